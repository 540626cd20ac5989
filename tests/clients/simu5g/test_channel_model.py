"""Copies of Simu5G's examples, with the edits of docs/simu5g.md."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx

from benchmarks.plugins import SIMU5G, SIMU5G_PLUGIN
from roadwave_client import LinkType, Nodes, start_server
from tests.support.omnetpp import (
    blocks,
    copy_project,
    frames_by_type,
    lines_of,
    pages_server,
    recorded_channels,
    run_page,
    write_building,
)
from tests.support.servers import by_id

PAGE = "simu5g.md"
PROBES = Path(__file__).parent / "probe"
# Simu5G's defaults: a base station's 18 dBi, 2 dB of cable, -104.5 dBm of noise, and noise figures of 7 and 5 dB.
ADDED_DB = {"DL": 16 + 97.5, "UL": 16 + 99.5, "SL": -2 + 97.5, "cell": 16, "multicast": -2}
FLAT = "--set", "fading=model"


class Level(NamedTuple):
    kind: str
    tx: str
    rx: str
    t: float
    tx_power_dbm: float
    carrier_hz: float
    blocks_db: np.ndarray


@pytest.fixture(scope="module", autouse=True)
def _built():
    if cause := SIMU5G_PLUGIN.missing():
        pytest.skip(cause)
    SIMU5G_PLUGIN.build(PROBES / "ProbeChannelModel.cc")


def project_of(example, folder, section):
    return copy_project(SIMU5G / "simulations" / example, folder, blocks(PAGE, "ini")[0].replace("VoIP-UL", section))


def run(server, project, *options):
    return run_page(PAGE, SIMU5G_PLUGIN, project, f"--*.veinsManager.port={server.port}", *options)


def probed(probe="ProbeNr"):
    types = f'--**.lteChannelModelType="{probe}"', f'--**.nrChannelModelType="{probe}"'
    return "-n", f"{SIMU5G}/simulations;{PROBES}", "--**.vector-recording=false", *types


def levels_of(result):
    lines = lines_of("link", result)
    return [Level(*line[:3], *map(float, line[3:6]), np.array(line[6:], float)) for line in lines]


def packet_of(level, client):
    return client.at_frequency(level.carrier_hz).rx_power(level.tx, level.rx, level.t, tx_power_dbm=level.tx_power_dbm)


def assert_powers_are_the_servers(levels, client, less_db=0):
    errors_db = [
        np.nanmax(abs(level.blocks_db - ADDED_DB[level.kind] + less_db - packet_of(level, client).rx_power_dbm))
        for level in levels
    ]
    kinds = Counter(level.kind for level in levels)
    print(f"{dict(kinds)}, at most {max(errors_db):.1g} dB from GetRxPower")
    assert max(errors_db) <= 0.01
    return kinds


def test_the_pages_edits_are_enough(tmp_path):
    project = project_of("nr/cars", tmp_path, "VoIP-UL")
    with pages_server(PAGE, project) as server:
        # By itself, Simu5G 1.5.0 stops when the first car leaves.
        result = run(server, project, *["--sim-time-limit=25s"] * ("1.5.0" in (SIMU5G / "Version").read_text()))
        assert result.returncode == 0, result.stderr
        # Veins gives the network of 400 m a margin of 25 m.
        assert by_id(server.client.nodes(1), "x", "y", "antenna_height_m")["Highway.gNodeB1"] == (131, 289, 25)
    assert frames_by_type(project)["LOS"] > 1000


@pytest.mark.parametrize(
    ("example", "section", "kind"),
    [
        ("nr/cars", "VoIP-UL", "UL"),
        ("nr/cars", "VoIP-DL", "DL"),
        ("nr/cars", "VoIP-D2D", "SL"),
        ("lte/cars", "VoIP-DL", "DL"),
    ],
)
def test_each_power_is_the_servers_without_its_antenna_gains(tmp_path, example, section, kind):
    project = project_of(example, tmp_path, section)
    house = write_building(tmp_path / "house.poly.xml", 150, 300, 190, 340)
    with pages_server(PAGE, project, *FLAT, "--map", house, "--set", "antenna_gain_dbi=2") as server:
        probe = "ProbeNr" if example.startswith("nr") else "ProbeLte"
        levels = levels_of(
            run(server, project, *probed(probe), "--sim-time-limit=12s", "--**.dynamicCellAssociation=true")
        )
        kinds = assert_powers_are_the_servers(levels, server.client, 4)
    assert min(kinds[kind], 100 * kinds["cell"]) > 5
    assert frames_by_type(project).total() > 5


def test_a_multicast_has_each_receivers_power_without_sumo(tmp_path):
    """A house stands between the sender and the farther of its two receivers."""
    project = project_of("lte/d2d_multicast", tmp_path, "D2DMulticast-1to2")
    house = write_building(tmp_path / "house.poly.xml", 315, 345, 325, 355)
    result = run_page(
        PAGE, SIMU5G_PLUGIN, project, *probed("ProbeLte"), "--sim-time-limit=2s", f"--roadwave-maps={house}"
    )
    with start_server(maps=house, settings={"frequency_hz": 2e9}) as reference_run:
        reference_run.add_station("SingleCell_D2DMulticast.eNB", 300, 300, 25)
        for number, x in enumerate((290, 310, 330)):
            reference_run.add_station(f"SingleCell_D2DMulticast.ueD2D[{number}]", x, 350, 1.5)
        reference_run.push_tick(0, Nodes([], x=[], y=[]))
        assert assert_powers_are_the_servers(levels_of(result), reference_run)["multicast"] > 2
    assert frames_by_type(project)["NLOSb"] > 0


def recorded_sinrs_db(project, statistic):
    """The first car's, by time."""
    text = next(project.rglob("*.vec")).read_text()
    number = re.search(rf"^vector (\d+) Highway.car\[0\].cellularNic.nrChannelModel\[0\] {statistic}:", text, re.M)[1]
    return {float(t): float(value) for t, value in re.findall(rf"^{number}\t\d+\t(\S+)\t(\S+)$", text, re.M)}


@pytest.mark.parametrize("statistic", ["measuredSinrDl", "measuredSinrUl"])
def test_a_building_lowers_the_recorded_sinr_by_the_servers_figure(tmp_path, statistic):
    """The first car drives south along x = 198 from y = 400, and its base station is at (131, 289)."""
    project = project_of("nr/cars", tmp_path, "VoIP-DL")
    options = "--sim-time-limit=4s", "--**.dynamicCellAssociation=false", "--**.enableHandover=false"
    sinrs_db, packets = [], []
    for west in (-50, 140):
        house = write_building(tmp_path / "house.poly.xml", west, 320, west + 45, 350)
        with pages_server(PAGE, project, "--set", "fading=none", "--map", house) as server:
            assert run(server, project, *options).returncode == 0
            sinrs_db.append(recorded_sinrs_db(project, statistic))
            packets.append([server.client.at_frequency(2e9).rx_power("Highway.gNodeB1", "0", t) for t in sinrs_db[0]])
    assert [{packet.link_type for packet in some} for some in packets] == [{LinkType.LOS}, {LinkType.NLOS_BUILDING}]
    losses_db = [clear.rx_power_dbm - blocked.rx_power_dbm for clear, blocked in zip(*packets, strict=True)]
    print(f"{len(losses_db)} reports, lower by {min(losses_db):.1f} to {max(losses_db):.1f} dB")
    assert [sinrs_db[0][t] - sinrs_db[1][t] for t in sinrs_db[0]] == approx(losses_db, abs=0.01)
    assert min(losses_db) > 6


def test_doppler_fading_gives_each_resource_block_its_own(tmp_path):
    project = project_of("nr/cars", tmp_path, "VoIP-D2D")
    with pages_server(PAGE, project) as server:
        levels = levels_of(run(server, project, *probed(), "--sim-time-limit=8s"))[::7]
        for level in levels:
            table = server.client.at_frequency(2e9).link_table(level.t)
            offsets_hz = 180e3 * np.arange(-12, 13)
            expected_dbm = table.rx_power(*level[1:4], tx_power_dbm=level.tx_power_dbm, offset_hz=offsets_hz)
            assert np.nanmax(abs(level.blocks_db - ADDED_DB[level.kind] - expected_dbm)) <= 0.01
    assert {level.kind for level in levels} >= {"DL", "UL", "SL"}
    assert max(np.ptp(level.blocks_db[np.isfinite(level.blocks_db)]) for level in levels) > 1


def test_the_switches_for_fading_and_shadowing_keep_their_meaning(tmp_path):
    project = project_of("nr/cars", tmp_path, "VoIP-DL")

    def over_the_mean_db(*options):
        levels = levels_of(run(server, project, *probed(), "--sim-time-limit=3s", *options))
        packets = [packet_of(level, server.client) for level in levels]
        pairs = zip(levels, packets, strict=True)
        over_db = [level.blocks_db - ADDED_DB[level.kind] - packet.mean_power_dbm for level, packet in pairs]
        return np.array(over_db), np.array([packet.shadowing_db for packet in packets])

    with pages_server(PAGE, project, "--model", "abbas", "--set", "fading=nakagami") as server:
        over_db, shadowing_db = over_the_mean_db("--**.fading=false")
        assert np.nanmax(over_db, axis=1) == approx(shadowing_db, abs=0.01)
        assert abs(shadowing_db).max() > 0.5
        assert np.nanmax(abs(over_the_mean_db("--**.fading=false", "--**.shadowing=false")[0])) <= 0.01
        # Simu5G's Rayleigh fading is one fixed number for each block, so any of Roadwave's would show over time.
        theirs_db, _ = over_the_mean_db(
            '--**.fadingSource="simu5g"', '--**.fadingType="RAYLEIGH"', "--**.shadowing=false"
        )
        assert np.nanstd(theirs_db, axis=0).max() <= 0.01 < np.nanstd(theirs_db)


def test_a_neighbouring_cell_interferes_with_the_servers_power(tmp_path):
    """A block that the other cell does not use has the plain SINR."""
    project = project_of("nr/cars", tmp_path, "VoIP-DL")
    options = ["--sim-time-limit=8s", "--**.downlinkInterference=true", "--**.dynamicCellAssociation=false"]
    options += ["--**.enableHandover=false", "--*.car[1].nrServingNodeId=2", "--**.samplingTime=1ms"]
    disturbed = 0
    with pages_server(PAGE, project, *FLAT) as server:
        levels = levels_of(run(server, project, *probed(), *options))
        for level in [level for level in levels if level.kind == "DL" and level.t > 5][::3]:
            other = ({"Highway.gNodeB1", "Highway.gNodeB2"} - {level.tx}).pop()
            interference_dbm = packet_of(level._replace(tx=other), server.client).rx_power_dbm + 16
            rise_db = 10 * math.log10(1 + 10 ** ((interference_dbm + 97.5) / 10))
            drops_db = packet_of(level, server.client).rx_power_dbm + ADDED_DB["DL"] - level.blocks_db
            assert np.nanmax(np.minimum(abs(drops_db), abs(drops_db - rise_db))) <= 0.01
            disturbed += np.nanmax(drops_db) > 1
    assert disturbed > 20


def test_an_external_cell_interferes_without_simu5gs_shadowing(tmp_path):
    """`gemv2` has no shadowing, so the switch must change nothing."""
    project = project_of("nr/cars", tmp_path, "VoIP-DL")
    options = *probed(), "--sim-time-limit=3s", "--network=HighwayWithExternalCell"

    def blocks_db(*more_options):
        levels = levels_of(run(server, project, *options, *more_options))
        return next(level.blocks_db for level in levels if level.kind == "DL")

    with pages_server(PAGE, project, *FLAT) as server:
        disturbed_db = blocks_db()
        assert disturbed_db == approx(blocks_db("--**.shadowing=false"), nan_ok=True)
        assert np.nanmin(blocks_db("--**.extCellInterference=false") - disturbed_db) > 3


def test_simu5gs_jakes_fading_changes_as_a_car_moves(tmp_path):
    project = project_of("nr/cars", tmp_path, "VoIP-DL")
    with pages_server(PAGE, project, "--set", "fading=none") as server:
        levels = levels_of(run(server, project, *probed(), "--sim-time-limit=3s", '--**.fadingSource="simu5g"'))
        uplink = [level for level in levels if (level.kind, level.tx) == ("UL", "0")]
        fading_db = [level.blocks_db[0] - packet_of(level, server.client).mean_power_dbm for level in uplink]
    assert np.nanstd(fading_db) > 1


def test_repetitions_with_one_sumo_seed_have_the_ini_files_model_and_channels_of_their_own(tmp_path):
    project = project_of("nr/cars", tmp_path, "VoIP-DL")
    options = "--sim-time-limit=2s", "--*.veinsManager.seed=0", '--roadwave-settings="model=abbas"', "--repeat=2"
    with pages_server(PAGE, project, *FLAT) as server:
        levels = levels_of(run(server, project, *probed(), *options, "-r", 1))
        assert_powers_are_the_servers(levels, server.client)
    assert [(channel["model"], int(channel["seed"])) for channel in recorded_channels(project)] == [("abbas", 2**32)]


def test_background_users_and_cells_run_beside_a_real_one_without_sumo(tmp_path):
    """The UE stands 50 m from its mast, behind a house."""
    project = project_of("nr/bgTraffic", tmp_path, "CBR-DL")
    house = write_building(tmp_path / "house.poly.xml", 990, 1020, 1010, 1030)
    options = "-r", 0, "--sim-time-limit=0.3s", f"--roadwave-maps={house}"
    result = run_page(PAGE, SIMU5G_PLUGIN, project, *options)
    assert result.returncode == 0, result.stderr
    frames = frames_by_type(project)
    assert frames["NLOSb"] == frames.total() > 10


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ('--**.lteChannelModelType="NrChannelModel"', "its links would have two channels"),
        ('--**.nrChannelModelType="NrChannelModel"', "its links would have two channels"),
        ("--**.insideBuilding=true", "insideBuilding would take no effect"),
        (
            "--**.componentCarrier[0].carrierFrequency=3.5GHz",
            "3.5 GHz is asked for, but the server is at 5.9 and 2 GHz",
        ),
    ],
)
def test_a_wrong_set_up_stops_with_its_cause(tmp_path, option, cause):
    project = project_of("nr/cars", tmp_path, "VoIP-UL")
    with pages_server(PAGE, project, "--set", "other_frequencies_hz=[2e9]") as server:
        result = run(server, project, option, "--sim-time-limit=3s")
    assert result.returncode != 0
    assert cause in result.stderr
