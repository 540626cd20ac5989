"""Porto, tiled, behind a real server."""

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
from benchmarks.measure import on_cores, seconds
from roadwave_client import Nodes, start_server

DISTANCE_M = 500


class Porto:
    """Copies of the scene, edge to edge."""

    def __init__(self, columns=1, rows=1):
        text = (DATA / "porto/buildings.poly.xml").read_text()
        shapes = re.findall(r'shape="([^"]*)"', text)
        outlines = [np.array(shape.replace(",", " ").split(), float).reshape(-1, 2) for shape in shapes]
        size_m = np.ptp(np.concatenate(outlines), axis=0)
        offsets_m = [size_m * place for place in product(range(columns), range(rows))]
        self.outlines = [outline + offset_m for offset_m in offsets_m for outline in outlines]
        fields = ("x", "y", "angle", "length", "width", "height")
        poses = np.array([[float(row[name]) for name in fields] for row in read_rows("porto/vehicles.csv")])
        self._poses = np.concatenate([poses + np.r_[offset_m, 0, 0, 0, 0] for offset_m in offsets_m])

    def nodes(self, tick, rows=slice(None)):
        """Tick 0 is the data. In each other, every vehicle is up to a metre ahead of its place or behind it."""
        x, y, angle_deg, *sizes_m = self._poses[rows].T
        step_m = np.random.default_rng(tick).uniform(-1, 1, len(x)) * (tick > 0)
        angle_rad = np.radians(angle_deg)
        return Nodes(
            np.arange(len(x)), x + step_m * np.sin(angle_rad), y + step_m * np.cos(angle_rad), angle_deg, *sizes_m
        )

    @cached_property
    def _tree(self):
        return shapely.STRtree([shapely.Polygon(outline) for outline in self.outlines])

    def building_test(self, drive):
        """Shapely's microseconds a link, for whether a building is in the way of the drive's last table."""
        table, tree = drive.table, self._tree
        ends = np.column_stack([table.tx, table.rx])[table.tx < table.rx]
        lines = shapely.linestrings(table.antennas_m[ends][:, :, :2])
        return seconds(lambda: tree.query(lines, "intersects")) * 1e6 / len(lines)

    def _write_hills(self, path, cell_m=2.0):
        """Hills of two sizes with 70 m from top to bottom, and gradients of up to 17%."""
        corners = np.concatenate(self.outlines)
        (west, south), (east, north) = corners.min(axis=0) - 100, corners.max(axis=0) + 100
        x, y = np.meshgrid(np.arange(west, east, cell_m), np.arange(north, south, -cell_m))
        z_m = 100 + 30 * np.sin(x / 300) * np.cos(y / 400) + 5 * np.sin(x / 70 + 1) * np.sin(y / 90)
        transform = rasterio.Affine(cell_m, 0, west, 0, -cell_m, north)
        with rasterio.open(path, "w", "GTiff", *z_m.shape[::-1], 1, transform=transform, dtype="float32") as file:
            file.write(z_m, 1)
        return path

    @contextmanager
    def served(self, cores, *, hills=False, height_m=None, **options):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "porto.poly.xml")
            shapes = (" ".join(f"{x:.3f},{y:.3f}" for x, y in outline) for outline in self.outlines)
            polygons = "".join(
                f'<poly id="{i}" type="building" height="{height_m or 0}" shape="{s}"/>\n' for i, s in enumerate(shapes)
            )
            path.write_text(f"<additional>\n{polygons}</additional>\n")
            maps = [path, self._write_hills(Path(folder, "hills.tif"))] if hills else path
            with on_cores(cores):
                client = start_server(maps=maps, **options)
            with client:
                yield Drive(self, client)


class Drive:
    def __init__(self, porto, client):
        self._porto, self.client, self._ticks = porto, client, count()
        self.table = None

    def microseconds_a_link(self):
        """Push a new tick, then time GetLinkTable, which builds the vehicle tree and computes every pair."""
        tick, self.table = next(self._ticks), None
        self.client.push_tick(tick, self._porto.nodes(tick))

        def fetch():
            self.table = self.client.link_table(tick, max_distance_m=DISTANCE_M)

        return seconds(fetch) * 1e6 / self.table.pair_count

    def peak_memory_mib(self):
        status = Path(f"/proc/{self.client.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024
