"""OpenStreetMap's multipolygons, with their tags on the relation, on the ways, or on both."""

import math

import pytest
from pytest import approx

from tests.support.beams import antenna
from tests.support.maps import Osm, box, load, network, tags_of
from tests.support.product import Product

OUTER, INNER = box(0, 20, 120, 110), box(15, 30, 105, 100)
RING_M2, COURT_M2 = 120 * 90 - 90 * 70, 90 * 70


def courtyard(relation, outer, inner=""):
    osm = Osm()
    osm.multipolygon(tags_of(relation), outer=[osm.way(OUTER, tags_of(outer))], inner=[osm.way(INNER, tags_of(inner))])
    return str(osm)


def areas_and_heights(tmp_path, text):
    obstacles = load(tmp_path, text, network()).obstacles
    found = [(outline.shape.area, outline.height_m) for outline in obstacles.buildings + obstacles.foliage]
    return [approx(row, rel=1e-3) for row in sorted(found)]


@pytest.mark.parametrize(
    ("relation", "outer", "inner", "expected"),
    [
        ("", "building=yes height=6", "", [(RING_M2, 6)]),
        ("name=Palais height=6", "building=yes", "", [(RING_M2, 6)]),
        ("", "building=yes height=6", "building=yes", [(RING_M2, 6)]),
        ("", "building=yes height=6", "leisure=garden", [(RING_M2, 6)]),
        ("", "building=yes height=6", "building=yes height=3", [(RING_M2, 6), (COURT_M2, 3)]),
        ("", "landuse=forest", "natural=water", [(RING_M2, math.inf)]),
        ("building=yes", "building=yes height=6", "", [(RING_M2, 6)]),
        ("building=school height=6", "building=yes", "", [(RING_M2, 6)]),
        ("building=retail", "building=yes height=6", "", [(RING_M2, math.inf), (RING_M2 + COURT_M2, 6)]),
        ("building=yes height=20", "building=yes height=3", "", [(RING_M2, 20), (RING_M2 + COURT_M2, 3)]),
        ("landuse=residential", "building=yes height=6", "", [(RING_M2 + COURT_M2, 6)]),
        ("", "", "building=yes height=3", [(COURT_M2, 3)]),
    ],
)
def test_a_courtyard_is_a_hole_wherever_the_tags_are(tmp_path, relation, outer, inner, expected):
    assert areas_and_heights(tmp_path, courtyard(relation, outer, inner)) == expected


@pytest.mark.parametrize("second_tags", ["building=yes height=6", ""])
def test_an_old_style_outline_in_pieces(tmp_path, second_tags):
    osm = Osm()
    pieces = [osm.way(OUTER[:3], tags_of("building=yes height=6")), osm.way(OUTER[2:], tags_of(second_tags))]
    osm.multipolygon({}, outer=pieces, inner=[osm.way(INNER)])
    assert areas_and_heights(tmp_path, str(osm)) == [(RING_M2, 6)]


def test_old_style_outer_ways_keep_their_own_heights(tmp_path):
    osm = Osm()
    outer = [osm.way(OUTER, tags_of("building=yes height=6")), osm.way(box(200, 20, 210, 30), tags_of("building=yes"))]
    osm.multipolygon({}, outer=outer, inner=[osm.way(INNER)])
    assert areas_and_heights(tmp_path, str(osm)) == [(100, math.inf), (RING_M2, 6)]


def test_a_building_relation_lends_its_tags_to_its_outline(tmp_path):
    osm = Osm()
    osm.multipolygon(tags_of("building=yes height=6"), outline=[osm.way(INNER)])
    assert areas_and_heights(tmp_path, str(osm).replace("multipolygon", "building")) == [(COURT_M2, 6)]


@pytest.mark.slow
def test_a_station_in_an_old_style_courtyard_is_outdoors(tmp_path):
    buildings = load(tmp_path, courtyard("", "building=yes height=6"), network()).obstacles.buildings
    nodes = [antenna("a", 60, 50, 2), antenna("b", 60, 130, 40)]
    (link,) = Product(buildings, [], nodes, model="beams").links([("a", "b")])
    # Free space over 88.5 m costs 86.8 dB, which gives -64 dBm from 23 dBm.
    assert link.link_type == "LOS"
    assert link.gain_db == approx(-86.8, abs=1)
