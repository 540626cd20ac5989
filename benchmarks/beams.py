"""`beams` on Porto and on live Brunswick."""

import itertools
from functools import partial

from benchmarks import links
from benchmarks.data import DATA
from benchmarks.links import ONE_CORE, UNIT
from benchmarks.measure import Figure, medians, on_cores, seconds
from benchmarks.porto import DISTANCE_M, Porto
from roadwave_client import start_server


def against_shapely():
    porto = Porto()
    for name, options in (
        ("beams", {}),
        ("beams, buildings 12 m high", {"height_m": 12}),
        ("beams, the same on hills", {"height_m": 12, "hills": True}),
    ):
        with porto.served(ONE_CORE, model="beams", **options) as drive:
            ours, baseline = medians(3, drive.microseconds_a_link, partial(porto.building_test, drive))
        yield Figure(name, ours, "Shapely's building test", baseline, UNIT, at_least=2)


def two_cores():
    yield from links.two_cores("beams", 5)


def live():
    """A tick is SUMO's step and the table."""
    scenario = DATA / "brunswick/osm.sumocfg"
    with on_cores(ONE_CORE), start_server(scenario, model="beams") as beams, start_server(scenario) as gemv2:

        def time_tick(client, ticks):
            return 1e3 * seconds(lambda: client.link_table(next(ticks), max_distance_m=DISTANCE_M))

        ours, baseline = medians(20, *(partial(time_tick, c, itertools.count(290)) for c in (beams, gemv2)))
    yield Figure("beams on Brunswick", ours, "gemv2", baseline, "ms a tick", at_most=15)


def larger_city():
    with Porto().served(ONE_CORE, model="beams") as small, Porto(5, 2).served(ONE_CORE, model="beams") as large:
        ours, baseline = medians(2, large.microseconds_a_link, small.microseconds_a_link, warm_up=False)
        yield Figure("beams on Porto tiled 5 × 2", ours, "Porto", baseline, UNIT, at_most=1.2)
        yield Figure("its peak memory", large.peak_memory_mib(), "Porto's", small.peak_memory_mib(), "MiB", at_most=10)
