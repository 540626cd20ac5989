"""The covered area and the number of points in an ellipse, against Shapely and the definition of an ellipse."""

import math

import numpy as np
import shapely
from pytest import approx
from shapely import affinity

from roadwave.compiled import simd
from roadwave.compiled.kernels import entry
from roadwave.scene.geometry.ellipse import area_from_raster_m2, area_from_scanlines_m2, ellipse_about, make_chords
from roadwave.scene.geometry.point_bins import BinnedPoints, count_in, make_point_bins, set_origin, sort_into_bins
from roadwave.scene.geometry.segments import Point, Segment, between
from roadwave.scene.obstacles import Obstacles, Outline

# Eight ellipses, which all have one focus at the origin.
ORIGIN = Point(0.0, 0.0)
FOCI_X = np.array([100.0, 0, -80, 150, -200, 10, 60, 0])
FOCI_Y = np.array([0.0, 120, 90, 150, -30, -10, -170, 0])
MAJOR_AXES_M = np.hypot(FOCI_X, FOCI_Y) + 200


def ellipse_polygon(x, y, major_axis_m):
    minor_axis_m = math.sqrt(major_axis_m**2 - x**2 - y**2)
    upright = affinity.scale(shapely.Point(0, 0).buffer(1, quad_segs=256), major_axis_m / 2, minor_axis_m / 2)
    return affinity.translate(affinity.rotate(upright, math.atan2(y, x), use_radians=True), x / 2, y / 2)


@entry
def fill_areas(raster, foci_x, foci_y, major_axes_m, chords, areas_m2):
    foci = Segment(0.0, 0.0, simd.load(foci_x, 0), simd.load(foci_y, 0), 0.0)
    simd.store(areas_m2, 0, area_from_raster_m2(raster, ellipse_about(foci, simd.load(major_axes_m, 0)), 8, chords))


@entry
def fill_counts(binned, bins, foci_x, foci_y, major_axes_m, counts):
    foci = Segment(0.0, 0.0, simd.load(foci_x, 0), simd.load(foci_y, 0), 0.0)
    simd.store(counts, 0, count_in(ellipse_about(foci, simd.load(major_axes_m, 0)), 8, binned, ORIGIN, bins))


def test_the_covered_area_is_that_of_the_union_of_the_outlines():
    # The outlines overlap, and the ellipses reach beyond the outlines.
    random = np.random.default_rng(0)
    shapes = [shapely.Point(centre).buffer(15, quad_segs=2) for centre in random.uniform(-170, 170, (120, 2))]
    outlines = [Outline(str(i), shape) for i, shape in enumerate(shapes)]
    scanlines, raster = Obstacles(outlines[:80], outlines[80:]).geometry.covered_area
    ellipses = list(zip(FOCI_X, FOCI_Y, MAJOR_AXES_M, strict=True))
    expected_m2 = [shapely.union_all(shapes).intersection(ellipse_polygon(*ellipse)).area for ellipse in ellipses]

    from_scanlines_m2 = [
        area_from_scanlines_m2(scanlines, ellipse_about(between(ORIGIN, Point(x, y)), major_axis_m))
        for x, y, major_axis_m in ellipses
    ]
    assert from_scanlines_m2 == approx(expected_m2, rel=0.002)

    from_raster_m2 = np.empty(8)
    fill_areas(raster, FOCI_X, FOCI_Y, MAJOR_AXES_M, make_chords(raster), from_raster_m2)
    assert from_raster_m2 == approx(expected_m2, abs=250)


def test_a_point_counts_if_its_distances_to_the_foci_add_up_to_at_most_the_major_axis():
    x, y = np.random.default_rng(0).uniform(-350, 350, (2, 1001))
    binned = BinnedPoints(0.0, 0.0, 500.0, len(x))
    bins = make_point_bins(len(x))
    bins.found[: len(x)] = np.column_stack([x, y])
    sort_into_bins(binned, bins)
    set_origin(binned, ORIGIN, bins)
    counts = np.empty(8)
    fill_counts(binned, bins, FOCI_X, FOCI_Y, MAJOR_AXES_M, counts)

    distance_sums_m = np.hypot(x, y) + np.hypot(x - FOCI_X[:, None], y - FOCI_Y[:, None])
    assert counts.tolist() == (distance_sums_m <= MAJOR_AXES_M[:, None]).sum(axis=1).tolist()
