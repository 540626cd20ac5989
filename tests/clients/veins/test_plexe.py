"""Plexe's platoon, with the file of docs/plexe.md beside its own."""

import pytest
from pytest import approx

from benchmarks.plugins import PLEXE, VEINS_PLUGIN, missing
from tests.clients.veins.probing import assert_powers_are_the_servers
from tests.support.omnetpp import blocks, copy_project, frames_by_type, lines_of, recorded_channels, run_page
from tests.support.servers import relay

pytestmark = [pytest.mark.usefixtures("_built"), pytest.mark.skipif(not PLEXE, reason=missing("PLEXE"))]

PAGE = "plexe.md"
TX_POWER_DBM = 20


@pytest.fixture
def project(tmp_path):
    project = copy_project(PLEXE / "examples/platooning", tmp_path)
    (project / "roadwave.ini").write_text(blocks(PAGE, "ini")[0])
    return project


def test_the_platoon_has_the_servers_powers_and_its_cars_shadow_each_other(project):
    result = run_page(PAGE, VEINS_PLUGIN, project, PROBE_ALL="1", PROBE_ASKS="1")
    heard_dbm = [float(line[3]) for line in lines_of("decided", result)]
    assert "Simulation time limit reached -- at t=60s" in result.stdout
    assert heard_dbm == approx([TX_POWER_DBM + float(gain_db) for (gain_db,) in lines_of("asked", result)], abs=0.01)
    frames = frames_by_type(project)
    print(f"{len(heard_dbm)} frames decided; by link type: {dict(frames)}")
    assert len(heard_dbm) > 20_000
    assert [channel["model"] for channel in recorded_channels(project)] == ["gemv2"]
    # Of the 28 pairs among eight cars in a row, 7 are neighbours.
    assert frames["LOS"] / frames.total() == approx(7 / 28, abs=0.01)
    assert frames["NLOSv"] == frames.total() - frames["LOS"]


def test_a_launch_files_relative_folder_counts_from_the_servers(project, tmp_path):
    def run(server):
        options = "--*.useLaunchd=true", f"--*.manager.port={server.port}", "--debug-on-errors=false"
        return run_page(PAGE, VEINS_PLUGIN, project, *options, "--sim-time-limit=3s", PROBE_ALL="1")

    with relay("--launch-dir", project, cwd=tmp_path) as server:
        assert "<basedir> is relative, so it counts from the server's folder" in run(server).stderr
    with relay("--launch-dir", ".", cwd=project) as server:
        assert len(assert_powers_are_the_servers(run(server).stdout, server.client, 0, TX_POWER_DBM)) > 500
