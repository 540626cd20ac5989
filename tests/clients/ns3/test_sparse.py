"""Sparse delivery, held against the plain channel."""

import subprocess

import pytest

from roadwave_client import start_server
from tests.clients.ns3.test_module import command, failure, probe
from tests.support.servers import PATIENCE_S

LOSS = "ns3::RoadwavePropagationLossModel::"
SPECTRUM_MARGIN = "ns3::RoadwaveSpectrumChannel::InterferenceMargin"
VARIED = {"Begin": "20s", "duration": 0.35, "vehicles": 0.5, "varied": 1}


@pytest.fixture(scope="module")
def town(demo_town):
    settings = {"history_s": 1000, "other_frequencies_hz": "any", "threads": 1}
    with start_server(demo_town.scenario, config=demo_town.settings, settings=settings) as server:
        yield server


def run(ns3, server, **options):
    """Every frame that a PHY decoded or dropped, in ns-3's order; the number of events; and the complaints."""
    words = command(ns3, server.address, **options)
    result = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE_S)
    assert result.returncode == 0, result.stderr
    *lines, last = result.stdout.splitlines()
    return lines, int(last.split()[-1]), result.stderr


def assert_is_as_plain(ns3, server, **options):
    """Returns the number of events that were spared, and the complaints."""
    (plain, all_events, _), (sparse, events, complaints) = (run(ns3, server, **options, sparse=on) for on in (0, 1))
    assert sum(line.startswith("heard") for line in plain) > 100
    assert sparse == plain
    return all_events - events, complaints


@pytest.mark.parametrize(
    "options",
    [{}, {"links": 1}, {"second": 2.4e9, "mast": 1}, {"survey": 0.11}, {f"{LOSS}Fading": 0}],
    ids=["alone", "traced", "two carriers", "beside a model that reads weak links", "without fading"],
)
def test_yans_gives_the_plain_channels_frames_with_fewer_events(ns3, town, options):
    spared, complaints = assert_is_as_plain(ns3, town, **VARIED, **options)
    assert spared > 2000
    assert complaints == ""


def test_retired_nodes_that_go_on_sending_reach_nobody(ns3, on_road):
    spared, _ = assert_is_as_plain(ns3, on_road, duration=1000, persons=1)
    assert spared > 2000


def test_pushed_nodes_and_a_station(ns3):
    runs = []
    for sparse in (0, 1):
        with start_server() as server:
            runs.append(run(ns3, server, push=1, mast=1, duration=2.5, sparse=sparse)[0])
    assert len(runs[0]) > 100
    assert runs[1] == runs[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"random": "loss"}, "its loss is not a RoadwavePropagationLossModel alone"),
        ({"random": "delay"}, "its delay is not a ConstantSpeedPropagationDelayModel"),
        ({f"{LOSS}NoSignalPower": -100, "MaxDistance": 100}, "a PHY can hear its loss model's NoSignalPower"),
    ],
    ids=["loss", "delay", "no signal"],
)
def test_what_only_the_plain_channel_can_tell_is_left_to_it(ns3, town, options, cause):
    spared, complaints = assert_is_as_plain(ns3, town, Begin="20s", duration=0.15, vehicles=0.4, **options)
    assert (spared, complaints) == (0, f"Roadwave: a channel hands every frame to every PHY, since {cause}.\n")


def test_too_small_a_margin_loses_frames_and_draws_a_warning(ns3, town):
    options = VARIED | {"duration": 0.12, "vehicles": 1}
    (plain, *_), (sparse, _, complaints) = (
        run(ns3, town, **options, sparse=on, **{f"{LOSS}FadingMargin": 0}) for on in (0, 1)
    )
    assert len(sparse) < len(plain)
    assert complaints.count("Raise ns3::RoadwavePropagationLossModel::FadingMargin from 0 dB") == 1


def test_a_node_that_was_never_registered_is_fatal(ns3, on_road):
    assert "node 0 was never registered" in failure(ns3, on_road.address, stranger=1, duration=3, sparse=1)


def test_the_example_writes_the_same_file(ns3, town):
    example = [ns3 / "module/roadwave-beacons", f"--address={town.address}", "--begin=20s", "--duration=1s"]
    plain, sparse = (
        subprocess.check_output([*example, "--output=-", *flags], timeout=PATIENCE_S) for flags in ([], ["--sparse"])
    )
    assert plain.count(b"NLOSb") > 10
    assert sparse == plain


def test_a_spectrum_channel_whose_floor_is_out_of_reach_is_the_plain_one(ns3, town):
    assert_is_as_plain(ns3, town, **VARIED | {"spectrum": 1, SPECTRUM_MARGIN: 300})


@pytest.mark.parametrize("links", [0, 1])
def test_a_spectrum_channel_hands_a_signal_to_those_above_the_floor(ns3, town, links):
    """ns-3's default PHY is sensitive to -101 dBm in 20 MHz, and so to -104.01 dBm in the example's 10 MHz."""
    options = {"Begin": "20s", "duration": 0.05, "spectrum": 1, "sparse": 1, "handed": 1, "links": links}
    events = probe(ns3, town, **options, **{f"{LOSS}Fading": 0, SPECTRUM_MARGIN: 2, "ns3::WifiPhy::RxGain": -20})
    handed = sorted((tx, rx) for _, tx, rx in events["handed"])
    senders, radios = {tx for tx, _ in handed}, {name for _, name in events["departed"]}
    table = town.link_table(20, max_distance_m=1e5)
    rows = zip(table.tx, table.rx, table.gain_db, strict=True)
    gains_db = {(table.ids[tx], table.ids[rx]): gain_db for tx, rx, gain_db in rows}
    on_air = {pair: gain_db for pair, gain_db in gains_db.items() if pair[0] in senders and pair[1] in radios}
    assert handed == sorted(pair for pair, gain_db in on_air.items() if 23 + gain_db - 20 >= -104.0103 - 2)
    assert 500 < len(handed) < len(on_air) - 50
    assert sorted((tx, rx) for _, tx, rx, *_ in events["link"]) == sorted(on_air) * links
