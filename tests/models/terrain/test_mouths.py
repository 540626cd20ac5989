"""Nodes that pass through the mouths of tunnels, and links that pass through a whole tunnel.

A link along a straight tunnel is as on an open road. So the expected values are those of the same road without tags.
"""

import math

import numpy as np
import pytest
from pytest import approx

from roadwave.models.registry import MODELS
from roadwave.scene.nodes import Kind, Nodes, poses_of
from tests.support.levels import (
    asking,
    knife_edge_db,
    parked,
    road,
    write_raster,
    write_roads,
    write_scenario,
)
from tests.support.maps import Osm, box, poly

TUNNEL = '<param key="tunnel" value="yes"/>'
# Each shape gives the attributes of the three edges, and more options of netconvert.
SHAPES = {
    "plain": (("", "", ""), []),
    "no internal lanes": (("", "", ""), ["--no-internal-links"]),
    "three lanes": (('numLanes="3"',) * 3, []),
    "more lanes inside": (("", 'numLanes="2"', ""), []),
    "pavements": (('sidewalkWidth="2"',) * 3, ["--walkingareas"]),
}


def write_road(folder, tag, shape="plain", vehicles=(), polygons="", angle_deg=0, more_nodes="", more_edges=""):
    """A straight road of edges w, t and e. Edge t runs from 300 to 500 m. The left lane is 1.6 m right of the axis."""
    folder.mkdir(exist_ok=True)
    attributes, options = SHAPES[shape]
    places = {name: turned(x, 0, angle_deg) for name, x in zip("abcd", (0, 300, 500, 800), strict=True)}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in places.items())
    edges = "".join(
        f'<edge id="{name}" from="{start}" to="{end}" {own}>{tag * (name == "t")}</edge>'
        for name, start, end, own in zip("wte", "abc", "bcd", attributes, strict=True)
    )
    (folder / "s.nod.xml").write_text(f"<nodes>{nodes}{more_nodes}</nodes>")
    (folder / "s.edg.xml").write_text(f"<edges>{edges}{more_edges}</edges>")
    files = ["-n", folder / "s.nod.xml", "-e", folder / "s.edg.xml", "--offset.disable-normalization"]
    return write_scenario(folder, [*files, *options], vehicles, polygons)


def turned(x, y, angle_deg):
    cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    return x * cos - y * sin, x * sin + y * cos


def gains_db(simulation, t_ns, tx_ids, rx_ids):
    moment = simulation.snapshot(t_ns)
    tx, rx = (simulation.node_indices(moment, ids) for ids in (tx_ids, rx_ids))
    return simulation.channel.links(moment.scene, tx, rx)["gain_db"]


def pushed_gains_db(folder, kind, y, angle_deg=0, more_maps=(), **settings):
    """The gains between antennas close to both mouths, and antennas before, inside and beyond the tunnel."""
    near_mouth = np.append(np.arange(-9.005, 9, 0.25), np.arange(-0.055, 0.06, 0.01))
    antenna_x = np.concatenate([[200, 400, 600], 300 + near_mouth, 500 + near_mouth])
    length_m = 12 * (kind == Kind.VEHICLE)
    fronts = [turned(x + length_m / 2, y, angle_deg) for x in antenna_x]
    poses = poses_of([(*front, 90 - angle_deg, length_m, 2, 1.5, np.nan, kind, False, 0) for front in fronts])
    ids = [str(i) for i in range(len(poses))]
    with asking(None, [folder / "s.net.xml", *more_maps], **settings) as ask:
        ask.simulation.push(0, Nodes(ids, poses))
        return np.array([gains_db(ask.simulation, 0, [fixed] * len(ids[3:]), ids[3:]) for fixed in ids[:3]])


def test_a_person_just_inside_a_mouth_is_heard_as_well_as_on_either_side(tmp_path):
    write_road(tmp_path, TUNNEL)
    places_x = [400, 299.9, 300.5, 301, 301.9, 302.1]
    poses = poses_of([(x, -1.6, 90, 0, 2, 1.5, np.nan, Kind.PERSON, False, 0) for x in places_x])
    ids = [str(x) for x in places_x]
    with asking(None, [tmp_path / "s.net.xml"]) as ask:
        ask.simulation.push(0, Nodes(ids, poses))
        powers_dbm = 23 + gains_db(ask.simulation, 0, ids[:1] * 5, ids[1:])
    # The two outer places have -62.7 and -62.4 dBm, as on an open road.
    assert powers_dbm == approx(np.interp(places_x[1:], [299.9, 302.1], [-62.7, -62.4]), abs=0.1)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", [Kind.PERSON, Kind.VEHICLE])
def test_no_model_has_a_notch_at_a_mouth(tmp_path, model, kind):
    gains = []
    for name, tag in (("tunnel", TUNNEL), ("open", "")):
        write_road(tmp_path / name, tag)
        gains.append(pushed_gains_db(tmp_path / name, kind, -1.6, model=model))
    assert gains[0] == approx(gains[1], abs=0.01)


@pytest.mark.parametrize(
    ("shape", "y", "angle_deg"),
    [
        ("plain", -0.1, 37),
        ("no internal lanes", -1.6, 0),
        ("three lanes", -3.2, 200),
        ("more lanes inside", -1.6, 0),
        ("pavements", -4.2, 0),
    ],
)
def test_no_shape_of_a_mouth_has_a_notch(tmp_path, shape, y, angle_deg):
    for name, tag in (("tunnel", TUNNEL), ("open", "")):
        write_road(tmp_path / name, tag, shape, angle_deg=angle_deg)
    for kind in (Kind.PERSON, Kind.VEHICLE):
        in_tunnel, in_open = (pushed_gains_db(tmp_path / name, kind, y, angle_deg) for name in ("tunnel", "open"))
        assert in_tunnel == approx(in_open, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "behind_front_m", "step_s"), [("car", 2, 0.1), ("car", 2, 2), ("lorry", 0, 0.1), ("lorry", 12, 0.1)]
)
def test_a_vehicle_of_sumo_has_no_notch_wherever_its_antenna_is(tmp_path, kind, behind_front_m, step_s):
    vehicles = [
        parked("inside", "t", 100),
        f'<vType id="slow" vClass="ignoring" length="{4 + 8 * (kind == "lorry")}" maxSpeed="4" sigma="0"/>',
    ]
    for name, edges, front_m in (("enters", "w t", 296), ("leaves", "t e", 196)):
        departure = f'depart="0" departPos="{front_m}" departSpeed="4"'
        vehicles.append(f'<vehicle id="{name}" type="slow" {departure}><route edges="{edges}"/></vehicle>')
    settings = {"tick_s": 0.05, "antennas": [{"types": ["slow"], "behind_front_m": behind_front_m}]}
    gains = []
    for name, tag in (("tunnel", TUNNEL), ("open", "")):
        scenario = write_road(tmp_path / name, tag, vehicles=vehicles)
        with asking(scenario, for_sumo=["--step-length", str(step_s)], **settings) as ask:
            times_ns = [round((step_s + 0.05 * tick) * 1e9) for tick in range(100)]
            gains.append([gains_db(ask.simulation, t_ns, ["inside"] * 2, ["enters", "leaves"]) for t_ns in times_ns])
    assert np.array(gains[0]) == approx(np.array(gains[1]), abs=0.01)


def test_the_gap_between_two_carriageways_is_open(tmp_path):
    nodes = "".join(f'<node id="{name}" x="{x}" y="2"/>' for name, x in zip("ABCD", (0, 300, 500, 800), strict=True))
    edges = f'<edge id="E" from="D" to="C"/><edge id="T" from="C" to="B">{TUNNEL}</edge><edge id="W" from="B" to="A"/>'
    vehicles = [parked("inside", "t", 102), parked("oncoming", "W", 102)]
    with asking(write_road(tmp_path, TUNNEL, vehicles=vehicles, more_nodes=nodes, more_edges=edges)) as ask:
        assert ask("inside", "oncoming")[::2] == ("LOS", [])


def test_a_street_just_behind_a_mouth_is_not_in_the_tunnel(tmp_path):
    nodes = '<node id="s" x="299.4" y="-100"/><node id="n" x="299.4" y="100"/>'
    vehicles = [parked("inside", "t", 100), parked("above", "street", 100)]
    scenario = write_road(
        tmp_path, TUNNEL, "plain", vehicles, more_nodes=nodes, more_edges='<edge id="street" from="s" to="n"/>'
    )
    with asking(scenario) as ask:
        assert ask("inside", "above")[0] == "NLOSb"


@pytest.mark.parametrize("model", MODELS)
def test_a_link_through_a_whole_tunnel_passes_under_what_stands_on_it(tmp_path, model):
    vehicles = [parked("west", "w", 250), parked("east", "e", 50)]
    wood_outside = poly(box(510, -9, 512, 9), "forest", name="outside")
    on_top = poly(box(320, -20, 340, 20), name="house") + poly(box(400, -20, 440, 20), "forest", name="wood")
    with asking(write_road(tmp_path / "open", "", vehicles=vehicles, polygons=wood_outside), model=model) as ask:
        label, loss_db, obstructions = ask("west", "east")
    with asking(write_road(tmp_path, TUNNEL, vehicles=vehicles, polygons=wood_outside + on_top), model=model) as ask:
        if model == "beams":
            # The house adds scattered power.
            assert ask("west", "east") == (label, approx(loss_db, abs=1), obstructions)
        else:
            assert ask("west", "east") == (label, approx(loss_db, abs=0.01), obstructions)


def test_a_lorry_in_the_tunnel_and_a_house_beyond_it_obstruct_such_a_link(tmp_path):
    vehicles = [parked("west", "w", 250), parked("east", "e", 50), parked("lorry", "t", 100, "lorry")]
    with asking(
        write_road(tmp_path, TUNNEL, vehicles=[*vehicles, parked("far", "e", 200)], polygons=poly(box(600, -9, 620, 9)))
    ) as ask:
        assert ask("west", "east")[::2] == ("NLOSv", [("vehicle", "lorry")])
        assert ("building", "p") in ask("west", "far")[2]


@pytest.mark.parametrize("height", ["", '<param key="height" value="20"/>'])
def test_sommer_counts_only_the_walls_and_the_metres_that_are_outside_the_tunnel(tmp_path, height):
    vehicles = [parked("west", "w", 250), parked("east", "e", 200)]
    spans_m = {"on_top": (350, 400), "over_mouth": (480, 510), "beyond": (600, 620)}
    houses = "".join(
        poly(box(west, -9, east, 9), name=name).replace("/>", f">{height}</poly>")
        for name, (west, east) in spans_m.items()
    )
    with asking(write_road(tmp_path / "open", "", vehicles=vehicles), model="sommer") as ask:
        _, open_loss_db, _ = ask("west", "east")
    with asking(write_road(tmp_path, TUNNEL, vehicles=vehicles, polygons=houses), model="sommer") as ask:
        # Three walls cost 9 dB each, and 10 + 20 m cost 0.4 dB each.
        assert ask("west", "east")[:2] == ("NLOSb", approx(open_loss_db + 3 * 9 + 30 * 0.4, abs=0.1))


def bent_tunnel(folder, aside_m):
    """The two cars and the two mouths are in line. The tunnel runs to one side of that line."""
    nodes, edge = road("t", (300, 0), (320, 0), (330, aside_m), (470, aside_m), (480, 0), (500, 0))
    tunnel = nodes, edge.removesuffix("/>") + f">{TUNNEL}</edge>"
    roads = [road("w", (0, 0), (300, 0)), tunnel, road("e", (500, 0), (700, 0))]
    return write_roads(folder, roads, [parked("west", "w", 252), parked("east", "e", 52)])


def test_a_line_through_both_mouths_of_a_bent_tunnel_passes_over_level_ground(tmp_path):
    with asking(bent_tunnel(tmp_path, 30)) as ask:
        assert ask("west", "east")[::2] == ("LOS", [])


def test_under_a_hill_such_a_line_loses_only_what_a_slight_bend_costs(tmp_path):
    hill = write_raster(tmp_path / "g.tif", lambda x, _: np.interp(x, [305, 400, 495], [0, 30, 0]))
    with asking(bent_tunnel(tmp_path, 0), [hill], model="sommer") as ask:
        label, straight_loss_db, _ = ask("west", "east")
        assert label == "LOS"
    with asking(bent_tunnel(tmp_path, 3), [hill], model="sommer") as ask:
        # The wall stands 1.6 + 1 m from the lane's middle, and so reaches 0.4 m across the line.
        loss_db = straight_loss_db + knife_edge_db(0.4, 50, 150)
        assert ask("west", "east") == ("NLOSb", approx(loss_db, abs=0.2), [("tunnel", "t")])


@pytest.mark.parametrize("cell_m", [1, 5, 30])
@pytest.mark.parametrize("face_m", [6, 100])
def test_a_raster_that_blurs_the_rock_above_a_mouth_makes_no_notch(tmp_path, cell_m, face_m):
    def hill_m(x, _):
        return np.interp(x, [300, 300 + face_m, 500 - face_m, 500], [0, 30, 30, 0])

    raster = write_raster(tmp_path / "g.tif", hill_m, (-120, -120, 900, 120), cell_m)
    write_road(tmp_path / "tunnel", TUNNEL)
    write_road(tmp_path / "open", "")
    in_tunnel = pushed_gains_db(tmp_path / "tunnel", Kind.VEHICLE, -1.6, more_maps=[raster])
    assert in_tunnel == approx(pushed_gains_db(tmp_path / "open", Kind.VEHICLE, -1.6), abs=0.1)


@pytest.mark.parametrize(("overhang_m", "label"), [(0, "LOS"), (0.3, "LOS"), (5, "LOS"), (10, "NLOSb")])
def test_a_house_on_a_tunnel_closes_the_mouth_only_if_it_reaches_far_beyond(tmp_path, overhang_m, label):
    vehicles = [parked("inside", "t", 100), parked("outside", "e", 50)]
    house = poly(box(470, -20, 500 + overhang_m, 20))
    with asking(write_road(tmp_path, TUNNEL, vehicles=vehicles, polygons=house)) as ask:
        assert ask("inside", "outside")[0] == label


def test_a_street_that_crosses_at_a_shallow_angle_makes_no_mouths_in_a_tunnel(tmp_path):
    osm = Osm()
    # netconvert joins each road's ways into one edge, which is named after the first way alone.
    for start, end, tags in ((-100, 0, {}), (0, 200, {"tunnel": "yes"}), (200, 300, {})):
        osm.way([(start, 0), (end, 0)], {"highway": "primary"} | tags)
    for points in ([(-100, -60), (0, -30)], [(0, -30), (200, 30)]):
        osm.way(points, {"highway": "primary"})
    (tmp_path / "s.osm").write_text(str(osm))
    scenario = write_scenario(tmp_path, ["--osm-files", tmp_path / "s.osm", "--geometry.remove"], [])
    with asking(scenario, [tmp_path / "s.osm"], t_s=0) as ask:
        mouths = ask.loaded.map.obstacles.terrain.mouths
    # Each of the four lanes has a mouth at either end of the tunnel.
    assert np.sort(mouths["x"]) - mouths["x"].min() == approx([0] * 4 + [200] * 4, abs=5)
