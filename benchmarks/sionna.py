"""Helsinki's ray-traced links on one core: stock Sionna RT beside `beams` and `gemv2`.

Needs `pip install sionna-rt`, LLVM 19, 3 GB and about ten minutes. The reference is Sionna too, with its rays aimed
near the horizon, a larger table of path hashes and one correction.
"""

import time
from importlib.util import find_spec
from itertools import count

import numpy as np

from benchmarks.data import DATA
from benchmarks.measure import CORES, Figure, medians, on_cores, seconds
from benchmarks.ray_traced import agreement, read_links
from roadwave_client import NodeKind, Nodes, start_server

BUILDINGS = DATA / "ray-traced/helsinki/buildings.poly.xml"
UNIT = "µs a link"
# The reference has no scattering, and sums the powers of its paths.
MODELS = {"beams": {"beams.scattering": False, "beams.ground_phase": False}, "gemv2": {}}
DEPTHS_AND_RAYS = (3, 10_000), (5, 1_000_000)


def helsinki():
    with on_cores(CORES[-1:]):
        if missing := _missing():
            yield f"Sionna RT: skipped, since {missing}"
            return
        links, microseconds = read_links("helsinki"), {}
        for name, cost, gain_db in _runs(links):
            microseconds[name] = cost
            yield f"{name}: {cost:,.1f} {UNIT}; {agreement(gain_db, links)}"
    for name in [name for name in microseconds if name not in MODELS]:
        yield Figure(name, microseconds[name], "beams", microseconds["beams"], UNIT)


def _missing():
    if not find_spec("sionna"):
        return "it is not installed (pip install sionna-rt)"
    import drjit

    # With LLVM 15, Sionna aborts the process.
    if not drjit.has_backend(drjit.JitBackend.LLVM) or drjit.detail.llvm_version()[0] < 19:
        return "it found no LLVM 19 or later. Install libllvm19, and set DRJIT_LIBLLVM_PATH to its libLLVM.so.19.1"
    return None


def _runs(links):
    for model, settings in MODELS.items():
        yield model, *_served(links, model, settings)
    for depth, rays in DEPTHS_AND_RAYS:
        yield f"Sionna RT, depth {depth}, {rays:,} rays", *_traced(links, depth, rays)


def _served(links, model, settings):
    """The microseconds a link of one GetRxPowerBatch, and the gains."""
    antennas_m, ends = np.unique(np.concatenate([links["tx_m"], links["rx_m"]]), axis=0, return_inverse=True)
    (x, y, z), (tx, rx), ticks, batches = antennas_m.T, ends.reshape(2, -1), count(), []
    with start_server(maps=BUILDINGS, model=model, settings=settings) as client:

        def time_batch():
            # A person is an antenna without a body. All move a millimetre a tick, so that no answer can be reused.
            tick = next(ticks)
            client.push_tick(tick, Nodes(range(len(x)), x + tick / 1000, y, antenna_height_m=z, kind=NodeKind.PERSON))
            return seconds(lambda: batches.append(client.rx_power_batch(tx, rx, tick, tx_power_dbm=0.0)))

        (elapsed_s,) = medians(9, time_batch)
    return elapsed_s * 1e6 / len(tx), batches[0].mean_power_dbm


def _traced(links, depth, rays):
    """The microseconds a link of one call of the path solver for each transmitter, and the gains."""
    import drjit

    from benchmarks.sionna_scene import SionnaScene

    drjit.set_thread_count(1)
    scene, gain_db, elapsed_s = SionnaScene(BUILDINGS), np.empty(len(links["tx_m"])), 0.0
    for i, tx_m in enumerate(np.unique(links["tx_m"], axis=0)):
        own = (links["tx_m"] == tx_m).all(axis=1)
        rx_m = links["rx_m"][own]
        # Dr.Jit compiles kernels for each setting, and one for each position, which the fast setting warms up as well.
        scene.gains_db(tx_m, rx_m, *(DEPTHS_AND_RAYS[0] if i else (depth, rays)))
        started = time.perf_counter()
        gain_db[own] = scene.gains_db(tx_m, rx_m, depth, rays)
        elapsed_s += time.perf_counter() - started
    return elapsed_s * 1e6 / len(gain_db), gain_db
