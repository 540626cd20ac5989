"""A model's fit specification must give the same losses as the model itself."""

import numpy as np
import pytest
import shapely
from pytest import approx

from roadwave.analysis.calibration.drive_test import DriveTest
from roadwave.analysis.calibration.logs.drive_log import DriveLog
from roadwave.models.links import LinkType
from roadwave.models.registry import MODELS
from roadwave.scene.ground import Ground
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.scene.terrain import Terrain
from roadwave.settings.reading import with_values
from roadwave.settings.schema import Settings

LINK_COUNT = 400
# A gain is a float32, so a loss of up to 1,000 dB is exact to this.
ROUNDING_DB = 2e-4

# Blocks of 12 m and of unknown height around a crossroads. A second street runs along x = 100 and along y = 100.
SPANS_M = [(-300, -110), (-90, -8), (8, 90), (110, 300)]
BUILDINGS = [
    Outline(f"{i}/{j}", shapely.box(west, south, east, north), 12 if (i + j) % 3 else np.inf)
    for i, (west, east) in enumerate(SPANS_M)
    for j, (south, north) in enumerate(SPANS_M)
]
WOOD = [Outline("wood", shapely.box(-200, -8, -190, 8))]

# No value here is a default, so that a specification cannot pass by ignoring the model's settings.
CHANGED_SETTINGS = {
    "gemv2": {"gemv2.ground_permittivity": 1.2, "gemv2.station_slight_exponent": 3.0, "polarisation": "horizontal"},
    "beams": {
        "beams.extra_exponent": 0.5,
        "beams.station_extra_exponent": 1.0,
        "beams.corner_scatter_dbsm": 15.0,
        "beams.mast_scatter_db": 12.0,
        "beams.street_scatter_exponent": 3.5,
    },
    "sommer": {
        "sommer.base": "two-ray",
        "sommer.db_per_wall": 4.0,
        "sommer.buildings": {"2/2": {"db_per_wall": 2.0, "db_per_m": 0.1}},
    },
    "abbas": {"abbas.environment": "highway", "abbas.breakpoint_m": 60.0, "abbas.building_loss_db": 110.0},
    "nilsson": {"nilsson.preset": "B/XC70-V70", "nilsson.olos.exponent": 3.0, "nilsson.building_exponent": 2.2},
    "tr37885": {"tr37885.environment": "highway"},
}


def make_log():
    """From a street that runs east to a street that runs north. Half of the senders are masts, some over the roofs."""
    random = np.random.default_rng(0)
    is_mast = np.arange(LINK_COUNT) % 2 == 0
    antennas_m = np.empty((LINK_COUNT, 2, 3))
    antennas_m[:, 0, 0] = random.uniform(-290, 290, LINK_COUNT)
    antennas_m[:, 0, 1] = random.choice([0, 0, 100], LINK_COUNT) + random.uniform(-4, 4, LINK_COUNT)
    antennas_m[:, 0, 2] = np.where(is_mast, random.choice([6, 13, 25], LINK_COUNT), 1.6)
    antennas_m[:, 1, 0] = random.choice([0, 0, 100], LINK_COUNT) + random.uniform(-4, 4, LINK_COUNT)
    antennas_m[:, 1, 1] = random.uniform(-290, 290, LINK_COUNT) * random.choice([1, 0.01], LINK_COUNT)
    antennas_m[:, 1, 2] = 1.5
    return DriveLog(
        antennas_m=antennas_m,
        is_station=np.column_stack([is_mast, np.zeros(LINK_COUNT, bool)]),
        tx_power_dbm=np.zeros(LINK_COUNT),
        rx_power_dbm=np.zeros(LINK_COUNT),
        link_type=np.zeros(LINK_COUNT, np.uint8),
        radio=np.zeros(LINK_COUNT, np.int64),
        radios=["all"],
        has_times=False,
        frequencies_hz=[],
        columns={},
        unused_columns=[],
        left_out={},
    )


def make_hills():
    axis_m = np.arange(-350, 351, 10.0)
    z_m = 100 + 3 * np.sin(axis_m / 70)[None, :] + 2 * np.cos(axis_m / 55)[:, None]
    return Terrain(Ground(z_m.astype(np.float32), -350.0, -350.0, 10.0, True))


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    ends = {"e": "300,0", "n": "0,300", "w": "-300,0", "s": "0,-300"}
    edges = (f'<edge id="{n}" from="c" to="{n}"><lane id="{n}0" shape="0,0 {end}"/></edge>' for n, end in ends.items())
    path = tmp_path_factory.mktemp("fitting") / "crossroads.net.xml"
    path.write_text(f'<net>{"".join(edges)}<junction id="c" type="priority" x="0" y="0"/></net>')
    return path


@pytest.fixture(params=["flat", "hilly"])
def obstacles(request):
    return Obstacles(BUILDINGS, WOOD, make_hills()) if request.param == "hilly" else Obstacles(BUILDINGS, WOOD)


def assert_model_agrees(drive_test, segment, values):
    changes = {parameter.key: value for parameter, value in zip(segment.parameters, values, strict=True)}
    model_db = drive_test.model_losses_db(changes | dict(segment.assumed_settings), segment.rows)
    rows = np.flatnonzero(segment.rows)
    assert segment.loss_db(np.array(values), rows) == approx(model_db[rows], abs=ROUNDING_DB), segment.name


@pytest.mark.parametrize("has_changes", [False, True], ids=["defaults", "changed"])
@pytest.mark.parametrize("model", MODELS)
def test_a_specification_gives_the_losses_of_its_model(model, has_changes, obstacles, network):
    """At the model's own settings, and also at other values of the parameters."""
    settings = with_values(Settings(model=model), CHANGED_SETTINGS.get(model, {}) if has_changes else {})
    drive_test = DriveTest(make_log(), obstacles, settings, [network])
    assert {LinkType.LOS, LinkType.NLOS_FOLIAGE, LinkType.NLOS_BUILDING} <= set(drive_test.links.link_type.tolist())

    segments = drive_test.fit_specification()
    assert np.sum([segment.rows for segment in segments], axis=0).max() == 1
    for segment in segments:
        assert segment.rows.any(), segment.name
        assert_model_agrees(drive_test, segment, [parameter.initial_value for parameter in segment.parameters])
        bounds = [parameter.bounds for parameter in segment.parameters]
        assert_model_agrees(drive_test, segment, [0.7 * low + 0.3 * high for low, high in bounds])


def test_sommers_terms_count_the_walls_and_the_depth():
    outlines = [Outline(building.id, building.shape) for building in BUILDINGS]
    drive_log = make_log()
    # These receivers are indoors.
    drive_log.antennas_m[:40, 1, :2] = 50
    terms = DriveTest(drive_log, Obstacles(outlines), Settings(model="sommer")).links.terms

    town = shapely.MultiPolygon([outline.shape for outline in outlines])
    lines = shapely.linestrings(drive_log.antennas_m[:, :, :2])
    assert terms["walls"].tolist() == shapely.get_num_coordinates(shapely.intersection(lines, town.boundary)).tolist()
    assert terms["depth_m"] == approx(shapely.length(shapely.intersection(lines, town)), abs=1e-6)


def test_sommers_terms_leave_out_the_walls_between_a_buildings_prisms():
    halves = [shapely.box(20, 20, 50, 80), shapely.box(50, 20, 80, 80)]
    outlines = [Outline("house", half, height_m) for half, height_m in zip(halves, (30, 60), strict=True)]
    drive_log = make_log()
    terms = DriveTest(drive_log, Obstacles(outlines), Settings(model="sommer")).links.terms

    lines = shapely.linestrings(drive_log.antennas_m[:, :, :2])
    outer_cuts = shapely.intersection(lines, shapely.box(20, 20, 80, 80).boundary)
    assert shapely.intersects(lines, halves[0].intersection(halves[1])).any()
    assert terms["walls"].tolist() == shapely.get_num_coordinates(outer_cuts).tolist()


def test_a_logged_link_type_overrules_a_hill_on_the_map():
    drive_log = make_log()
    drive_log.link_type[:] = LinkType.LOS
    links = DriveTest(drive_log, Obstacles(terrain=make_hills()), Settings(model="abbas")).links
    blocked = np.flatnonzero(links.terrain_losses["blocks"])
    assert links.terrain_losses["loss_db"][blocked].min() > 0
    assert not links.is_blocked_by_terrain.any()
    assert (links.with_terrain_loss(np.full(len(blocked), 80.0), blocked) == 80).all()
