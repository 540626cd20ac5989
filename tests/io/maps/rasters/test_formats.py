"""Rasters in the formats and the packings in which people get them."""

import gzip
import shutil
import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import rasterio.shutil
import shapely
from pytest import approx

from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.io.maps.formats import format_of
from roadwave.io.maps.rasters import archives
from tests.support.commands import run_command
from tests.support.levels import asking, write_raster
from tests.support.maps import UTM
from tests.support.rasters import ALONG_ROAD, ORIGIN, LoadedGround, X, Y, slope_m, write_tile, write_vrt

SLOPE_M = slope_m(X, Y)
POINTS = np.column_stack([X.ravel() + ORIGIN[0], Y.ravel() + ORIGIN[1], SLOPE_M.ravel()])
THIRDS = slice(0, 40), slice(40, 80), slice(80, 120)


def assert_is_slope(ground):
    assert ground.z_m() == approx(slope_m(*ALONG_ROAD.T), abs=0.02)
    assert not ground.warnings


def zipped(path, **members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content if isinstance(content, str | bytes) else content.read_bytes())
    return path


def gzipped(path):
    packed = path.with_name(path.name + ".gz")
    packed.write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()
    return packed


def as_text(points, separator=" "):
    return "".join(separator.join(f"{value:.2f}" for value in point) + "\n" for point in points)


@pytest.mark.parametrize("packing", ["plain", "gzip", "zip"])
def test_an_srtm_tile(tmp_path, packing):
    path = tmp_path / "N49E010.hgt"
    np.full((1201, 1201), 500, ">i2").tofile(path)
    if packing == "gzip":
        path = gzipped(path)
    if packing == "zip":
        path = zipped(tmp_path / "tile.zip", **{"n49e010.hgt": path, "n49e010.num": bytes(1201**2)})
    ground = LoadedGround(tmp_path, path)
    assert ground.z_m() == approx(500)
    assert not ground.warnings


def test_an_ascii_grid_in_degrees_that_names_no_system(tmp_path):
    header = "ncols 4\nnrows 4\nxllcorner 10.37\nyllcorner 49.62\ncellsize 0.01\nNODATA_value -9999\n"
    (tmp_path / "g.asc").write_text(header + "500 500 500 500\n" * 4)
    assert LoadedGround(tmp_path, tmp_path / "g.asc").z_m() == approx(500)


@pytest.mark.parametrize("packing", ["plain", "folder", "zip", "gztar"])
@pytest.mark.parametrize(
    ("driver", "suffix"),
    {
        "AAIGrid": "asc",
        "HFA": "img",
        "EHdr": "bil",
        "ENVI": "dat",
        "netCDF": "nc",
        "GPKG": "gpkg",
        "GS7BG": "grd",
        "SAGA": "sdat",
        "XYZ": "txt",
    }.items(),
)
def test_the_formats_of_gdal(tmp_path, driver, suffix, packing):
    folder = tmp_path / "tiles"
    folder.mkdir()
    path = folder / f"ground.{suffix}"
    rasterio.shutil.copy(write_tile(tmp_path / "source.tif", SLOPE_M), path, driver=driver)
    if packing == "folder":
        path = folder
    elif packing != "plain":
        path = tmp_path / shutil.make_archive(str(folder), packing, folder)
    assert_is_slope(LoadedGround(tmp_path, path))


def write_buildings_and_ground(path):
    rasterio.shutil.copy(write_tile(path.parent / "source.tif", SLOPE_M), path, driver="GPKG")
    house = shapely.box(ORIGIN[0] + 100, ORIGIN[1] + 20, ORIGIN[0] + 120, ORIGIN[1] + 30)
    shapes = np.array([house.wkb], object)
    pyogrio.raw.write(path, shapes, [], [], layer="buildings", crs=UTM, geometry_type="Polygon", append=True)
    return path


def test_the_raster_of_a_geopackage_with_features_is_reported(tmp_path):
    (warning,) = LoadedGround(tmp_path, write_buildings_and_ground(tmp_path / "town.gpkg")).warnings
    assert "only its features are read, and its raster 'town' is not" in warning


def test_a_geopackage_with_features_among_tiles_is_reported(tmp_path):
    members = {"town.gpkg": write_buildings_and_ground(tmp_path / "town.gpkg"), "g.tif": tmp_path / "source.tif"}
    (warning,) = LoadedGround(tmp_path, zipped(tmp_path / "all.zip", **members)).warnings
    assert "only its rasters are read, and town.gpkg is not" in warning


def test_bare_numbers_that_begin_like_xml(tmp_path):
    path = write_tile(tmp_path / "g.bil", ord("<"), driver="EHdr", dtype="int16")
    assert LoadedGround(tmp_path, path).z_m() == approx(60)


@pytest.mark.parametrize(
    "text",
    [
        as_text(np.random.default_rng(1).permutation(POINTS)),
        as_text(POINTS[np.lexsort((POINTS[:, 1], POINTS[:, 0]))], "\t"),
        as_text(POINTS, ";").replace(".", ","),
        "northing,easting,height\n" + as_text(POINTS[:, [1, 0, 2]], ","),
        "id,x,y,z\n" + as_text(np.column_stack([np.arange(len(POINTS)), POINTS]), ","),
    ],
    ids=["shuffled", "by columns", "decimal commas", "north first", "with ids"],
)
def test_xyz_grids(tmp_path, text):
    (tmp_path / "g.xyz").write_text(text)
    assert_is_slope(LoadedGround(tmp_path, tmp_path / "g.xyz"))


def test_a_gap_in_an_xyz_grid_is_a_hole(tmp_path):
    (tmp_path / "g.xyz").write_text(as_text(POINTS[(np.hypot(X - 300, Y) > 20).ravel()]))
    ground = LoadedGround(tmp_path, tmp_path / "g.xyz")
    assert ground.z_m([(300, 0)]) == approx(115, abs=0.5)
    assert "holes (no data) in 1,200 m²" in ground.warnings[0]


def test_a_system_comes_from_the_settings_or_from_a_prj(tmp_path):
    # In this system, the number of the UTM zone stands before each easting.
    (tmp_path / "g.xyz").write_text(as_text(POINTS + np.array([32e6, 0, 0])))
    path = gzipped(tmp_path / "g.xyz")
    with pytest.raises(InvalidArgumentError, match=r"names no reference system.*map\.raster_crs"):
        LoadedGround(tmp_path, path)
    assert_is_slope(LoadedGround(tmp_path, path, raster_crs="EPSG:4647"))
    (tmp_path / "g.prj").write_text(pyproj.CRS(4647).to_wkt("WKT1_ESRI"))
    assert_is_slope(LoadedGround(tmp_path, path))


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 1, 0)])
def test_tiles_without_a_system_in_any_order(tmp_path, order):
    paths = [write_tile(tmp_path / f"{n}.asc", SLOPE_M, THIRDS[n], "AAIGrid", crs=None) for n in order]
    assert_is_slope(LoadedGround(tmp_path, *paths))


@pytest.mark.parametrize("direction", [1, -1])
def test_reprojected_tiles_have_no_seam(tmp_path, direction):
    def z_of(lon, lat):
        x, y = pyproj.Proj(UTM)(lon, lat)
        return slope_m(x - ORIGIN[0], y - ORIGIN[1])

    paths = [
        write_raster(tmp_path / f"{west}.tif", z_of, (west, 49.63, west + 0.02, 49.66), 0.0005, crs="EPSG:4326")
        for west in (10.37, 10.39)
    ]
    assert_is_slope(LoadedGround(tmp_path, *paths[::direction]))


def test_a_missing_tile_is_a_hole(tmp_path):
    paths = [write_tile(tmp_path / f"{n}.tif", 100, THIRDS[n]) for n in (0, 2)]
    assert "holes (no data) in 240,000 m²" in LoadedGround(tmp_path, *paths).warnings[0]


def test_tiles_that_disagree_draw_a_warning(tmp_path):
    west = write_tile(tmp_path / "west.tif", 100, slice(0, 70))
    east = write_tile(tmp_path / "east.tif", 147, slice(60, 120))
    assert "differ by typically 47 m" in LoadedGround(tmp_path, west, east).warnings[0]


@pytest.mark.parametrize("west", [-180.25, 0])
def test_a_raster_of_the_whole_earth(tmp_path, west):
    path = write_raster(tmp_path / "g.tif", lambda _, lat: 10 * lat, (west, -90, west + 360, 90), 0.5, crs="EPSG:4326")
    _, lat = pyproj.Proj(UTM)(*ORIGIN, inverse=True)
    assert LoadedGround(tmp_path, path).z_m([(0, 0)]) == approx(10 * lat, abs=0.1)


def test_a_vrt_mosaic_also_in_an_archive(tmp_path):
    for n, columns in enumerate(THIRDS):
        write_tile(tmp_path / "tiles" / f"{n}.tif", SLOPE_M, columns, crs=None)
    vrt = write_vrt(tmp_path / "tiles/all.vrt", *((f"{n}.tif", 40 * n, 40) for n in range(3)))
    assert_is_slope(LoadedGround(tmp_path, vrt))
    assert_is_slope(LoadedGround(tmp_path, tmp_path / shutil.make_archive(str(vrt.parent), "zip", vrt.parent)))


def test_an_archive_with_all_that_a_download_holds(tmp_path):
    tiles = [write_tile(tmp_path / f"{n}.tif", SLOPE_M, columns) for n, columns in enumerate(THIRDS)]
    members = {
        "a_count_num.tif": write_tile(tmp_path / "num.tif", 7),
        "a_dsm.tif": write_tile(tmp_path / "dsm.tif", SLOPE_M + 5),
        "__MACOSX/._west_dem.tif": b"\0\5\x16\7",
        "data/inner.zip": zipped(tmp_path / "inner.zip", **{"middle.tif": tiles[1]}),
        "../east_dem.tif": tiles[2],
        "west_dem.tif": tiles[0],
        "readme.txt": "Heights above the sea.",
        "metadata.xml": "<metadata/>",
    }
    assert_is_slope(LoadedGround(tmp_path, zipped(tmp_path / "download.zip", **members)))


def test_what_an_archive_holds_beside_heights_is_reported(tmp_path):
    members = {
        "a.tif": write_tile(tmp_path / "relief.tif", 180, dtype="uint8"),
        "b.tif": write_tile(tmp_path / "b.tif", 100),
        "houses.geojson": "{}",
    }
    ground = LoadedGround(tmp_path, zipped(tmp_path / "all.zip", **members))
    assert ground.z_m() == approx(100)
    assert "houses.geojson is not" in ground.warnings[0]
    assert "all.zip/a.tif: rasters of 8 bits" in ground.warnings[1]


def test_an_archive_is_unpacked_only_up_to_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(ResourceExhaustedError, match="Unpack them yourself"):
        LoadedGround(tmp_path, gzipped(write_tile(tmp_path / "g.tif", 100)))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("tile.hgt", bytes(2 * 1201**2), "Name it like N48E011.hgt"),
        ("N49E010.hgt", bytes(1000), "damaged or cut short"),
        ("g.bil", bytes(1000), "Put g.hdr beside it"),
        ("g.zip", b"PK\3\4" + bytes(100), "cannot be unpacked"),
        ("g.xyz", b"0 0 1\n13 7 1\n5 29 1\n8 2 1\n", "not lie on a regular grid"),
        ("g.xyz", b"0 0 1\n0 1 1\n1 0 high\n", "needs x, y and a height"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InvalidArgumentError, match=message):
        LoadedGround(tmp_path, tmp_path / name)


def test_other_tables_and_archives_are_no_rasters(tmp_path):
    (tmp_path / "masts.csv").write_text("id,x,y,height\n" + "".join(f"{n},{n % 3},{n // 3},6\n" for n in range(9)))
    with pytest.raises(InvalidArgumentError, match="list of stations"):
        format_of(tmp_path / "masts.csv")
    with pytest.raises(InvalidArgumentError, match="zip archive"):
        format_of(zipped(tmp_path / "a.zip", **{"masts.csv": tmp_path / "masts.csv"}))


def test_a_run_has_the_hashes_of_all_the_files_that_it_read(tmp_path):
    write_tile(tmp_path / "tiles/g.asc", 100, driver="AAIGrid")
    for path in write_vrt(tmp_path / "all.vrt", ("tiles/g.asc", 0, 120)), tmp_path / "tiles":
        with asking(None, [path], 0) as ask:
            assert {file.name for file in ask.loaded.hashes} >= {"g.asc", "g.prj"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tiles", "all.vrt"])
def test_a_sweep_takes_along_all_the_files_of_a_raster(tmp_path, name):
    write_tile(tmp_path / "tiles/g.bil", 100, driver="EHdr")
    write_vrt(tmp_path / "all.vrt", ("tiles/g.bil", 0, 120))
    rows = "".join(f"0,{car},{x},5500000,90,DEFAULT_VEHTYPE\n" for car, x in (("a", 600_100), ("b", 600_200)))
    (tmp_path / "trace.csv").write_text(
        "timestep_time,vehicle_id,vehicle_x,vehicle_y,vehicle_angle,vehicle_type\n" + rows
    )
    result = run_command(
        "export", tmp_path / "trace.csv", "--map", tmp_path / name, "-o", tmp_path / "out", "--vary=seed=1"
    )
    assert result.returncode == 0, result.stderr


def test_a_format_that_is_gzipped_under_a_suffix_of_its_own(tmp_path):
    source = write_tile(tmp_path / "source.tif", SLOPE_M)
    rasterio.shutil.copy(source, tmp_path / "g.hfz", driver="HF2", compress="yes", vertical_precision=0.0001)
    assert_is_slope(LoadedGround(tmp_path, tmp_path / "g.hfz"))
