"""Beacons at 10 Hz in ns-3 on Bad Hersfeld. Each run has a fresh server, so that a live one really steps SUMO."""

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
    """The times are for a simulated second, and the processor's is that of ns-3 alone."""

    elapsed_s: float
    processor_s: float
    decoded: float
    nodes: float


def prepare():
    subprocess.run(["make", "--silent", "ns3-benchmark"], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)


def _command(server, warm_up_s, duration_s, **options):
    options |= {"address": server.address, "warmUp": warm_up_s, "duration": duration_s}
    return [PROGRAM, *(f"--{name}={value}" for name, value in options.items())]


def _read_timing(line, duration_s):
    elapsed_s, processor_s, *counts = map(float, line.split())
    return Timing(elapsed_s / duration_s, processor_s / duration_s, *counts)


def timed(server, warm_up_s, duration_s, **options):
    return _read_timing(subprocess.check_output(_command(server, warm_up_s, duration_s, **options)), duration_s)


@contextmanager
def paced(server, warm_up_s, duration_s, **options):
    """Gives a function that times the next `duration_s`, so that two simulations can take turns."""
    words = _command(server, warm_up_s, duration_s, paced=1, **options)
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as program:

        def go_on():
            print(file=program.stdin, flush=True)
            return _read_timing(program.stdout.readline(), duration_s)

        assert program.stdout.readline() == "warm\n"
        yield go_on


def _run(outcomes, channel, warm_up_s=0.5, duration_s=3.0, **settings):
    with busy_city(**settings) as server:
        timing = timed(server, warm_up_s, duration_s, channel=channel, begin=BEGIN_S, oneIn=3)
    outcomes[channel] = timing.decoded, timing.nodes
    return timing.elapsed_s


def beacons():
    prepare()
    run = partial(_run, outcomes := {})
    live, replay = medians(3, lambda: run("live"), lambda: run("replay"), warm_up=False)
    assert outcomes["live"] == outcomes["replay"]
    name = f"ns-3 with {outcomes['live'][1]:.0f} radios, live"
    yield Figure(name, live, "replayed from memory", replay, UNIT, at_most=1.15)
    yield Figure(name, live, "ns-3's log-distance model", run("log-distance"), UNIT)
    yield Figure("one round trip for each link", run("round-trip", 0.001, 0.02), "live", live, UNIT)


def doppler():
    prepare()
    run = partial(_run, {}, duration_s=2.0)
    ours, usual = medians(3, lambda: run("live", fading="doppler"), lambda: run("live"), warm_up=False)
    yield Figure("ns-3 with doppler fading", ours, "with the model's own", usual, UNIT, at_most=1.2)


def by_band():
    prepare()
    run = partial(_run, {}, warm_up_s=0.2, duration_s=0.6)
    ours, usual = medians(3, lambda: run("by-band", fading="doppler"), lambda: run("spectrum"), warm_up=False)
    yield Figure("a spectrum channel with doppler fading in each band", ours, "with the model's own", usual, UNIT)
