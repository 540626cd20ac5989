"""Fill values that a raster does not declare are holes. Ground at sea level is not."""

import numpy as np
import pytest
import rasterio
from pytest import approx

from roadwave import Channel
from roadwave_client import LinkType, Nodes
from tests.support.maps import network
from tests.support.rasters import LoadedGround, X, Y, write_tile, write_vrt


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("z_m", [230, 2, -4])
def test_a_border_of_zeros_gives_way_to_the_next_tile(tmp_path, z_m, direction):
    west = write_tile(tmp_path / "west.tif", np.where(X < 520, z_m, 0), slice(0, 66))
    east = write_tile(tmp_path / "east.tif", z_m, slice(60, 120))
    ground = LoadedGround(tmp_path, *[west, east][::direction])
    assert ground.z_m() == approx(z_m)
    assert ground.road_z_m() == approx(z_m)
    assert not ground.warnings


def test_a_link_over_the_border_of_a_tile_is_that_of_a_level_street(tmp_path):
    west = write_tile(tmp_path / "west.tif", np.where(X < 520, 230, 0), slice(0, 66))
    east = write_tile(tmp_path / "east.tif", 230, slice(60, 120))
    (tmp_path / "road.net.xml").write_text(network())
    links = Channel([tmp_path / "road.net.xml", west, east]).links(Nodes(["a", "b"], x=[415, 540], y=0))
    assert (links.link_type[0, 1], 23 + links.gain_db[0, 1]) == (LinkType.LOS, approx(-65, abs=0.5))


@pytest.mark.parametrize(
    ("values", "z_m", "fill"),
    [
        (np.where(X < 900, 230, 0), 230, 0),
        (np.where(X < 900, 12, 0), 12, 0),
        (np.where(X < 400, 35, 0), 35, 0),
        (np.where(np.hypot(X - 500, Y) < 250, 230, 0), 230, 0),
        (np.where(np.hypot(X - 500, Y) < 30, 0, 230), 230, 0),
        (np.interp(X + 0.1 * Y, [890, 905], [230, 0]), 230, 0),
        (np.where(X < 900, 230, -1), 230, -1),
        (np.where(X < 900, 30, 255), 30, 255),
    ],
    ids=["border", "lowland", "wide", "clipped", "void", "blended", "minus one", "above"],
)
def test_fill_is_a_hole(tmp_path, values, z_m, fill):
    ground = LoadedGround(tmp_path, write_tile(tmp_path / "g.tif", values))
    assert ground.z_m() == approx(z_m)
    (warning,) = ground.warnings
    assert f"Areas of the value {fill} that end in a cliff" in warning


def test_fill_is_found_by_its_stored_value(tmp_path):
    path = write_tile(tmp_path / "g.tif", np.where(X < 900, 3000, -9999), dtype="int16")
    with rasterio.open(path, "r+") as file:
        file.scales = [0.01]
    assert LoadedGround(tmp_path, path).z_m() == approx(30)


def test_a_gap_in_a_vrt_is_a_hole(tmp_path):
    write_tile(tmp_path / "a.tif", 230, slice(0, 50))
    vrt = write_vrt(tmp_path / "g.vrt", ("a.tif", 0, 50), ("a.tif", 70, 50))
    assert LoadedGround(tmp_path, vrt).z_m() == approx(230)


@pytest.mark.parametrize(
    "values",
    [
        np.zeros(X.shape),
        np.clip(0.3 * (200 - Y), 0, None),
        np.where(Y < 200, 3, 0),
        np.where(Y < 200, np.interp(X, [600, 800], [40, 1]), 0),
        np.where(Y < 50, 40, 0),
        np.where(np.abs(Y - 100) < 20, 25, 0),
    ],
    ids=["plain", "steep shore", "quay", "cliffs and a beach", "wide sea under cliffs", "wall on a plain"],
)
def test_ground_at_sea_level_stays(tmp_path, values):
    ground = LoadedGround(tmp_path, write_tile(tmp_path / "g.tif", values))
    assert ground.z_m([(100, 280), (900, 280)]) == approx(0)
    assert not ground.warnings


def test_the_setting_decides_either_way(tmp_path):
    sea = write_tile(tmp_path / "sea.tif", np.where(Y < 200, 40, 0))
    assert LoadedGround(tmp_path, sea, raster_nodata=[]).z_m([(100, 280)]) == approx(0)
    lowland = write_tile(tmp_path / "lowland.tif", np.where(Y < 200, 2, 0))
    assert LoadedGround(tmp_path, lowland, raster_nodata=[0]).z_m([(100, 280)]) == approx(2)


@pytest.mark.parametrize("z_m", [2, 4, -3])
def test_a_road_on_a_low_border_of_zeros_draws_a_warning(tmp_path, z_m):
    path = write_tile(tmp_path / "g.tif", np.where(X < 900, z_m + 0.1 * np.sin(X / 30 + Y / 20), 0))
    (warning,) = LoadedGround(tmp_path, path).warnings
    assert f"a border of zeros, which ends in a step of about {abs(z_m)} m" in warning
    assert not LoadedGround(tmp_path, path, raster_nodata=[]).warnings
    assert LoadedGround(tmp_path, path, raster_nodata=[0]).z_m() == approx(z_m, abs=0.1)
