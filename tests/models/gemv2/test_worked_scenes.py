"""Holds both the kernels and the reference to the model's check values and to scenes worked out by formula."""

import cmath
import math

import pytest
import shapely
from pytest import approx
from shapely import box

from tests.reference import Node, Reference, laws
from tests.support.product import Product
from tests.support.scenes import eastbound

WAVELENGTH_M = 299_792_458 / 5.9e9
FREE_SPACE_100_M_DB = 87.865
TWO_RAY_DISTANCES_M = [10, 50, 100, 200, 500, 1000]
TWO_RAY_GAINS_DB = {
    "vertical": [-67.84, -80.75, -85.40, -101.03, -98.62, -102.78],
    "horizontal": [-67.90, -83.12, -91.33, -90.01, -101.23, -112.34],
}
# Blocks the LOS ray, and is so long that a ray round it would exceed 300 m on the south side.
SCREEN = (box(49, -400, 51, 5), None)


@pytest.fixture(params=[Product, Reference])
def model(request):
    return request.param


@pytest.fixture
def link(model):
    def link(buildings=(), foliage=(), others=(), tx=None, distance_m=100, **settings):
        """From the origin eastwards, by default between two cars with antennas at 1.6 m."""
        nodes = [tx or eastbound("tx", 0, 0), eastbound("rx", distance_m, 0), *others]
        return model(buildings, foliage, nodes, **settings).link("tx", "rx")

    return link


def lorry(centre_x, centre_y):
    return eastbound("lorry", centre_x, centre_y, 12, 2.5, 4)


def mast(height_m):
    return Node("tx", "station", 0, 0, antenna_height_m=height_m)


def rays_of(result, kind):
    return [ray for ray in result.rays if ray.kind == kind]


@pytest.mark.parametrize("polarisation", TWO_RAY_GAINS_DB)
def test_two_rays(link, polarisation):
    links = [link(distance_m=distance_m, polarisation=polarisation) for distance_m in TWO_RAY_DISTANCES_M]
    assert {result.link_type for result in links} == {"LOS"}
    assert [result.gain_db for result in links] == approx(TWO_RAY_GAINS_DB[polarisation], abs=0.005)


def test_formulas_take_at_least_one_metre(link):
    assert link(distance_m=0).distance_m == approx(0)
    assert link(distance_m=0).gain_db == approx(link(distance_m=1).gain_db)


def test_lorry_between_two_cars(link):
    too_wide_to_pass = eastbound("wall", 50, 0, 12, 90, 4)
    assert link(others=[too_wide_to_pass]).gain_db == approx(-FREE_SPACE_100_M_DB - 22.45, abs=0.006)
    strongest, summed = link(others=[lorry(50, 0)]), link(others=[lorry(50, 0)], sum_paths=True)
    assert strongest.link_type == "NLOSv"
    assert strongest.gain_db == approx(-FREE_SPACE_100_M_DB - 17.18, abs=0.006)
    assert summed.gain_db == approx(-FREE_SPACE_100_M_DB + 10 * math.log10(10**-2.245 + 2 * 10**-1.718), abs=0.006)


def test_link_types_in_order(link):
    wood, blocker = [(box(20, -5, 22, 5), None)], [lorry(70, 0)]
    assert link([SCREEN], wood, blocker).link_type == "NLOSb"
    assert link([], wood, blocker).link_type == "NLOSf"
    assert link(others=[Node("walker", "person", 50, 0, 0, 1, 1, 2)]).link_type == "LOS"


def test_touching_a_wall_is_crossing_it(model):
    # Stations, since a car's antenna comes from a sine and a cosine and so lies on the line only to rounding.
    masts = [mast(1.6), Node("rx", "station", 100, 0, antenna_height_m=1.6)]
    for outline in (box(40, 0, 60, 10), shapely.Polygon([(50, 0), (60, 10), (40, 10)])):
        for height_m in (None, 5):
            assert model([(outline, height_m)], [], masts).link("tx", "rx").link_type == "NLOSb"


def test_height_rule(link):
    # Halfway along 100 m, 60% of the Fresnel radius is 0.676 m.
    assert link(others=[eastbound("car", 50, 0, height_m=0.93)]).link_type == "NLOSv"
    assert link(others=[eastbound("car", 50, 0, height_m=0.92)]).link_type == "LOS"
    assert link([(box(50, -5, 50.1, 5), 0.93)]).link_type == "NLOSb"
    assert link([(box(50, -5, 50.1, 5), 0.92)]).link_type == "LOS"
    assert link(others=[eastbound("car", 50, 0)], tx=mast(10)).link_type == "LOS"


def test_foliage_counts_once_and_is_bounded(link):
    overlapping = [(box(20, -5, 22, 5), None), (box(21, -5, 23, 5), None)]
    assert link(foliage=overlapping).gain_db == approx(-FREE_SPACE_100_M_DB - 3 * 2.333, abs=0.005)
    assert link(foliage=[(box(20, -5, 50, 5), None)]).gain_db == approx(-47.865 - 54, abs=0.005)


def test_one_reflection_and_its_sum_with_a_diffraction(link):
    spike = shapely.Polygon([(49, -400), (51, -400), (50, 1)])
    result = link([(spike, None), (box(0, 20, 90, 30), None)])
    result.rays.sort(key=lambda ray: -ray.path_m)
    wall_m, corner_m = math.hypot(100, 40), math.hypot(100, 2)
    sine, z = 40 / wall_m, math.sqrt(4.5 - (100 / wall_m) ** 2)
    wall = (sine - z) / (sine + z) * WAVELENGTH_M / (4 * math.pi * wall_m)
    nu = 2 * math.sqrt((corner_m - 100) / WAVELENGTH_M)
    corner = WAVELENGTH_M / (4 * math.pi * 100) * 10 ** (-laws.knife_edge_loss_db(nu) / 20)
    assert [ray.kind for ray in result.rays] == ["wall", "corner"]
    assert (*result.rays[0][1:4], abs(result.rays[0].amplitude)) == approx((50, 20, wall_m, -wall))
    assert result.rays[1][1:] == approx((50, 1, corner_m, corner))
    field = wall + corner * cmath.exp(2j * math.pi * (wall_m - corner_m) / WAVELENGTH_M)
    assert result.gain_db == approx(20 * math.log10(abs(field)))


def test_what_stops_a_reflection(link):
    wall = box(0, 20, 90, 30)
    (clear,) = link([SCREEN, (wall.reverse(), 1.7)]).rays
    (through_foliage,) = link([SCREEN, (wall, None)], [(box(20, 5, 21, 15), None)]).rays
    assert 20 * math.log10(clear.amplitude / through_foliage.amplitude) == approx(2.333 * math.hypot(1, 0.4), abs=0.001)
    assert not link([SCREEN, (wall, 1.5)]).rays
    assert not link([SCREEN, (wall, None)], others=[eastbound("car", 25, 10)]).rays
    assert not link([SCREEN, (box(0, 142, 90, 150), None)]).rays


def test_no_ray_leaves_a_building_by_its_corner(link):
    indoors = link([(box(-10, -0.5, 10, 20), None)])
    assert (indoors.link_type, indoors.rays) == ("NLOSb", [])
    assert indoors.gain_db == approx(-47.865 - 58, abs=0.001)


def test_only_tall_vehicles_reflect(link):
    (ray,) = rays_of(link([SCREEN], others=[lorry(50, 21.25)]), "vehicle")
    assert (ray.x, ray.y) == approx((50, 20))
    assert not link([SCREEN], others=[eastbound("car", 50, 21)]).rays


def test_exponents_behind_buildings(link):
    second = (box(70, -400, 72, 400), None)
    assert link([SCREEN], rays=False).gain_db == approx(-47.865 - 58, abs=0.001)
    assert link([SCREEN], tx=mast(1.6)).gain_db == approx(-47.865 - 58, abs=0.001)
    decades = math.log10(math.hypot(100, 3 - 1.6))
    assert link([SCREEN], tx=mast(3)).gain_db == approx(-47.865 - 25 * decades, abs=0.001)
    assert link([SCREEN, second], tx=mast(3)).gain_db == approx(-47.865 - 30 * decades, abs=0.001)


def test_sigma_and_range(link):
    assert link().sigma_db == approx(3.3)
    assert link(tx=mast(5)).sigma_db == approx(0.7648)
    vehicles_per_km2 = 1e6 / (math.pi * 250 * math.sqrt(250**2 - 50**2))
    others = [eastbound("inside", 50, 240), eastbound("outside", 50, 250)]
    assert link(others=others).sigma_db == approx(3.3 + 0.95 * math.sqrt(vehicles_per_km2 / 650))
    assert link(foliage=[(box(-999, -999, 999, 999), None)]).sigma_db == approx((4.1 + 6.8) / 2)
    assert link(distance_m=499).in_range
    assert not link(distance_m=501).in_range
    assert link(distance_m=501, urban=False).in_range


def test_cut_off_beyond_the_range():
    nodes = [eastbound("tx", 0, 0), eastbound("near", 0, 499), eastbound("far", 501, 0)]
    near, far = Product([], [], nodes, cut_off=True).links([("tx", "near"), ("tx", "far")])
    assert near.gain_db == approx(laws.two_ray_gain_db(499, 1.6, 1.6, WAVELENGTH_M, "vertical"))
    assert far.gain_db == -math.inf
