"""A small map with one of each kind of terrain. `IN_THE_VALLEY` is the `roadwave` command with it as every map.

The ground is level at `PLAIN_M`, but for a ridge 10 m high along x = 100 where y is 100 or less. A deck runs north
along x = 100 from y = 250 to 350, 6 m up. A tunnel runs east along y = 500 from x = 0 to 200, 8 m down. A skyway
spans x = 90 to 110 at y = 700, from 4 to 9 m up.
"""

import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import shapely

from roadwave.cli.main import main
from roadwave.io.maps.load import load_map
from roadwave.scene.ground import Ground
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.scene.terrain import MOUTH, STRIP, Terrain
from roadwave_client import NodeKind, Nodes

PLAIN_M = 200.0
IN_THE_VALLEY = [sys.executable, __file__]
# The x, y and z of persons, whose antennas are 1.5 m higher. Without a z, one stands on the ground.
PLACES = {
    "west": (0, 0, None),
    "east": (200, 0, None),
    "summit": (100, 0, None),
    "above": (100, 300, 206),
    "below": (104, 300, None),
    "inside": (100, 500, 192),
    "outside": (100, 560, None),
}


def valley(plain_m=PLAIN_M):
    x, y = np.meshgrid(np.arange(-100, 301, 5.0), np.arange(-100, 801, 5.0))
    z_m = plain_m + np.maximum(10 - np.abs(x - 100) / 2, 0) * (y <= 100)
    deck_m, floor_m = plain_m + 6, plain_m - 8
    terrain = Terrain(
        Ground(z_m.astype(np.float32), -100.0, -100.0, 5.0, True),
        np.array([(100, 250, deck_m, 100, 350, deck_m, 8, 1)], STRIP),
        np.array([(x, 500, floor_m, x + 50, 500, floor_m, 5, 1) for x in range(0, 200, 50)], STRIP),
        np.array([(0, 500, floor_m, -1, 0, 5, 1), (200, 500, floor_m, 1, 0, 5, 1)], MOUTH),
        ["flyover"],
        ["underpass"],
    )
    return Obstacles([Outline("skyway", shapely.box(90, 680, 110, 720), 9.0, "", 4.0)], (), terrain)


def walkers():
    x, y, z_m = np.array(list(PLACES.values()), float).T
    return Nodes(list(PLACES), x, y, kind=NodeKind.PERSON, z_m=z_m)


def _load_valley(*arguments, **options):
    return replace(load_map(*arguments, **options), obstacles=valley())


def valley_as_every_map():
    """Within this block, the test's own process loads the valley in place of any map."""
    return mock.patch("roadwave.simulation.opening.load_map", _load_valley)


if __name__ == "__main__":
    with valley_as_every_map():
        main()
