"""Roadwave in the test's own process, with the reference's interface, so that one test can check both."""

import math
from dataclasses import replace

import numpy as np

from roadwave.compiled.workers import Workers
from roadwave.scene.ground import UNKNOWN_GROUND, Ground
from roadwave.scene.nodes import ROAD_ELEVATION, Kind, Nodes, poses_of
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.scene.terrain import FLAT_TERRAIN, MOUTH, STRIP, Terrain
from roadwave.settings.schema import Settings
from roadwave.simulation.queries.explain import explain_link
from roadwave.simulation.queries.table import TableQuery, compute_table
from roadwave.simulation.simulation import Simulation
from tests.reference import Link, Ray

LINK_TYPES = [None, "LOS", "NLOSv", "NLOSf", "NLOSb"]


def _outlines(shapes, name):
    if all(isinstance(shape, Outline) for shape in shapes):
        return shapes
    return [
        Outline(f"{name}{i}", shape, math.inf if top_m is None else top_m, "", *bottom_m)
        for i, (shape, top_m, *bottom_m) in enumerate(shapes)
    ]


def _terrain(terrain):
    ground = UNKNOWN_GROUND
    if given := terrain.ground:
        ground = Ground(np.array(given.z_m, np.float32), float(given.x), float(given.y), float(given.cell_m), True)
    decks, tunnels = (np.array(list(map(tuple, strips)), STRIP) for strips in (terrain.decks, terrain.tunnels))
    names = [str(number) for number in range(1, 10)]
    return Terrain(ground, decks, tunnels, np.array(list(map(tuple, terrain.mouths)), MOUTH), names, names)


def _stood(nodes, plain):
    """As the reference has them, where a run would work out the grade, the tunnel and the track by itself."""
    road_elevations = np.array([(node.z_m, node.grade, node.tunnel) for node in nodes], ROAD_ELEVATION)
    tracks = {n.id: np.array([(*point, n.tunnel) for point in n.track], float) for n in nodes if n.track}
    return replace(plain, road_elevations=road_elevations, tracks=tracks)


def _pose(node):
    antenna_m = math.nan if node.antenna_height_m is None else node.antenna_height_m
    sizes_m = node.length_m, node.width_m, node.height_m
    return node.x, node.y, node.angle_deg, *sizes_m, antenna_m, Kind[node.kind.upper()], True, 0


class Product:
    """A simulation with one pushed tick. Buildings and foliage are pairs of a shape and a height, which may be None.

    A keyword that names a setting or a section sets it, as in `sommer={"db_per_wall": 5}`. Any other keyword is taken
    as a key of the section `gemv2`.
    """

    def __init__(self, buildings, foliage, nodes, threads=1, networks=(), terrain=None, barriers=(), **options):
        common = {name: options.pop(name) for name in list(options) if name in Settings.model_fields}
        obstacles = Obstacles(
            _outlines(buildings, "building"),
            _outlines(foliage, "wood"),
            _terrain(terrain) if terrain else FLAT_TERRAIN,
            barriers,
        )
        self.simulation = Simulation(
            Settings(**common, **{"gemv2": options} if options else {}), obstacles, None, Workers(threads), networks
        )
        self.simulation.push(0, Nodes([node.id for node in nodes], poses_of([_pose(node) for node in nodes])))
        if terrain:
            (tick,) = self.simulation.clock.kept_ticks()
            tick.nodes = _stood(nodes, tick.nodes)
        self.moment = self.simulation.snapshot(0)

    def links(self, pairs):
        tx, rx = (self.simulation.node_indices(self.moment, ids) for ids in zip(*pairs, strict=True))
        return [
            Link(LINK_TYPES[link["link_type"]], *link[["gain_db", "sigma_db", "distance_m", "in_range"]].item(), [])
            for link in self.simulation.channel.links(self.moment.scene, tx, rx)
        ]

    def link(self, tx, rx):
        """With its rays. Their amplitudes have no sign."""
        (link,) = self.links([(tx, rx)])
        for ray in explain_link(self.simulation, tx, rx, 0, None).explanation.rays:
            if link.link_type == "NLOSb":
                link.rays.append(Ray(ray.kind, *ray.interactions[0][:2], ray.length_m, 10 ** (ray.gain_db / 20)))
        return link

    def table(self, distance_m):
        """(link type, gain, σ) by (tx, rx), as GetLinkTable computes them."""
        table = compute_table(self.simulation.channel, self.moment.scene, TableQuery(float(distance_m)))
        ids, columns = np.array(table.ids, object), table.columns
        pairs = zip(np.repeat(ids, table.links_from), ids[columns.rx], strict=True)
        types = np.array(LINK_TYPES)[columns.link_type]
        return dict(
            zip(pairs, zip(types, columns.gain_db.tolist(), columns.sigma_db.tolist(), strict=True), strict=True)
        )
