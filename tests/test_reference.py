"""Holds the reference to the model's check values, to the original program's knife edges and to worked scenes."""

import cmath
import csv
import math
from pathlib import Path

import numpy as np
import pytest
import shapely
from pytest import approx
from shapely import affinity, box

from tests.reference import Node, Reference, laws
from tests.reference.geometry import Ellipse, Outlines, convex_corners
from tests.reference.scene import Point, Scene, SightLine

KNIFE_EDGE_CSV = Path(__file__).parents[2] / "shared" / "data" / "knife_edge.csv"
WAVELENGTH_M = 299_792_458 / 5.9e9
FREE_SPACE_100_M_DB = 87.865
TWO_RAY_DISTANCES_M = [10, 50, 100, 200, 500, 1000]
TWO_RAY_GAINS_DB = {
    "vertical": [-67.84, -80.75, -85.40, -101.03, -98.62, -102.78],
    "horizontal": [-67.90, -83.12, -91.33, -90.01, -101.23, -112.34],
}
# Blocks the sight line, and is so long that a ray round it would exceed 300 m on the south side.
SCREEN = (box(49, -400, 51, 5), None)


def eastbound(name, centre_x, centre_y, length_m=4, width_m=1.8, height_m=1.5):
    return Node(name, "vehicle", centre_x + length_m / 2, centre_y, 90, length_m, width_m, height_m)


def lorry(centre_x, centre_y):
    return eastbound("lorry", centre_x, centre_y, 12, 2.5, 4)


def link(buildings=(), foliage=(), others=(), tx=None, distance_m=100, **settings):
    """From the origin eastwards, by default between two cars with antennas at 1.6 m."""
    nodes = [tx or eastbound("tx", 0, 0), eastbound("rx", distance_m, 0), *others]
    return Reference(buildings, foliage, nodes, **settings).link("tx", "rx")


def mast(height_m):
    return Node("tx", "station", 0, 0, antenna_height_m=height_m)


def rays_of(result, kind):
    return [ray for ray in result.rays if ray.kind == kind]


def test_free_space_and_foliage_constants():
    assert laws.free_space_loss_db(1, WAVELENGTH_M) == approx(47.865, abs=5e-4)
    assert laws.foliage_loss_db_per_m(5.9e9) == approx(2.333, abs=5e-4)


@pytest.mark.parametrize("polarisation", TWO_RAY_GAINS_DB)
def test_two_rays(polarisation):
    links = [link(distance_m=distance_m, polarisation=polarisation) for distance_m in TWO_RAY_DISTANCES_M]
    assert {result.link_type for result in links} == {"LOS"}
    assert [result.gain_db for result in links] == approx(TWO_RAY_GAINS_DB[polarisation], abs=0.005)


def test_formulas_take_at_least_one_metre():
    assert link(distance_m=0).distance_m == approx(0)
    assert link(distance_m=0).gain_db == approx(link(distance_m=1).gain_db)


def test_lorry_between_two_cars():
    assert laws.multiple_knife_edge_loss_db((0, 1.6), [(50, 4)], (100, 1.6), WAVELENGTH_M) == approx(22.45, abs=0.005)
    strongest, summed = link(others=[lorry(50, 0)]), link(others=[lorry(50, 0)], sum_paths=True)
    assert strongest.link_type == "NLOSv"
    assert strongest.gain_db == approx(-FREE_SPACE_100_M_DB - 17.18, abs=0.006)
    assert summed.gain_db == approx(-FREE_SPACE_100_M_DB + 10 * math.log10(10**-2.245 + 2 * 10**-1.718), abs=0.006)


def test_knife_edges_of_the_original_program():
    if not KNIFE_EDGE_CSV.exists():
        pytest.skip(f"the shared data is absent: {KNIFE_EDGE_CSV}")
    rows = list(csv.DictReader(KNIFE_EDGE_CSV.read_text().splitlines()))
    assert len(rows) == 120
    for row in rows:
        start, end = (0, float(row["tx_height_m"])), (float(row["distance_m"]), float(row["rx_height_m"]))
        positions_m, heights_m = (map(float, row[key].split()) for key in ("edge_positions_m", "edge_heights_m"))
        edges = list(zip(positions_m, heights_m, strict=True))
        loss_db = laws.multiple_knife_edge_loss_db(start, edges, end, WAVELENGTH_M)
        assert loss_db == approx(float(row["loss_db"]), abs=1e-4), row


def test_link_types_in_order():
    wood, blocker = [(box(20, -5, 22, 5), None)], [lorry(70, 0)]
    assert link([SCREEN], wood, blocker).link_type == "NLOSb"
    assert link([], wood, blocker).link_type == "NLOSf"
    assert link(others=[Node("walker", "person", 50, 0, 0, 1, 1, 2)]).link_type == "LOS"


def test_touching_a_wall_is_crossing_it():
    # Stations, since a car's antenna comes from a sine and a cosine and so lies on the line only to rounding.
    masts = [mast(1.6), Node("rx", "station", 100, 0, antenna_height_m=1.6)]
    for outline in (box(40, 0, 60, 10), shapely.Polygon([(50, 0), (60, 10), (40, 10)])):
        for height_m in (None, 5):
            assert Reference([(outline, height_m)], [], masts).link("tx", "rx").link_type == "NLOSb"


def test_height_rule():
    # Halfway along 100 m, 60% of the Fresnel radius is 0.676 m.
    assert link(others=[eastbound("car", 50, 0, height_m=0.93)]).link_type == "NLOSv"
    assert link(others=[eastbound("car", 50, 0, height_m=0.92)]).link_type == "LOS"
    assert link([(box(50, -5, 50.1, 5), 0.93)]).link_type == "NLOSb"
    assert link([(box(50, -5, 50.1, 5), 0.92)]).link_type == "LOS"
    assert link(others=[eastbound("car", 50, 0)], tx=mast(10)).link_type == "LOS"


def test_foliage_counts_once_and_is_bounded():
    overlapping = [(box(20, -5, 22, 5), None), (box(21, -5, 23, 5), None)]
    assert link(foliage=overlapping).gain_db == approx(-FREE_SPACE_100_M_DB - 3 * 2.333, abs=0.005)
    assert link(foliage=[(box(20, -5, 50, 5), None)]).gain_db == approx(-47.865 - 54, abs=0.005)


@pytest.mark.parametrize("heights_m", [(1.6, 1.6), (10, 1.6), (1.6, 10)])
@pytest.mark.parametrize("top_m", [0.5, 1.2, 1.59, 5, 20])
def test_depth_of_low_foliage_matches_sampling(heights_m, top_m):
    line = SightLine(Point(0, 0, heights_m[0]), Point(100, 0, heights_m[1]), WAVELENGTH_M)
    sampled_m = 0.01 * sum(top_m > line.lowered_height_m(position_m) for position_m in np.arange(5.005, 100, 0.01))
    assert Scene([], [(box(5, -5, 120, 5), top_m)], []).foliage_depth_m(line) == approx(sampled_m, abs=0.01)


def test_one_reflection_and_its_sum_with_a_diffraction():
    spike = shapely.Polygon([(49, -400), (51, -400), (50, 1)])
    result = link([(spike, None), (box(0, 20, 90, 30), None)])
    wall_m, corner_m = math.hypot(100, 40), math.hypot(100, 2)
    sine, z = 40 / wall_m, math.sqrt(4.5 - (100 / wall_m) ** 2)
    wall = (sine - z) / (sine + z) * WAVELENGTH_M / (4 * math.pi * wall_m)
    nu = 2 * math.sqrt((corner_m - 100) / WAVELENGTH_M)
    corner = WAVELENGTH_M / (4 * math.pi * 100) * 10 ** (-laws.knife_edge_loss_db(nu) / 20)
    assert [ray.kind for ray in result.rays] == ["wall", "corner"]
    assert result.rays[0][1:] == approx((50, 20, wall_m, wall))
    assert result.rays[1][1:] == approx((50, 1, corner_m, corner))
    field = wall + corner * cmath.exp(2j * math.pi * (wall_m - corner_m) / WAVELENGTH_M)
    assert result.gain_db == approx(20 * math.log10(abs(field)))


def test_what_stops_a_reflection():
    wall = box(0, 20, 90, 30)
    (clear,) = link([SCREEN, (wall.reverse(), 1.7)]).rays
    (shaded,) = link([SCREEN, (wall, None)], [(box(20, 5, 21, 15), None)]).rays
    assert 20 * math.log10(clear.amplitude / shaded.amplitude) == approx(2.333 * math.hypot(1, 0.4), abs=0.001)
    assert not link([SCREEN, (wall, 1.5)]).rays
    assert not link([SCREEN, (wall, None)], others=[eastbound("car", 25, 10)]).rays
    assert not link([SCREEN, (box(0, 142, 90, 150), None)]).rays


def test_only_tall_vehicles_reflect():
    (ray,) = rays_of(link([SCREEN], others=[lorry(50, 21.25)]), "vehicle")
    assert (ray.x, ray.y) == approx((50, 20))
    assert not link([SCREEN], others=[eastbound("car", 50, 21)]).rays


def test_convex_corners_are_seen_from_the_material():
    l_shape = [(2, 2), (6, 2), (6, 4), (4, 4), (4, 6), (2, 6)]
    building = shapely.Polygon([(0, 0), (0, 9), (0, 9), (9, 9), (9, 0), (5, 0)], [l_shape])
    assert sorted(convex_corners(building)) == [[0, 0], [0, 9], [4, 4], [9, 0], [9, 9]]


def test_exponents_behind_buildings():
    second = (box(70, -400, 72, 400), None)
    assert link([SCREEN], rays=False).gain_db == approx(-47.865 - 58, abs=0.001)
    assert link([SCREEN], tx=mast(1.6)).gain_db == approx(-47.865 - 50, abs=0.001)
    assert link([SCREEN, second], tx=mast(1.6)).gain_db == approx(-47.865 - 60, abs=0.001)


def test_sigma_and_range():
    assert link().sigma_db == approx(3.3)
    assert link(tx=mast(5)).sigma_db == approx(0.7648)
    vehicles_per_km2 = 1e6 / (math.pi * 250 * math.sqrt(250**2 - 50**2))
    others = [eastbound("inside", 50, 240), eastbound("outside", 50, 250)]
    assert link(others=others).sigma_db == approx(3.3 + 0.95 * math.sqrt(vehicles_per_km2 / 650))
    assert link(foliage=[(box(-999, -999, 999, 999), None)]).sigma_db == approx((4.1 + 6.8) / 2)
    assert link(distance_m=499).in_range
    assert not link(distance_m=501).in_range
    assert link(distance_m=501, urban=False).in_range


@pytest.mark.parametrize("seed", range(5))
def test_covered_share_matches_clipping(seed):
    centres = np.random.default_rng(seed).uniform(-250, 250, (60, 2))
    cover = shapely.union_all([box(x, y, x + 70, y + 40) - box(x + 9, y + 9, x + 30, y + 30) for x, y in centres])
    disc = shapely.Point(0, 0).buffer(1, quad_segs=2048)
    oval = affinity.rotate(affinity.scale(disc, 150, math.sqrt(150**2 - 100**2)), math.atan2(4, 3), use_radians=True)
    share = Ellipse((-60, -80), (60, 80), 300).covered_share(Outlines(shapely.get_parts(cover)))
    assert share == approx(cover.intersection(oval).area / oval.area, abs=1e-6)
