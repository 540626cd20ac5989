"""Building parts, as OpenStreetMap's Simple 3D Buildings defines them and as mappers draw them."""

import math

import pytest
import shapely
from pytest import approx

from tests.support.beams import antenna
from tests.support.maps import Osm, additional, box, load, network, poly, tags_of
from tests.support.product import Product

UNKNOWN = math.inf
BLOCK, WEST, EAST, MIDDLE = box(0, 20, 40, 60), box(0, 20, 20, 60), box(20, 20, 40, 60), box(10, 30, 30, 50)


def town(outline, *parts, more=()):
    """A building on BLOCK with the tags `outline`, and its parts as (ring, tags)."""
    osm = Osm()
    if outline is not None:
        osm.way(BLOCK, {"building": "yes"} | tags_of(outline))
    for ring, tags in parts:
        osm.way(ring, {"building:part": "yes"} | tags_of(tags))
    for line, tags in more:
        osm.way(line, tags_of(tags))
    return str(osm)


def spans_at(loaded, x, y):
    """The (bottom, top) of each prism above a point."""
    buildings = loaded.obstacles.buildings
    return sorted((b.bottom_m, b.height_m) for b in buildings if shapely.contains_xy(b.shape, x, y))


def link(loaded, y, z, **settings):
    """A link of 160 m from west to east."""
    nodes = [antenna("a", -60, y, z), antenna("b", 100, y, z)]
    (result,) = Product(loaded.obstacles.buildings, [], nodes, **settings).links([("a", "b")])
    return result


def test_a_tower_blocks_and_its_podium_does_not(tmp_path):
    tower = load(tmp_path, town("building:levels=3", (MIDDLE, "height=80")), network())
    parts = (box(0, 20, 40, 45), "height=8"), (box(0, 45, 40, 60), "height=80")
    podium = load(tmp_path, town("height=80", *parts), network())
    assert link(tower, 40, 20).link_type == "NLOSb"
    # Free space over 160 m costs 91.9 dB.
    assert (link(podium, 40, 20).link_type, link(podium, 40, 20).gain_db) == ("LOS", approx(-91.9, abs=0.5))
    assert tower.report.warnings == podium.report.warnings == []
    assert tower.report.fates["building:part.yes", "building part"] == 1


# The spans are those above the corner (2, 22), and above the point (25, 40), which is in both EAST and MIDDLE.
@pytest.mark.parametrize(
    ("outline", "parts", "at_corner", "in_middle"),
    {
        "what no part covers keeps its height": ("height=9", [(MIDDLE, "height=80")], [(0, 9)], [(0, 80)]),
        "a lower part": ("height=30", [(MIDDLE, "height=4")], [(0, 30)], [(0, 4)]),
        "a tower in its podium": ("height=80", [(BLOCK, "height=8"), (MIDDLE, "height=80")], [(0, 8)], [(0, 80)]),
        "a tower on its podium": ("", [(BLOCK, "height=8"), (MIDDLE, "min_height=8 height=80")], [(0, 8)], [(0, 80)]),
        "levels under metres": (
            "",
            [(BLOCK, "building:levels=3"), (MIDDLE, "min_height=12 height=80")],
            [(0, 9)],
            [(0, 80)],
        ),
        "upper floors on the outline": (
            "building:levels=2",
            [(BLOCK, "building:min_level=2 building:levels=6")],
            [(0, 18)],
            [(0, 18)],
        ),
        "an overhang": ("height=30", [(WEST, "height=30"), (EAST, "min_height=10 height=30")], [(0, 30)], [(10, 30)]),
        "a bridge over a podium": (
            "height=60",
            [(BLOCK, "height=8"), (MIDDLE, "min_height=50 height=60")],
            [(0, 8)],
            [(0, 8), (50, 60)],
        ),
        "a part without a height": ("height=12", [(WEST, ""), (EAST, "height=5")], [(0, 12)], [(0, 5)]),
        "a tower on an unknown podium": ("", [(BLOCK, ""), (MIDDLE, "height=80")], [(0, UNKNOWN)], [(0, 80)]),
        "a small part tells nothing of the rest": ("", [(MIDDLE, "height=3")], [(0, UNKNOWN)], [(0, 3)]),
        "a large part does": ("", [(box(10, 20, 40, 60), "height=15")], [(0, 15)], [(0, 15)]),
        "a canopy": ("height=20", [(EAST, "building:part=roof height=5")], [(0, 20)], [(4, 5)]),
        "a flat roof": (
            "",
            [(BLOCK, "building:levels=2"), (MIDDLE, "building:levels=2 building:min_level=2")],
            [(0, 6)],
            [(0, 6)],
        ),
        "a cellar": ("height=20", [(EAST, "location=underground height=3")], [(0, 20)], [(0, 20)]),
        "a room": ("height=20", [(EAST, "indoor=room height=3")], [(0, 20)], [(0, 20)]),
        "no part": ("height=20", [(EAST, "building:part=no height=3")], [(0, 20)], [(0, 20)]),
        "both tags on the part": ("height=20", [(MIDDLE, "building=church height=6")], [(0, 20)], [(0, 6)]),
        "both tags on the outline": ("height=20 building:part=yes", [(MIDDLE, "height=6")], [(0, 20)], [(0, 6)]),
        "no outline": (None, [(BLOCK, "height=8"), (MIDDLE, "min_height=8 height=80")], [(0, 8)], [(0, 80)]),
        "an underground station": ("location=underground", [(MIDDLE, "")], [], []),
        "an open roof": ("building=roof", [(MIDDLE, "height=6")], [], []),
        "a planned tower": ("building=proposed", [(MIDDLE, "height=200")], [], []),
    }.values(),
)
def test_the_volume_of_a_building(tmp_path, outline, parts, at_corner, in_middle):
    loaded = load(tmp_path, town(outline, *parts), network())
    assert (spans_at(loaded, 2, 22), spans_at(loaded, 25, 40)) == (at_corner, in_middle)
    assert not any("part" in warning for warning in loaded.report.warnings)


def test_a_building_does_not_float(tmp_path):
    loaded = load(tmp_path, town("", (BLOCK, "building:min_level=2 building:levels=4")), network())
    assert spans_at(loaded, 20, 40) == [(0, 12)]
    assert "begin above the ground" in loaded.report.warnings[0]
    bridge = load(tmp_path, town("min_height=6", (BLOCK, "min_height=6 height=12")), network())
    assert (spans_at(bridge, 20, 40), bridge.report.warnings) == ([(6, 12)], [])


@pytest.mark.parametrize("gap_m", [0.03, 0.3, 0.9])
def test_parts_that_miss_the_outline_leave_no_high_rim_and_no_crack(tmp_path, gap_m):
    podium, tower = box(gap_m, 20 + gap_m, 40 - gap_m, 45 - gap_m / 4), box(0, 45, 40, 60)
    loaded = load(tmp_path, town("height=80", (podium, "height=8"), (tower, "height=80")), network())
    low, high = loaded.obstacles.buildings
    assert (low.height_m, high.height_m) == (8, 80)
    assert high.shape.bounds[1] > 44.7
    assert low.shape.area + high.shape.area == approx(1600, abs=1)


def test_a_sliver_that_hangs_on_the_uncovered_rest_is_no_wall(tmp_path):
    loaded = load(tmp_path, town("height=80", (box(0, 20.1, 20, 60), "height=8")), network())
    assert spans_at(loaded, 10, 20.05) == [(0, 8)]
    assert spans_at(loaded, 30, 20.05) == [(0, 80)]


def test_the_prisms_keep_the_outlines_id_and_type_and_the_parts_material(tmp_path):
    text = town("building=office building:material=brick", (WEST, "height=9"), (EAST, "building:material=glass"))
    found = [
        (b.id, b.type, b.material, b.height_m) for b in load(tmp_path, text, default_height_m=20.0).obstacles.buildings
    ]
    assert found == [("1", "building.office", "brick", 9), ("1", "building.office", "glass", 20)]


def test_a_passage_runs_through_every_part(tmp_path):
    parts = (box(0, 20, 40, 20.8), "height=6"), (box(0, 20.8, 40, 60), "height=30")
    passage = [(20, 10), (20, 70)], "highway=service tunnel=building_passage"
    loaded = load(tmp_path, town("", *parts, more=[passage]), network())
    assert (spans_at(loaded, 20, 20.4), spans_at(loaded, 20, 40)) == ([(4.5, 6)], [(4.5, 30)])


def test_parts_shape_the_buildings_of_another_file(tmp_path):
    text = town("height=80", (WEST, "height=8"), (EAST, "height=80"))
    loaded = load(tmp_path, additional(poly(BLOCK, more='height="80"')), text, network())
    assert (spans_at(loaded, 2, 22), spans_at(loaded, 25, 40)) == ([(0, 8)], [(0, 80)])


@pytest.mark.parametrize(
    "part",
    [
        poly(MIDDLE, "building:part.yes", 'height="6"', "q"),
        poly(MIDDLE, "building:part", 'height="6"', "q"),
        poly(MIDDLE, "building", 'height="6"', "q").replace("/>", '><param key="building:part" value="yes"/></poly>'),
        poly(MIDDLE, "amenity", 'height="6"', "q").replace("/>", '><param key="building:part" value="yes"/></poly>'),
    ],
)
def test_parts_among_sumo_polygons_are_no_courtyards(tmp_path, part):
    loaded = load(tmp_path, additional(poly(BLOCK, more='height="20"'), part))
    assert (spans_at(loaded, 2, 22), spans_at(loaded, 25, 40)) == ([(0, 20)], [(0, 6)])


@pytest.mark.slow
def test_sommer_counts_only_the_outer_walls_of_a_building(tmp_path):
    parts = (BLOCK, "height=8"), (MIDDLE, "height=80")
    loaded = load(tmp_path, town("height=80", *parts), network())
    # The loss is 47.865 dB at 1 m with an exponent of 2.2, then 9 dB for each wall and 0.4 dB for each metre.
    base_db = 47.865 + 22 * math.log10(160)
    assert -link(loaded, 40, 1.5, model="sommer").gain_db == approx(base_db + 2 * 9 + 0.4 * 40, abs=0.02)
    assert -link(loaded, 40, 20, model="sommer").gain_db == approx(base_db + 2 * 9 + 0.4 * 20, abs=0.02)
