"""Buildings from Overture, from Microsoft, from GDAL's conversion of OpenStreetMap, and from a city's own files."""

import gzip
import json
import math

import numpy as np
import pyarrow
import pyarrow.parquet
import pyogrio
import pyproj
import pytest
import shapely
from pytest import approx

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from tests.support.beams import antenna
from tests.support.maps import SQUARE, Osm, additional, box, degrees, load, network, poly, tags_of
from tests.support.product import Product

UNKNOWN = math.inf
OTHER_HOUSE = box(300, 20, 310, 30)
NEW_YORK_FEET = "EPSG:2263"


def feature(ring, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": "Polygon", "coordinates": [degrees(ring)]},
    }


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def spans(loaded):
    return sorted((building.bottom_m, round(building.height_m, 2)) for building in loaded.obstacles.buildings)


def read(*paths, **settings):
    return load_map(paths, MapSettings(**settings), named_by_user=True)


def write_new_york(path, crs=NEW_YORK_FEET, **fields):
    """One building in Brooklyn, 100 ft square."""
    x, y = pyproj.Transformer.from_crs(4326, NEW_YORK_FEET, always_xy=True).transform(-73.95, 40.68)
    into_crs = pyproj.Transformer.from_crs(NEW_YORK_FEET, crs, always_xy=True).transform
    outline = shapely.transform(shapely.box(x - 50, y - 50, x + 50, y + 50), into_crs, interleaved=False)
    columns = [np.array([value], object if isinstance(value, str) else float) for value in fields.values()]
    pyogrio.raw.write(path, np.array([outline.wkb], object), columns, list(fields), crs=crs, geometry_type="Polygon")
    return path


def link_across(loaded, centre, mast_height_m):
    """The type of a link of 160 m between two masts, and its mean power from 23 dBm."""
    x, y = centre
    masts = [antenna("a", x - 80, y, mast_height_m), antenna("b", x + 80, y, mast_height_m)]
    (link,) = Product(loaded.obstacles.buildings, [], masts).links([("a", "b")])
    return link.link_type, 23 + link.gain_db


def link_across_the_building(loaded):
    (building,) = loaded.obstacles.buildings
    return link_across(loaded, building.shape.centroid.coords[0], mast_height_m=20)


# Free space over 160 m costs 91.9 dB at 5.9 GHz.
CLEAR_LINK = ("LOS", approx(-69, abs=0.5))

# Overture


@pytest.mark.parametrize("fields", [{"is_underground": True, "level": -1}, {"num_floors": 2}, {"class": "roof"}])
def test_a_metro_station_a_low_house_and_a_roof_leave_masts_in_sight(tmp_path, fields):
    def link_with(**fields):
        text = collection(feature(SQUARE, theme="buildings", type="building", **fields))
        return link_across(load(tmp_path, text, network()), (110, 25), mast_height_m=12)

    assert link_with(**fields) == CLEAR_LINK
    assert link_with()[0] == "NLOSb"


@pytest.mark.parametrize("common", [{"theme": "buildings", "type": "building"}, {"has_parts": False, "version": 1}])
@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"is_underground": True, "level": -1}, []),
        ({"is_underground": False, "level": -2}, [(0, UNKNOWN)]),
        ({"class": "roof"}, []),
        ({"class": "carport", "height": 3}, []),
        ({"class": "house", "num_floors": 2}, [(0, 6)]),
        ({"num_floors": 2, "roof_height": 2.5}, [(0, 8.5)]),
        ({"num_floors": 2, "height": 7.5, "min_height": None}, [(0, 7.5)]),
        ({"num_floors": 5, "min_floor": 2}, [(6, 15)]),
    ],
)
def test_overtures_fields_mean_what_openstreetmaps_tags_do(tmp_path, common, fields, expected):
    loaded = load(tmp_path, collection(feature(SQUARE, **common, **fields), feature(OTHER_HOUSE, **common, height=99)))
    assert spans(loaded) == sorted([*expected, (0, 99)])
    assert loaded.report.warnings == []


def test_overtures_parts_come_in_a_file_of_their_own(tmp_path):
    common = {"version": 1, "sources": [{"dataset": "OpenStreetMap"}], "is_underground": False}
    buildings = collection(feature(SQUARE, has_parts=True, height=80, **common))
    podium = feature(box(100, 20, 110, 30), building_id="b", num_floors=2, facade_material="glass", **common)
    loaded = load(tmp_path, buildings, collection(podium))
    assert [(b.height_m, b.material) for b in loaded.obstacles.buildings] == [(6, "glass"), (80, "")]


def test_overture_as_a_shapefile_and_as_geoparquet(tmp_path):
    shapes = shapely.to_wkb([shapely.Polygon(degrees(ring)) for ring in (SQUARE, OTHER_HOUSE)])
    columns = [np.array([False, True]), np.array([2, 1])]
    shapefile = tmp_path / "lyon.shp"
    pyogrio.raw.write(
        shapefile, shapes, columns, ["is_undergr", "num_floors"], crs="EPSG:4326", geometry_type="Polygon"
    )
    fields = {"geometry": shapes, "is_underground": columns[0], "num_floors": columns[1], "height": [None, 4.0]}
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}
    table = pyarrow.table(fields, metadata={"geo": json.dumps(geo)})
    pyarrow.parquet.write_table(table, tmp_path / "lyon.parquet")
    assert spans(read(shapefile)) == spans(read(tmp_path / "lyon.parquet")) == [(0, 6)]


@pytest.mark.parametrize(
    ("geometry_metadata", "message"),
    [
        ({"encoding": "polygon"}, "Save them as WKB"),
        ({}, "is not as GeoParquet has it"),
        ({"encoding": "WKB", "crs": {"name": "mine"}}, "is not as GeoParquet has it"),
    ],
)
def test_geoparquet_that_cannot_be_read_is_refused(tmp_path, geometry_metadata, message):
    geo = {"primary_column": "geometry", "columns": {"geometry": geometry_metadata}}
    table = pyarrow.table({"geometry": [b""]}, metadata={"geo": json.dumps(geo)})
    pyarrow.parquet.write_table(table, tmp_path / "a.parquet")
    with pytest.raises(InvalidArgumentError, match=message):
        read(tmp_path / "a.parquet")


def test_geoparquet_in_feet_is_placed_like_a_shapefile(tmp_path):
    shapefile = write_new_york(tmp_path / "buildings.shp", HEIGHT=30)
    column = {"encoding": "WKB", "crs": pyproj.CRS(NEW_YORK_FEET).to_json_dict()}
    geo = {"primary_column": "geom", "columns": {"geom": column}}
    table = pyarrow.table({"geom": pyogrio.raw.read(shapefile)[2], "HEIGHT": [30]}, metadata={"geo": json.dumps(geo)})
    pyarrow.parquet.write_table(table, tmp_path / "buildings.parquet")
    (expected,) = read(shapefile).obstacles.buildings
    (building,) = read(tmp_path / "buildings.parquet").obstacles.buildings
    assert building.shape.hausdorff_distance(expected.shape) < 0.01
    assert building.height_m == approx(9.144)


def test_a_citys_building_id_does_not_make_a_part(tmp_path):
    loaded = load(tmp_path, collection(feature(SQUARE, building_id=7, height=9)))
    assert loaded.report.fates["", "building"] == 1


# GDAL's conversion of OpenStreetMap


@pytest.mark.filterwarnings("ignore:Normalized")
@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp"])
def test_gdals_other_tags_give_what_the_openstreetmap_file_gives(tmp_path, suffix):
    osm = Osm()
    for number, tags in enumerate(["height=9", "building:levels=4 min_height=5", "location=underground", "height=30"]):
        osm.way(
            box(50 * number, 20, 50 * number + 20, 40), {"building": "yes", "note:fr": "a=&gt;&quot;b"} | tags_of(tags)
        )
    # GDAL takes a way that is only a building part for a line.
    osm.way(box(150, 20, 160, 40), tags_of("building:part=yes height=4"))
    source = tmp_path / "a.osm"
    source.write_text(str(osm))
    paths = [tmp_path / f"{layer}{suffix}" for layer in ("multipolygons", "lines")]
    for path in paths:
        meta, _, shapes, columns = pyogrio.raw.read(source, layer=path.stem)
        pyogrio.raw.write(path, shapes, columns, meta["fields"], crs=meta["crs"], geometry_type=meta["geometry_type"])
    assert spans(read(*paths)) == spans(read(source)) == [(0, 4), (0, 9), (0, 30), (5, 12)]


@pytest.mark.parametrize(
    "properties",
    [
        {"building": "yes", "other_tags": '{"building:levels": "3"}'},
        {"all_tags": '"building"=>"yes", "height"=>"9 m"'},
        {"building": "yes", "building_levels": "3"},
        {"fclass": "building", "type": "house", "floors": 3},
    ],
)
def test_other_ways_to_keep_openstreetmaps_tags(tmp_path, properties):
    roof = feature(OTHER_HOUSE, fclass="building", type="roof")
    assert spans(load(tmp_path, collection(feature(SQUARE, **properties), roof))) == [(0, 9)]


def test_masts_see_over_a_house_whose_height_is_in_other_tags(tmp_path):
    path = write_new_york(tmp_path / "a.gpkg", "EPSG:4326", building="yes", other_tags='"height"=>"9"')
    assert link_across_the_building(read(path)) == CLEAR_LINK


def test_a_shapefile_that_has_cut_its_tags_draws_a_warning(tmp_path):
    path = write_new_york(tmp_path / "a.shp", building="yes", other_tags=f'"addr:full"=>"{"x" * 240}')
    assert "cuts other_tags" in read(path).report.warnings[0]


# One feature on each line

LINES = [
    json.dumps(feature(SQUARE, height=8.2, confidence=-1)),
    json.dumps(feature(OTHER_HOUSE, height=-1, confidence=-1)),
]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress("\n".join(LINES).encode()),
        "\r\n\r\n".join(LINES) + "\r\n",
        "".join(f"\x1e{line}\n" for line in LINES),
        ",\n".join(LINES),
        collection(*map(json.loads, LINES)),
    ],
    ids=["gzip", "blank lines", "RFC 8142", "commas", "collection"],
)
def test_microsofts_footprints(tmp_path, content):
    loaded = load(tmp_path, content)
    assert (spans(loaded), loaded.report.warnings) == ([(0, 8.2), (0, UNKNOWN)], [])


def test_lines_without_properties_are_footprints(tmp_path):
    lines = [json.dumps(feature(SQUARE)), json.dumps(feature(OTHER_HOUSE)["geometry"])]
    assert spans(load(tmp_path, "\n".join(lines))) == [(0, UNKNOWN)] * 2


def test_a_damaged_line_is_named(tmp_path):
    with pytest.raises(InvalidArgumentError, match="line 2: malformed JSON"):
        load(tmp_path, "\n".join([LINES[0], LINES[1].replace(":", ";"), LINES[0]]))


def test_a_file_of_tree_crowns_is_not_taken_for_footprints(tmp_path):
    (tmp_path / "tree_canopy.geojson").write_text(collection(feature(SQUARE, height=12)))
    with pytest.raises(InvalidArgumentError, match="none of its 1 polygons is a building"):
        read(tmp_path / "tree_canopy.geojson")


# Height columns. 30 ft is 9.14 m.


@pytest.mark.parametrize(
    ("crs", "fields", "settings", "height_m", "warning"),
    [
        (NEW_YORK_FEET, {"HEIGHT": 30}, {}, 9.14, "taken to be in feet, like the file's coordinates"),
        (NEW_YORK_FEET, {"HEIGHTROOF": 30, "GROUNDELEV": 55}, {}, 9.14, "taken to be in feet"),
        ("EPSG:4326", {"HEIGHTROOF": 30}, {}, 9.14, "taken to be in feet, as New York"),
        (NEW_YORK_FEET, {"HEIGHT": 30}, {"height_unit": "ft"}, 9.14, ""),
        (NEW_YORK_FEET, {"HEIGHT": 30}, {"height_unit": "m"}, 30, ""),
        (NEW_YORK_FEET, {"HEIGHT": "30 m"}, {"height_unit": "ft"}, 30, ""),
        (NEW_YORK_FEET, {"HEIGHT_M": 30}, {}, 30, ""),
        (NEW_YORK_FEET, {"osm_id": "7", "height": 30}, {}, 30, ""),
        ("EPSG:4326", {"BLDG_HT_FT": 30}, {}, 9.14, ""),
        ("EPSG:4326", {"HOEHE": 30}, {}, UNKNOWN, "looks like one: hoehe in 1"),
        ("EPSG:4326", {"RelHMax": 9, "AbsHMin": 70}, {}, UNKNOWN, "looks like one: relhmax in 1."),
        ("EPSG:4326", {"高度": 9}, {}, UNKNOWN, "looks like one: 高度 in 1"),
        ("EPSG:4326", {"MAX_HEIGHT": 30, "MIN_HEIGHT": 8, "STORIES": 2}, {}, 6, "looks like one: max_height in 1"),
        ("EPSG:4326", {"HOEHE": 3000}, {"height_column": "Hoehe", "height_unit": "cm"}, 30, ""),
        ("EPSG:4326", {"HEIGHT": 512, "REL_H": 30}, {"height_column": "rel_h"}, 30, ""),
        (NEW_YORK_FEET, {"TOP": 30}, {"height_column": "TOP"}, 9.14, "taken to be in feet"),
        ("EPSG:4326", {"NB_ETAGES": 4}, {}, UNKNOWN, "a number of levels: nb_etages in 1"),
        ("EPSG:4326", {"NB_ETAGES": 4}, {"levels_column": "NB_ETAGES"}, 12, ""),
        ("EPSG:4326", {"FLOOR_AREA": 400, "GROUNDELEV": 55, "YEAR": 1931}, {}, UNKNOWN, ""),
    ],
)
def test_a_height_column_is_used_or_reported(tmp_path, crs, fields, settings, height_m, warning):
    loaded = read(write_new_york(tmp_path / "footprints.shp", crs, **fields), **settings)
    assert spans(loaded) == [(0, height_m)]
    assert [warning in given for given in loaded.report.warnings] == [True] * bool(warning)


@pytest.mark.parametrize("column", ["HEIGHT", "HEIGHTROOF"])
def test_masts_of_20_m_see_over_a_house_of_30_ft(tmp_path, column):
    assert link_across_the_building(read(write_new_york(tmp_path / "footprints.shp", **{column: 30}))) == CLEAR_LINK


def test_a_column_that_no_file_has_is_refused_with_the_columns(tmp_path):
    with pytest.raises(InvalidArgumentError, match=r"map.height_column is 'HGT', but .* are: hoehe, name"):
        read(write_new_york(tmp_path / "footprints.shp", HOEHE=30, NAME="a"), height_column="HGT")


def test_the_unit_acts_on_a_polygons_parameter_and_not_on_openstreetmap(tmp_path):
    osm = Osm()
    osm.way(OTHER_HOUSE, tags_of("building=yes height=30"))
    polygons = additional(poly(SQUARE).replace("/>", '><param key="Top" value="30"/></poly>'))
    loaded = load(tmp_path, polygons, str(osm), network(), height_column="top", height_unit="ft")
    assert spans(loaded) == [(0, 9.14), (0, 30)]


@pytest.mark.parametrize(("height", "is_suspect"), [(9, False), (30, True), (540, True)])
def test_houses_that_are_all_towers_draw_a_warning(tmp_path, height, is_suspect):
    houses = [feature(box(20 * number, 20, 20 * number + 10, 30), height=height) for number in range(25)]
    warnings = load(tmp_path, collection(*houses)).report.warnings
    assert ["in feet, or above the sea" in warning for warning in warnings] == [True] * is_suspect


def test_a_z_in_place_of_a_height_is_reported(tmp_path):
    house = feature(SQUARE, building="yes")
    house["geometry"]["coordinates"] = [[(*point, 12.0) for point in degrees(SQUARE)]]
    assert "corners have a z" in load(tmp_path, collection(house)).report.warnings[0]


@pytest.mark.parametrize(
    ("tags", "warning"),
    [
        ("man_made=storage_tank", "look like buildings: man_made.storage_tank 1"),
        ("man_made=tower height=40", "man_made.tower, 40 m high"),
        ("historic=castle building:levels=4", "no type, 12 m high"),
        ("building=yes floors=4", "a number of levels: floors in 1"),
        ("man_made=bridge height=40", ""),
        ("building=roof height=12", ""),
        ("building=yes maxheight=3 level=1 roof:height=2 ele=300", ""),
    ],
)
def test_what_looks_like_an_obstacle_in_openstreetmap_is_reported(tmp_path, tags, warning):
    osm = Osm()
    osm.way(SQUARE, {"building": "yes"})
    osm.way(OTHER_HOUSE, tags_of(tags))
    assert [warning in given for given in load(tmp_path, str(osm)).report.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("properties", "height_m"),
    [
        ({"height": 9999}, 10),
        ({"height": 999, "building:levels": 4}, 12),
        ({"num_floors": 999}, 10),
        ({"height_ft": 9999}, 10),
        ({"height": 15, "min_height": 9999}, 15),
    ],
)
def test_a_placeholder_is_no_height(tmp_path, properties, height_m):
    loaded = load(tmp_path, collection(feature(SQUARE, building="yes", **properties)), default_height_m=10)
    assert spans(loaded) == [(0, height_m)]
    (warning,) = loaded.report.warnings
    assert "that no building has are taken as unknown" in warning


@pytest.mark.parametrize(
    ("height", "height_m"),
    [(828, 828), ("40 foot", 12.19), ("40′6″", 12.34), ("40 ft 6 in", 12.34), ("12 м", 12), ("9m–12m", 12)],
)
def test_more_spellings_of_a_height(tmp_path, height, height_m):
    loaded = load(tmp_path, collection(feature(SQUARE, building="yes", height=height)))
    assert (spans(loaded), loaded.report.warnings) == ([(0, height_m)], [])


@pytest.mark.parametrize(("column", "unit", "height_m"), [("height_unit", "ft", 12.19), ("UNITS", "24", 40)])
def test_a_column_may_give_the_unit(tmp_path, column, unit, height_m):
    loaded = load(tmp_path, collection(feature(SQUARE, building="yes", height=40, **{column: unit})))
    assert spans(loaded) == [(0, height_m)]
    assert len(loaded.report.warnings) == (unit == "ft")
