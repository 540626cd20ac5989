"""What each step of loading hands on to the next."""

import numpy as np
import pytest
from pytest import approx

from roadwave.io.maps.features import Role
from roadwave.io.maps.settings import MapSettings
from roadwave.io.maps.steps.add_heights import add_heights
from roadwave.io.maps.steps.place import place_features
from roadwave.io.maps.steps.read import read_files
from roadwave.io.maps.steps.repair import repair_outlines
from roadwave.io.maps.steps.report import report_on_map
from tests.support.maps import SQUARE, additional, degrees, network, poly

IN_DEGREES = degrees(SQUARE)


@pytest.fixture
def contents(tmp_path):
    """Two files have the same house, in degrees and in metres, beside a road that climbs from 0 to 10 m."""
    texts = {
        "degrees.xml": additional(poly(IN_DEGREES, more='geo="1"'), poly(SQUARE, "orchard")),
        "metres.xml": additional(poly(SQUARE, more='height="9"'), poly(SQUARE, "orchard")),
        "network.xml": network("0,0,0 1000,0,10"),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return read_files([tmp_path / name for name in texts], MapSettings(), named_by_user=True)


def test_reading_keeps_the_obstacles_in_their_files_own_coordinates(contents):
    first, second = ([(parsed.role, parsed.parts) for parsed in file.features] for file in contents.files)
    assert first == [(Role.BUILDING, [[IN_DEGREES]])]
    assert second == [(Role.BUILDING, [[SQUARE]])]


def test_placing_brings_every_file_into_the_networks_metres(contents):
    rings_m = [file.features[0].parts_m[0][0] for file in place_features(contents).files]
    assert np.array(rings_m) == approx(np.array([SQUARE, SQUARE]), abs=1e-3)


def test_repairing_merges_the_files_and_their_reports(contents):
    repaired = repair_outlines(place_features(contents))
    assert [building.height_m for building in repaired.buildings] == [9]
    assert repaired.report.fates["orchard", "ignored"] == 2


def test_the_last_steps_add_the_terrain_and_the_warnings(contents):
    loaded = add_heights(repair_outlines(place_features(contents)))
    assert loaded.obstacles.terrain.ground.heights_m([500], [0]) == approx([5], abs=0.05)
    assert loaded.report.warnings == []
    report_on_map(loaded, MapSettings())
    assert loaded.report.warnings[0].startswith("Some ignored types look like foliage: orchard 2.")
