"""Link tables of Porto."""

import itertools
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.data import DATA
from benchmarks.measure import CORES, Figure, medians, on_cores, seconds
from benchmarks.porto import Drive, Porto
from roadwave.models.registry import MODELS
from roadwave_client import start_server

UNIT = "µs a link"
ONE_CORE = CORES[-1:]


def against_shapely():
    porto = Porto()
    with porto.served(ONE_CORE) as rays, porto.served(ONE_CORE, settings={"gemv2.rays": False}) as no_rays:
        shapely_test = partial(porto.building_test, rays)
        on, off, baseline = medians(9, rays.microseconds_a_link, no_rays.microseconds_a_link, shapely_test)
    yield Figure("gemv2, rays on", on, "Shapely's building test", baseline, UNIT, at_least=26)
    yield Figure("gemv2, rays off", off, "Shapely's building test", baseline, UNIT, at_least=30)


def other_models():
    porto = Porto()
    with porto.served(ONE_CORE) as gemv2:
        for name in [name for name in MODELS if name not in ("gemv2", "beams")]:
            with porto.served(ONE_CORE, model=name) as other:
                ours, baseline = medians(7, other.microseconds_a_link, gemv2.microseconds_a_link)
            yield Figure(name, ours, "gemv2 with rays", baseline, UNIT, at_most=1)


def hills():
    """Porto's buildings have no heights. Given one, they hide less from a view."""
    porto = Porto()
    for name, height_m in (("Porto on hills", None), ("the same, buildings 12 m high", 12)):
        with (
            porto.served(ONE_CORE, height_m=height_m) as flat,
            porto.served(ONE_CORE, hills=True, height_m=height_m) as hilly,
        ):
            ours, baseline = medians(9, hilly.microseconds_a_link, flat.microseconds_a_link)
        yield Figure(name, ours, "flat", baseline, UNIT, at_most=2)


def own_models():
    """A law of distance and link type, over arrays and for one link at a time."""
    laws = {
        "arrays": "import numpy as np\ndef losses_db(links, scene):\n"
        "    return 47.86 + np.array([0, 20, 22, 25, 29])[links.link_type] * np.log10(np.maximum(links.distance_m, 1))",
        "one link": "import math\ndef loss_db(link, scene):\n"
        "    return 47.86 + (0, 20, 22, 25, 29)[link.link_type] * math.log10(max(link.distance_m, 1))",
    }
    porto = Porto()
    with tempfile.TemporaryDirectory() as folder, porto.served(ONE_CORE, model="free-space") as free_space:
        for form, text in laws.items():
            (path := Path(folder, "mine.py")).write_text(text)
            with porto.served(ONE_CORE, model=path) as own:
                ours, baseline = medians(9, own.microseconds_a_link, free_space.microseconds_a_link)
            target = {"at_most": 2} if form == "arrays" else {}
            yield Figure(f"your own model, {form}", ours, "free-space", baseline, UNIT, **target)


def junctions():
    """Porto has no network, so `abbas` finds no junctions there."""
    scenario, ticks = DATA / "brunswick/osm.sumocfg", itertools.count(200)
    with on_cores(ONE_CORE), start_server(scenario, model="abbas") as abbas, start_server(scenario) as gemv2:

        def time_table(client):
            client.nodes(t := next(ticks))
            tables = []
            return seconds(lambda: tables.append(client.link_table(t, max_distance_m=500))) * 1e6 / tables[0].pair_count

        ours, baseline = medians(15, lambda: time_table(abbas), lambda: time_table(gemv2))
    yield Figure("abbas on Brunswick", ours, "gemv2 with rays", baseline, UNIT, at_most=1)


def two_cores(model="gemv2", rounds=21):
    if len(CORES) < 2:
        yield "two cores: not measured, since this machine has one"
        return
    porto = Porto()
    with (
        porto.served(ONE_CORE, model=model) as one,
        porto.served([CORES[0], CORES[-1]], model=model) as two,
        porto.served(CORES[:1], model=model) as left,
        porto.served(ONE_CORE, model=model) as right,
        ThreadPoolExecutor() as threads,
    ):

        def side_by_side():
            return max(threads.map(Drive.microseconds_a_link, (left, right))) / 2

        slow, fast, apart = medians(rounds, one.microseconds_a_link, two.microseconds_a_link, side_by_side)
    for column in ("ids", "starts", "rx", "gain_db", "sigma_db", "link_type"):
        assert np.array_equal(getattr(one.table, column), getattr(two.table, column)), f"{column} differs"
    yield Figure("two cores, identical tables", fast, "one core", slow, UNIT, at_least=1.7)
    yield f"for comparison, two separate servers on a core each: {slow / apart:.2f} times as fast"


def larger_cities():
    with Porto().served(ONE_CORE) as small:
        for columns, rows in ((2, 2), (5, 2)):
            with Porto(columns, rows).served(ONE_CORE) as large:
                ours, baseline = medians(5, large.microseconds_a_link, small.microseconds_a_link)
                name = f"Porto tiled {columns} × {rows}"
                yield Figure(f"{name}, {large.table.pair_count:,} pairs", ours, "Porto", baseline, UNIT, at_most=1.3)
                if columns == 2:
                    yield Figure(f"{name}, peak memory", large.peak_memory_mib(), "1 GiB", 1024, "MiB", at_most=1)
