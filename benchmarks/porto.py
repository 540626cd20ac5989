"""The buildings and vehicles of Porto, which can be tiled to make a larger city, and a server for them."""

import re
import tempfile
from contextlib import contextmanager
from functools import cached_property
from itertools import count, product
from pathlib import Path

import numpy as np
import rasterio
import shapely

from benchmarks.data import DATA, read_rows
from benchmarks.measure import memory_mib, on_cores, result_and_seconds, seconds
from benchmarks.polygons import parse_outline, write_buildings
from roadwave_client import Nodes, start_server

DISTANCE_M = 500
"""A table has the pairs within this distance."""
_POSE_COLUMNS = "x", "y", "angle", "length", "width", "height"
_HILLS_MARGIN_M = 100


class Porto:
    """A grid of `columns` × `rows` copies of Porto, edge to edge."""

    def __init__(self, columns=1, rows=1):
        text = (DATA / "porto/buildings.poly.xml").read_text()
        outlines = [parse_outline(shape) for shape in re.findall(r'shape="([^"]*)"', text)]
        tile_size_m = np.ptp(np.concatenate(outlines), axis=0)
        offsets_m = [tile_size_m * tile for tile in product(range(columns), range(rows))]
        self.outlines = [outline + offset_m for offset_m in offsets_m for outline in outlines]

        poses = np.array([[float(row[name]) for name in _POSE_COLUMNS] for row in read_rows("porto/vehicles.csv")])
        self._poses = np.concatenate([poses + np.r_[offset_m, 0, 0, 0, 0] for offset_m in offsets_m])

    def nodes(self, tick, rows=slice(None)):
        """The vehicles in `rows`. At tick 0 they are as in the data. Later, each is up to a metre ahead or behind."""
        x, y, angle_deg, *sizes_m = self._poses[rows].T
        if tick > 0:
            ahead_m = np.random.default_rng(tick).uniform(-1, 1, len(x))
            angle_rad = np.radians(angle_deg)
            x, y = x + ahead_m * np.sin(angle_rad), y + ahead_m * np.cos(angle_rad)
        return Nodes(np.arange(len(x)), x, y, angle_deg, *sizes_m)

    def building_test(self, server):
        """The microseconds a link that Shapely needs to find the buildings on the links of the server's last table."""
        table = server.table
        # The tree is built before the timing starts.
        tree = self._building_tree
        pairs = np.column_stack([table.tx, table.rx])[table.tx < table.rx]
        lines = shapely.linestrings(table.antennas_m[pairs][:, :, :2])
        return seconds(lambda: tree.query(lines, "intersects")) * 1e6 / len(lines)

    @contextmanager
    def served(self, cores, *, hills=False, height_m=None, **options):
        """Gives a PortoServer that keeps to `cores`. `height_m` is for all buildings. `options` go to start_server."""
        with tempfile.TemporaryDirectory() as folder:
            maps = [Path(folder, "porto.poly.xml")]
            write_buildings(maps[0], self.outlines, height_m or 0)
            if hills:
                maps.append(Path(folder, "hills.tif"))
                self._write_hills(maps[1])
            with on_cores(cores):
                client = start_server(maps=maps, **options)
            with client:
                yield PortoServer(self, client)

    @cached_property
    def _building_tree(self):
        return shapely.STRtree([shapely.Polygon(outline) for outline in self.outlines])

    def _write_hills(self, path, cell_m=2.0):
        """Writes a GeoTIFF with hills of two sizes. They have 70 m from top to bottom, and gradients of up to 17%."""
        corners = np.concatenate(self.outlines)
        west, south = corners.min(axis=0) - _HILLS_MARGIN_M
        east, north = corners.max(axis=0) + _HILLS_MARGIN_M
        x, y = np.meshgrid(np.arange(west, east, cell_m), np.arange(north, south, -cell_m))
        z_m = 100 + 30 * np.sin(x / 300) * np.cos(y / 400) + 5 * np.sin(x / 70 + 1) * np.sin(y / 90)
        rows, columns = z_m.shape
        transform = rasterio.Affine(cell_m, 0, west, 0, -cell_m, north)
        with rasterio.open(
            path, "w", "GTiff", width=columns, height=rows, count=1, transform=transform, dtype="float32"
        ) as file:
            file.write(z_m, 1)


class PortoServer:
    """A running server with Porto's map. `table` is the link table that was fetched last."""

    def __init__(self, porto, client):
        self.client = client
        self.table = None
        self._porto = porto
        self._ticks = count()

    def microseconds_a_link(self):
        """Pushes a new tick, and then times GetLinkTable, which builds the vehicles' R-tree and computes every pair."""
        # The previous table is freed before the timing starts.
        self.table = None
        tick = next(self._ticks)
        self.client.push_tick(tick, self._porto.nodes(tick))
        self.table, elapsed_s = result_and_seconds(lambda: self.client.link_table(tick, max_distance_m=DISTANCE_M))
        return elapsed_s * 1e6 / self.table.pair_count

    def peak_memory_mib(self):
        return memory_mib(self.client.process.pid, "VmHWM")
