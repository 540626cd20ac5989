"""What a tick of the GEMV² paper's whole city would take on eight cores, from its parts as measured on one."""

import time
from contextlib import closing

import numpy as np
import shapely

from benchmarks.live import BAD_HERSFELD, Stream
from benchmarks.measure import CORES, medians, on_cores
from benchmarks.porto import DISTANCE_M, Porto
from roadwave.compiled.workers import Workers
from roadwave.scene.nodes import Kind, Nodes, poses_of
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.settings.schema import Settings
from roadwave.simulation.queries.table import TableQuery, compute_table
from roadwave.simulation.simulation import Simulation

VEHICLES, PROJECTED_CORES = 10_566, 8


class _TimedWorkers(Workers):
    """One thread, which adds up the time that more could share."""

    shared_s = 0.0

    def map_slices(self, *arguments, **options):
        started_s = time.thread_time()
        results = super().map_slices(*arguments, **options)
        self.shared_s += time.thread_time() - started_s
        return results


def _table_s(porto):
    """The part of a tick's scene and table that threads share, and the rest."""
    shapes = shapely.make_valid([shapely.Polygon(ring) for ring in porto.outlines], method="structure")
    buildings = [Outline(str(i), shape) for i, shape in enumerate(shapes) if shape.area > 0]
    run, times_s = Simulation(Settings(), Obstacles(buildings), None, workers := _TimedWorkers(1)), []
    for tick in range(6):
        cars = porto.nodes(tick)
        columns = cars.x, cars.y, cars.angle_deg, cars.length_m, cars.width_m, cars.height_m
        rows = [(*row, np.nan, Kind.VEHICLE, True, 0) for row in zip(*columns, strict=True)]
        run.push(tick, Nodes(cars.id.tolist(), poses_of(rows)))
        workers.shared_s, started_s = 0.0, time.thread_time()
        table = compute_table(run.channel, run.snapshot(tick).scene, TableQuery(DISTANCE_M))
        times_s.append((workers.shared_s, time.thread_time() - started_s - workers.shared_s))
    return len(table.ids), table.pair_count, *np.median(times_s[1:], axis=0)


def _sending_s(porto):
    """A table that is asked for again is not computed again."""
    with porto.served(CORES[-1:]) as drive:
        drive.microseconds_a_link()

        def again():
            started_s = time.perf_counter()
            drive.client.link_table(0, max_distance_m=DISTANCE_M)
            return time.perf_counter() - started_s

        return medians(5, again)[0]


def _stepping_s_a_node():
    """SUMO's processor time and the server's, for a stream without tables."""
    with on_cores(CORES[-1:]):
        server = BAD_HERSFELD.serve()
    with server, closing(Stream(server, BAD_HERSFELD, table=False)) as stream:
        _, server_ms, sumo_ms = np.median([stream.times() for _ in range(4)][1:], axis=0)
        nodes = len(server.nodes(BAD_HERSFELD.begin_s + 3))
    return sumo_ms / 1e3 / nodes, server_ms / 1e3 / nodes


def projection():
    porto = Porto(2, 2)
    nodes, pairs, shared_s, alone_s = _table_s(porto)
    # The tiles are a little short of the city's vehicles. More of them on the same streets make pairs by the square.
    growth = (VEHICLES / nodes) ** 2
    shared_s, alone_s, sending_s = growth * shared_s, growth * alone_s, growth * _sending_s(porto)
    sumo_s, reading_s = (VEHICLES * time_s for time_s in _stepping_s_a_node())
    yield f"measured with {nodes:,} vehicles and {pairs:,} pairs; scaled to {VEHICLES:,} and {growth * pairs:,.0f}:"
    parts_s = {"SUMO": sumo_s, "reading": reading_s, "kernels": shared_s, "the table's rest": alone_s}
    yield ", ".join(f"{name} {time_s:.3f} s" for name, time_s in (parts_s | {"sending": sending_s}).items())
    all_s, step_s = sum(parts_s.values()) + sending_s, sumo_s + reading_s
    # Steps follow one another, Python holds one lock, and only two tables are under way at a time.
    limits_s = {
        "all cores busy": all_s / PROJECTED_CORES,
        "the steps": step_s,
        "Python's lock": reading_s + alone_s + sending_s,
        "two tables at a time": (shared_s / PROJECTED_CORES + alone_s + sending_s) / 2,
    }
    yield f"a tick on one core: {all_s:.2f} s. On {PROJECTED_CORES}, projected: at least {max(limits_s.values()):.2f} s"
    yield "  its limits: " + ", ".join(f"{name} {time_s:.2f} s" for name, time_s in limits_s.items())
