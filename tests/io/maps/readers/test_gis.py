"""Shapefiles and GeoPackages, and buildings without a height."""

import math

import numpy as np
import pyogrio
import pytest
import shapely
from pytest import approx

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from roadwave.simulation.provenance import hash_files
from tests.support.maps import SQUARE, Osm, additional, box, degrees, load, network, poly

COURT = shapely.Polygon(box(0, 20, 30, 50), [box(10, 30, 20, 40)])
INTO = {
    "EPSG:4326": lambda points: np.array(degrees(points)),
    "EPSG:32632": lambda points: points + (600_000, 5_500_000),  # noqa: RUF005
    None: lambda points: points,
}


def write(path, shapes, crs, layer=None, **fields):
    encoded = shapely.to_wkb(shapely.transform(shapes, INTO[crs]))
    columns = [np.array(values, object if isinstance(values[0], str) else float) for values in fields.values()]
    pyogrio.raw.write(path, encoded, columns, list(fields), layer=layer, crs=crs, geometry_type=shapes[0].geom_type)
    return path


def read(path, **settings):
    (net := path.with_name("a.net.xml")).write_text(network())
    return load_map([path, net], MapSettings(**settings), named_by_user=True).obstacles


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("crs", INTO)
@pytest.mark.parametrize("name", ["town.shp", "town.gpkg"])
def test_buildings_with_their_holes_and_heights(tmp_path, name, crs):
    shapes = [COURT, shapely.Polygon(SQUARE), shapely.box(200, 20, 210, 30)]
    path = write(tmp_path / name, shapes, crs, building=["yes", "house", "roof"], HEIGHT=[12, math.nan, 3])
    found = [(*building.shape.bounds, building.shape.area, building.height_m) for building in read(path).buildings]
    assert found == [approx(row, abs=0.01) for row in [(0, 20, 30, 50, 800, 12), (100, 20, 120, 30, 200, math.inf)]]


def test_layers_are_told_by_their_fields_or_their_names(tmp_path):
    path = write(tmp_path / "a.gpkg", [COURT], "EPSG:4326", "Building_footprints", building_l=[4])
    write(path, [shapely.box(0, 100, 9, 109)] * 2, "EPSG:4326", "landuse", fclass=["forest", "park"])
    write(path, [shapely.Point(50, 90)], "EPSG:32632", "tree", name=["oak"])
    obstacles = read(path)
    assert ([b.height_m for b in obstacles.buildings], [f.type for f in obstacles.foliage]) == (
        [12],
        ["forest", "tree"],
    )
    with pytest.raises(InvalidArgumentError, match=r'building_types=\["edificios"\]'):
        read(write(tmp_path / "edificios.shp", [COURT], "EPSG:4326", name=["a"]))


def test_a_shapefiles_other_files_are_hashed_and_missed(tmp_path):
    path = write(tmp_path / "buildings.shp", [COURT], "EPSG:4326", height=[3])
    assert {file.suffix for file in hash_files([path])} >= {".shp", ".dbf", ".prj"}
    path.with_suffix(".shx").unlink()
    with pytest.raises(InvalidArgumentError, match="a file that belongs to it is missing"):
        read(path)


def test_the_default_height_goes_only_to_buildings_that_no_map_gives_one(tmp_path):
    osm = Osm()
    osm.way(SQUARE, {"building": "yes", "height": "25"})
    polygons = additional(poly(SQUARE), poly(box(0, 20, 9, 29)), poly(box(0, 90, 9, 99), "forest"))
    obstacles = load(tmp_path, polygons, str(osm), network(), default_height_m=10.0).obstacles
    assert [outline.height_m for outline in obstacles.buildings + obstacles.foliage] == [25, 10, math.inf]
