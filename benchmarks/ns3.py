"""Beacons at 10 Hz in ns-3 on Bad Hersfeld. Each run has a fresh server, so that a live one really steps SUMO."""

import subprocess
from functools import partial
from pathlib import Path

from benchmarks.data import DATA
from benchmarks.measure import Figure, medians
from roadwave.mobility.installation import find_program
from roadwave_client import start_server

ROOT = Path(__file__).parents[1]
PROGRAM = ROOT / "build/ns3-debian/ns3-benchmark"
UNIT = "s a simulated second"
SCENARIO, STATE = DATA / "bad-hersfeld/city.sumocfg", PROGRAM.with_name("busy-state.xml")


def _prepare():
    subprocess.run(["make", "--silent", "ns3-benchmark"], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    saving = ["--end", "301", "--save-state.times", "300", "--save-state.files", str(STATE)]
    find_program("sumo").run(["-c", str(SCENARIO), *saving])


def _run(outcomes, channel, warm_up_s=0.5, duration_s=3.0, **settings):
    with start_server(SCENARIO, sumo_arguments=["--load-state", STATE, "--begin", 300], settings=settings) as server:
        options = {"address": server.address, "channel": channel, "begin": 300, "oneIn": 3}
        options |= {"warmUp": warm_up_s, "duration": duration_s}
        words = [PROGRAM, *(f"--{name}={value}" for name, value in options.items())]
        elapsed_s, *outcomes[channel] = map(float, subprocess.check_output(words).split())
    return elapsed_s / duration_s


def beacons():
    _prepare()
    run = partial(_run, outcomes := {})
    live, replay = medians(3, lambda: run("live"), lambda: run("replay"), warm_up=False)
    assert outcomes["live"] == outcomes["replay"]
    name = f"ns-3 with {outcomes['live'][1]:.0f} radios, live"
    yield Figure(name, live, "replayed from memory", replay, UNIT, at_most=1.15)
    yield Figure(name, live, "ns-3's log-distance model", run("log-distance"), UNIT)
    yield Figure("one round trip for each link", run("round-trip", 0.001, 0.02), "live", live, UNIT)


def doppler():
    _prepare()
    run = partial(_run, {}, duration_s=2.0)
    ours, usual = medians(3, lambda: run("live", fading="doppler"), lambda: run("live"), warm_up=False)
    yield Figure("ns-3 with doppler fading", ours, "with the model's own", usual, UNIT, at_most=1.2)


def by_band():
    _prepare()
    run = partial(_run, {}, warm_up_s=0.2, duration_s=0.6)
    ours, usual = medians(3, lambda: run("by-band", fading="doppler"), lambda: run("spectrum"), warm_up=False)
    yield Figure("a spectrum channel with doppler fading in each band", ours, "with the model's own", usual, UNIT)
