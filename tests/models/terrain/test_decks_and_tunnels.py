"""Overpasses and tunnels, from a network's heights and from OpenStreetMap's tags."""

import math

import pytest
from pytest import approx

from roadwave.models.registry import MODELS
from tests.support.levels import (
    WAVELENGTH_M,
    asking,
    free_space_db,
    knife_edge_db,
    parked,
    road,
    write_roads,
    write_scenario,
)
from tests.support.maps import Osm, box, poly

CONCRETE_DB = 5 + 4 * 5.9


def two_rays_db(distance_m, one_m=1.6, other_m=1.6):
    """GEMV²'s two-ray loss for a clear link."""
    long_m = math.sqrt(distance_m**2 + 4 * one_m * other_m)
    sine = (one_m + other_m) / long_m
    z = math.sqrt(0.003 + sine**2)
    echo, lag_rad = (
        (z - 1.003 * sine) / (z + 1.003 * sine) * distance_m / long_m,
        math.tau * (long_m - distance_m) / WAVELENGTH_M,
    )
    return free_space_db(distance_m) - 10 * math.log10(1 + echo**2 + 2 * echo * math.cos(lag_rad))


def overpass(folder, lorry_on, base_m=0):
    """A road from south to north crosses one from west to east at (300, 0), 7 m above it."""
    profile = (-300, 0), (-160, 0), (-60, 7), (60, 7), (160, 0), (300, 0)
    roads = [road("low", (0, 0, base_m), (600, 0, base_m)), road("high", *((300, y, base_m + z) for y, z in profile))]
    cars = {"west": 262, "east": 342} if lorry_on == "high" else {"west": 262, "close": 292}
    vehicles = [parked(name, "low", front_m) for name, front_m in cars.items()]
    vehicles += [parked("south", "high", 262), parked("north", "high", 342), parked("lorry", lorry_on, 306, "lorry")]
    return write_roads(folder, roads, vehicles)


@pytest.mark.parametrize("base_m", [0, 250])
def test_a_lorry_under_a_bridge_does_not_block_the_cars_on_it(tmp_path, base_m):
    with asking(overpass(tmp_path, "low", base_m), frequency_hz=0.76e9) as ask:
        assert ask("south", "north")[::2] == ("LOS", [])
    with asking(tmp_path / "s.sumocfg") as ask:
        assert ask("south", "north") == ("LOS", approx(two_rays_db(80), abs=0.02), [])
        assert (ask.z_m()["south"], ask.z_m()["lorry"]) == approx((base_m + 7, base_m))


@pytest.mark.parametrize("base_m", [0, 250])
def test_a_lorry_on_a_bridge_does_not_block_the_cars_under_it_but_its_deck_blocks(tmp_path, base_m):
    masts = {
        "below": (300, 0, 1.6),
        "beside": (310, 0, 1.6),
        "field": (400, 0, 1.6),
        "w": (270, 110, 2),
        "e": (330, 110, 2),
    }
    stations = [{"id": name, "x": x, "y": y, "antenna_height_m": h, "z_m": base_m} for name, (x, y, h) in masts.items()]
    stations += [{"id": "above", "x": 300, "y": 20, "antenna_height_m": 1.6, "z_m": base_m + 7}]
    stations += [{"id": "abreast", "x": 308, "y": 20, "antenna_height_m": 1.6, "z_m": base_m}]
    with asking(overpass(tmp_path, "high", base_m), stations=stations) as ask:
        assert ask("west", "east") == ("LOS", approx(two_rays_db(80), abs=0.02), [])
        assert ask("south", "north")[::2] == ("NLOSv", [("vehicle", "lorry")])
        # Straight up, the only way is through the concrete.
        assert ask("below", "lorry") == (
            "NLOSb",
            approx(free_space_db(9.5) + CONCRETE_DB, abs=0.02),
            [("deck", "high")],
        )
        # The deck's edge is 2.1 m from its middle, where the line has come down by 7 m × 2.1 / 8.
        over_db = knife_edge_db(7 * 2.1 / 8 - 1.6, 2.1, 5.9)
        assert ask("above", "abreast")[:2] == ("NLOSb", approx(free_space_db(math.hypot(8, 7)) + over_db, abs=0.05))
        # From the deck to the field, the ground ray comes off the field.
        assert ask("lorry", "field") == ("LOS", approx(two_rays_db(math.hypot(100, 9.5), 11.1), abs=0.05), [])
        # The ramp is an embankment.
        assert ask("w", "e")[::2] == ("NLOSb", [("ground", "")])


@pytest.fixture(scope="module")
def underpass(tmp_path_factory):
    """It is 8 m down from x = 200 to 400, under a street and a house. A second one has nothing over it."""
    profile = (0, 0), (100, 0), (200, -8), (400, -8), (500, 0), (600, 0)
    roads = [road(name, *((x, y, z) for x, z in profile)) for name, y in (("tube", 0), ("dip", 500))]
    vehicles = [parked(name, "tube", x + 2) for name, x in (("in", 220), ("deep", 290), ("ramp", 120), ("far", 380))]
    vehicles += [parked("metro", "tube", 306 + 10, "lorry"), parked("sunk", "dip", 302)]
    vehicles += [parked("south", "street", 262), parked("north", "street", 342)]
    house = poly(box(240, -20, 260, 20), name="house")
    return write_roads(
        tmp_path_factory.mktemp("underpass"), [*roads, road("street", (310, -300, 0), (310, 300, 0))], vehicles, house
    )


def test_a_tunnel_is_a_world_of_its_own_and_a_dip_is_not(underpass):
    with asking(underpass, stations=[{"id": "mast", "x": 300, "y": 500, "z_m": 0, "antenna_height_m": 6}]) as ask:
        assert ask("south", "north") == ("LOS", approx(two_rays_db(80), abs=0.02), [])
        assert ask("in", "deep") == ("LOS", approx(two_rays_db(70), abs=0.02), [])
        assert ask("deep", "far")[::2] == ("NLOSv", [("vehicle", "metro")])
        assert ask("in", "ramp")[::2] == ("LOS", [])
        assert ask("sunk", "mast")[::2] == ("LOS", [])
        label, loss_db, obstructions = ask("deep", "south")
        assert (label, obstructions[0], loss_db > 145) == ("NLOSb", ("tunnel", "tube"), True)


@pytest.mark.parametrize("model", MODELS)
def test_no_model_hears_the_street_from_a_tunnel(underpass, model):
    with asking(underpass, model=model) as ask:
        (label, loss_db, _), (inside, _, _) = ask("deep", "south"), ask("in", "deep")
    assert (label, inside, loss_db > 145) == ("NLOSb", "LOS", model != "free-space")


def round_the_mouth_db(inside, outside):
    """Its side is 2.1 m from (250, 0), which is known to the length of a piece of lane."""
    edge = 250, math.copysign(2.1, outside[1])
    path_m = math.dist(inside, edge) + math.dist(edge, outside)
    nu = 2 * math.sqrt((path_m - math.dist(inside, outside)) / WAVELENGTH_M)
    return free_space_db(path_m) + 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)


def wizard(folder, tags, vehicles, more=None):
    """A flat network, whose edge 1 is joined of three ways from west to east. The middle one crosses edge 4."""
    osm, street = Osm(), {"highway": "residential", "oneway": "yes", "maxspeed": "50"}
    for start, end, own in ((0, 250, {}), (250, 350, tags), (350, 600, {})):
        osm.way([(start, 0), (end, 0)], street | own)
    osm.way([(300, -300), (300, 300)], street)
    osm.way(box(265, -20, 285, 20) if more else box(0, 100, 9, 109), {"building": "yes"} | (more or {}))
    (folder / "s.osm").write_text(str(osm))
    options = ["--osm-files", folder / "s.osm", "--geometry.remove", "--offset.x", "-600000", "--offset.y", "-5500000"]
    return write_scenario(folder, [*options, "--offset.disable-normalization"], vehicles), [folder / "s.osm"]


CROSSING = [parked("south", "4", 262), parked("north", "4", 342), parked("west", "1", 257), parked("east", "1", 342)]


@pytest.mark.parametrize("tags", [{"bridge": "yes", "layer": "1"}, {"bridge": "viaduct"}, {"layer": "1"}])
def test_tags_raise_a_bridge_of_a_flat_network(tmp_path, tags):
    with asking(
        *wizard(tmp_path, tags, [*CROSSING, parked("lorry", "1", 306, "lorry"), parked("start", "1", 10)])
    ) as ask:
        assert ask("south", "north") == ("LOS", approx(two_rays_db(80), abs=0.05), [])
        assert ask("west", "east")[0] == "NLOSv"
        assert [ask.z_m()[name] for name in ("lorry", "south", "start")] == approx([6, 0, 0], abs=0.01)


def test_a_bridge_over_no_road_stays_flat(tmp_path):
    scenario, (path,) = wizard(tmp_path, {}, CROSSING)
    path.write_text(
        path.read_text().replace('<nd ref="1"/><nd ref="2"/>', '<nd ref="1"/><nd ref="2"/><tag k="bridge" v="yes"/>')
    )
    with asking(scenario, [path]) as ask:
        assert not ask.loaded.map.obstacles.terrain


def test_tags_make_a_tunnel_of_a_flat_network(tmp_path):
    vehicles = [*CROSSING[:2], parked("in", "1", 292), parked("also", "1", 262), parked("out", "1", 202)]
    vehicles += [parked("lorry", "1", 310, "lorry")]
    stations = [
        {"id": "aside", "x": 230, "y": 20, "antenna_height_m": 1.6},
        {"id": "rsu", "x": 255, "y": 0, "antenna_height_m": 4, "z_m": -6},
    ]
    with asking(*wizard(tmp_path, {"tunnel": "yes"}, vehicles, {"height": "20"}), stations=stations) as ask:
        assert ask("south", "north") == ("LOS", approx(two_rays_db(80), abs=0.05), [])
        assert ask("in", "also") == ("LOS", approx(two_rays_db(30), abs=0.05), [])
        assert ask("also", "out") == ("LOS", approx(two_rays_db(60), abs=0.05), [])
        assert ask("in", "rsu")[0] == "LOS"
        assert ask("in", "south")[:2] == ("NLOSb", approx(round_the_mouth_db((290, 0), (300, -40)), abs=0.7))
        expected_db = round_the_mouth_db((290, 0), (230, 20))
        assert ask("in", "aside") == ("NLOSb", approx(expected_db, abs=0.7), [("tunnel", "1")])


def test_a_passage_lets_cars_through_and_not_masts(tmp_path):
    stations = [
        {"id": f"{x},{y},{h}", "x": x, "y": y, "antenna_height_m": h} for x in (240, 310) for y, h in ((0, 8), (10, 2))
    ]
    vehicles = [parked("west", "1", 242), parked("east", "1", 322)]
    scenario, maps = wizard(tmp_path, {"tunnel": "building_passage"}, vehicles, {"height": "20"})
    with asking(scenario, maps, stations=stations) as ask:
        assert ask("west", "east") == ("LOS", approx(two_rays_db(80), abs=0.05), [])
        assert ask("240,0,8", "310,0,8")[::2] == ask("240,10,2", "310,10,2")[::2] == ("NLOSb", [("building", "5")])
    with asking(scenario, maps, model="sommer") as ask:
        assert ask("west", "east")[:2] == ("LOS", approx(free_space_db(1) + 22 * math.log10(80), abs=0.05))
    with asking(scenario, maps, map={"heights": False}) as ask:
        assert ask("west", "east")[0] == "NLOSb"


@pytest.mark.parametrize(
    "tags", [{"min_height": "9", "height": "12"}, {"building:min_level": "3", "building:levels": "4"}]
)
def test_a_skyway_blocks_only_at_its_own_height(tmp_path, tags):
    stations = [{"id": f"{x},{h}", "x": x, "y": 0, "antenna_height_m": h} for x in (240, 310) for h in (10, 14)]
    scenario, maps = wizard(tmp_path, {}, [parked("west", "1", 242), parked("east", "1", 322)], tags)
    with asking(scenario, maps, stations=stations) as ask:
        assert ask("west", "east") == ("LOS", approx(two_rays_db(80), abs=0.05), [])
        assert [ask(f"240,{h}", f"310,{h}")[0] for h in (10, 14)] == ["NLOSb", "LOS"]
    with asking(scenario, maps, stations=stations, model="sommer") as ask:
        assert ask("240,10", "310,10")[1] == approx(free_space_db(1) + 22 * math.log10(70) + 2 * 9 + 20 * 0.4, abs=0.05)
