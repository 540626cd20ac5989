"""Stray points in networks, and rasters as they come."""

import numpy as np
import pyproj
import pytest
import rasterio
from pytest import approx

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from roadwave.scene.nodes import Kind, Nodes, poses_of, road_elevations_at
from tests.support.data import DATA, needs_data
from tests.support.levels import asking, parked, road, write_raster, write_roads
from tests.support.maps import LOCATION, SQUARE, UTM, additional, degrees, load, network, poly
from tests.support.servers import SUMO_ENVIRONMENT, roadwave

FLAT_NETWORK = network()


def ground_at(loaded, *points):
    return loaded.obstacles.terrain.ground.heights_m(*np.transpose(points)).tolist()


def with_raster(folder, *arguments, maps=(FLAT_NETWORK,), **options):
    return load(folder, *maps, write_raster(folder / "raster", *arguments, **options).read_bytes())


@pytest.mark.parametrize(
    "lane",
    [
        "0,0 400,0 430,0,218 520,0,10 528,0 1000,0",
        "0,0 100,0 101,0,8 102,0 1000,0",
        "0,0 300,0 330,0,-218 1000,0",
        "0,0,218 50,0 500,0 1000,0",
    ],
)
def test_stray_points_leave_a_flat_network_flat(tmp_path, lane):
    loaded = load(tmp_path, network(lane))
    assert not loaded.obstacles.terrain
    assert "impossible gradients" in loaded.report.warnings[0]
    assert "leaves the network flat" in loaded.report.warnings[0]


def test_a_height_that_is_missing_on_a_hill_is_bridged(tmp_path):
    loaded = load(tmp_path, network("0,0,200 400,0,220 500,0 600,0,230 1000,0,250"))
    assert ground_at(loaded, (200, 0), (500, 0)) == approx([210, 225], abs=0.1)


def test_a_small_step_becomes_a_ramp(tmp_path):
    loaded = load(tmp_path, network("0,0 500,0 501,0,6 1000,0,6"))
    z_m = ground_at(loaded, *((x, 0) for x in range(470, 531, 4)))
    assert (z_m[0], z_m[-1]) == approx((0, 6), abs=0.01)
    assert np.diff(z_m).max() < 0.55 * 4


def test_vehicles_do_not_climb_a_stray_point_live_or_in_a_trace_without_its_network(tmp_path):
    points = (0, 0, 0), (280, 0, 0), (300, 0, 218), (320, 0, 0), (600, 0, 0)
    scenario = write_roads(tmp_path, [road("e", *points)], [parked("a", "e", 50), parked("b", "e", 250)])
    with asking(scenario, for_sumo=["--fcd-output", str(tmp_path / "fcd.xml")]) as ask:
        assert ask.z_m() == {"a": 0, "b": 0}
    assert float((tmp_path / "fcd.xml").read_text().rpartition(' z="')[2].partition('"')[0]) > 50
    (tmp_path / "s.net.xml").unlink()
    with asking(tmp_path / "fcd.xml", t_s=1) as ask:
        assert ask.z_m() == {"a": 0, "b": 0}


@pytest.mark.slow
@needs_data
def test_bad_hersfeld_stays_flat():
    loaded = load_map([DATA / "bad-hersfeld/osm_edited.net.xml.gz"], MapSettings(), named_by_user=False)
    assert not loaded.obstacles.terrain
    assert "Edge '261919658' goes from z = 0 to 218 m" in loaded.report.warnings[0]


def test_a_raster_in_utm_in_degrees_or_in_the_networks_metres(tmp_path):
    (west, south), (east, north) = degrees([(-200, -200), (1200, 400)])
    forms = [
        (lambda x, _: 0.1 * x, (-100, -100, 1100, 300), 10, None),
        (lambda x, _: 0.1 * (x - 600_000), (599_900, 5_499_900, 601_100, 5_500_300), 10, None),
        (lambda x, _: 0.1 * (x - 600_000), (599_900, 5_499_900, 601_100, 5_500_300), 10, "EPSG:32632"),
        (
            lambda lon, lat: 0.1 * (pyproj.Proj(UTM)(lon, lat)[0] - 600_000),
            (west, south, east, north),
            2e-4,
            "EPSG:4326",
        ),
    ]
    for z_of, bounds, cell, crs in forms:
        loaded = with_raster(tmp_path, z_of, bounds, cell, crs=crs)
        assert ground_at(loaded, (123, 100), (777, 0)) == approx([12.3, 77.7], abs=0.1)
        assert not [warning for warning in loaded.report.warnings if "raster" in warning]


def test_a_raster_is_read_though_sumo_has_set_the_projections_folder(tmp_path):
    path = write_raster(tmp_path / "a.tif", lambda *_: 50, (599_900, 5_499_900, 601_100, 5_500_300), 10, crs=UTM)
    (tmp_path / "a.net.xml").write_text(FLAT_NETWORK)
    result = roadwave("inspect", tmp_path / "a.net.xml", "--map", path, env=SUMO_ENVIRONMENT)
    assert "ground from z = 50.0 to 50.0 m" in result.stdout, result.stderr


def test_scaled_integers_in_feet_and_two_tiles(tmp_path):
    west = write_raster(tmp_path / "west", lambda *_: 1000, (-100, -100, 500, 100), 10, dtype="int16")
    with rasterio.open(west, "r+") as file:
        file.scales, file.offsets, file.units = [0.1], [50.0], ["ft"]
    east = write_raster(tmp_path / "east", lambda *_: 46, (500, -100, 1100, 100), 5)
    loaded = load(tmp_path, FLAT_NETWORK, west.read_bytes(), east.read_bytes())
    assert ground_at(loaded, (100, 0), (900, 0)) == approx([150 * 0.3048, 46])


@pytest.mark.parametrize(("value", "declared"), [(-9999, -9999), (-32768, None), (np.nan, None), (0, 0)])
def test_holes_are_filled_and_reported(tmp_path, value, declared):
    def z_of(x, y):
        return np.where((np.abs(x - 300) < 20) & (np.abs(y) < 20), value, 150)

    loaded = with_raster(tmp_path, z_of, (-100, -100, 1100, 100), 10, nodata=declared)
    assert ground_at(loaded, (300, 0), (275, 0)) == approx([150, 150])
    assert "holes (no data) in 1,600 m²" in loaded.report.warnings[0]


def test_a_raster_that_covers_a_part_says_so(tmp_path):
    loaded = with_raster(tmp_path, lambda x, _: x / 10, (-100, -100, 600, 100), 10)
    assert "covers only 50% of the map" in loaded.report.warnings[0]
    assert ground_at(loaded, (900, 0)) == approx([59.5])


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("z_m", "options", "message"),
    [
        (5, {"bounds": (5000, 0, 6000, 100)}, r"beside the map. It spans \(5000, 0\) to \(6000, 100\)"),
        (-9999, {}, "only holes"),
        (5, {"transform": None}, "does not say where"),
        (5, {"bounds": (11.3, 49.6, 11.5, 49.7), "cell_m": 0.001}, "names no reference system"),
    ],
)
def test_a_raster_that_is_of_no_use_is_refused(tmp_path, z_m, options, message):
    with pytest.raises(InvalidArgumentError, match=message):
        with_raster(tmp_path, lambda *_: z_m, **options)


@pytest.mark.parametrize("size", [8, 2000])
def test_a_raster_that_is_cut_short_is_refused(tmp_path, size):
    whole = write_raster(tmp_path / "raster", lambda x, _: x / 10).read_bytes()
    with pytest.raises(InvalidArgumentError, match="damaged or cut short"):
        load(tmp_path, additional(LOCATION, poly(SQUARE)), whole[:size])


def test_a_network_on_another_datum_is_laid_on_the_raster(tmp_path):
    loaded = with_raster(tmp_path, lambda *_: 200, (-100, -100, 1100, 100), 10, maps=[network("0,0,5 1000,0,9")])
    assert "typically 193 m off the raster's" in loaded.report.warnings[0]
    assert loaded.roads.lanes().points[:, 2] == approx(200)


def test_a_network_that_agrees_with_the_raster_bridges_its_valley_and_pierces_its_hill(tmp_path):
    def z_of(x, _):
        return 100 + np.interp(x, [200, 250, 300, 600, 700, 800], [0, -20, 0, 0, 30, 0])

    terrain = with_raster(
        tmp_path, z_of, (-100, -100, 1100, 100), maps=[network("0,0,100 1000,0,100")]
    ).obstacles.terrain
    assert (terrain.decks["x0"].min(), terrain.decks["x1"].max()) == approx((211, 289), abs=3)
    assert sorted(terrain.mouths["x"]) == approx([620, 780], abs=3)


def test_pushed_nodes_under_the_ground_hear_only_each_other_and_draw_a_warning(tmp_path, caplog):
    poses = poses_of([(x, 0, 90, 4, 2, 1.5, np.nan, Kind.VEHICLE, True, 0) for x in (0, 50, 100)])
    with asking(None, [write_raster(tmp_path / "raster", lambda *_: 200)], 0) as ask:
        ask.simulation.push(0, Nodes(["a", "b", "untold"], poses, (), road_elevations_at(np.array([0, 0, np.nan]))))
        assert [ask("a", "b")[0], ask("b", "untold")[0], ask.z_m()["untold"]] == ["LOS", "NLOSb", 200]
    assert "Node 'a' is 200 m under the ground" in caplog.text
