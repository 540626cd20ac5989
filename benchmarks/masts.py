"""What one high antenna adds to the time for a table of `beams`."""

import time
from itertools import count

import numpy as np
import shapely

from benchmarks.measure import ONE_CORE, Figure, medians, on_cores
from benchmarks.porto import Porto
from roadwave.channel.channel import Channel
from roadwave.compiled.workers import Workers
from roadwave.scene.nodes import Kind, Nodes, poses_of
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.settings.reading import load_settings
from roadwave.simulation.queries.table import TableQuery, compute_table

NODE_COUNT = 400
MAST_HEIGHTS_M = 30, 100
MAX_RATIO = 1.5
# The lowest and the highest building of each map.
ROOFS_M = {"15 m roofs": (15, 15), "roofs of 6 to 24 m": (6, 24)}


def one_high_antenna():
    """The 400 vehicles that are nearest to the middle of Porto. The middle vehicle gets the high antenna."""
    porto = Porto()
    with on_cores(ONE_CORE):
        for roofs, heights_m in ROOFS_M.items():
            channel = make_channel(porto, heights_m)
            timers = [table_timer(porto, channel, height_m) for height_m in (np.nan, *MAST_HEIGHTS_M)]
            without_ms, *with_ms = medians(3, *timers)
            for height_m, mast_ms in zip(MAST_HEIGHTS_M, with_ms, strict=True):
                name = f"{roofs}, one antenna at {height_m} m"
                yield Figure(name, mast_ms, "no high antenna", without_ms, "ms", at_most=MAX_RATIO)


def make_channel(porto, heights_m):
    shapes = [shapely.Polygon(outline) for outline in porto.outlines if len(outline) > 3]
    shapes = [shape for shape in shapes if shape.is_valid]
    tops_m = np.random.default_rng(0).uniform(*heights_m, len(shapes))
    buildings = [Outline(str(i), shape, top_m) for i, (shape, top_m) in enumerate(zip(shapes, tops_m, strict=True))]
    return Channel(load_settings(None, ["model=beams"]), Obstacles(buildings, []), Workers(1))


def middle_nodes(porto, tick, mast_height_m):
    cars = porto.nodes(tick)
    distances_m = np.hypot(cars.x - np.median(cars.x), cars.y - np.median(cars.y))
    rows = np.argsort(distances_m)[:NODE_COUNT]
    columns = np.column_stack([cars.x, cars.y, cars.angle_deg, cars.length_m, cars.width_m, cars.height_m])
    poses = poses_of([(*values, np.nan, Kind.VEHICLE, True, 0) for values in columns[rows]])
    poses["antenna_height_m"][0] = mast_height_m
    return Nodes([str(i) for i in rows], poses)


def table_timer(porto, channel, mast_height_m):
    ticks = count()

    def time_table_ms():
        scene = channel.scene_of(middle_nodes(porto, next(ticks), mast_height_m))
        started_s = time.process_time()
        compute_table(channel, scene, TableQuery())
        return 1e3 * (time.process_time() - started_s)

    return time_table_ms
