"""The hashes that decide whether an interrupted export resumes."""

from dataclasses import replace

import numpy as np

from roadwave.analysis.export.hashes import hash_terrain, hash_traffic
from roadwave.scene.ground import Ground
from roadwave.scene.nodes import POSE, Kind, Nodes, road_elevations_at
from roadwave.scene.terrain import MOUTH, STRIP, Terrain
from tests.support.valley import valley


def test_other_heights_are_not_resumed_from():
    flat = Nodes(["a"], np.zeros(1, POSE))
    kinds = [flat, *(replace(flat, road_elevations=road_elevations_at(np.array([z_m]))) for z_m in (1.0, 2.0))]
    kinds += [replace(flat, tracks={"a": np.full((3, 4), x)}) for x in (1.0, 2.0)]
    assert len({hash_traffic([(0, nodes)]) for nodes in kinds}) == 5
    terrain = valley().terrain
    terrains = terrain, valley().terrain, valley(100).terrain, replace(terrain, decks=terrain.decks[:0])
    assert len(set(map(hash_terrain, terrains))) == 3


def test_traffic_has_the_hash_that_release_0_1_gave_it():
    poses = np.array([(1, 2, 90, 5, 1.8, 1.5, 1.6, Kind.VEHICLE, True, 10, 1, 2, 3)], POSE)
    track = np.arange(12.0).reshape(3, 4)
    nodes = Nodes(["a"], poses, ["car"], road_elevations_at(np.array([3.0]), 0.1), {"a": track})
    assert hash_traffic([(10**9, nodes)]) == "58ee7309782e3e4aae6c966e82602ec4"


def test_terrain_has_the_hash_that_release_0_1_gave_it():
    terrain = Terrain(
        ground=Ground(np.arange(6, dtype=np.float32).reshape(2, 3), 10.0, 20.0, 5.0, True),
        decks=np.array([tuple(range(8))], STRIP),
        tunnels=np.array([tuple(range(1, 9))], STRIP),
        mouths=np.array([tuple(range(7))], MOUTH),
    )
    assert hash_terrain(terrain) == "f0cd8fb34ab20a63ef4afafa0bec7e0b070c7ea9a4fb03f2554958d233e567e6"
