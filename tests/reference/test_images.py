"""Checks the reference for `beams` against closed forms, and against a ray tracer's power by mechanism."""

import math

import numpy as np
import pytest
from pytest import approx
from shapely import Polygon, box

from benchmarks.data import DATA, read_rows
from tests.reference.images import decibels, find_paths

WAVELENGTH_M = 299_792_458 / 5.9e9
SCENES = {
    "junction": [(box(x, y, x + 200, y + 200), 18) for x in (-210, 10) for y in (-210, 10)],
    "canyon": [(box(-50, y, 650, y + 20), 18) for y in (-30, 10)],
    "low-building": [(box(60, -30, 72, 30), 7)],
}
BLOCK = [(box(0, -500, 500, 0), None)]


def free_space_db(length_m):
    return 20 * math.log10(WAVELENGTH_M / (4 * math.pi * length_m))


def of_kind(paths, kind):
    return [path for path in paths if path.kind == kind]


def test_a_wall_met_squarely():
    (path,) = of_kind(find_paths(BLOCK, (50, 10, 2), (50, 30, 2)), "wall")
    assert path.turns == ((50, 0, 2),)
    assert path.gain_without_ground_ray_db == approx(free_space_db(40) + 20 * math.log10(1.289 / 3.289), abs=0.1)


@pytest.mark.parametrize(("vertical", "sign"), [(True, -1), (False, 1)])
def test_deep_behind_a_metal_corner_is_kellers_coefficient(vertical, sign):
    (path,) = find_paths(BLOCK, (100, 100 * 3**-0.5, 2), (-100 * 3**-0.5, -100, 2), vertical=vertical, material="metal")
    leg_m, n = 200 * 3**-0.5, 1.5
    minus, plus = (1 / (math.cos(math.pi / n) - math.cos(math.radians(240 + phi) / n)) for phi in (-30, 30))
    d = math.sin(math.pi / n) / n * math.sqrt(WAVELENGTH_M) / (2 * math.pi) * (minus + sign * plus)
    assert path.gain_without_ground_ray_db == approx(free_space_db(1) + decibels(d**2 / (2 * leg_m**3)), abs=0.05)


def test_a_steep_ray_on_the_shadow_boundary_has_half_the_field():
    (path,) = of_kind(find_paths(BLOCK, (100, 100, 200), (-100, -100, 2)), "corner")
    assert path.gain_without_ground_ray_db == approx(free_space_db(path.length_m) - 6.02, abs=0.1)


def test_a_ground_ray_counts_alone_under_a_low_wall_and_is_lost_to_a_low_roof():
    (wall,) = of_kind(find_paths([(box(0, -9, 99, 0), 1)], (20, 10, 2), (60, 10, 2)), "wall")
    assert wall.gain_without_ground_ray_db == -math.inf < wall.gain_db
    (direct,) = of_kind(find_paths([(box(38, 0, 42, 20), 1)], (20, 10, 2), (60, 10, 2)), "direct")
    assert direct.gain_db == direct.gain_without_ground_ray_db


def test_the_path_over_roofs_bends_at_both_edges_of_a_known_roof():
    (path,) = find_paths(SCENES["low-building"], (0, 0, 2), (100, 0, 2))
    assert path.kind == "roofs"
    assert np.array(path.turns) == approx(np.array([(60, 0, 7), (72, 0, 7)]))
    assert find_paths([(box(60, -30, 72, 30), None)], (0, 0, 2), (100, 0, 2)) == []


def test_a_courtyard_has_four_n_images_of_order_n():
    yard = Polygon(box(-9, -9, 39, 29).exterior, [box(0, 0, 30, 20).exterior])
    paths = find_paths([(yard, 10)], (3.1, 4.7, 2), (22.3, 11.9, 1.5))
    assert np.bincount([len(path.turns) for path in paths]).tolist() == [1, 4, 8, 12, 16, 20]


@pytest.mark.skipif(not (DATA / "ray-traced").is_dir(), reason=f"there are no ray-traced links in {DATA}")
@pytest.mark.parametrize(
    ("scene", "rows", "column", "kind", "turns", "min_db", "max_db"),
    [
        ("canyon", slice(0, 120, 23), "direct_db", "direct", 0, -0.02, 0.02),
        ("canyon", slice(0, 120, 23), "wall1_db", "wall", 1, -0.1, 0.1),
        ("canyon", slice(0, 120, 23), "wall3_db", "wall", 3, -0.1, 0.1),
        ("junction", slice(0, 95, 19), "wall2_db", "wall", 2, -0.1, 0.1),
        # Deep in a shadow the faces' coefficients decide, and the ray tracer has about 5 dB less loss.
        ("junction", slice(9, 76, 19), "corner_db", "corner", 1, -6.5, -3),
        ("low-building", slice(45, 50), "roof_db", "roof", 1, -1, 1),
    ],
)
def test_a_mechanism_against_the_ray_tracer(scene, rows, column, kind, turns, min_db, max_db):
    for row in read_rows(f"ray-traced/{scene}/links.csv")[rows]:
        a, b = ([float(row[f"{end}_{axis}"]) for axis in "xyz"] for end in ("tx", "rx"))
        paths = find_paths(
            SCENES[scene], a, b, reflections=turns, corner_reflections=0, roof_reflections=0, ground_phase=False
        )
        gain_db = decibels(sum(10 ** (p.gain_db / 10) for p in of_kind(paths, kind) if len(p.turns) == turns))
        assert float(row[column]) + min_db <= gain_db <= float(row[column]) + max_db
