"""The pairs within a distance, against a test of every pair."""

import itertools
import math

import numpy as np
import pytest

from roadwave.base.errors import ResourceExhaustedError
from roadwave.compiled.workers import Workers
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.nodes import Kind, Nodes, poses_of
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.pairs import Radios, distinct_pairs, nodes_with_many_links, pairs_within
from roadwave.scene.scene import Scene


def scene_of_stations(antennas_m):
    poses = poses_of((x, y, 0, 0, 0, 0, z, Kind.STATION, False, 0) for x, y, z in antennas_m)
    return Scene(Obstacles(), Nodes([str(i) for i in range(len(poses))], poses), AntennaMounting())


def test_a_pair_has_a_sender_and_a_listener_within_the_distance():
    random = np.random.default_rng(0)
    antennas_m = random.uniform(0, (500, 500, 60), (300, 3))
    scene = scene_of_stations(antennas_m)
    in_scene_order_m = antennas_m[scene.order].tolist()
    sends, listens = random.random((2, 300)) < 0.6
    expected = [
        (a, b)
        for a, b in itertools.combinations(range(300), 2)
        if math.dist(in_scene_order_m[a], in_scene_order_m[b]) <= 100
        and ((sends[a] and listens[b]) or (sends[b] and listens[a]))
    ]
    pairs = pairs_within(scene, Radios(sends, listens), 100.0, 10**6, Workers(1))
    assert list(zip(*pairs, strict=True)) == expected


def test_a_dense_cluster_gives_all_its_pairs_unless_they_exceed_the_limit():
    count = 1100
    scene = scene_of_stations(np.random.default_rng(0).uniform(0, 10, (count, 3)))
    radios = Radios(np.ones(count, bool), np.ones(count, bool))
    pair_count = math.comb(count, 2)
    pairs = pairs_within(scene, radios, 100.0, pair_count, Workers(1))
    assert nodes_with_many_links(pairs, count, min_links=count - 1).tolist() == list(range(count))
    assert len(nodes_with_many_links(pairs, count, min_links=count)) == 0
    with pytest.raises(ResourceExhaustedError, match="pairs lie within 100 m"):
        pairs_within(scene, radios, 100.0, pair_count - 1, Workers(1))


def test_both_directions_of_a_link_are_one_pair():
    pairs, indices = distinct_pairs(np.array([5, 1, 2, 0], np.int32), np.array([2, 7, 5, 9], np.int32))
    assert list(zip(*pairs, strict=True)) == [(0, 9), (1, 7), (2, 5)]
    assert indices.tolist() == [2, 1, 2, 0]
