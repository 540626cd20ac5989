"""Checks the reference's heights on scenes that are small enough to work out on paper."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from shapely import box

from tests.reference import Ground, Mouth, Node, Reference, ReferenceTerrain, Strip

WAVELENGTH_M = 299_792_458 / 5.9e9
LEVEL = Ground(0, 0, 10, np.zeros((1, 1)))
# Tunnel 1 runs along the x axis and opens to the east at the origin.
BORE = Strip(-200, 0, 0, 0, 0, 0, 4, 1)
TUNNEL = ReferenceTerrain(LEVEL, tunnels=[BORE], mouths=[Mouth(0, 0, 0, 1, 0, 4, 1)])


def free_space_db(distance_m):
    return 20 * math.log10(4 * math.pi * distance_m / WAVELENGTH_M)


def edge_db(nu):
    return 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)


def nu_of(rise_m, d1_m, d2_m):
    return rise_m * math.sqrt(2 * (d1_m + d2_m) / (WAVELENGTH_M * d1_m * d2_m))


def bullington_db(nu, length_m):
    return edge_db(nu) + (1 - math.exp(-edge_db(nu) / 6)) * (10 + 0.02 * length_m / 1000)


def radio(x, y=0, z_m=0, tunnel=0, height_m=1.6):
    return Node("", "person", x, y, antenna_height_m=height_m, z_m=z_m, tunnel=tunnel)


def lorry(centre_x, y=0, **fields):
    return Node("lorry", "vehicle", centre_x + 6, y, 90, 12, 2.5, 4, **fields)


def link(a, b, terrain=None, *, buildings=(), foliage=(), others=()):
    """The link, once it is seen to be the same in both directions."""
    reference = Reference(buildings, foliage, [replace(a, id="a"), replace(b, id="b"), *others], terrain=terrain)
    there, back = reference.link("a", "b"), reference.link("b", "a")
    assert (back.link_type, back.gain_db) == (there.link_type, approx(there.gain_db, abs=1e-5))
    return there


def outcome(found):
    return found.link_type, approx(-found.gain_db, abs=1e-5)


def ridge(height_m):
    return ReferenceTerrain(Ground(0, 0, 50, np.array([[0, height_m, 0]])))


def test_ground_is_bilinear_and_level_beyond_its_rim():
    ground = Ground(10, 20, 2, np.array([[0, 4], [8, 20]]))
    assert [ground.z_at_m(*point) for point in [(11, 21), (11.5, 20), (0, 21), (99, 99)]] == [8, 3, 4, 20]


def test_a_crest_blocks():
    loss_db = free_space_db(100) + bullington_db(nu_of(5 - 1.6, 50, 50), 100)
    assert outcome(link(radio(0), radio(100), ridge(5))) == ("NLOSb", loss_db)


def test_a_crest_just_under_the_line_adds_to_two_rays():
    loss_db = -link(radio(0), radio(100)).gain_db + bullington_db(nu_of(-0.2, 50, 50), 100)
    assert outcome(link(radio(0), radio(100), ridge(1.4))) == ("LOS", loss_db)


@pytest.mark.parametrize("length_m", [100, 2000])
def test_an_even_slope_is_as_the_flat(length_m):
    slope = ReferenceTerrain(Ground(0, 0, 10, np.arange(201.0)[np.newaxis]))
    flat = link(radio(0), radio(math.hypot(length_m, length_m / 10)))
    assert outcome(link(radio(0), radio(length_m, z_m=length_m / 10), slope)) == ("LOS", -flat.gain_db)


def test_ground_buries_no_antenna():
    assert (
        link(radio(0, z_m=-9), radio(100, z_m=-9), ReferenceTerrain(LEVEL)).gain_db
        == link(radio(0), radio(100)).gain_db
    )


def test_a_vehicle_leans_with_its_road():
    assert lorry(0, z_m=10, grade=0.1).antenna == approx((0, 0, 10 - 0.6 + 4.1))


@pytest.mark.parametrize(
    ("below_x", "through_db"),
    [
        # The line is at 7.6 - 6 × 5 / 12 = 5.1 m at the deck's edge, 0.9 m under its top.
        (12, edge_db(math.sqrt(0.9 / (5 / 12) * 0.9 / (7 / 12)) * math.sqrt(2 / (WAVELENGTH_M * 12)))),
        # Under the deck both ways round it are shut.
        (3, 28.6),
    ],
)
def test_an_overpass_blocks(below_x, through_db):
    overpass = ReferenceTerrain(LEVEL, decks=[Strip(0, -50, 6, 0, 50, 6, 5, 1)])
    loss_db = free_space_db(math.hypot(below_x, 6)) + through_db
    assert outcome(link(radio(0, z_m=6), radio(below_x), overpass)) == ("NLOSb", loss_db)


def test_a_line_may_go_under_a_deck():
    overpass = ReferenceTerrain(LEVEL, decks=[Strip(50, -50, 6, 50, 50, 6, 5, 1)])
    assert link(radio(0), radio(100), overpass).link_type == "LOS"
    # The underside is 0.1 m below the line, from 45 m to 55 m.
    loss_db = free_space_db(100) + edge_db(0.1 / 0.45 * math.sqrt(2 / (WAVELENGTH_M * 100)))
    assert outcome(link(radio(0, height_m=5.1), radio(100, height_m=5.1), overpass)) == ("NLOSb", loss_db)


def test_a_car_on_a_deck_is_a_mast_to_one_below():
    overpass = ReferenceTerrain(LEVEL, decks=[Strip(0, -50, 6, 0, 50, 6, 5, 1)])
    mast = link(radio(0, height_m=7.6), radio(100))
    assert outcome(link(radio(0, z_m=6), radio(100), overpass)) == ("LOS", -mast.gain_db)


def test_vehicles_on_another_level_do_not_count():
    assert link(radio(0), radio(100), others=[lorry(50, z_m=6)]).link_type == "LOS"
    # The lowered line is at 3.5 m, but the roof is 1.7 m under the line.
    assert link(radio(0, z_m=4.1), radio(1000, z_m=4.1), others=[lorry(500)]).link_type == "LOS"
    assert link(radio(0, z_m=3.9), radio(1000, z_m=3.9), others=[lorry(500)]).link_type == "NLOSv"


def test_a_tunnel_hides_what_is_outside():
    ends = radio(-150, tunnel=1), radio(-50, tunnel=1)
    above = {"buildings": [(box(-120, -9, -110, 9), None)], "foliage": [(box(-90, -9, -80, 9), None)]}
    assert link(*ends, TUNNEL, **above, others=[lorry(-100)]).gain_db == link(radio(0), radio(100)).gain_db
    assert link(*ends, TUNNEL, others=[lorry(-100, tunnel=1)]).link_type == "NLOSv"
    assert link(radio(-150), radio(-50), TUNNEL, others=[lorry(-100, tunnel=1)]) == link(radio(-150), radio(-50))


def test_a_line_through_a_mouth_meets_only_what_is_beyond_it():
    ends = radio(-50, tunnel=1), radio(50)
    assert link(*ends, TUNNEL, buildings=[(box(-20, -9, -10, 9), None)]).link_type == "LOS"
    assert link(*ends, TUNNEL, buildings=[(box(10, -9, 20, 9), None)]).link_type == "NLOSb"
    loss_db = free_space_db(100) + 2 * 0.79 * 5.9**0.61
    assert outcome(link(*ends, TUNNEL, foliage=[(box(-20, -9, 2, 9), None)])) == ("NLOSf", loss_db)


def test_a_path_bends_at_the_side_of_a_mouth():
    path_m = math.hypot(30, 4) + math.hypot(30, 36)
    loss_db = free_space_db(path_m) + edge_db(2 * math.sqrt((path_m - math.hypot(60, 40)) / WAVELENGTH_M))
    assert outcome(link(radio(-30, tunnel=1), radio(30, 40), TUNNEL)) == ("NLOSb", loss_db)


def test_two_tunnels_in_line_see_each_other():
    both = ReferenceTerrain(LEVEL, mouths=[Mouth(0, 0, 0, 1, 0, 4, 1), Mouth(40, 0, 0, -1, 0, 4, 2)])
    ends = radio(-30, tunnel=1), radio(70, tunnel=2)
    assert link(*ends, both, others=[lorry(55)]).gain_db == link(radio(0), radio(100)).gain_db
    assert link(*ends, both, others=[lorry(20)]).link_type == "NLOSv"


def test_a_tunnel_without_a_mouth_is_shut():
    assert outcome(link(radio(-50, tunnel=1), radio(50), ReferenceTerrain(tunnels=[BORE]))) == (
        "NLOSb",
        free_space_db(100) + 150,
    )


def test_a_bend_in_a_tunnel_blocks():
    bend = ReferenceTerrain(tunnels=[Strip(-40, 0, 0, 0, 0, 0, 4, 1), Strip(0, 0, 0, 0, 40, 0, 4, 1)])
    half_m = math.hypot(20, 20)
    loss_db = free_space_db(2 * half_m) + edge_db(nu_of(20 - 4 - 1, half_m, half_m))
    assert outcome(link(radio(-40, tunnel=1), radio(0, 40, tunnel=1), bend)) == ("NLOSb", loss_db)


@pytest.mark.parametrize(("bottom_m", "link_type"), [(2.3, "LOS"), (2.2, "NLOSb")])
def test_a_raised_building_counts_within_the_clearance(bottom_m, link_type):
    # At the walls the raised line is 1.6 + 0.6 √(λ × 45 × 55 / 100) = 2.273 m above the ground.
    plateau = ReferenceTerrain(Ground(0, 0, 10, np.full((1, 1), 70)))
    buildings = [(box(45, -9, 55, 9), 12, bottom_m)]
    assert link(radio(0, z_m=70), radio(100, z_m=70), plateau, buildings=buildings).link_type == link_type


def test_a_ray_needs_a_wall_at_its_height_and_clear_legs():
    def walls(bottom_m, terrain=None):
        buildings = [(box(45, -5, 55, 5), None), (box(30, 40, 70, 50), 12, bottom_m)]
        rays = link(radio(0), radio(100), terrain, buildings=buildings).rays
        return [(ray.x, ray.y) for ray in rays if ray.kind == "wall"]

    assert walls(1) == [(50, 40)]
    assert walls(2) == []
    assert walls(1, ReferenceTerrain(Ground(0, 0, 10, np.array([[0], [0], [5], [0]])))) == []
    assert walls(1, ReferenceTerrain(decks=[Strip(0, 20, 2, 100, 20, 2, 2, 1)])) == []


def test_a_train_follows_a_bend():
    track = [(50, 10, 0), (50, -30, 0), (110, -30, 6)]
    train = Node("train", "vehicle", 50, 10, 0, 100, 3, 4, track=track)
    assert train.antenna == approx((60, -30, 1 + 4.1))
    loss_db = free_space_db(100) + edge_db(nu_of(4 - 1.6, 50, 50))
    assert outcome(link(radio(0), radio(100), others=[train])) == ("NLOSv", loss_db)
    # A straight body would lie across this line.
    assert link(radio(0, -60), radio(100, -60), others=[train]).link_type == "LOS"


def test_a_train_that_is_crossed_twice_is_one_edge():
    track = [(20, 30, 0), (20, -30, 0), (50, -30, 0), (50, 30, 0)]
    train = Node("train", "vehicle", 20, 30, 0, 150, 3, 4, track=track)
    loss_db = free_space_db(100) + edge_db(nu_of(4 - 1.6, 20, 80))
    assert outcome(link(radio(0), radio(100), others=[train])) == ("NLOSv", loss_db)
