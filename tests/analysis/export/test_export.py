"""`roadwave export`."""

import csv
import json
import os
import resource
import signal
import subprocess
from xml.etree import ElementTree

import distributed
import pytest
from pyarrow import parquet
from pytest import approx

from roadwave import Simulation
from tests.support.commands import run_command
from tests.support.maps import degrees, network
from tests.support.servers import ROADWAVE, SUMO_HOME, wait_until, write_program

COLUMNS = ["t", "tx", "rx", "link_type", "distance_m", "mean_power_dbm", "rx_power_dbm", "sigma_db"]


def test_exported_links_are_the_servers(demo_town, town_simulation, tmp_path):
    path = tmp_path / "links.parquet"
    arguments = (
        "export",
        demo_town.scenario,
        "--config",
        demo_town.settings,
        "--seed=7",
        "--begin=20",
        "--end=22",
        "-o",
        path,
    )
    summary = run_command(*arguments).stdout
    table = parquet.read_table(path)
    assert table.column_names == COLUMNS
    assert sorted(set(table["t"].to_pylist())) == approx([20 + i / 10 for i in range(21)])
    assert f"{len(table):,} links in 21 ticks" in summary
    for t in (20, 21.3):
        rows = parquet.read_table(path, filters=[("t", "=", t)]).to_pydict()
        assert (
            len(set(zip(rows["tx"], rows["rx"], strict=True))) == len(rows["t"]) == len(town_simulation.link_table(t))
        )
        packets = town_simulation.rx_power_batch(rows["tx"], rows["rx"], t)
        assert rows["link_type"] == [["LOS", "NLOSv", "NLOSf", "NLOSb"][kind - 1] for kind in packets.link_type]
        for name in COLUMNS[4:]:
            assert rows[name] == approx(getattr(packets, name).tolist(), abs=0.001)
    assert "seed = 7\n" in json.loads(parquet.read_metadata(path).metadata[b"roadwave"])["settings_toml"]
    assert "links.parquet exists" in run_command(*arguments).stderr
    assert list(tmp_path.iterdir()) == [path]


def test_spreads_and_doppler_fading_are_the_servers(demo_town, tmp_path):
    arguments = "export", demo_town.scenario, "--model=beams", "--set=fading=doppler", "--begin=20", "--end=20.1"
    assert "KML has no columns" in run_command(*arguments, "--spreads", "-o", tmp_path / "a.kml").stderr
    run_command(*arguments, "--spreads", "-o", tmp_path / "a.parquet")
    rows = parquet.read_table(tmp_path / "a.parquet", filters=[("t", "=", 20.1)]).to_pydict()
    assert list(rows) == [*COLUMNS, "delay_spread_s", "k_factor", "doppler_spread_hz"]
    with Simulation(demo_town.scenario, model="beams", settings={"fading": "doppler"}) as server:
        packets = server.rx_power_batch(rows["tx"], rows["rx"], 20.1, spreads=True)
    for name in list(rows)[4:]:
        assert rows[name] == approx(getattr(packets, name).tolist(), rel=1e-6)


def test_ids_stay_text_in_csv_and_kml(tmp_path):
    vehicles = [f'<vehicle id="{name}" x="{x}" y="5" angle="0"/>' for name, x in (("=1+1", 0), ("&lt;b&gt;a,b", 50))]
    (tmp_path / "trace.xml").write_text(f'<fcd-export><timestep time="3">{"".join(vehicles)}</timestep></fcd-export>')
    (tmp_path / "net.xml").write_text(network())
    for name in ("a.csv", "a.kml"):
        assert run_command("export", "trace.xml", "--map", "net.xml", "-o", name, cwd=tmp_path).returncode == 0
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert (list(rows[0]), {row["tx"] for row in rows}) == (COLUMNS, {"'=1+1", "<b>a,b"})
    assert json.loads((tmp_path / "a.csv.json").read_text())["input_sha256"]
    (mark,) = ElementTree.parse(tmp_path / "a.kml").findall(".//{*}Placemark")
    assert set(mark.find("{*}name").text.split(" - ")) == {"=1+1", "<b>a,b"}
    ends = sorted(tuple(map(float, end.split(","))) for end in mark.find(".//{*}coordinates").text.split())
    assert ends == [approx((*place, 1.6), abs=1e-7) for place in degrees([(0, 2.5), (50, 2.5)])]


def test_an_export_that_ends_early_says_so(tmp_path):
    steps = "".join(f'<timestep time="{t}"/>' for t in range(4))
    (tmp_path / "t.xml").write_text(f"<fcd-export>{steps}</fcd-export>")
    assert "ends at 3 s, before --end" in run_command("export", "t.xml", "--end=9", "-o", "a.csv", cwd=tmp_path).stderr


@pytest.fixture(scope="module")
def with_shadowing(demo_town, tmp_path_factory):
    """The command, less its file, and what it writes when nothing goes wrong."""
    command = [*ROADWAVE, "export", demo_town.scenario, "--model=nilsson", "--end=30", "--max-distance=200", "-o"]
    subprocess.run([*command, path := tmp_path_factory.mktemp("export") / "a.parquet"], check=True)
    return command, parquet.read_table(path)


def slices_done(folder):
    return len(list(folder.glob("a.parquet.partial/*.arrow")))


@pytest.mark.slow
def test_an_interrupted_export_or_a_full_disk_leaves_no_file_and_resumes(with_shadowing, tmp_path):
    command, expected = [*with_shadowing[0], tmp_path / "a.parquet"], with_shadowing[1]
    with subprocess.Popen(command) as export:
        wait_until(lambda: slices_done(tmp_path) >= 3)
        export.kill()
    assert not (tmp_path / "a.parquet").exists()

    def fill_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2 * 10**6, 2 * 10**6))

    full = subprocess.run(command, preexec_fn=fill_disk, capture_output=True, text=True)
    assert "Resuming" in full.stderr
    assert "cannot write" in full.stderr
    assert not (tmp_path / "a.parquet").exists()
    assert "other inputs" in subprocess.run([*command, "--seed=1"], capture_output=True, text=True).stderr
    subprocess.run(command, check=True)
    assert parquet.read_table(tmp_path / "a.parquet") == expected


@pytest.mark.slow
def test_an_export_does_not_resume_from_other_traffic(demo_town, tmp_path):
    def export(name, seed):
        """The seed changes behind Roadwave's back, as it does with SUMO's `random`."""
        (tmp_path / "sumo/bin").mkdir(exist_ok=True, parents=True)
        write_program(tmp_path / "sumo/bin/sumo", f'exec "{SUMO_HOME}/bin/sumo" "$@" --seed {seed}')
        command = [*ROADWAVE, "export", demo_town.scenario, "--end=20", "--max-distance=100", "-o", tmp_path / name]
        return subprocess.Popen(command, env=os.environ | {"SUMO_HOME": str(tmp_path / "sumo")})

    with export("a.parquet", 1) as first:
        wait_until(lambda: slices_done(tmp_path) >= 3)
        first.kill()
    assert [export(*arguments).wait() for arguments in (("a.parquet", 2), ("b.parquet", 2), ("c.parquet", 1))] == [
        0
    ] * 3
    resumed, whole, other = (parquet.read_table(tmp_path / f"{name}.parquet") for name in "abc")
    assert resumed == whole != other


@pytest.mark.slow
def test_a_cluster_writes_the_same_even_if_a_worker_is_killed(with_shadowing, tmp_path):
    command, expected = with_shadowing
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options) as cluster:
        with subprocess.Popen([*command, tmp_path / "a.parquet", "--scheduler", cluster.scheduler_address]) as export:
            wait_until(lambda: slices_done(tmp_path) >= 2 or export.poll() is not None)
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            assert 2 <= slices_done(tmp_path) < 31
        assert export.returncode == 0
    assert parquet.read_table(tmp_path / "a.parquet") == expected


def test_an_output_that_is_asked_of_sumo_by_its_other_name_is_written(demo_town, tmp_path):
    steps = tmp_path / "steps.xml"
    run_command("export", demo_town.scenario, "--end=1", "-o", tmp_path / "links.csv", "--", "--summary", steps)
    assert ElementTree.parse(steps).find("step").get("time") == "0.00"
