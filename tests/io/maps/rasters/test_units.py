"""The unit of a raster's heights."""

import numpy as np
import pyproj
import pytest
import rasterio
from pytest import approx

import roadwave
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from roadwave.scene.nodes import Nodes
from roadwave_client import LinkType
from tests.support.levels import asking, write_raster
from tests.support.rasters import LoadedGround, X, write_tile

US_FOOT_M = 1200 / 3937
STATE_PLANE_BOUNDS = 996_600, 185_500, 999_600, 188_500


def with_unit(path, unit):
    with rasterio.open(path, "r+") as file:
        file.units = [unit]
    return path


@pytest.mark.parametrize(
    ("unit", "size_m"),
    [
        *((unit, 1) for unit in ("m", "Meters", "mètre", "m a.s.l.", "metres (NAVD88)", "mNAP", "unknown")),
        *((unit, US_FOOT_M) for unit in ("US survey foot", "Foot_US", "ftUS", "us-ft", "US Survey Feet", "feet (US)")),
        *((unit, 0.3048) for unit in ("ft", "Feet", "international foot", "Elevation in feet")),
        *(("centimetre", 0.01), ("cm", 0.01), ("decimeters", 0.1), ("mm", 0.001), ("yard", 0.9144)),
    ],
)
def test_a_ridge_on_a_plain_at_sea_level_in_any_unit(tmp_path, unit, size_m):
    path = write_tile(tmp_path / "g.tif", (np.abs(X - 500) < 20) * 1.2 / size_m)
    ground = LoadedGround(tmp_path, with_unit(path, unit))
    assert ground.z_m([(100, 0), (500, 0)]) == approx([0, 1.2], rel=5e-7)
    assert not ground.warnings


@pytest.mark.parametrize("unit", ["degree", "m/s", "%", "Fuß"])
def test_an_unknown_unit_is_refused_until_the_setting_gives_it(tmp_path, unit):
    path = with_unit(write_tile(tmp_path / "g.tif", 1000), unit)
    with pytest.raises(InvalidArgumentError, match=r"no known unit.*map\.raster_height_unit"):
        LoadedGround(tmp_path, path)
    assert LoadedGround(tmp_path, path, raster_height_unit="dm").z_m() == approx(100)


def test_a_setting_that_contradicts_the_file_draws_a_warning(tmp_path):
    ground = LoadedGround(tmp_path, with_unit(write_tile(tmp_path / "g.tif", 100), "m"), raster_height_unit="ft")
    assert ground.z_m() == approx(100)
    assert "map.raster_height_unit is passed over" in ground.warnings[0]


def test_centimetres_without_a_name_are_refused_with_the_cure(tmp_path):
    with pytest.raises(InvalidArgumentError, match=r"set map\.raster_height_unit"):
        LoadedGround(tmp_path, write_tile(tmp_path / "g.tif", 23_000))


@pytest.mark.parametrize(
    ("crs", "setting", "z_m", "warns"),
    [
        ("EPSG:2263", None, 100 * US_FOOT_M, True),
        ("EPSG:2263", "us-ft", 100 * US_FOOT_M, False),
        ("EPSG:2263", "m", 100, False),
        ("EPSG:2263+6360", None, 100 * US_FOOT_M, False),
        ("EPSG:2263+5703", None, 100, False),
    ],
)
def test_a_system_in_feet(tmp_path, crs, setting, z_m, warns):
    path = write_raster(tmp_path / "g.tif", lambda *_: 100, STATE_PLANE_BOUNDS, 100, crs=crs)
    loaded = load_map([path], MapSettings(raster_height_unit=setting), named_by_user=True)
    assert loaded.obstacles.terrain.ground.z_m == approx(z_m)
    assert any("map.raster_height_unit=m" in warning for warning in loaded.report.warnings) == warns


def test_a_vertical_system_in_a_prj(tmp_path):
    path = write_tile(tmp_path / "g.asc", 100, driver="AAIGrid")
    path.with_suffix(".prj").write_text(pyproj.CRS("EPSG:32632+6360").to_wkt("WKT1_ESRI"))
    assert LoadedGround(tmp_path, path).z_m() == approx(100 * US_FOOT_M)


def test_antennas_clear_a_hump_of_one_metre_that_is_given_in_feet(tmp_path):
    def z_of(x, _):
        return (30 + np.exp(-(((x - 998_100) * US_FOOT_M / 40) ** 2))) / US_FOOT_M

    path = write_raster(tmp_path / "g.tif", z_of, STATE_PLANE_BOUNDS, 10, crs="EPSG:2263")
    placement = load_map([path], MapSettings(), named_by_user=True).placement
    lon_lat = pyproj.Transformer.from_crs(2263, 4326, always_xy=True).transform(998_100, 187_000)
    ((x, y),) = placement.frame.project(np.array([lon_lat])).tolist()
    stations = [{"id": name, "x": x + dx, "y": y, "antenna_height_m": 1.6} for name, dx in (("a", -100), ("b", 100))]
    with asking(None, [path], 0, stations=stations) as ask:
        ask.simulation.push(0, Nodes.none())
        assert ask("a", "b")[:2] == ("LOS", approx(23 + 82, abs=0.5))
        assert ask.z_m() == approx({"a": 30, "b": 30}, abs=0.01)


@pytest.mark.parametrize(("description", "z_m"), [("Elevation (ft)", 30.48), ("Height above the geoid", 100)])
def test_the_description_of_the_band_may_name_the_unit(tmp_path, description, z_m):
    path = write_tile(tmp_path / "g.tif", 100)
    with rasterio.open(path, "r+") as file:
        file.set_band_description(1, description)
    assert LoadedGround(tmp_path, path).z_m() == approx(z_m)


@pytest.mark.parametrize(("unit", "size_m"), [("m", 1), ("Foot_US", US_FOOT_M), ("ftUS", US_FOOT_M), ("cm", 0.01)])
def test_cars_see_each_other_over_a_low_ridge_in_any_unit(tmp_path, unit, size_m):
    """Antennas at 1.6 m clear a ridge of 1.2 m. With the ridge given in metres, the mean power is -85.1 dBm."""
    path = write_raster(tmp_path / "g.tif", lambda x, _: (np.abs(x - 150) < 10) * 1.2 / size_m, (0, 0, 300, 300), 5)
    links = roadwave.Channel(with_unit(path, unit)).links(roadwave.Nodes(["a", "b"], x=[50, 250], y=150))
    assert (links.link_type[0, 1], 23 + links.gain_db[0, 1]) == (LinkType.LOS, approx(-85.1, abs=0.1))
