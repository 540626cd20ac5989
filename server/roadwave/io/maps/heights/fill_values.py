"""Finds the cells of a raster that hold a fill value, such as 0, though the raster does not declare it as "no data".

Warping, merging and clipping leave such cells. The sea is at 0 too. But a shore meets the land gently in some places,
whereas fill ends in a cliff all along its rim. docs/terrain-files.md states the rule.
"""

from typing import Any

import numpy as np
import scipy

from roadwave.base.arrays import Flags, Floats, Floats32
from roadwave.io.maps.heights.gradients import MAX_GRADIENT

# The stored values that programs use for "no data".
_USUAL_FILL_VALUES = (0, -1, -99, 255, -999, 999, -9999, 9999, -32767, -32768, 32767, 65535, -99999)
# A quay is lower than this.
_MIN_CLIFF_M = 5.0
# For a region at the raster's edge, a step of this height is a cliff, however large the cells are.
_SURE_BORDER_CLIFF_M = 15.0
# A raster in whole metres has steps of this height everywhere.
_MIN_BORDER_STEP_M = 1.0
# This share of a rim must be a cliff.
_MIN_CLIFF_SHARE = 0.9
# A cliff rises this many times faster than the ground behind it.
_MIN_CLIFF_TO_SLOPE_RATIO = 3.0
# Resampling spreads a cliff over up to this many rings of cells. Two more rings give the slope of the ground.
_MAX_CLIFF_RINGS = 3
_RING_COUNT = _MAX_CLIFF_RINGS + 2
# A ring that rises less than this is no part of a cliff.
_MIN_RISE_M = 0.4
# Zeros that make up more of a raster than the first share may be the sea, and more than the second share a plain.
_MAX_BORDER_SHARE = 0.3
_MIN_PLAIN_SHARE = 0.75
# Neither the sea nor a plain ends in a sheer cliff of this height all round.
_MAX_TRUE_CLIFF_M = 100.0
_EIGHT_NEIGHBOURS = np.ones((3, 3), np.bool_)


def find_fill(stored: Floats, z_m: Floats, cell_m: float, is_under_map: Flags) -> dict[int, Flags]:
    """Returns the cells to pass over, for each fill value that was found.

    `stored` has the values as the file has them, and `z_m` the same values as heights. Both have NaN for the declared
    "no data". `is_under_map` flags the cells that a road or a building lies on.
    """
    found = {}
    for value in _USUAL_FILL_VALUES:
        has_value = stored == value
        if has_value.any():
            is_fill = _find_fill_of_value(value, has_value, z_m, cell_m, is_under_map)
            if is_fill.any():
                found[value] = is_fill
    return found


def _find_fill_of_value(value: int, has_value: Flags, z_m: Floats, cell_m: float, is_under_map: Flags) -> Flags:
    is_fill = np.zeros(z_m.shape, np.bool_)
    fill_z_m = z_m.flat[has_value.argmax()]
    share = has_value.sum() / np.isfinite(z_m).sum()
    labels, _ = scipy.ndimage.label(has_value, _EIGHT_NEIGHBOURS)
    for number, box in enumerate(scipy.ndimage.find_objects(labels), start=1):
        around = tuple(slice(max(side.start - _RING_COUNT, 0), side.stop + _RING_COUNT) for side in box)
        is_at_edge = any(side.start == 0 or side.stop == size for side, size in zip(box, z_m.shape, strict=True))
        is_region = labels[around] == number
        steps_m = np.where(has_value[around], np.nan, z_m[around] - fill_z_m)
        # This quick test rules out most of the many small regions that have the value by chance.
        if not (np.abs(steps_m) > _min_cliff_m(cell_m, is_at_edge)).any():
            continue
        ring_of_cell: Any = scipy.ndimage.distance_transform_cdt(~is_region, "chessboard")
        cliff_rings, cliff_m = _measure_cliff(ring_of_cell, steps_m)
        is_high = cliff_m > _min_cliff_m(cliff_rings * cell_m, is_at_edge)
        if is_high and (value != 0 or _are_zeros_fill(share, cliff_m, is_under_map[around][is_region].any())):
            # The rings before the cliff's top are a blend of the fill value and the ground.
            is_fill[around] |= ring_of_cell < cliff_rings
    return is_fill


def step_at_border_of_zeros_m(z_m: Floats32, is_under_map: Flags) -> float:
    """Returns the height of the step between the ground and a border of zeros on which the map lies, or else 0.

    On low land, such a step is too low to tell fill from the sea behind a quay. So the zeros stay, with a warning.
    """
    is_zero = z_m == 0
    if not (is_zero & is_under_map).any() or is_zero.sum() >= _MIN_PLAIN_SHARE * np.isfinite(z_m).sum():
        return 0.0
    is_rim = scipy.ndimage.binary_dilation(np.isnan(z_m), _EIGHT_NEIGHBOURS, border_value=1)
    labels, _ = scipy.ndimage.label(is_zero, _EIGHT_NEIGHBOURS)
    is_border = np.isin(labels, np.intersect1d(labels[is_zero & is_rim], labels[is_zero & is_under_map]))
    if not is_border.any():
        return 0.0
    ring_of_cell = scipy.ndimage.distance_transform_cdt(~is_border, "chessboard")
    _, step_m = _measure_cliff(ring_of_cell, np.where(is_zero, np.nan, z_m))
    return step_m if step_m > _MIN_BORDER_STEP_M else 0.0


def _measure_cliff(ring_of_cell: Any, steps_m: Floats) -> tuple[int, float]:
    """Returns the ring in which a region's cliff ends, and the cliff's height. Both are 0 if there is no cliff."""
    rings_m = [steps_m[(ring_of_cell == ring) & np.isfinite(steps_m)] for ring in range(1, _RING_COUNT + 1)]
    if not all(len(ring_m) for ring_m in rings_m):
        return 0, 0.0
    # A fill value may lie above the ground too.
    sign = np.sign(rings_m[-1].mean())
    rises_m = np.diff([sign * ring_m.mean() for ring_m in rings_m], prepend=0)
    ground_rise_m = np.abs(rises_m[_MAX_CLIFF_RINGS:]).max()
    is_cliff_ring = rises_m[:_MAX_CLIFF_RINGS] > _MIN_CLIFF_TO_SLOPE_RATIO * ground_rise_m + _MIN_RISE_M
    if not is_cliff_ring.any():
        return 0, 0.0
    cliff_rings = int(np.flatnonzero(is_cliff_ring)[-1]) + 1
    cliff_m = float(np.quantile(sign * rings_m[cliff_rings - 1], 1 - _MIN_CLIFF_SHARE))
    is_abrupt = cliff_m > _MIN_CLIFF_TO_SLOPE_RATIO * _roughness_m(ring_of_cell, steps_m)
    return (cliff_rings, cliff_m) if is_abrupt else (0, 0.0)


def _min_cliff_m(width_m: float, is_at_edge: bool) -> float:
    """Returns the height that a step of this width needs to be a cliff."""
    height_m = max(MAX_GRADIENT * width_m, _MIN_CLIFF_M)
    return min(height_m, _SURE_BORDER_CLIFF_M) if is_at_edge else height_m


def _roughness_m(ring_of_cell: Any, steps_m: Floats) -> float:
    """Returns the typical difference between neighbouring cells of the ground behind a cliff."""
    ground_m = np.where((ring_of_cell >= _MAX_CLIFF_RINGS) & (ring_of_cell <= _RING_COUNT), steps_m, np.nan)
    differences_m = np.abs(np.concatenate([np.diff(ground_m, axis=axis).ravel() for axis in (0, 1)]))
    differences_m = differences_m[np.isfinite(differences_m)]
    return float(np.median(differences_m)) if len(differences_m) else 0.0


def _are_zeros_fill(share_of_raster: float, cliff_m: float, is_under_map: bool) -> bool:
    """Decides about a region of zeros that ends in a cliff all round."""
    if share_of_raster < _MAX_BORDER_SHARE or cliff_m > _MAX_TRUE_CLIFF_M:
        return True
    # No road runs on the sea.
    return is_under_map and share_of_raster < _MIN_PLAIN_SHARE
