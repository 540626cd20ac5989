"""Times sparse delivery in ns-3, in which a frame goes only to the radios that might hear it.

The traffic is beacons at 10 Hz on Bad Hersfeld.
"""

import math
import resource
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.hersfeld import BEGIN_S, busy_city
from benchmarks.hersfeld_trace import STEP_S, HersfeldTrace, serve_trace
from benchmarks.measure import Figure, processor_s
from benchmarks.ns3 import PROGRAM, UNIT, Timing, build_program, paced_simulation, time_simulation

EXAMPLE = PROGRAM.parent / "module/roadwave-beacons"

# The example's radios are 10 MHz wide, and have ns-3's sensitivity and noise figure.
TX_POWER_DBM = 23
SENSITIVITY_DBM = -104
NOISE_DBM = -97
BEACON_RATE_HZ = 10
DUTY_CYCLE = 0.0036  # A beacon is on the air for 360 µs.

RECORDED_STEPS = 16
TURN_S = STEP_S / 2


class _ExampleResult(NamedTuple):
    """One run of the example. The times are those of the whole program, for one simulated second."""

    delivery_file: bytes
    elapsed_s: float
    processor_s: float


def _children_processor_s():
    """The processor time of all the child processes that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _run_example(model, duration_s, *flags):
    with busy_city(model=model) as server:
        command = [EXAMPLE, f"--address={server.address}", f"--begin={BEGIN_S}s", f"--duration={duration_s}s", *flags]
        started_s = time.perf_counter()
        used_before_s = _children_processor_s()
        delivery_file = subprocess.run([*command, "--output=-"], capture_output=True, check=True).stdout
        elapsed_s = time.perf_counter() - started_s
        used_s = _children_processor_s() - used_before_s
    return _ExampleResult(delivery_file, elapsed_s / duration_s, used_s / duration_s)


def _both_times(name, ours, baseline_name, baseline, at_most):
    """A Figure for the elapsed time, which has the aim, and a Figure for ns-3's processor time."""
    yield Figure(name, ours.elapsed_s, baseline_name, baseline.elapsed_s, UNIT, at_most=at_most)
    yield Figure(f"{name}, ns-3's processor time", ours.processor_s, baseline_name, baseline.processor_s, UNIT)


def _against_the_plain_channel(model, duration_s):
    build_program()
    sparse = _run_example(model, duration_s, "--sparse")
    plain = _run_example(model, duration_s)
    assert sparse.delivery_file == plain.delivery_file
    yield from _both_times(f"roadwave-beacons --sparse with {model}", sparse, "the plain channel", plain, at_most=0.5)


def whole_city():
    """Every vehicle has a radio."""
    yield from _against_the_plain_channel("gemv2", duration_s=1)
    with busy_city() as server:
        sparse = time_simulation(server, 0.3, 0.5, channel="live", sparse=1, begin=BEGIN_S)
    with busy_city(model="free-space") as server:
        log_distance = time_simulation(server, 0.3, 0.5, channel="log-distance", begin=BEGIN_S)
    name = f"{sparse.nodes:.0f} radios without the Link trace"
    yield from _both_times(name, sparse, "ns-3's log-distance model", log_distance, at_most=1)


def whole_city_with_beams():
    return _against_the_plain_channel("beams", duration_s=0.5)


def _time_in_turns(rounds, folders, warm_ups_s):
    """Simulates the trace in each folder. The simulations take turns, so that other load affects them all alike.

    Returns each simulation's mean Timing, and each server's processor time for one simulated second.
    """
    with ExitStack() as stack:
        servers = [stack.enter_context(serve_trace(folder)) for folder in folders]
        simulations = [
            stack.enter_context(paced_simulation(server, warm_up_s, TURN_S, channel="live", sparse=1))
            for server, warm_up_s in zip(servers, warm_ups_s, strict=True)
        ]
        before_s = [processor_s(server.process.pid) for server in servers]
        timings = [[take_turn() for take_turn in simulations] for _ in range(rounds)]
        after_s = [processor_s(server.process.pid) for server in servers]
    mean_timings = [Timing(*means) for means in np.mean(timings, axis=0)]
    return mean_timings, np.subtract(after_s, before_s) / (rounds * TURN_S)


def four_cities():
    """The time should grow in proportion to the number of radios, if their density stays the same."""
    build_program()
    trace = HersfeldTrace(RECORDED_STEPS)
    schedule = [(step, "") for step in range(RECORDED_STEPS)]
    with tempfile.TemporaryDirectory() as parent:
        folders = [Path(parent, "one"), Path(parent, "four")]
        trace.write(folders[0], schedule, tiles_a_side=1)
        trace.write(folders[1], schedule, tiles_a_side=2)
        (one, four), servers_s = _time_in_turns(16, folders, warm_ups_s=[0.3, 0.3])
    name = f"{four.nodes:.0f} radios, which decode {four.decoded / one.decoded:.2f} times the beacons"
    yield from _both_times(name, four, f"{one.nodes:.0f} radios", one, at_most=5)
    yield Figure(f"{name}, the server's processor time", servers_s[1], "one tile's", servers_s[0], UNIT)


def turnover():
    """Vehicles that have left should cost nothing.

    The trace has the same traffic at its start and at its end, under different ids. In between, 5,000 vehicles come
    and go, and each stays for two steps.
    """
    build_program()
    trace = HersfeldTrace(RECORDED_STEPS)
    start = [(step, "first") for step in range(RECORDED_STEPS)]
    middle = [(step, f"set{number}") for number in range(math.ceil(5000 / trace.vehicle_count)) for step in (0, 1)]
    end = [(step, "last") for step in range(RECORDED_STEPS)]
    end_begins_s = len(start + middle) * STEP_S
    with tempfile.TemporaryDirectory() as parent:
        folder = Path(parent, "trace")
        trace.write(folder, start + middle + end)
        (before, after), servers_s = _time_in_turns(20, [folder, folder], warm_ups_s=[0.4, end_begins_s + 0.4])
    name = f"{before.nodes:.0f} radios after {after.nodes - before.nodes:.0f} have gone"
    yield from _both_times(name, after, "at the start", before, at_most=1.1)
    yield Figure(f"{name}, the server's processor time", servers_s[1], "at the start", servers_s[0], UNIT)


def interference_margin():
    """What a sparse spectrum channel leaves out: the change in decoded beacons, and the interference that is missed.

    The missed interference is calculated from a link table.
    """
    build_program()
    with busy_city() as server:
        table = server.link_table(BEGIN_S, max_distance_m=math.inf)
        plain = time_simulation(server, 0.1, 0.2, channel="spectrum", begin=BEGIN_S)
    ids = np.array(table.ids)
    powers_dbm = table.rx_power(ids[table.tx], ids[table.rx], BEGIN_S, tx_power_dbm=TX_POWER_DBM)
    powers_mw = 10 ** (powers_dbm / 10)
    noise_mw = 10 ** (NOISE_DBM / 10)

    for margin_db in (0, 10, 20):
        attributes = {"ns3::RoadwaveSpectrumChannel::InterferenceMargin": margin_db}
        with busy_city() as server:
            sparse = time_simulation(server, 0.1, 0.2, channel="spectrum", sparse=1, begin=BEGIN_S, **attributes)
        name = f"a sparse spectrum channel with a margin of {margin_db} dB"
        yield from _both_times(name, sparse, "the plain one", plain, at_most=None)

        is_left_out = powers_dbm < SENSITIVITY_DBM - margin_db
        missed_mw_by_receiver = np.bincount(table.rx, powers_mw * is_left_out) * DUTY_CYCLE
        yield (
            f"{name} decodes {sparse.decoded:.0f} beacons for {plain.decoded:.0f}, "
            f"{sparse.decoded / plain.decoded - 1:+.2%}. At the PHY that misses most, the mean power left out is "
            f"{missed_mw_by_receiver.max() / noise_mw:.1%} of the noise"
        )


def fading_margin():
    """The frames that are missed because the server's cut-off leaves out weak links, if fading is normal in dB."""
    build_program()
    with busy_city() as server:
        table = server.link_table(BEGIN_S, max_distance_m=math.inf)
    # A frame is heard if fading makes up the shortfall, which has the probability Q(shortfall / sigma).
    shortfall_db = SENSITIVITY_DBM - TX_POWER_DBM - table.gain_db.astype(float)
    heard_hz = BEACON_RATE_HZ * np.vectorize(math.erfc)(shortfall_db / table.sigma_db / math.sqrt(2)) / 2
    for margin_db in (15, 20, 25, 30):
        is_left_out = shortfall_db > margin_db
        yield (
            f"a margin of {margin_db} dB keeps {1 - is_left_out.mean():.0%} of the links, and misses "
            f"{heard_hz[is_left_out].sum():.2g} of {heard_hz.sum():.2g} frames a second. "
            f"The largest sigma left out is {table.sigma_db[is_left_out].max():.1f} dB"
        )
