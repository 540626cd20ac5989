"""Times Helsinki's ray-traced links on one core, with an unmodified Sionna RT and with `beams` and `gemv2`.

Needs `pip install sionna-rt`, LLVM 19, 3 GB and about ten minutes. The reference is Sionna too, with its rays aimed
near the horizon, a larger table of path hashes and one correction.
"""

import time
from importlib.util import find_spec
from itertools import count

import numpy as np

from benchmarks.data import DATA
from benchmarks.measure import ONE_CORE, Figure, medians, on_cores, seconds
from benchmarks.ray_traced import agreement, read_links
from roadwave_client import NodeKind, Nodes, start_server

BUILDINGS = DATA / "ray-traced/helsinki/buildings.poly.xml"
UNIT = "µs a link"
# The reference has no scattering, and sums the powers of its paths.
MODELS = {"beams": {"beams.scattering": False, "beams.ground_phase": False}, "gemv2": {}}
DEPTHS_AND_RAYS = (3, 10_000), (5, 1_000_000)


def helsinki():
    with on_cores(ONE_CORE):
        if cause := _why_sionna_cannot_run():
            yield f"Sionna RT: skipped, since {cause}"
            return
        links = read_links("helsinki")
        microseconds = {}
        for name, cost_us, gain_db in _evaluate_all(links):
            microseconds[name] = cost_us
            yield f"{name}: {cost_us:,.1f} {UNIT}; {agreement(gain_db, links)}"
    for name in [name for name in microseconds if name not in MODELS]:
        yield Figure(name, microseconds[name], "beams", microseconds["beams"], UNIT)


def _why_sionna_cannot_run():
    if not find_spec("sionna"):
        return "it is not installed (pip install sionna-rt)"
    import drjit

    # With LLVM 15, Sionna aborts the process.
    if not drjit.has_backend(drjit.JitBackend.LLVM) or drjit.detail.llvm_version()[0] < 19:
        return "it found no LLVM 19 or later. Install libllvm19, and set DRJIT_LIBLLVM_PATH to its libLLVM.so.19.1"
    return None


def _evaluate_all(links):
    """The name, the microseconds a link and the gains of each model, and of each setting of Sionna."""
    for model, settings in MODELS.items():
        yield model, *_evaluate_with_roadwave(links, model, settings)
    for depth, rays in DEPTHS_AND_RAYS:
        yield f"Sionna RT, depth {depth}, {rays:,} rays", *_evaluate_with_sionna(links, depth, rays)


def _evaluate_with_roadwave(links, model, settings):
    """The microseconds a link of one GetRxPowerBatch, and the gains."""
    antennas_m, antenna_indices = np.unique(np.concatenate([links["tx_m"], links["rx_m"]]), axis=0, return_inverse=True)
    x, y, z = antennas_m.T
    tx, rx = antenna_indices.reshape(2, -1)
    ticks = count()
    batches = []
    with start_server(maps=BUILDINGS, model=model, settings=settings) as client:

        def time_batch():
            # A person is an antenna without a body. All move a millimetre a tick, so that no answer can be reused.
            tick = next(ticks)
            client.push_tick(tick, Nodes(range(len(x)), x + tick / 1000, y, antenna_height_m=z, kind=NodeKind.PERSON))
            return seconds(lambda: batches.append(client.rx_power_batch(tx, rx, tick, tx_power_dbm=0.0)))

        (elapsed_s,) = medians(9, time_batch)
    return elapsed_s * 1e6 / len(tx), batches[0].mean_power_dbm


def _evaluate_with_sionna(links, depth, rays):
    """The microseconds a link of one call of the path solver for each transmitter, and the gains."""
    import drjit

    from benchmarks.sionna_scene import SionnaScene

    drjit.set_thread_count(1)
    scene = SionnaScene(BUILDINGS)
    gain_db = np.empty(len(links["tx_m"]))
    elapsed_s = 0.0
    for i, tx_m in enumerate(np.unique(links["tx_m"], axis=0)):
        is_from_tx = (links["tx_m"] == tx_m).all(axis=1)
        rx_m = links["rx_m"][is_from_tx]
        # Dr.Jit compiles kernels for each setting, and one kernel for each position. So the first transmitter warms up
        # with the measured setting, and the later transmitters can warm up with the fastest setting.
        warm_up_setting = (depth, rays) if i == 0 else DEPTHS_AND_RAYS[0]
        scene.gains_db(tx_m, rx_m, *warm_up_setting)
        started_s = time.perf_counter()
        gain_db[is_from_tx] = scene.gains_db(tx_m, rx_m, depth, rays)
        elapsed_s += time.perf_counter() - started_s
    return elapsed_s * 1e6 / len(gain_db), gain_db
