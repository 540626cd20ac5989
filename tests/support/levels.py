"""Small SUMO scenarios and rasters with heights, and the laws that their expected values come from."""

import math
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import rasterio

from roadwave.compiled.workers import Workers
from roadwave.settings.schema import Settings
from roadwave.simulation.opening import Inputs, ServerResources, open_run
from roadwave.simulation.queries.explain import explain_link
from roadwave.simulation.shared_maps import SharedMaps
from tests.support.netconvert import NO_SCHEMAS, write_network

WAVELENGTH_M = 299_792_458 / 5.9e9
TYPES = """<vType id="car" length="4" width="1.8" height="1.5"/>
    <vType id="lorry" vClass="truck" length="12" width="2.5" height="4"/>
    <vType id="train" vClass="rail" length="135" width="3" height="4" sigma="0" speedDev="0"/>"""


def free_space_db(distance_m):
    return 20 * math.log10(4 * math.pi * distance_m / WAVELENGTH_M)


def knife_edge_db(height_m, before_m, after_m):
    """ITU-R P.526, for an edge `height_m` above the line."""
    nu = height_m * math.sqrt(2 / WAVELENGTH_M * (1 / before_m + 1 / after_m))
    return 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)


def crest_db(height_m, before_m, after_m):
    """The same with the correction of Bullington's method."""
    edge_db = knife_edge_db(height_m, before_m, after_m)
    return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * (before_m + after_m) / 1000)


def parked(name, edge, front_m, kind="car"):
    return (
        f'<vehicle id="{name}" type="{kind}" depart="0" departPos="{front_m}" insertionChecks="none">'
        f'<route edges="{edge}"/><stop edge="{edge}" endPos="{front_m}" duration="999"/></vehicle>'
    )


def road(name, *points, more=""):
    """One lane on these points, whose positions count on the ground. Roads that share an end are joined there."""
    length_m = sum(math.dist(a[:2], b[:2]) for a, b in pairwise(points))
    shape = " ".join(",".join(f"{value:.3f}" for value in point) for point in points)
    ends = ["_".join(f"{value:.0f}" for value in point) for point in (points[0], points[-1])]
    nodes = {
        end: "".join(f' {a}="{v}"' for a, v in zip("xyz", p, strict=False))
        for end, p in zip(ends, (points[0], points[-1]), strict=True)
    }
    edge = f'id="{name}" from="{ends[0]}" to="{ends[1]}" spreadType="center" length="{length_m}" shape="{shape}"'
    return nodes, f"<edge {edge} {more}/>"


def write_roads(folder, roads, vehicles, polygons=""):
    nodes = {name: place for ends, _ in roads for name, place in ends.items()}
    (folder / "s.nod.xml").write_text(
        "<nodes>" + "".join(f'<node id="{n}"{p}/>' for n, p in nodes.items()) + "</nodes>"
    )
    (folder / "s.edg.xml").write_text("<edges>" + "".join(edge for _, edge in roads) + "</edges>")
    options = ["-n", folder / "s.nod.xml", "-e", folder / "s.edg.xml", "--offset.disable-normalization"]
    return write_scenario(folder, options, vehicles, polygons)


def write_scenario(folder, netconvert, vehicles, polygons=""):
    write_network(folder / "s.net.xml", netconvert)
    (folder / "s.rou.xml").write_text(f"<routes>{TYPES}{''.join(vehicles)}</routes>")
    (folder / "s.poly.xml").write_text(f"<additional>{polygons}</additional>")
    files = '<n value="s.net.xml"/><r value="s.rou.xml"/><a value="s.poly.xml"/>'
    (folder / "s.sumocfg").write_text(f"<configuration>{files}{NO_SCHEMAS}</configuration>")
    return folder / "s.sumocfg"


def write_raster(path, z_of, bounds=(-101, -101, 701, 301), cell_m=2.0, **options):
    """`z_of` takes the x and y of the cells' middles."""
    west, south, east, north = bounds
    x, y = np.meshgrid(np.arange(west + cell_m / 2, east, cell_m), np.arange(north - cell_m / 2, south, -cell_m))
    options = {"transform": rasterio.Affine(cell_m, 0, west, 0, -cell_m, north), "dtype": "float32"} | options
    with rasterio.open(path, "w", "GTiff", x.shape[1], x.shape[0], 1, **options) as file:
        file.write(np.broadcast_to(z_of(x, y), x.shape).astype(options["dtype"]), 1)
    return path


class Asking:
    """Links at one time, for a transmit power of 0 dBm."""

    def __init__(self, opened, t_s):
        self.loaded, self.simulation, self.t_ns = opened, opened.simulation, round(t_s * 1e9)

    def __call__(self, tx, rx):
        """The type, the mean loss, and the kinds and ids of what is in the way."""
        account = explain_link(self.simulation, tx, rx, self.t_ns, 0.0)
        terms_db = account.explanation.terms_db
        assert abs(sum(terms_db.values()) - account.packet.rx_power_dbm) < 1e-3, (terms_db, account.packet)
        label = [None, "LOS", "NLOSv", "NLOSf", "NLOSb"][account.packet.link_type]
        return label, -account.packet.mean_power_dbm, [(o.kind, o.id) for o in account.obstructions]

    def z_m(self):
        nodes = self.simulation.nodes(self.simulation.clock.tick_at(self.t_ns))
        return dict(zip(nodes.ids, nodes.z_m().tolist(), strict=True))

    def antenna(self, name):
        scene = self.simulation.snapshot(self.t_ns).scene
        return scene.traffic.node_boxes[["antenna_x", "antenna_y", "antenna_z_m"]][scene.index[name]].tolist()


@contextmanager
def asking(scenario, maps=(), t_s=2, for_sumo=(), **settings):
    inputs = Inputs(scenario, maps, None, for_sumo)
    with open_run(inputs, Settings(**settings), ServerResources(Workers(1), SharedMaps(), None)) as opened:
        yield Asking(opened, t_s)
