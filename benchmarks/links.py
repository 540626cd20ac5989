"""Times link tables, mostly those of Porto."""

import itertools
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.data import DATA
from benchmarks.measure import CORES, ONE_CORE, Figure, medians, on_cores, result_and_seconds
from benchmarks.porto import DISTANCE_M, Porto, PortoServer
from roadwave.models.registry import MODELS
from roadwave_client import start_server

UNIT = "µs a link"

# The same path-loss formula of distance and link type, in the two forms that a user's model file can have.
MODEL_FOR_ARRAYS = """
import numpy as np
def losses_db(links, scene):
    return 47.86 + np.array([0, 20, 22, 25, 29])[links.link_type] * np.log10(np.maximum(links.distance_m, 1))
"""
MODEL_FOR_ONE_LINK = """
import math
def loss_db(link, scene):
    return 47.86 + (0, 20, 22, 25, 29)[link.link_type] * math.log10(max(link.distance_m, 1))
"""


def against_shapely():
    """A whole table of `gemv2`, against Shapely's test of the same links for buildings alone."""
    porto = Porto()
    with porto.served(ONE_CORE) as rays, porto.served(ONE_CORE, settings={"gemv2.rays": False}) as no_rays:
        shapely_test = partial(porto.building_test, rays)
        rays_on, rays_off, baseline = medians(9, rays.microseconds_a_link, no_rays.microseconds_a_link, shapely_test)
    yield Figure("gemv2, rays on", rays_on, "Shapely's building test", baseline, UNIT, at_least=26)
    yield Figure("gemv2, rays off", rays_off, "Shapely's building test", baseline, UNIT, at_least=30)


def other_models():
    """The empirical models, against `gemv2`."""
    porto = Porto()
    with porto.served(ONE_CORE) as gemv2:
        for name in [name for name in MODELS if name not in ("gemv2", "beams")]:
            with porto.served(ONE_CORE, model=name) as other:
                ours, baseline = medians(7, other.microseconds_a_link, gemv2.microseconds_a_link)
            yield Figure(name, ours, "gemv2 with rays", baseline, UNIT, at_most=1)


def hills():
    """Porto on hills, against flat Porto. Its buildings have no heights, and hide less once they are given a height."""
    porto = Porto()
    for name, height_m in (("Porto on hills", None), ("the same, buildings 12 m high", 12)):
        with (
            porto.served(ONE_CORE, height_m=height_m) as flat,
            porto.served(ONE_CORE, hills=True, height_m=height_m) as hilly,
        ):
            ours, baseline = medians(9, hilly.microseconds_a_link, flat.microseconds_a_link)
        yield Figure(name, ours, "flat", baseline, UNIT, at_most=2)


def own_models():
    """A user's model in Python, against the simplest compiled model."""
    porto = Porto()
    with tempfile.TemporaryDirectory() as folder, porto.served(ONE_CORE, model="free-space") as free_space:
        path = Path(folder, "mine.py")
        for form, source, max_ratio in (("arrays", MODEL_FOR_ARRAYS, 2), ("one link", MODEL_FOR_ONE_LINK, None)):
            path.write_text(source)
            with porto.served(ONE_CORE, model=path) as own:
                ours, baseline = medians(9, own.microseconds_a_link, free_space.microseconds_a_link)
            yield Figure(f"your own model, {form}", ours, "free-space", baseline, UNIT, at_most=max_ratio)


def junctions():
    """`abbas` on Brunswick. Porto has no road network, so `abbas` finds no junctions there."""
    scenario = DATA / "brunswick/osm.sumocfg"
    times_s = itertools.count(200)

    def microseconds_a_link(client):
        t = next(times_s)
        # Asking for the nodes steps SUMO, so that its time is not counted.
        client.nodes(t)
        table, elapsed_s = result_and_seconds(lambda: client.link_table(t, max_distance_m=DISTANCE_M))
        return elapsed_s * 1e6 / table.pair_count

    with on_cores(ONE_CORE), start_server(scenario, model="abbas") as abbas, start_server(scenario) as gemv2:
        ours, baseline = medians(15, partial(microseconds_a_link, abbas), partial(microseconds_a_link, gemv2))
    yield Figure("abbas on Brunswick", ours, "gemv2 with rays", baseline, UNIT, at_most=1)


def two_cores(model="gemv2", rounds=21):
    """A server on two cores, against a server on one. Two separate servers show the most that the machine can give."""
    if len(CORES) < 2:
        yield "two cores: not measured, since this machine has one"
        return
    porto = Porto()
    with (
        porto.served(ONE_CORE, model=model) as on_one_core,
        porto.served([CORES[0], CORES[-1]], model=model) as on_two_cores,
        porto.served(CORES[:1], model=model) as on_first_core,
        porto.served(CORES[-1:], model=model) as on_last_core,
        ThreadPoolExecutor() as threads,
    ):

        def time_separate_servers():
            return max(threads.map(PortoServer.microseconds_a_link, (on_first_core, on_last_core))) / 2

        one_core_us, two_cores_us, separate_us = medians(
            rounds, on_one_core.microseconds_a_link, on_two_cores.microseconds_a_link, time_separate_servers
        )
    for column in ("ids", "starts", "rx", "gain_db", "sigma_db", "link_type"):
        is_equal = np.array_equal(getattr(on_one_core.table, column), getattr(on_two_cores.table, column))
        assert is_equal, f"{column} differs"
    yield Figure("two cores, identical tables", two_cores_us, "one core", one_core_us, UNIT, at_least=1.7)
    yield f"for comparison, two separate servers on a core each: {one_core_us / separate_us:.2f} times as fast"


def larger_cities():
    """The time for a link should not grow with the size of the city."""
    with Porto().served(ONE_CORE) as small:
        for columns, rows in ((2, 2), (5, 2)):
            with Porto(columns, rows).served(ONE_CORE) as large:
                ours, baseline = medians(5, large.microseconds_a_link, small.microseconds_a_link)
                name = f"Porto tiled {columns} × {rows}"
                yield Figure(f"{name}, {large.table.pair_count:,} pairs", ours, "Porto", baseline, UNIT, at_most=1.3)
                if columns == 2:
                    yield Figure(f"{name}, peak memory", large.peak_memory_mib(), "1 GiB", 1024, "MiB", at_most=1)
