"""Projects the time for a tick of the GEMV² paper's whole city on eight cores, from parts measured on one core."""

import time
from contextlib import closing
from typing import NamedTuple

import numpy as np
import shapely

from benchmarks.live import BAD_HERSFELD, TickStream
from benchmarks.measure import ONE_CORE, medians, on_cores, seconds
from benchmarks.porto import DISTANCE_M, Porto
from roadwave.compiled.workers import Workers
from roadwave.scene.nodes import Kind, Nodes, poses_of
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.settings.schema import Settings
from roadwave.simulation.queries.table import TableQuery, compute_table
from roadwave.simulation.simulation import Simulation

CITY_VEHICLES = 10_566
PROJECTED_CORES = 8


class _TimedWorkers(Workers):
    """Workers with one thread, which add up the time that several threads could share."""

    parallel_s = 0.0

    def map_slices(self, *arguments, **options):
        started_s = time.thread_time()
        results = super().map_slices(*arguments, **options)
        self.parallel_s += time.thread_time() - started_s
        return results


class _TableCost(NamedTuple):
    """The processor time for one tick's scene and table."""

    node_count: int
    pair_count: int
    parallel_s: float
    """The part that several threads could share."""
    serial_s: float
    """The rest."""


def _server_nodes(cars):
    """Converts the client's Nodes to the server's Nodes."""
    columns = cars.x, cars.y, cars.angle_deg, cars.length_m, cars.width_m, cars.height_m
    # The further fields are the antenna's height, the kind, whether the node obstructs, and its speed.
    rows = [(*row, np.nan, Kind.VEHICLE, True, 0) for row in zip(*columns, strict=True)]
    return Nodes(cars.id.tolist(), poses_of(rows))


def _measure_table(porto):
    shapes = shapely.make_valid([shapely.Polygon(ring) for ring in porto.outlines], method="structure")
    buildings = [Outline(str(i), shape) for i, shape in enumerate(shapes) if shape.area > 0]
    workers = _TimedWorkers(1)
    simulation = Simulation(Settings(), Obstacles(buildings), None, workers)

    times_s = []
    for tick in range(6):
        simulation.push(tick, _server_nodes(porto.nodes(tick)))
        workers.parallel_s = 0.0
        started_s = time.thread_time()
        table = compute_table(simulation.channel, simulation.snapshot(tick).scene, TableQuery(DISTANCE_M))
        total_s = time.thread_time() - started_s
        times_s.append((workers.parallel_s, total_s - workers.parallel_s))
    # The first tick warms up.
    return _TableCost(len(table.ids), table.pair_count, *np.median(times_s[1:], axis=0))


def _measure_sending_s(porto):
    """The server does not compute a table again when it is asked again, so a repeated request times the sending."""
    with porto.served(ONE_CORE) as server:
        server.microseconds_a_link()
        (sending_s,) = medians(5, lambda: seconds(lambda: server.client.link_table(0, max_distance_m=DISTANCE_M)))
    return sending_s


def _measure_step_s_a_node():
    """SUMO's and the server's processor time for each node in a step, measured on a stream without tables."""
    with on_cores(ONE_CORE):
        server = BAD_HERSFELD.serve()
    with server, closing(TickStream(server, BAD_HERSFELD, table=False)) as stream:
        rounds = [stream.time_round() for _ in range(4)]
        node_count = len(server.nodes(BAD_HERSFELD.begin_s + 3))
    _, server_ms, sumo_ms = np.median(rounds[1:], axis=0)
    return sumo_ms / 1e3 / node_count, server_ms / 1e3 / node_count


def projection():
    porto = Porto(2, 2)
    table = _measure_table(porto)
    # The tiles have a few vehicles less than the city. On the same streets, pairs grow with the square of the vehicles.
    growth = (CITY_VEHICLES / table.node_count) ** 2
    parallel_s = growth * table.parallel_s
    serial_s = growth * table.serial_s
    sending_s = growth * _measure_sending_s(porto)
    sumo_s, reading_s = (CITY_VEHICLES * time_s for time_s in _measure_step_s_a_node())
    yield (
        f"measured with {table.node_count:,} vehicles and {table.pair_count:,} pairs; "
        f"scaled to {CITY_VEHICLES:,} and {growth * table.pair_count:,.0f}:"
    )

    parts_s = {
        "SUMO": sumo_s,
        "reading": reading_s,
        "kernels": parallel_s,
        "the table's rest": serial_s,
        "sending": sending_s,
    }
    yield ", ".join(f"{name} {time_s:.3f} s" for name, time_s in parts_s.items())

    total_s = sum(parts_s.values())
    # Each of these is a lower bound. Steps follow one another, only one thread at a time runs Python, and only two
    # tables are under way at a time.
    bounds_s = {
        "all cores busy": total_s / PROJECTED_CORES,
        "the steps": sumo_s + reading_s,
        "Python's lock": reading_s + serial_s + sending_s,
        "two tables at a time": (parallel_s / PROJECTED_CORES + serial_s + sending_s) / 2,
    }
    projected_s = max(bounds_s.values())
    yield f"a tick on one core: {total_s:.2f} s. On {PROJECTED_CORES}, projected: at least {projected_s:.2f} s"
    yield "  its limits: " + ", ".join(f"{name} {time_s:.2f} s" for name, time_s in bounds_s.items())
