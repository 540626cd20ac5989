"""OpenStreetMap's tags, as its wiki defines them."""

import math

import pytest

from tests.support.maps import SQUARE, Osm, box, load, tags_of

UNKNOWN, ABSENT = math.inf, None


@pytest.mark.parametrize(
    ("tags", "height_m", "is_doubted"),
    [
        ("building=apartments parking=underground building:levels=12", 36, False),
        ("building=office parking=underground", UNKNOWN, False),
        ("building=yes parking=underground", UNKNOWN, False),
        ("building=yes amenity=parking parking=underground", ABSENT, False),
        ("building=parking parking=underground", ABSENT, False),
        ("building=parking parking=underground height=4", 4, False),
        ("building=yes location=underground height=4", ABSENT, False),
        ("building=yes location=indoor", UNKNOWN, False),
        ("building=yes building:levels=0 building:levels:underground=2", ABSENT, False),
        ("building=yes building:levels:underground=2", UNKNOWN, False),
        ("building=yes building:levels=2 building:levels:underground=2 layer=-1", 6, False),
        ("building=yes tunnel=building_passage", UNKNOWN, False),
        ("building=yes tunnel=yes building:levels=5", 15, False),
        ("building=yes tunnel=yes", ABSENT, True),
        ("building=garages layer=-1", UNKNOWN, True),
        ("building=train_station layer=-1", ABSENT, True),
        ("building=yes layer=-3", ABSENT, True),
        ("building=house building:levels=0 roof:levels=2", 6, False),
        ("building=house building:levels=2 roof:levels=1 roof:height=4.5", 10.5, False),
        ("building=house height=9 roof:height=4 building:levels=7", 9, False),
        ("building=house roof:levels=1", UNKNOWN, False),
        ("building=house est_height=8", 8, False),
        ("building=house building:height=850cm", 8.5, False),
        ("building=proposed", ABSENT, False),
        ("building=demolished", ABSENT, False),
        ("natural=wood parking=underground tunnel=yes layer=-1", UNKNOWN, False),
    ],
)
def test_what_stands_and_how_high(tmp_path, tags, height_m, is_doubted):
    osm = Osm()
    osm.way(SQUARE, tags_of(tags))
    loaded = load(tmp_path, str(osm))
    heights_m = [outline.height_m for outline in loaded.obstacles.buildings + loaded.obstacles.foliage]
    assert heights_m == [height_m] * (height_m is not ABSENT)
    assert any("way 1" in warning for warning in loaded.report.warnings) == is_doubted


@pytest.mark.parametrize(
    ("tags", "parts"), [("", 2), ("tunnel=no", 2), ("layer=-1", 2), ("tunnel=avalanche_protector", 1)]
)
def test_a_road_in_a_tunnel_leaves_the_wood_whole(tmp_path, tags, parts):
    osm = Osm()
    osm.way(box(0, -50, 100, 50), {"natural": "wood"})
    osm.way([(-10, 0), (110, 0)], {"highway": "primary"} | tags_of(tags))
    (wood,) = load(tmp_path, str(osm)).obstacles.foliage
    assert len(getattr(wood.shape, "geoms", [wood])) == parts
