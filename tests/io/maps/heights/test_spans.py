"""Bridges and tunnels to which netconvert has given the heights of the terrain."""

import numpy as np
import pytest
from pytest import approx

from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from tests.support.levels import asking, free_space_db, parked, road, write_raster, write_roads, write_scenario
from tests.support.maps import Osm, box

STREET = {"highway": "primary", "oneway": "yes"}
BRIDGE, TUNNEL = '<param key="bridge" value="yes"/>', '<param key="tunnel" value="yes"/>'


def valley_m(x, depth_m):
    """A plain at 300 m, with a valley from x = 200 to 600. A negative depth makes a hill."""
    return 300 - depth_m * np.cos(np.clip((x - 400) / 200, -1, 1) * np.pi / 2) ** 2


def through_netconvert(folder, tags, depth_m):
    """Returns the scenario, the OpenStreetMap file and the raster. The structure is edge 2."""
    osm = Osm()
    for start, end, own in ((0, 200, {}), (200, 600, tags), (600, 800, {})):
        osm.way([(x, 0) for x in range(start, end + 1, 50)], STREET | own)
    osm.way(box(0, 60, 20, 69), {"building": "yes"})
    (folder / "s.osm").write_text(str(osm))
    bounds = 599_900, 5_499_800, 600_900, 5_500_200
    raster = write_raster(folder / "g.tif", lambda x, _: valley_m(x - 600_000, depth_m), bounds, 5, crs="EPSG:32632")
    options = ["--osm-files", folder / "s.osm", "--heightmap.geotiff", raster]
    vehicles = [parked("approach", "1", 62), parked("middle", "2", 202), parked("beyond", "3", 102)]
    return write_scenario(folder, options, vehicles), folder / "s.osm", raster


@pytest.mark.parametrize("has_raster", [True, False])
@pytest.mark.parametrize(("tags", "depth_m"), [({"bridge": "yes", "layer": "1"}, 30), ({"tunnel": "yes"}, -30)])
def test_a_structure_that_follows_the_terrain_is_spanned(tmp_path, tags, depth_m, has_raster):
    scenario, osm, raster = through_netconvert(tmp_path, tags, depth_m)
    with asking(scenario, [osm, raster][: 1 + has_raster]) as ask:
        assert ask.z_m() == approx({"approach": 300, "middle": 300, "beyond": 300}, abs=0.1)
        # Free space over 340 m is 98.5 dB. The ground ray changes that by less than 1 dB.
        assert ask("approach", "middle") == ("LOS", approx(free_space_db(340), abs=1), [])
        assert ask("approach", "beyond")[::2] == ("NLOSv", [("vehicle", "middle")])
        ground = ask.loaded.map.obstacles.terrain.ground
        assert ground.heights_m(*np.transpose([ask.antenna("middle")[:2]])) == approx(300 - depth_m, abs=1)
        assert not ask.loaded.map.report.warnings


def test_the_vehicles_of_a_trace_follow_the_deck_too(tmp_path):
    scenario, osm, _ = through_netconvert(tmp_path, {"bridge": "yes"}, 30)
    with asking(scenario, for_sumo=["--fcd-output", str(tmp_path / "fcd.xml")]) as ask:
        assert ask.z_m()["middle"] == approx(270, abs=1)
    with asking(tmp_path / "fcd.xml", [tmp_path / "s.net.xml", osm], t_s=1) as ask:
        assert ask.z_m()["middle"] == approx(300, abs=0.1)


def tagged(name, tag, *points, more=""):
    nodes, edge = road(name, *points, more=more)
    return nodes, edge.removesuffix("/>") + f">{tag}</edge>"


def loaded_lanes(folder, roads, maps=()):
    """Returns rows of x, y and z by the id of their edge, and the warnings."""
    write_roads(folder, roads, [])
    loaded = load_map([folder / "s.net.xml", *maps], MapSettings(), named_by_user=False)
    warnings = [warning for warning in loaded.report.warnings if "no buildings" not in warning]
    lanes = loaded.roads.lanes()
    edge_of_point = np.array(lanes.edges)[lanes.lane_of]
    return {edge: lanes.points[edge_of_point == edge] for edge in lanes.edges}, warnings


def slope_m(x):
    return 300 + 0.05 * x


def viaduct(has_heights):
    """Three edges with 1, 3 and 2 lanes climb by 5% over a valley. A ramp and some steps lead down to its floor."""

    def on_terrain(*points):
        return [(x, y, has_heights * (slope_m(x) + valley_m(x, 30) - 300)) for x, y in points]

    def along(start, end):
        return on_terrain(*((x, 0) for x in range(start, end + 1, 50)))

    return [
        road("west", *along(0, 200)),
        tagged("one", BRIDGE, *along(200, 300)),
        tagged("three", BRIDGE, *along(300, 400), more='numLanes="3"'),
        tagged("two", BRIDGE, *along(400, 600), more='numLanes="2"'),
        road("east", *along(600, 800)),
        tagged("ramp", BRIDGE, *on_terrain((400, 0), (430, -40), (430, -250))),
        road("floor", *on_terrain((430, -250), (430, -300))),
        road("steps", *on_terrain((300, 0), (300, 80)), more='allow="pedestrian"'),
    ]


@pytest.mark.parametrize(("has_heights", "has_raster"), [(True, False), (True, True), (False, True)])
def test_a_viaduct_keeps_one_gradient_whatever_its_lanes_and_branches(tmp_path, has_heights, has_raster):
    bounds = -100, -400, 900, 200
    raster = write_raster(tmp_path / "g.tif", lambda x, _: slope_m(x) + valley_m(x, 30) - 300, bounds, 5)
    points, warnings = loaded_lanes(tmp_path, viaduct(has_heights), [raster] * has_raster)
    x, _, z_m = np.vstack([points["one"], points["three"], points["two"]]).T
    assert z_m == approx(slope_m(x), abs=0.5)
    assert points["ramp"][0, 2] == approx(slope_m(400), abs=4)
    assert points["ramp"][-1, 2] == approx(slope_m(430) + valley_m(430, 30) - 300, abs=0.5)
    assert not warnings


def one_structure(tag, profile, base_m=300):
    inside = [(x, 0, base_m + z_m) for x, z_m in profile]
    return [road("w", (0, 0, base_m), inside[0]), tagged("s", tag, *inside), road("e", inside[-1], (800, 0, base_m))]


@pytest.mark.parametrize("base_m", [0, 300])
@pytest.mark.parametrize(("tag", "sign"), [(BRIDGE, -1), (TUNNEL, 1)])
def test_the_cliffs_of_a_gorge_or_a_rock_are_no_stray_heights(tmp_path, tag, sign, base_m):
    profile = [(200, 0), *((x, sign * 90) for x in range(260, 541, 20)), (600, 0)]
    points, warnings = loaded_lanes(tmp_path, one_structure(tag, profile, base_m))
    assert np.vstack(list(points.values()))[:, 2] == approx(base_m, abs=0.1)
    assert not warnings


def test_a_bridge_that_leads_into_a_tunnel_is_spanned_with_it(tmp_path):
    roads = [
        road("w", (0, 0, 300), (200, 0, 300)),
        tagged("bridge", BRIDGE, (200, 0, 300), (300, 0, 280), (400, 0, 304)),
        tagged("tunnel", TUNNEL, (400, 0, 304), (500, 0, 330), (600, 0, 300)),
        road("e", (600, 0, 300), (800, 0, 300)),
    ]
    points, _ = loaded_lanes(tmp_path, roads)
    assert np.vstack([points["bridge"], points["tunnel"]])[:, 2] == approx(300, abs=0.1)


@pytest.mark.parametrize(
    ("tag", "middle_m", "ground_m"),
    [(BRIDGE, 8, None), (BRIDGE, 8, -30), (BRIDGE, -3, -30), (TUNNEL, -15, None), (TUNNEL, 3, 40)],
)
def test_a_structure_with_heights_of_its_own_keeps_them(tmp_path, tag, middle_m, ground_m):
    maps = [] if ground_m is None else [write_raster(tmp_path / "g.tif", lambda x, _: valley_m(x, -ground_m))]
    points, _ = loaded_lanes(tmp_path, one_structure(tag, [(200, 0), (400, middle_m), (600, 0)]), maps)
    x, _, z_m = points["s"].T
    assert z_m == approx(np.interp(x, [200, 400, 600], [300, 300 + middle_m, 300]), abs=0.1)


def test_a_stray_height_at_an_abutment_does_not_lift_the_bridge(tmp_path):
    roads = [
        road("w", (0, 0, 300), (190, 0, 300), (200, 0, 400)),
        tagged("s", BRIDGE, (200, 0, 400), (210, 0, 299), (400, 0, 280), (600, 0, 300)),
        road("e", (600, 0, 300), (800, 0, 300)),
    ]
    points, warnings = loaded_lanes(tmp_path, roads)
    assert points["s"][:, 2] == approx(300, abs=1)
    assert "impossible gradients" in warnings[0]


def test_a_short_exit_holds_a_long_tunnel_at_its_own_height(tmp_path):
    raster = write_raster(tmp_path / "g.tif", lambda x, _: valley_m(x, -15), (-100, -200, 900, 200), 5)
    roads = [
        road("w", (0, 0), (200, 0)),
        tagged("first", TUNNEL, (200, 0), (400, 0)),
        tagged("second", TUNNEL, (400, 0), (600, 0)),
        road("e", (600, 0), (800, 0)),
        tagged("exit", TUNNEL, (400, 0), (400, -30)),
        road("street", (400, -30), (400, -100)),
    ]
    points, _ = loaded_lanes(tmp_path, roads, [raster])
    # The junction's height is the mean of the three mouths' heights, each weighted by 1 / distance.
    junction_m = np.average([300, 300, 315], weights=[1 / 200, 1 / 200, 1 / 30])
    assert points["exit"][0, 2] == approx(junction_m, abs=1)
    assert points["first"][-1, 2] == approx(junction_m, abs=1)


@pytest.mark.parametrize("gap_m", [0, 20])
def test_a_raised_bridge_of_a_flat_network_leads_into_its_tunnel_without_a_step(tmp_path, gap_m):
    roads = [
        road("w", (-400, 0), (-30, 0)),
        tagged("bridge", BRIDGE + '<param key="layer" value="1"/>', (-30, 0), (30, 0)),
        *[road("gap", (30, 0), (30 + gap_m, 0))] * (gap_m > 0),
        tagged("tunnel", TUNNEL, (30 + gap_m, 0), (400, 0)),
        road("e", (400, 0), (500, 0)),
        road("under", (0, -100), (0, 100)),
    ]
    vehicles = [parked("on_bridge", "bridge", 30), parked("inside", "tunnel", 20)]
    with asking(write_roads(tmp_path, roads, vehicles)) as ask:
        assert ask.z_m() == approx({"on_bridge": 6, "inside": 5.5}, abs=0.5)
        assert ask("on_bridge", "inside")[::2] == ("LOS", [])


@pytest.mark.parametrize("cell_m", [2, 30])
@pytest.mark.parametrize(("tag", "sign"), [(BRIDGE, -1), (TUNNEL, 1)])
def test_a_slope_keeps_its_gradient_where_a_raster_blurs_the_ends_of_a_structure(tmp_path, tag, sign, cell_m):
    def terrain_m(x, _):
        """The cliffs begin 3 m before the structure does."""
        return slope_m(x) + sign * np.interp(x, [197, 205, 595, 603], [0, 20, 20, 0])

    raster = write_raster(tmp_path / "g.tif", terrain_m, (-120, -120, 900, 120), cell_m)
    roads = [road("w", (0, 0), (200, 0)), tagged("s", tag, (200, 0), (600, 0)), road("e", (600, 0), (800, 0))]
    points, _ = loaded_lanes(tmp_path, roads, [raster])
    x, _, z_m = np.vstack(list(points.values())).T
    assert z_m == approx(slope_m(x), abs=0.1)
