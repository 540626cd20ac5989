"""Sparse delivery in ns-3, with beacons at 10 Hz on Bad Hersfeld."""

import math
import resource
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.hersfeld import BEGIN_S, busy_city
from benchmarks.hersfeld_trace import STEP_S, HersfeldTrace, replaying
from benchmarks.measure import Figure, processor_s
from benchmarks.ns3 import PROGRAM, UNIT, Timing, paced, prepare, timed

EXAMPLE = PROGRAM.parent / "module/roadwave-beacons"
# The example's radios: 10 MHz wide, with ns-3's sensitivity and noise figure, and on the air for 360 µs a beacon.
TX_POWER_DBM, SENSITIVITY_DBM, NOISE_DBM, DUTY = 23, -104, -97, 0.0036


def _spent_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _example(model, duration_s, *flags):
    """The delivery file, and the seconds that the whole program takes: elapsed, and of ns-3's processor."""
    with busy_city(model=model) as server:
        words = [EXAMPLE, f"--address={server.address}", f"--begin={BEGIN_S}s", f"--duration={duration_s}s", *flags]
        started_s, spent_s = time.perf_counter(), _spent_s()
        delivery = subprocess.run([*words, "--output=-"], capture_output=True, check=True).stdout
        return delivery, (time.perf_counter() - started_s) / duration_s, (_spent_s() - spent_s) / duration_s


def _both_times(name, ours, baseline_name, baseline, at_most):
    yield Figure(name, ours[0], baseline_name, baseline[0], UNIT, at_most=at_most)
    yield Figure(f"{name}, ns-3's processor time", ours[1], baseline_name, baseline[1], UNIT)


def _against_the_plain_channel(model, duration_s):
    prepare()
    sparse_file, *sparse = _example(model, duration_s, "--sparse")
    plain_file, *plain = _example(model, duration_s)
    assert sparse_file == plain_file
    yield from _both_times(f"roadwave-beacons --sparse with {model}", sparse, "the plain channel", plain, 0.5)


def whole_city():
    yield from _against_the_plain_channel("gemv2", 1)
    with busy_city() as server:
        untraced = timed(server, 0.3, 0.5, channel="live", sparse=1, begin=BEGIN_S)
    with busy_city(model="free-space") as server:
        simple = timed(server, 0.3, 0.5, channel="log-distance", begin=BEGIN_S)
    name = f"{untraced.nodes:.0f} radios without the Link trace"
    yield from _both_times(name, untraced, "ns-3's log-distance model", simple, 1)


def whole_city_with_beams():
    return _against_the_plain_channel("beams", 0.5)


def _in_turns(rounds, *simulations):
    """The mean Timing of each (trace's folder, warm-up), and its server's processor time for a simulated second.

    They take turns of half a step, so that a busy spell hits all.
    """
    with ExitStack() as stack:
        servers = [stack.enter_context(replaying(folder)) for folder, _ in simulations]
        runs = [
            stack.enter_context(paced(server, warm_up_s, STEP_S / 2, channel="live", sparse=1))
            for server, (_, warm_up_s) in zip(servers, simulations, strict=True)
        ]
        before_s = [processor_s(server.process.pid) for server in servers]
        timings = np.mean([[go_on() for go_on in runs] for _ in range(rounds)], axis=0)
        spent_s = np.subtract([processor_s(server.process.pid) for server in servers], before_s)
    return map(Timing._make, timings), spent_s / (rounds * STEP_S / 2)


def four_cities():
    prepare()
    trace = HersfeldTrace(steps := 16)
    with tempfile.TemporaryDirectory() as name:
        folders = [Path(name, str(tiles)) for tiles in (1, 2)]
        for tiles, folder in enumerate(folders, 1):
            trace.write(folder, [(step, "") for step in range(steps)], tiles)
        (one, four), spent_s = _in_turns(16, *((folder, 0.3) for folder in folders))
    name = f"{four.nodes:.0f} radios, which decode {four.decoded / one.decoded:.2f} times the beacons"
    yield from _both_times(name, four, f"{one.nodes:.0f} radios", one, 5)
    yield Figure(f"{name}, the server's processor time", spent_s[1], "one tile's", spent_s[0], UNIT)


def turnover():
    """The same drive before and after, under new ids. In between, each set of vehicles stays for two steps."""
    prepare()
    trace = HersfeldTrace(steps := 16)
    between = [(step, f"set{n}") for n in range(math.ceil(5000 / trace.vehicles)) for step in (0, 1)]
    schedule = [(step, "first") for step in range(steps)] + between + [(step, "last") for step in range(steps)]
    with tempfile.TemporaryDirectory() as name:
        trace.write(folder := Path(name, "trace"), schedule)
        (before, after), spent_s = _in_turns(20, (folder, 0.4), (folder, (steps + len(between)) * STEP_S + 0.4))
    name = f"{before.nodes:.0f} radios after {after.nodes - before.nodes:.0f} have gone"
    yield from _both_times(name, after, "at the start", before, 1.1)
    yield Figure(f"{name}, the server's processor time", spent_s[1], "at the start", spent_s[0], UNIT)


def spectrum_floor():
    """What a spectrum channel leaves out: in beacons, and in power by a calculation from the table."""
    prepare()
    with busy_city() as server:
        table = server.link_table(BEGIN_S, max_distance_m=math.inf)
        plain = timed(server, 0.1, 0.2, channel="spectrum", begin=BEGIN_S)
    ids = np.array(table.ids)
    powers_dbm = table.rx_power(ids[table.tx], ids[table.rx], BEGIN_S, tx_power_dbm=TX_POWER_DBM)
    for margin_db in (0, 10, 20):
        margin = {"ns3::RoadwaveSpectrumChannel::InterferenceMargin": margin_db}
        with busy_city() as server:
            sparse = timed(server, 0.1, 0.2, channel="spectrum", sparse=1, begin=BEGIN_S, **margin)
        name = f"a sparse spectrum channel with a margin of {margin_db} dB"
        yield from _both_times(name, sparse, "the plain one", plain, None)
        left_out = np.bincount(table.rx, 10 ** (powers_dbm / 10) * (powers_dbm < SENSITIVITY_DBM - margin_db)) * DUTY
        yield (
            f"{name} decodes {sparse.decoded:.0f} beacons for {plain.decoded:.0f}, "
            f"{sparse.decoded / plain.decoded - 1:+.2%}. At the PHY that misses most, the mean power left out is "
            f"{left_out.max() / 10 ** (NOISE_DBM / 10):.1%} of the noise"
        )


def fading_margin():
    """The frames that the server's floor costs, by the normal law of each link that it leaves out."""
    prepare()
    with busy_city() as server:
        table = server.link_table(BEGIN_S, max_distance_m=math.inf)
    short_db = SENSITIVITY_DBM - TX_POWER_DBM - table.gain_db.astype(float)
    frames = 10 * np.vectorize(math.erfc)(short_db / table.sigma_db / math.sqrt(2)) / 2
    for margin_db in (15, 20, 25, 30):
        out = short_db > margin_db
        yield (
            f"a margin of {margin_db} dB keeps {1 - out.mean():.0%} of the links, and misses {frames[out].sum():.2g} "
            f"of {frames.sum():.2g} frames a second. The largest sigma left out is {table.sigma_db[out].max():.1f} dB"
        )
