"""The ground, the bridge decks and the free-standing walls, as triangles."""

from collections.abc import Iterator

import numpy as np
import shapely

from roadwave.analysis.sionna_scene.meshes import (
    FOUNDATION_M,
    NO_TRIANGLES,
    Triangles,
    at_height,
    fill_polygon,
    quadrilaterals,
    sides_between,
    turned_over,
)
from roadwave.base.arrays import Floats, Records
from roadwave.scene.barriers import lines_of_segments
from roadwave.scene.ground import Ground
from roadwave.scene.terrain import DECK_THICKNESS_M

# A deck's rim has a vertex at least this often, so that the deck follows its road's height.
_DECK_STEP_M = 5.0
# Gaps between the strips of a deck are closed if they are narrower than twice this.
_DECK_JOINT_M = 0.5
# Strips that overlap as seen from above are on different levels if their heights are further apart than this.
_DECK_LEVEL_GAP_M = 2.0


def ground_triangles(ground: Ground, bounds_m: Floats) -> Triangles:
    """The ground within (west, south, east, north), with a vertex at each grid point. Level ground is one rectangle."""
    west, south, east, north = bounds_m
    row_count, column_count = ground.z_m.shape
    x, y = np.meshgrid(
        _grid_lines_m(ground.x + ground.cell_m * np.arange(column_count), west, east),
        _grid_lines_m(ground.y + ground.cell_m * np.arange(row_count), south, north),
    )
    z = ground.heights_m(x.ravel(), y.ravel()).reshape(x.shape)
    points_m = np.stack([x, y, z], axis=-1)
    if np.ptp(z) == 0:
        points_m = points_m[[0, -1]][:, [0, -1]]
    corners_m = points_m[:-1, :-1], points_m[:-1, 1:], points_m[1:, 1:], points_m[1:, :-1]
    return quadrilaterals(*(corner_m.reshape(-1, 3) for corner_m in corners_m))


def _grid_lines_m(all_lines_m: Floats, low_m: float, high_m: float) -> Floats:
    return np.concatenate([[low_m], all_lines_m[(low_m < all_lines_m) & (all_lines_m < high_m)], [high_m]])


def barrier_triangles(pieces: Records) -> Triangles:
    """A sheet without thickness for each BARRIER_PIECE record.

    A wall with a thickness would have two top edges. Sionna diffracts a path only once, so no path would pass.
    """
    starts_m = np.column_stack([pieces["x0"], pieces["y0"]])
    ends_m = np.column_stack([pieces["x1"], pieces["y1"]])
    is_standing = np.isinf(pieces["bottom_m"])

    def bottom_z_m(foot_z_m: Floats) -> Floats:
        return np.where(is_standing, foot_z_m - FOUNDATION_M, pieces["bottom_m"])

    return quadrilaterals(
        at_height(starts_m, bottom_z_m(pieces["foot0_m"])),
        at_height(ends_m, bottom_z_m(pieces["foot1_m"])),
        at_height(ends_m, pieces["foot1_m"] + pieces["height_m"]),
        at_height(starts_m, pieces["foot0_m"] + pieces["height_m"]),
    )


def deck_triangles(strips: Records) -> Triangles:
    """A closed slab under the road of each deck. `strips` are STRIP records."""
    slabs = [
        triangles
        for number in np.unique(strips["number"])
        for level in _split_into_levels(strips[strips["number"] == number])
        for triangles in _slab(level)
    ]
    return np.concatenate([NO_TRIANGLES, *slabs])


def _outlines_of(strips: Records, margin_m: float = 0.0) -> np.ndarray:
    outlines = shapely.buffer(lines_of_segments(strips), strips["half_width_m"], cap_style="flat")
    return np.asarray(shapely.buffer(outlines, margin_m, join_style="mitre"))


def _split_into_levels(strips: Records) -> list[Records]:
    """Splits a deck that passes over itself, as a looped ramp does, into parts that each have one z at each place."""
    outlines = _outlines_of(strips, _DECK_JOINT_M)
    tree = shapely.STRtree(outlines)
    low_z_m, high_z_m = np.sort([strips["z0"], strips["z1"]], axis=0)
    levels = np.zeros(len(strips), np.int64)
    for strip in np.argsort(low_z_m, kind="stable"):
        overlapping = tree.query(outlines[strip], "intersects")
        beneath = overlapping[high_z_m[overlapping] + _DECK_LEVEL_GAP_M < low_z_m[strip]]
        levels[strip] = levels[beneath].max(initial=-1) + 1
    return [strips[levels == level] for level in np.unique(levels)]


def _slab(strips: Records) -> Iterator[Triangles]:
    """The top, the underside and the sides of the slab under some strips."""
    axes = lines_of_segments(strips)
    tree = shapely.STRtree(axes)

    def on_road(points_m: Floats) -> Floats:
        points = shapely.points(points_m.reshape(-1, 2))
        nearest = tree.nearest(points)
        fractions = shapely.line_locate_point(axes[nearest], points, normalized=True)
        z_m = strips["z0"][nearest] + fractions * (strips["z1"][nearest] - strips["z0"][nearest])
        return at_height(points_m, z_m.reshape(points_m.shape[:-1]))

    grown = shapely.union_all(_outlines_of(strips, _DECK_JOINT_M))
    joined = shapely.simplify(shapely.buffer(grown, -_DECK_JOINT_M, join_style="mitre"), 0.01)
    outlines = shapely.get_parts(shapely.orient_polygons(shapely.segmentize(joined, _DECK_STEP_M)))
    thickness_m = np.array([0, 0, DECK_THICKNESS_M])
    for outline in outlines[~shapely.is_empty(outlines)]:
        top = on_road(fill_polygon(outline))
        yield top
        yield turned_over(top - thickness_m)
        for ring in shapely.get_rings(outline):
            rim_m = on_road(shapely.get_coordinates(ring))
            yield sides_between(rim_m - thickness_m, rim_m)
