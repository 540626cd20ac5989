"""What is repaired, what blocks, and what draws a warning."""

import json
import math
import re

import numpy as np
import pytest
from pytest import approx

from roadwave.models.links import LinkType
from roadwave.settings.schema import Settings
from tests.support.commands import run_command
from tests.support.links import links_between
from tests.support.maps import SQUARE, Osm, additional, box, degrees, load, network, poly
from tests.support.road import write_road


def link_type(loaded, a, b):
    return links_between(np.array([[(*a, 1.6), (*b, 1.6)]]), loaded.obstacles, Settings())["link_type"][0]


ROUND = [(50 * math.cos(k * math.tau / 700), 50 * math.sin(k * math.tau / 700)) for k in [*range(700), 0]]


@pytest.mark.parametrize(
    ("shapes", "area_m2", "faults"),
    [
        (["0,0 10,0 10,10 0,10"], 100, {"unclosed rings closed": 1}),
        (["0,0 0,10 10,10 10,0 0,0"], 100, {}),
        (["0,0 10,10 10,0 0,10 0,0"], 50, {"bow ties split": 1}),
        (["0,0 10,0 30,0 10,0 10,10 0,10 0,0"], 100, {"spikes or loops removed": 1}),
        (["0,0 10,0 10,0 10,10 0,10 0,0"], 100, {"rings with repeated points": 1}),
        (["0,0", "0,0 5,5"], 0, {"shapes of one or two points dropped": 2}),
        (["0,0 5,5 0,0"], 0, {"shapes without area dropped": 1}),
        (["0,0 10,0 10,10 0,0", "10,10 10,0 0,0 10,10"], 50, {"duplicates dropped": 1}),
        ([ROUND], 350 * 2500 * math.sin(math.tau / 700), {}),
        ([box(0, 0, 30, 30), box(10, 10, 20, 20)], 800, {"courtyards made holes": 1}),
        ([box(0, 0, 30, 30), box(10, 10, 20, 20), box(12, 12, 14, 14)], 804, {"courtyards made holes": 1}),
        ([box(0, 0, 30, 30), box(0, 10, 10, 20)], 1000, {}),
    ],
)
def test_repairs_are_made_and_counted(tmp_path, shapes, area_m2, faults):
    loaded = load(tmp_path, additional(*(poly(shape, name=f"7#{i}") for i, shape in enumerate(shapes))))
    assert sum(building.shape.area for building in loaded.obstacles.buildings) == approx(area_m2)
    assert +loaded.report.faults == faults


def test_only_buildings_and_foliage_block_and_the_lists_are_settings(tmp_path):
    kinds = [
        "landuse.residential",
        "amenity.parking",
        "natural.water",
        "building.roof",
        "Building.Yes",
        "forest",
        "hedge",
    ]
    text = additional(*(poly(box(20 * i, 0, 20 * i + 9, 9), kind, 'layer="-1"', kind) for i, kind in enumerate(kinds)))
    default, own = load(tmp_path, text), load(tmp_path, text, foliage_types=["hedge"], ignored_types=[])
    assert [o.id for o in default.obstacles.buildings + default.obstacles.foliage] == ["Building.Yes", "forest"]
    assert [o.id for o in own.obstacles.buildings + own.obstacles.foliage] == ["building.roof", "Building.Yes", "hedge"]


def test_what_openstreetmap_means(tmp_path):
    osm = Osm()
    halves = [osm.way([(0, 100), (30, 100), (30, 130)]), osm.way([(30, 130), (0, 130), (0, 100)])]
    osm.multipolygon({"building": "yes", "building:levels": "4"}, outer=halves, inner=[osm.way(box(10, 110, 20, 120))])
    osm.multipolygon({"natural": "wood"}, outer=[998, 999])
    osm.way([(100, 100), (110, 110), (110, 100), (100, 110), (100, 100)], {"building": "yes", "height": "high"})
    osm.way(box(200, 100, 210, 110), {"building": "parking", "location": "underground"})
    osm.way(box(220, 100, 230, 110), {"building": "train_station", "layer": "-2"})
    osm.way(box(240, 100, 250, 110), {"building": "no"})
    osm.way([(300, 100), (400, 100)], {"natural": "tree_row", "height": "12"})
    osm.node((500, 100), {"natural": "tree", "diameter_crown": "10 m"})
    loaded = load(tmp_path, str(osm), network())
    found = sorted((o.shape.area, o.height_m) for o in loaded.obstacles.buildings + loaded.obstacles.foliage)
    # Round ends have twelve sides, and so the area of 3 r².
    assert found == [approx(row, rel=0.003) for row in [(50, math.inf), (75, math.inf), (500 + 18.75, 12), (800, 12)]]
    assert {
        "incomplete shapes dropped": 1,
        "unreadable heights taken as unknown": 1,
    }.items() <= loaded.report.faults.items()
    assert "2 underground" in loaded.report.summary(loaded.obstacles)
    assert link_type(loaded, (12, 112), (18, 118)) == LinkType.LOS
    assert link_type(loaded, (350, 80), (350, 120)) == LinkType.NLOS_FOLIAGE


def test_the_pieces_of_a_forest_are_joined_and_a_fragment_is_not_closed(tmp_path):
    arcs = [ROUND[:301], ROUND[300:], [(x + 500, y) for x, y in ROUND[:351]]]
    osm = Osm()
    osm.multipolygon({"landuse": "forest"}, outer=[*map(osm.way, arcs), 999])
    for text in (additional(*(poly(arc, "forest", 'fill="0"') for arc in arcs)), str(osm)):
        loaded = load(tmp_path, text)
        assert [wood.shape.area for wood in loaded.obstacles.foliage] == [approx(math.pi * 2500, rel=0.002)]
        assert loaded.report.faults["fragments of outlines dropped"] == 1


def test_polyconverts_clearings_and_buildings_in_pieces(tmp_path):
    halves = [(0, 100), (0, 0), (100, 0)], [(100, 0), (100, 20), (20, 20), (20, 100), (0, 100)]
    houses = [poly(line, more='fill="0"') for line in (*halves, box(200, 0, 210, 10)[:4])]
    woods = [poly(box(0, 500, 400, 900), "forest"), poly(box(100, 600, 300, 800), "forest")]
    obstacles = load(tmp_path, additional(*houses, *woods, poly(box(10, 510, 20, 520), "natural.wood"))).obstacles
    assert sorted(building.shape.area for building in obstacles.buildings) == [100, 3600]
    assert [wood.shape.area for wood in obstacles.foliage] == [120_000, 100]


def test_a_building_in_two_maps_counts_once_and_gains_its_height(tmp_path):
    first = [poly(box(0, 0, 20, 10)), poly(box(20, 0, 40, 10)), poly(box(100, 0, 140, 40), more='height="5"')]
    osm = Osm()
    osm.way(box(0.3, 0, 40.3, 10), {"building": "yes", "height": "12"})
    osm.way(box(110, 10, 120, 20), {"building": "yes", "height": "50"})
    osm.way(box(139.9, 0, 150, 10), {"building": "yes"})
    buildings = load(tmp_path, additional(*first), str(osm), network()).obstacles.buildings
    expected = [(200, 12), (200, 12), (1600, 5), (100, 50), (101, math.inf)]
    assert [(b.shape.area, b.height_m) for b in buildings] == [approx(row, rel=0.003) for row in expected]


def test_openstreetmap_as_josm_and_overpass_save_it(tmp_path):
    osm = Osm()
    osm.way(SQUARE, {"building": "yes"})
    osm.way(box(0, 0, 5, 5), {"building": "yes"})
    head, root, *elements, tail = str(osm).splitlines()
    for text, areas_m2 in (
        ("\n".join([head, root, *reversed(elements), tail]), [25, 200]),
        (re.sub(r'\b(id|ref)="', r'\1="-', str(osm)), [25, 200]),
        (str(osm).replace('<way id="2"', "<way id='2' action='delete' uid='1' visible='true'"), [200]),
        (str(osm).replace('<way id="2"', '<way id="2" visible="false"'), [200]),
    ):
        buildings = load(tmp_path, text, network()).obstacles.buildings
        assert sorted(building.shape.area for building in buildings) == approx(areas_m2, rel=0.005)
    (warning,) = load(tmp_path, "\n".join([head, root, *elements[-2:], tail])).report.warnings
    assert "its ways lack their nodes" in warning


def test_a_blank_property_makes_no_building(tmp_path):
    rows = [{"building": value} for value in (True, "", False, 0, None)] + [{"building": " ", "landuse": "forest"}]
    shapes = ({"type": "Polygon", "coordinates": [degrees(box(20 * i, 0, 20 * i + 9, 9))]} for i in range(len(rows)))
    features = [{"properties": row, "geometry": shape} for row, shape in zip(rows, shapes, strict=True)]
    obstacles = load(tmp_path, json.dumps({"type": "FeatureCollection", "features": features})).obstacles
    assert ([o.id for o in obstacles.buildings], [o.id for o in obstacles.foliage]) == (["1"], ["6"])


def test_a_forest_road_is_clear(tmp_path):
    forest, osm = box(-50, -50, 1050, 50), Osm()
    osm.way(forest, {"landuse": "forest"})
    osm.way([(0, 0), (1000, 0)], {"highway": "tertiary"})
    cleared = load(tmp_path, additional(poly(forest, "forest")), network())
    assert link_type(cleared, (10, 0), (900, 3.5)) == LinkType.LOS
    assert link_type(cleared, (10, 0), (900, 3.7)) == LinkType.NLOS_FOLIAGE
    assert load(tmp_path, str(osm)).obstacles.foliage[0].shape.area == approx(110_000 - 10.4 * 1000, rel=0.002)
    assert load(tmp_path, str(osm), clear_roads=False).obstacles.foliage[0].shape.area == approx(110_000, rel=0.002)


@pytest.mark.parametrize(
    ("house", "lane", "warning"),
    [
        (poly(SQUARE), "0,0 1000,0", None),
        (poly(SQUARE, "house"), "0,0 1000,0", "no buildings"),
        (poly(box(5000, 0, 5010, 10)), "0,0 1000,0", "misses the roads"),
        (poly(box(0, -5, 200, 5)), "0,0 1000,0", "20% of the lanes' length runs through buildings"),
        (poly(SQUARE), "0,0 100,0,90 1000,0", "impossible gradients"),
    ],
)
def test_warnings(tmp_path, house, lane, warning):
    warnings = load(tmp_path, additional(house), network(lane)).report.warnings
    assert [warning in text for text in warnings] == [True] * bool(warning)


def test_inspect_tells_what_a_scenario_holds(tmp_path):
    road = write_road(tmp_path)
    (tmp_path / "s.csv").write_text("id,x,y,antenna_height_m\nindoors,40,200,5\n")
    result = run_command("inspect", road, "--stations", tmp_path / "s.csv", "-o", tmp_path / "a.png")
    words = " ".join(result.stdout.split())
    for expected in (
        "1 building building",
        "1 unclosed",
        "buildings (30, 150) to (60, 250)",
        "network (0, 0) to (20, 400)",
    ):
        assert expected in words
    assert "bus bus 12.0 m long 2.50 m wide 3.20 m high" in words
    assert "Station 'indoors' is inside building 'house'" in result.stderr
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
