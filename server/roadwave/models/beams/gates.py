"""Reads the mesh's triangles in kernels."""

import numpy as np

from roadwave.base.arrays import Indices
from roadwave.compiled.kernels import kernel
from roadwave.scene.geometry.segments import Point

# Triangle t is the 16 numbers from 16 t on, which are one cache line. Its side k, as a beam enters by it, is the gate
# 16 t + 4 k. From there on come the x and y of the vertex opposite, and the ways out on its left and its right: the
# next gate, or the complement of a wall's number. 16 t + 12 + k is that vertex's corner, or -1.
X, Y, LEFT, RIGHT, CORNERS = 0, 1, 2, 3, 12


@kernel
def on_grid(origin: Point, grid_m: float, x: float, y: float) -> Point:
    return Point((x - origin.x) * (1 / grid_m), (y - origin.y) * (1 / grid_m))


@kernel
def to_apex(gates: Indices, gate: int, start: Point) -> Point:
    return Point(gates[np.uint64(gate + X)] - start.x, gates[np.uint64(gate + Y)] - start.y)


@kernel
def way_out(gates: Indices, gate: int, on_the_right: bool) -> int:
    """It takes no branch, which would be a guess."""
    return int(gates[np.uint64(gate + LEFT + on_the_right)] + 0)


@kernel
def corner_at(gates: Indices, gate: int) -> int:
    return int(gates[np.uint64((gate & ~15) + CORNERS + (gate >> 2 & 3))] + 0)


@kernel
def cross(one: Point, other: Point) -> float:
    return one.x * other.y - one.y * other.x
