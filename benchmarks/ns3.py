"""Times beacons at 10 Hz in ns-3, on Bad Hersfeld. The ns-3 program is ns3-benchmark.cc.

Each simulation gets a fresh server, so that a live simulation really steps SUMO.
"""

import subprocess
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.hersfeld import BEGIN_S, busy_city
from benchmarks.measure import Figure, medians

ROOT = Path(__file__).parents[1]
PROGRAM = ROOT / "build/ns3-debian/ns3-benchmark"
UNIT = "s a simulated second"


class Timing(NamedTuple):
    """What the ns-3 program reports of the simulated time that it has measured."""

    elapsed_s: float
    """The time on the wall clock, for one simulated second."""
    processor_s: float
    """The processor time of ns-3 alone, for one simulated second."""
    decoded: float
    """The number of beacons that were decoded."""
    nodes: float
    """The number of ns-3 nodes."""


def build_program():
    subprocess.run(["make", "--silent", "ns3-benchmark"], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)


def _command(server, warm_up_s, duration_s, **options):
    options |= {"address": server.address, "warmUp": warm_up_s, "duration": duration_s}
    return [PROGRAM, *(f"--{name}={value}" for name, value in options.items())]


def _read_timing(line, duration_s):
    elapsed_s, processor_s, decoded, nodes = map(float, line.split())
    return Timing(elapsed_s / duration_s, processor_s / duration_s, decoded, nodes)


def time_simulation(server, warm_up_s, duration_s, **options):
    """Runs the ns-3 program, and returns the Timing of `duration_s` after the warm-up. `options` are its flags."""
    output = subprocess.check_output(_command(server, warm_up_s, duration_s, **options))
    return _read_timing(output, duration_s)


@contextmanager
def paced_simulation(server, warm_up_s, duration_s, **options):
    """Gives a function that simulates a further `duration_s` and returns its Timing. So simulations can take turns."""
    command = _command(server, warm_up_s, duration_s, paced=1, **options)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as program:

        def take_turn():
            # The program waits for a line of input before each turn.
            print(file=program.stdin, flush=True)
            return _read_timing(program.stdout.readline(), duration_s)

        assert program.stdout.readline() == "warm\n"
        yield take_turn


def _time_busy_city(channel, warm_up_s=0.5, duration_s=3.0, **settings):
    """One vehicle in three has a radio. `channel` is the program's flag, and `settings` are the server's."""
    with busy_city(**settings) as server:
        return time_simulation(server, warm_up_s, duration_s, channel=channel, begin=BEGIN_S, oneIn=3)


def beacons():
    """Tables from a live server, against the same tables from memory, ns-3's own model, and a call for each link."""
    build_program()
    timings = {}

    def elapsed_s(channel, **durations):
        timings[channel] = _time_busy_city(channel, **durations)
        return timings[channel].elapsed_s

    live_s, replay_s = medians(3, partial(elapsed_s, "live"), partial(elapsed_s, "replay"), warm_up=False)
    assert timings["live"].decoded == timings["replay"].decoded
    assert timings["live"].nodes == timings["replay"].nodes

    name = f"ns-3 with {timings['live'].nodes:.0f} radios, live"
    yield Figure(name, live_s, "replayed from memory", replay_s, UNIT, at_most=1.15)
    yield Figure(name, live_s, "ns-3's log-distance model", elapsed_s("log-distance"), UNIT)
    round_trips_s = elapsed_s("round-trip", warm_up_s=0.001, duration_s=0.02)
    yield Figure("one round trip for each link", round_trips_s, "live", live_s, UNIT)


def doppler():
    """Doppler fading, against the model's default fading."""
    build_program()
    doppler_s, default_s = medians(
        3,
        lambda: _time_busy_city("live", duration_s=2.0, fading="doppler").elapsed_s,
        lambda: _time_busy_city("live", duration_s=2.0).elapsed_s,
        warm_up=False,
    )
    yield Figure("ns-3 with doppler fading", doppler_s, "with the model's own", default_s, UNIT, at_most=1.2)


def by_band():
    """Frequency-selective Doppler fading on a spectrum channel, against the model's default fading."""
    build_program()
    doppler_s, default_s = medians(
        3,
        lambda: _time_busy_city("by-band", warm_up_s=0.2, duration_s=0.6, fading="doppler").elapsed_s,
        lambda: _time_busy_city("spectrum", warm_up_s=0.2, duration_s=0.6).elapsed_s,
        warm_up=False,
    )
    yield Figure(
        "a spectrum channel with doppler fading in each band", doppler_s, "with the model's own", default_s, UNIT
    )
