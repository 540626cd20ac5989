"""Hosts with INET's own mobility, and the lines of docs/inet.md for them."""

import math

import pytest
from pytest import approx

from benchmarks.plugins import INET_PLUGIN, Plugin
from roadwave_client import Client, NodeRole, Nodes, start_server
from tests.clients.inet.probing import PAGE, PROBED, PROBES, arrivals_of, assert_gains_are_the_servers, run_and_kill
from tests.support.omnetpp import blocks, frames_by_type, recorded_channels, write_building
from tests.support.servers import serving

HOST = "Hosts.host[{}].wlan[0].radio".format
FREE_SPACE = '--roadwave-settings="model=free-space; fading=none"'


@pytest.fixture
def project(tmp_path):
    (tmp_path / "omnetpp.ini").write_text((PROBES / "hosts.ini").read_text() + blocks(PAGE, "ini")[1])
    write_building(tmp_path / "town.poly.xml", 40, 40, 60, 60)
    return tmp_path


def run(project, *options):
    return INET_PLUGIN.simulate(*PROBED, "-c", "Roadwave", *options, cwd=project)


def friis_db(distance_m, carrier_hz):
    return 20 * math.log10(299_792_458 / (4 * math.pi * distance_m * carrier_hz))


@pytest.mark.parametrize("speed", ["299792458mps", "300mps"])
def test_each_frame_has_the_power_of_the_hosts_places_when_it_was_sent(project, speed):
    """A slow signal arrives several ticks after it was sent."""
    options = "--roadwave-update-interval=1us", "--seed-set=7", f"--**.propagationSpeed={speed}"
    arrivals = arrivals_of(run(project, *options))
    assert len(arrivals) > 250
    with start_server(
        maps=project / "town.poly.xml", seed=7, settings={"other_frequencies_hz": "any"}
    ) as reference_run:
        for number, place in enumerate([(0, 50, 6), (100, 0, 1.5), (0, 0, 1.5)]):
            reference_run.add_station(HOST(number), *place)
        for t in sorted({arrival.t for arrival in arrivals}):
            reference_run.move_station(HOST(1), 100, 10 * t, 1.5)
            reference_run.push_tick(t, Nodes([], x=[], y=[]))
        assert_gains_are_the_servers(arrivals, reference_run)
    assert min(frames_by_type(project)[name] for name in ("LOS", "NLOSb")) > 20


def test_a_place_is_never_older_than_the_interval_however_seldom_hosts_send(project):
    arrivals = arrivals_of(run(project, FREE_SPACE, "--**.sendInterval=3s"))
    heard = [arrival for arrival in arrivals if {arrival.tx, arrival.rx} == {HOST(1), HOST(2)}]
    assert len(heard) == 8
    for _, _, t, carrier_hz, _, (gain_db,) in heard:
        assert friis_db(math.hypot(100, 10 * t), carrier_hz) - 1e-4 <= gain_db
        assert gain_db <= friis_db(math.hypot(100, 10 * (t - 0.1)), carrier_hz) + 1e-4


def test_the_origin_and_the_flip_place_the_hosts_in_the_map(project):
    plain = arrivals_of(run(project, '--roadwave-settings="fading=none"'))
    write_building(project / "town.poly.xml", 5040, 1940, 5060, 1960)
    options = "--roadwave-origin-x=5km", "--roadwave-origin-y=2000m", "--roadwave-flip-y=true"
    moved = arrivals_of(run(project, '--roadwave-settings="fading=none"', *options))
    assert [arrival.gains_db[0] for arrival in moved] == approx([arrival.gains_db[0] for arrival in plain], abs=0.01)
    assert frames_by_type(project)["NLOSb"] > 20


@pytest.mark.parametrize("cache", ["", "NeighborListNeighborCache"])
def test_a_range_filter_cuts_off_only_what_is_beyond_the_longest_link(project, cache):
    """With its own free space, INET's range at this sensitivity would be 25 m."""
    options = [FREE_SPACE, '--**.rangeFilter="communicationRange"', "--**.minReceptionPower=-55dBm"]
    options += [f'--**.neighborCache.typename="{cache}"', "--**.neighborCache.range=400m"]
    options += [
        f"--**.constraintArea{end}{axis}={size}" for end, size in (("Min", "0m"), ("Max", "1km")) for axis in "XYZ"
    ]
    options += ["--**.refillPeriod=1s", "--*.host[2].mobility.initialX=900m"]
    everyone = {(HOST(a), HOST(b)) for a in range(3) for b in range(3) if a != b}
    assert {arrival[:2] for arrival in arrivals_of(run(project, *options))} == everyone
    near = arrivals_of(run(project, *options, "--roadwave-max-distance=150m"))
    assert {arrival[:2] for arrival in near} == {(HOST(0), HOST(1)), (HOST(1), HOST(0))}


def test_repetitions_on_a_service_have_runs_and_fading_of_their_own(project):
    with serving("--scenarios", project) as server, Client(server.address) as client:
        address = f'--roadwave-address="{server.address}"'
        first, other, again = (arrivals_of(run(project, address, f"--seed-set={seed}")) for seed in (1, 2, 1))
        assert client.list_runs() == []
    assert first == again != other
    assert frames_by_type(project)["NLOSb"] > 20


def test_a_lost_service_stops_the_run(project):
    with serving("--scenarios", project) as server:
        status, errors = run_and_kill(server, project, "-c", "Roadwave", f'--roadwave-address="{server.address}"')
    assert (status, "is lost" in errors) == (1, True), errors


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ('--roadwave-maps=""', "Set roadwave-maps to its files"),
        ("--roadwave-maps=gone.poly.xml", "gone.poly.xml"),
        ('--roadwave-settings="modle=beams"', "model"),
        ("--roadwave-command=no-such-program", "cannot run 'no-such-program'"),
    ],
)
def test_a_wrong_option_stops_with_its_cause(project, option, cause):
    result = run(project, option)
    assert result.returncode == 1
    assert cause in result.stderr.partition("<!>")[2]


def test_a_map_that_no_module_uses_draws_a_warning(project):
    stock = INET_PLUGIN.simulate("-n", f".;{PROBES}", "--roadwave-maps=town.poly.xml", cwd=project)
    assert (stock.returncode, "no module asks Roadwave" in stock.stderr) == (0, True)
    assert "no module asks" not in run(project).stderr


def test_it_builds_and_runs_without_veins(project):
    alone = Plugin("inet", ("INET",), "inet-alone")
    alone.build()
    (project / "Hosts.ned").write_text((PROBES / "Hosts.ned").read_text())
    result = alone.simulate("-c", "Roadwave", cwd=project)
    assert result.returncode == 0, result.stderr
    assert frames_by_type(project)["NLOSb"] > 20


def test_each_repetition_records_its_model_and_its_seed(project):
    assert run(project, FREE_SPACE, "--repeat=2", "--sim-time-limit=1s").returncode == 0
    channels = [(channel["model"], channel["seed"]) for channel in recorded_channels(project)]
    assert channels == [("free-space", "0"), ("free-space", "1")]


def test_the_ini_file_states_a_hosts_role(project):
    """The first host is 6 m high, so it would be a mast. gemv2 lets a mast lose less behind the house."""
    settings = {"other_frequencies_hz": "any", "fading": "none"}
    option = "--roadwave-settings=\"fading=none; roles.street_level=['*.host*']\""
    arrivals = arrivals_of(run(project, option, "--*.host[1].mobility.initialY=50m", "--**.speed=0mps"))
    with start_server(maps=project / "town.poly.xml", settings=settings) as reference_run:
        for number, place in enumerate([(0, 50, 6), (100, 50, 1.5), (0, 0, 1.5)]):
            reference_run.add_station(HOST(number), *place, role=NodeRole.STREET_LEVEL)
        reference_run.add_station("mast", 0, 50, 6)
        reference_run.push_tick(0, Nodes([], x=[], y=[]))
        assert_gains_are_the_servers(arrivals, reference_run)
        as_mast_dbm, as_stated_dbm = (reference_run.rx_power(tx, HOST(1), 0).mean_power_dbm for tx in ("mast", HOST(0)))
    assert as_mast_dbm > as_stated_dbm + 3
