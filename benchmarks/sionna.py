"""Times Helsinki's ray-traced links on one core, with an unmodified Sionna RT and with `beams` and `gemv2`.

Needs `pip install sionna-rt`, LLVM 19, 3 GB and about ten minutes. The reference is Sionna too, with its rays aimed
near the horizon, a larger table of path hashes and one correction.
"""

from itertools import count
from tempfile import TemporaryDirectory

import numpy as np

import roadwave
from benchmarks.data import DATA
from benchmarks.measure import ONE_CORE, Figure, medians, on_cores, result_and_seconds, seconds
from benchmarks.ray_traced import agreement, read_links
from benchmarks.sionna_scene import SionnaTracer, path_gains, why_sionna_cannot_run
from roadwave_client import NodeKind, Nodes, start_server

BUILDINGS = DATA / "ray-traced/helsinki/buildings.poly.xml"
UNIT = "µs a link"
# The reference has no scattering, and sums the powers of its paths.
MODELS = {"beams": {"beams.scattering": False, "beams.ground_phase": False}, "gemv2": {}}
DEPTHS_AND_RAYS = (3, 10_000), (5, 1_000_000)


def helsinki():
    with on_cores(ONE_CORE):
        if cause := why_sionna_cannot_run():
            yield f"Sionna RT: skipped, since {cause}"
            return
        links = read_links("helsinki")
        microseconds = {}
        for name, cost_us, gain_db in _evaluate_all(links):
            microseconds[name] = cost_us
            yield f"{name}: {cost_us:,.1f} {UNIT}; {agreement(gain_db, links)}"
    for name in [name for name in microseconds if name not in MODELS]:
        yield Figure(name, microseconds[name], "beams", microseconds["beams"], UNIT)


def number_antennas(links):
    """The position of each antenna, and the ids of each link's two antennas. An id is a row of the positions."""
    antennas_m, antenna_indices = np.unique(np.concatenate([links["tx_m"], links["rx_m"]]), axis=0, return_inverse=True)
    tx, rx = antenna_indices.reshape(2, -1).astype(str)
    return antennas_m, tx, rx


def bare_antennas(antennas_m, angles_deg=0.0):
    """A person of no height is an antenna without a body."""
    x, y, z = antennas_m.T
    return Nodes(range(len(x)), x, y, angles_deg, height_m=0.0, antenna_height_m=z, kind=NodeKind.PERSON)


def _evaluate_all(links):
    """The name, the microseconds a link and the gains of each model, and of each setting of Sionna."""
    for model, settings in MODELS.items():
        yield model, *_evaluate_with_roadwave(links, model, settings)
    for depth, rays in DEPTHS_AND_RAYS:
        yield f"Sionna RT, depth {depth}, {rays:,} rays", *_evaluate_with_sionna(links, depth, rays)


def _evaluate_with_roadwave(links, model, settings):
    """The microseconds a link of one GetRxPowerBatch, and the gains."""
    antennas_m, tx, rx = number_antennas(links)
    ticks = count()
    batches = []
    with start_server(maps=BUILDINGS, model=model, settings=settings) as client:

        def time_batch():
            # All move a millimetre a tick, so that no answer can be reused.
            tick = next(ticks)
            client.push_tick(tick, bare_antennas(antennas_m + np.array([tick / 1000, 0, 0])))
            return seconds(lambda: batches.append(client.rx_power_batch(tx, rx, tick, tx_power_dbm=0.0)))

        (elapsed_s,) = medians(9, time_batch)
    return elapsed_s * 1e6 / len(tx), batches[0].mean_power_dbm


def _evaluate_with_sionna(links, depth, rays):
    """The microseconds a link of one call of the path solver for each transmitter, and the gains."""
    antennas_m, tx, rx = number_antennas(links)
    with TemporaryDirectory() as folder:
        tracer = SionnaTracer(
            roadwave.write_sionna_scene(roadwave.Channel(BUILDINGS), folder, nodes=bare_antennas(antennas_m))
        )

    def gains_db(depth, rays):
        powers = abs(path_gains(tracer.paths(depth, rays))) ** 2
        with np.errstate(divide="ignore"):
            return 10 * np.log10(powers.sum(axis=(1, 2, 3)))

    gain_db = np.empty(len(tx))
    elapsed_s = 0.0
    for i, tx_id in enumerate(np.unique(tx)):
        tracer.place(tx_id, rx[tx == tx_id])
        # Dr.Jit compiles kernels for each setting, and one kernel for each position. So the first transmitter warms up
        # with the measured setting, and the later transmitters can warm up with the fastest setting.
        gains_db(*((depth, rays) if i == 0 else DEPTHS_AND_RAYS[0]))
        gain_db[tx == tx_id], tracing_s = result_and_seconds(lambda: gains_db(depth, rays))
        elapsed_s += tracing_s
    return elapsed_s * 1e6 / len(gain_db), gain_db
