"""Free-standing walls in every format: which lines become walls, how high they are, and where roads open them."""

import json

import numpy as np
import pyogrio
import pytest
import shapely
from pytest import approx

from roadwave.analysis.figures.map import save_map_figure
from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from roadwave.simulation.queries.explain import explain_link
from tests.reference import Node
from tests.support.levels import free_space_db, road, write_roads
from tests.support.maps import SQUARE, Osm, additional, box, degrees, load, network, poly
from tests.support.product import Product

STRAIGHT = [(300, 5), (300, 240)]
BENT = [(100, 10), (250, 70), (350, 70), (500, 10)]
NOISE_BARRIER = {"barrier": "wall", "wall": "noise_barrier"}
HOUSE = poly(SQUARE, name="house")


def osm_with(*ways):
    osm = Osm()
    osm.way(SQUARE, {"building": "yes"})
    for points, tags in ways:
        osm.way(points, tags)
    return str(osm)


def wall_polygon(points, kind, more='fill="0"'):
    return poly(points, kind, f'{more} height="6"', name="wall")


def geojson_line(points, **properties):
    geometry = {"type": "LineString", "coordinates": degrees(points)}
    return json.dumps({"type": "Feature", "properties": properties, "geometry": geometry})


def heights_m(loaded):
    return [barrier.height_m for barrier in loaded.obstacles.barriers]


def lengths_m(loaded):
    return sorted(barrier.line.length for barrier in loaded.obstacles.barriers)


def packet_between(loaded, a, b):
    nodes = [Node("a", "station", *a, antenna_height_m=2), Node("b", "station", *b, antenna_height_m=2)]
    product = Product(loaded.obstacles.buildings, [], nodes, barriers=loaded.obstacles.barriers)
    return explain_link(product.simulation, "a", "b", 0, 0.0).packet


@pytest.mark.parametrize("settings", [{}, {"building_types": ["building.*", "barrier.wall"]}])
def test_a_noise_barrier_from_openstreetmap_costs_25_db(tmp_path, settings):
    loaded = load(tmp_path, network(), osm_with((STRAIGHT, NOISE_BARRIER | {"height": "6"})), **settings)
    packet = packet_between(loaded, (220, 40), (380, 40))
    assert (packet.link_type, -packet.mean_power_dbm) == (4, approx(free_space_db(160) + 25, abs=0.3))
    assert loaded.report.fates["barrier.wall", "wall"] == 1
    assert "1 walls" in loaded.report.summary(loaded.obstacles)
    assert loaded.report.warnings == []


@pytest.mark.parametrize("fill", ['fill="0"', 'fill="1"', ""])
@pytest.mark.parametrize("settings", [{}, {"building_types": ["building", "barrier.wall"]}])
def test_a_bent_wall_among_sumo_polygons_leaves_its_inner_side_clear(tmp_path, fill, settings):
    loaded = load(tmp_path, additional(wall_polygon(BENT, "barrier.wall", fill), HOUSE), **settings)
    assert packet_between(loaded, (300, 30), (300, 5)).link_type == 1
    assert packet_between(loaded, (300, 30), (300, 90)).link_type == 4
    assert loaded.report.warnings == []


@pytest.mark.parametrize(
    ("element", "is_wall"),
    [
        (wall_polygon(BENT, "building"), True),
        (wall_polygon(STRAIGHT, "building"), True),
        (wall_polygon(BENT, "screen", more=""), True),
        (wall_polygon(box(200, 20, 220, 30)[:4], "screen"), True),
        (wall_polygon(box(200, 20, 220, 30), "screen"), False),
        (wall_polygon(box(200, 20, 220, 30)[:4], "screen", more=""), False),
        (wall_polygon(box(200, 20, 220, 30)[:4], "building"), False),
    ],
)
def test_an_open_line_of_a_buildings_type_is_a_wall_unless_it_is_a_house_less_one_side(tmp_path, element, is_wall):
    loaded = load(tmp_path, additional(element, HOUSE), building_types=["building", "screen"])
    assert (heights_m(loaded), len(loaded.obstacles.buildings)) == (([6], 1) if is_wall else ([], 2))
    assert any("taken as thin walls" in warning for warning in loaded.report.warnings) == is_wall


def test_a_filled_wall_that_is_named_as_a_building_stays_one(tmp_path):
    text = additional(wall_polygon(SQUARE, "wall", 'fill="1"'))
    assert len(load(tmp_path, text, building_types=["wall"]).obstacles.buildings) == 1
    assert lengths_m(load(tmp_path, text)) == [60]


def test_veins_closes_its_obstacles_unless_they_have_two_points(tmp_path):
    kind = '<type id="wall" db-per-cut="9" db-per-meter="0.4"/>'
    loaded = load(tmp_path, f"<obstacles>{kind}{poly(SQUARE[:4], 'wall')}{poly(STRAIGHT, 'wall')}</obstacles>")
    assert (len(loaded.obstacles.buildings), lengths_m(loaded)) == (1, [235])


@pytest.mark.parametrize("more", [{}, {"landuse": "cemetery"}, {"area": "yes"}])
def test_a_closed_wall_is_no_block(tmp_path, more):
    loaded = load(tmp_path, network(), osm_with((box(200, 20, 400, 90), {"barrier": "wall", "height": "3"} | more)))
    assert packet_between(loaded, (220, 40), (380, 40)).link_type == 1
    assert packet_between(loaded, (220, 40), (220, 140)).link_type == 4


def test_a_wood_keeps_its_wall(tmp_path):
    text = osm_with((box(200, 20, 400, 90), {"landuse": "forest", "barrier": "wall", "height": "20"}))
    loaded = load(tmp_path, text, default_wall_height_m=2)
    assert ([wood.height_m for wood in loaded.obstacles.foliage], heights_m(loaded)) == ([20], [2])


@pytest.mark.parametrize(
    ("tags", "expected_m", "warning"),
    [
        ({"barrier": "wall", "height": "0.5 m"}, [0.5], None),
        ({"barrier": "city_wall", "height": "20 ft"}, [approx(6.096)], None),
        ({"barrier": "fence", "fence_type": "noise_barrier", "height": "3"}, [3], None),
        ({"wall": "noise_barrier", "height": "3"}, [3], None),
        ({"barrier": "wall"}, [], None),
        ({"barrier": "wall", "height": "low"}, [], None),
        (NOISE_BARRIER, [4], "map.default_noise_barrier_height_m"),
        ({"barrier": "city_wall"}, [4], "map.default_noise_barrier_height_m"),
        ({"barrier": "wall", "height": "250"}, [250], "higher than nearly any real one"),
        ({"barrier": "wall", "height": "3", "location": "underground"}, [], None),
        ({"barrier": "fence"}, [], None),
        ({"barrier": "hedge"}, [], None),
        ({"barrier": "guard_rail", "height": "0.8"}, [], None),
        ({"barrier": "fence", "fence_type": "chain_link", "height": "3"}, [], None),
        ({"barrier": "fence", "fence_type": "wood", "height": "3"}, [], "map.wall_types"),
        ({"barrier": "hedge", "height": "3"}, [], "map.tree_row_types"),
        ({"barrier": "retaining_wall", "height": "5"}, [], "map.wall_types"),
    ],
)
def test_every_barrier_is_used_or_counted(tmp_path, tags, expected_m, warning):
    loaded = load(tmp_path, osm_with((STRAIGHT, tags)))
    assert heights_m(loaded) == expected_m
    assert sum(count for (name, _), count in loaded.report.fates.items() if name.startswith("barrier.")) == 1
    assert [warning in each for each in loaded.report.warnings] == ([True] if warning else [])


def test_the_settings_give_heights_and_types(tmp_path):
    fence = {"barrier": "fence", "height": "3"}
    text = osm_with((STRAIGHT, {"barrier": "wall"}), (BENT, NOISE_BARRIER), ([(0, 0), (9, 9)], fence))
    assert load(tmp_path, text).report.faults["walls without a height left out"] == 1
    chosen = load(tmp_path, text, default_wall_height_m=2, default_noise_barrier_height_m=5, wall_types=["barrier.*"])
    assert (heights_m(chosen), chosen.report.warnings) == ([2, 5, 3], [])
    ignored = load(tmp_path, text, ignored_types=["barrier.*"])
    assert (heights_m(ignored), ignored.report.warnings) == ([], [])


def test_a_type_that_sounds_like_a_wall_draws_advice(tmp_path):
    (warning,) = load(tmp_path, additional(wall_polygon(BENT, "Laermschutzwand"), HOUSE)).report.warnings
    assert "look like walls: Laermschutzwand 1. Add them to map.wall_types" in warning


def test_a_file_of_walls_without_heights_draws_a_warning(tmp_path):
    loaded = load(tmp_path, network(), additional(HOUSE), geojson_line(BENT, barrier="wall"))
    assert ["map.default_wall_height_m" in warning for warning in loaded.report.warnings] == [True]


@pytest.mark.parametrize("properties", [{"barrier": "wall"}, {"type": "noise_barrier"}, {"building": "yes"}])
def test_a_line_in_geojson(tmp_path, properties):
    loaded = load(tmp_path, network(), geojson_line(BENT, height=6, **properties))
    assert (heights_m(loaded), loaded.obstacles.buildings) == ([6], ())
    assert lengths_m(loaded) == [approx(shapely.LineString(BENT).length, abs=0.01)]


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
def test_lines_in_a_file_that_is_named_for_walls(tmp_path, suffix):
    path = tmp_path / f"noise_barriers.{suffix}"
    lines = shapely.MultiLineString([degrees(BENT), degrees(STRAIGHT)])
    options = {"geometry_type": "MultiLineString", "crs": "EPSG:4326"}
    pyogrio.raw.write(path, shapely.to_wkb([lines]), [np.array([6.0])], ["HEIGHT"], **options)
    assert heights_m(load_map([path], MapSettings(), named_by_user=True)) == [6, 6]


def test_a_road_opens_a_gate(tmp_path):
    text = osm_with(([(300, -50), (300, 50)], {"barrier": "wall", "height": "3"}))
    loaded = load(tmp_path, network(), text)
    assert lengths_m(loaded) == approx([48.2, 48.2], abs=0.02)
    assert packet_between(loaded, (220, 0), (380, 0)).link_type == 1
    assert loaded.report.warnings == []
    assert lengths_m(load(tmp_path, network(), text, clear_roads=False)) == approx([100], abs=0.02)


@pytest.mark.parametrize(("level", "count"), [({}, 2), ({"bridge": "yes"}, 1), ({"tunnel": "yes"}, 1)])
def test_without_a_network_the_roads_on_the_ground_open_gates(tmp_path, level, count):
    wall = [(300, -50), (300, 50)], {"barrier": "wall", "height": "3"}
    street = [(0, 0), (600, 0)], {"highway": "residential"} | level
    assert len(load(tmp_path, osm_with(wall, street)).obstacles.barriers) == count


def test_a_wall_beside_a_lane_stays_and_a_wall_on_it_draws_a_warning(tmp_path):
    beside = load(tmp_path, network(), additional(wall_polygon([(0, 1), (500, 1)], "wall"), HOUSE))
    assert (lengths_m(beside), beside.report.warnings) == ([500], [])
    on_lane = load(tmp_path, network(), additional(wall_polygon([(0, 1), (500, -1)], "wall"), HOUSE))
    assert (lengths_m(on_lane), ["lie on a road" in each for each in on_lane.report.warnings]) == ([], [True])


def test_an_overpass_opens_no_wall_and_carries_its_own(tmp_path):
    profile = (-300, 0), (-160, 0), (-60, 7), (60, 7), (160, 0), (300, 0)
    roads = [road("low", (0, 0, 0), (600, 0, 0)), road("high", *((300, y, z) for y, z in profile))]
    write_roads(tmp_path, roads, [])
    along_low, along_high = [(200, 6), (400, 6)], [(304, -30), (304, 30)]
    walls = additional(poly(along_low, "wall", 'height="4"', "low"), poly(along_high, "wall", 'height="4"', "high"))
    loaded = load(tmp_path, (tmp_path / "s.net.xml").read_text(), walls)
    assert lengths_m(loaded) == [60, 200]
    pieces = loaded.obstacles.geometry.barrier_pieces
    assert pieces["foot0_m"] == approx(np.where(pieces["barrier"] == 1, 7, 0), abs=0.5)


@pytest.mark.slow
def test_the_figure_of_the_map_has_the_walls(tmp_path):
    save_map_figure(tmp_path / "map.svg", load(tmp_path, additional(wall_polygon(BENT, "wall"))), [])
    assert "<!-- walls -->" in (tmp_path / "map.svg").read_text()


def write_lines(path):
    options = {"geometry_type": "LineString", "crs": "EPSG:4326"}
    pyogrio.raw.write(path, shapely.to_wkb([shapely.LineString(degrees(BENT))]), [], [], **options)
    return path


@pytest.mark.parametrize("name", ["noise_barriers.geojson", "Laermschutzwaende.gpkg"])
def test_a_file_of_noise_barriers_takes_their_default_height(tmp_path, name):
    settings = MapSettings(default_noise_barrier_height_m=5)
    assert heights_m(load_map([write_lines(tmp_path / name)], settings, named_by_user=True)) == [5]


@pytest.mark.parametrize("name", ["crash_barriers.geojson", "retaining_walls.gpkg"])
def test_a_file_of_low_barriers_gives_no_walls(tmp_path, name):
    assert heights_m(load_map([write_lines(tmp_path / name)], MapSettings(), named_by_user=False)) == []


def test_a_noise_barrier_that_is_only_tagged_as_man_made(tmp_path):
    assert heights_m(load(tmp_path, osm_with((STRAIGHT, {"man_made": "noise_barrier", "height": "5"})))) == [5]
