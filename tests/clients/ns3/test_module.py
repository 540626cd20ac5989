"""The module in real ns-3."""

import csv
import math
import os
import signal
import subprocess
from collections import Counter, defaultdict

import pytest
from pytest import approx

from roadwave_client import LinkType, start_server
from tests.models.own.test_own import MANUAL
from tests.support.servers import PATIENCE_S, TOKEN, by_id, sumos_of, with_programs
from tests.support.straight import write_straight

CHANNELS = pytest.mark.parametrize("spectrum", [0, 1], ids=["yans", "spectrum"])


def command(ns3, address, **options):
    prefixes = dict.fromkeys(("Begin", "Timeout", "ConnectTimeout", "MaxDistance"), "ns3::RoadwaveConnection::")
    flags = [f"--{prefixes.get(name, '')}{name}={value}" for name, value in options.items()]
    return [ns3 / "ns3-probe", f"--ns3::RoadwaveConnection::Address={address}", *flags]


def probe(ns3, server, **options):
    """The rows of each kind of event, with the time in seconds first."""
    events = defaultdict(list)
    for line in subprocess.check_output(command(ns3, server.address, **options), timeout=PATIENCE_S).splitlines():
        event, t_ns, *rest = line.decode().split()
        events[event].append((int(t_ns) / 1e9, *rest))
    return events


def failure(ns3, address, **options):
    result = subprocess.run(command(ns3, address, **options), capture_output=True, text=True, timeout=PATIENCE_S)
    assert result.returncode != 0
    return result.stderr


@pytest.fixture
def assert_phy_powers_are_the_servers(ns3, on_road, spectrum):
    """A spectrum PHY sends a little outside its channel. That share is measured with a flat loss of ns-3's own."""
    spill_db = 0
    if spectrum:
        spill_db = 23 - 80 - float(probe(ns3, on_road, Begin="103s", spectrum=1, flatLoss=80)["heard"][0][-1])
        assert spill_db == approx(0.03, abs=0.005)

    def check(heard, server):
        for _, tx, rx, sent_ns, power_dbm in heard:
            packet = server.rx_power(tx, rx, int(sent_ns) / 1e9)
            if spectrum and ns3.name == "ns3-wheel":  # From 3.44 it asks at the receiver's time.
                packet = server.rx_power(tx, rx, int(sent_ns) / 1e9 + packet.delay_s)
            assert float(power_dbm) + spill_db == approx(packet.rx_power_dbm, abs=0.01)

    return check


@CHANNELS
def test_the_phy_reports_the_servers_power(ns3, in_town, spectrum, assert_phy_powers_are_the_servers):
    heard = probe(ns3, in_town, Begin="20s", duration=0.45, spectrum=spectrum)["heard"]
    assert len(heard) > 3000
    assert "rsu" in {tx for _, tx, *_ in heard}
    assert_phy_powers_are_the_servers(heard[::4], in_town)


@pytest.mark.parametrize("spectrum", [0])
def test_the_phy_reports_the_power_of_beams(ns3, demo_town, assert_phy_powers_are_the_servers):
    with start_server(demo_town.scenario, config=demo_town.settings, model="beams") as server:
        heard = probe(ns3, server, Begin="20s", duration=0.15)["heard"]
        assert len(heard) > 500
        assert_phy_powers_are_the_servers(heard[::4], server)


@CHANNELS
def test_the_trace_gives_link_type_and_power(ns3, on_road, spectrum):
    links = probe(ns3, on_road, Begin="103s", duration=2, spectrum=spectrum, links=1)["link"]
    assert len(links) > 300
    for t, tx, rx, label, power_dbm in links:
        packet = on_road.rx_power(tx, rx, t, tx_power_dbm=0 if spectrum else 23)
        assert (label, float(power_dbm)) == (packet.link_type.label, approx(packet.rx_power_dbm, abs=1e-9))


@CHANNELS
def test_the_example_repeats_and_delivery_falls_with_obstruction(ns3, demo_town, tmp_path, spectrum):
    environment = with_programs()
    example = [ns3 / "module/roadwave-beacons", f"--scenario={demo_town.scenario}", f"--config={demo_town.settings}"]
    example += ["--begin=20s", "--duration=5s", f"--spectrum={spectrum}"]
    options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
    runs = [subprocess.Popen([*example, f"--output={name}"], **options) for name in ("a", "-")]
    assert [run.communicate(timeout=PATIENCE_S)[0] for run in runs] == ["", (tmp_path / "a").read_text()]
    assert [run.returncode for run in runs] == [0, 0]
    rows = csv.DictReader((tmp_path / "a").read_text().splitlines())
    ratios = {(row["link_type"], int(row["from_m"])): float(row["delivery_ratio"]) for row in rows}
    for from_m in range(0, 400, 50):
        assert ratios["LOS", from_m] > max(ratios["NLOSv", from_m], ratios["NLOSb", from_m]), from_m
    # Nearer than this, GEMV² loses more behind a queue of buses and lorries than behind a building.
    for from_m in range(150, 400, 50):
        assert ratios["NLOSv", from_m] > ratios["NLOSb", from_m], from_m


def test_the_example_says_at_once_why_it_cannot_write(ns3, tmp_path):
    example = [ns3 / "module/roadwave-beacons", f"--output={tmp_path}/absent/a.csv"]
    result = subprocess.run(example, capture_output=True, text=True, timeout=PATIENCE_S)
    assert result.returncode != 0
    assert "absent/a.csv: No such file or directory" in result.stderr


@CHANNELS
def test_nodes_live_as_long_as_sumos_and_the_run_ends_with_the_scenario(ns3, on_road, road_poses, spectrum):
    events = probe(ns3, on_road, duration=1000, persons=1, spectrum=spectrum)
    present = defaultdict(set, {t: set(nodes) for t, nodes in road_poses.items()})
    # SUMO takes it off the road and puts it back within one step.
    (teleport,) = (
        (t, "stuck") for t in range(102, 120) if road_poses[t]["stuck"][1] > road_poses[t - 1]["stuck"][1] + 50
    )
    teleports = [teleport, (teleport[0], "person:rider")]
    for event, earlier, later in (("departed", 0, 1), ("arrived", 1, 0)):
        expected = [(t, name) for t in range(100, 142) for name in present[t - earlier] - present[t - later]]
        assert sorted(events[event]) == sorted(expected + teleports)
    assert events["stopped"] == [(141,)]
    assert "early" in present[105] - present[135]
    assert len(events["heard"]) > 1000
    for t, tx, rx, *_ in events["heard"]:
        assert {tx, rx} <= present[math.floor(t)] | present[math.floor(t - 0.001)]


def test_the_unequipped_still_obstruct(ns3, in_town):
    runs = [probe(ns3, in_town, Begin="20s", duration=0.35, vehicles=0.4, links=1, RngRun=run) for run in (1, 2)]
    equipped, others = ({name for t, name in events["departed"] if t == 20} for events in runs)
    vehicles = sum(not name.startswith(("person:", "rsu")) for name in in_town.nodes(20).id.tolist())
    assert 0.22 * vehicles < len(equipped) < 0.58 * vehicles
    assert equipped != others
    blockers = {
        obstacle.id
        for t, tx, rx, label, _ in runs[0]["link"]
        if label == "NLOSv"
        for obstacle in in_town.explain(tx, rx, t).obstacles
    }
    assert blockers - equipped
    assert all(float(dbm) == in_town.rx_power(tx, rx, t).rx_power_dbm for t, tx, rx, _, dbm in runs[0]["link"][::10])


def test_places_and_3gpp_conditions_come_from_the_map(ns3, in_town):
    events = probe(ns3, in_town, Begin="20s", duration=0.26, survey=0.25)
    now, before = (in_town.link_table(t) for t in (20.2, 20.1))
    for _, name, *numbers in events["place"]:
        at_m = now.antennas_m[now.index(name)]
        velocity = (at_m - before.antennas_m[before.index(name)]) / 0.1
        assert [*map(float, numbers)] == approx([*at_m, *velocity], abs=1e-6)
    names = {LinkType.LOS: "LOS", LinkType.NLOS_VEHICLE: "NLOSv"}
    assert len(Counter(row[3] for row in events["condition"])) == 3
    for _, a, b, condition, gain_db in events["condition"]:
        link = now.find(a, b)
        assert condition == names.get(now.link_type[link], "NLOS")
        if condition == "NLOS":  # 3GPP TR 37.885, table 6.2.1-1
            loss_db = 36.85 + 30 * math.log10(now.distance_m[link]) + 18.9 * math.log10(5.9)
            assert -float(gain_db) == approx(loss_db, abs=1e-6)


def test_a_distance_limit_cuts_links_off(ns3, in_town):
    links = probe(ns3, in_town, Begin="20s", duration=0.09, links=1, MaxDistance=80)["link"]
    assert 70 < max(in_town.rx_power(tx, rx, t).distance_m for t, tx, rx, *_ in links) <= 80


@CHANNELS
def test_ns3_pushes_its_own_mobility(ns3, spectrum, assert_phy_powers_are_the_servers):
    """A lorry of 12 m, heading north at 10 m/s from 12 m south, crosses between two cars from 0.6 s to 1.8 s."""
    with start_server() as server:
        events = probe(ns3, server, push=1, mast=1, duration=2.5, links=1, spectrum=spectrum)
        nodes = by_id(server.nodes(1.05), "x", "y", "angle_deg", "antenna_height_m")
        assert [nodes[f"node{i}"] for i in (1, 2, 3)] in (
            [approx(row) for row in rows]
            for rows in (
                [(-50, 2.5, 0, 1.6), (55.5, 0, 90, 1.7), (0, 4, 0, 4.1)],
                [(55.5, 0, 90, 1.7), (-50, 2.5, 0, 1.6), (0, 4, 0, 4.1)],
            )
        )
        labels = [(t, label) for t, tx, rx, label, _ in events["link"] if "mast" not in (tx, rx)]
        assert {label for t, label in labels if 0.7 < t < 1.8} == {"NLOSv"}
        assert {label for t, label in labels if not 0.6 < t < 1.9} == {"LOS"}
        assert len({(tx, rx) for _, tx, rx, *_ in events["heard"]}) == 6
        assert_phy_powers_are_the_servers(events["heard"], server)


def test_misuse_is_fatal_and_names_the_cause(ns3, on_road, road, tmp_path):
    assert "no Roadwave server answers at unix:" in failure(ns3, f"unix:{tmp_path}/none", ConnectTimeout="0.3s")
    assert "node 0 was never registered" in failure(ns3, on_road.address, stranger=1, duration=3)
    assert "takes its ticks from a scenario" in failure(ns3, on_road.address, push=1)
    assert "before the scenario's begin" in failure(ns3, on_road.address, Begin="5s")
    with start_server(road) as used:
        used.nodes(130)
        assert "another client has stepped the server" in failure(ns3, used.address)


@pytest.mark.parametrize(
    ("blow", "cause"), [(signal.SIGKILL, "is lost"), (signal.SIGSTOP, "did not answer within 3 s")]
)
def test_a_server_that_fails_on_the_way_is_fatal(ns3, demo_town, blow, cause):
    with start_server(demo_town.scenario) as server:
        words = command(ns3, server.address, duration=3000, vehicles=0.1, Timeout="3s")
        with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
            while not run.stdout.readline().startswith("alive 2"):
                assert run.poll() is None
            server.process.send_signal(blow)
            _, complaint = run.communicate(timeout=PATIENCE_S)
        server.process.send_signal(signal.SIGCONT)
    assert run.returncode != 0
    assert cause in complaint


def test_the_example_opens_a_run_seeded_by_its_run_number_and_closes_it(ns3, guarded, tmp_path):
    environment = os.environ | {"ROADWAVE_TOKEN": TOKEN, "ROADWAVE_CA_FILE": str(guarded.certificate)}
    example = [ns3 / "module/roadwave-beacons", f"--address={guarded.address}", "--open=road.sumocfg", "--RngRun=41"]
    subprocess.run(example, cwd=tmp_path, env=environment, check=True, timeout=PATIENCE_S)
    while "road.sumocfg, gemv2, seed 41." not in (line := guarded.stderr.readline()):
        assert line
    assert guarded.stderr.readline().startswith("Closed run-")
    assert "LOS" in (tmp_path / "delivery.csv").read_text()


def test_the_example_runs_on_sommers_model_as_a_file(ns3, demo_town, tmp_path):
    """Without foliage or fading, the manual's first model is Sommer's, so the same beacons arrive."""
    (tmp_path / "mine.py").write_text(MANUAL[0])
    (tmp_path / "a.toml").write_text('fading = "none"\n[map]\nfoliage_types = []\ntree_types = []\ntree_row_types = []')
    environment = with_programs()
    example = [ns3 / "module/roadwave-beacons", f"--scenario={demo_town.scenario}", "--config=a.toml", "--output=-"]
    example += ["--begin=20s", "--duration=0.5s", "--equipped=0.5"]
    options = {"cwd": tmp_path, "env": environment, "text": True, "timeout": PATIENCE_S}
    own, built_in = (
        subprocess.check_output([*example, f"--model={name}"], **options) for name in ("mine.py", "sommer")
    )
    assert own.count("NLOSb") > 3
    assert own == built_in


def test_a_late_begin_may_take_longer_than_the_timeout_unless_sumo_stops(ns3, tmp_path):
    """SUMO needs many seconds for the steps of a millisecond, and the timeout is 1 s."""
    car = '<vType id="t" maxSpeed="0.01"/><vehicle id="car" route="r" type="t" depart="0"/>'
    scenario = write_straight(tmp_path, car, **{"step-length": 0.001})
    with start_server(scenario) as server:
        assert probe(ns3, server, Begin="30s", duration=0.002, Timeout="1s")["departed"] == [(30, "car")]
        (sumo_pid,) = sumos_of(server.process)
        os.kill(sumo_pid, signal.SIGSTOP)
        try:
            assert "did not answer within 1 s" in failure(ns3, server.address, Begin="60s", Timeout="1s")
        finally:
            os.kill(sumo_pid, signal.SIGCONT)


def test_a_replication_is_told_if_rngrun_does_not_reach_the_servers_seed(ns3, road):
    def complaints(rng_run):
        words = command(ns3, server.address, duration=0.1, RngRun=rng_run)
        return subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE_S, check=True).stderr

    with start_server(road, seed=2) as server:
        assert complaints(1) == complaints(2) == ""
        warning = complaints(3)
    assert "do not reach the channel, whose seed is 2" in warning
    assert "Start the server with --seed 3" in warning
