"""The 2 × 2 coefficients of paths, their ground rays, and the seeded paths of the scattered power."""

import math

import numpy as np
import pytest
from pytest import approx

from roadwave import Channel, Nodes
from roadwave_client import NodeKind

WAVELENGTH_M = 299_792_458 / 5.9e9
# Concrete at 5.9 GHz, by table 3 of ITU-R P.2040.
CONCRETE = 5.24 - 17.98j * 0.0462 * 5.9**0.7822 / 5.9
WALL = [(-500, 20, 500, 30, 80)]
JUNCTION = [(x, y, x + 292.5, y + 292.5, 18) for x in (-300, 7.5) for y in (-300, 7.5)]
PLAIN = {"beams.scattering": False, "beams.ground_ray": False, "beams.smooth_edges": False}


def make_channel(tmp_path, boxes, model="beams", **settings):
    shape = "{0},{1} {2},{1} {2},{3} {0},{3} {0},{1}"
    polygons = [
        f'<poly id="{i}" type="building" height="{b[4]}" shape="{shape.format(*b)}"/>' for i, b in enumerate(boxes)
    ]
    (tmp_path / "a.poly.xml").write_text(f"<additional>{''.join(polygons)}</additional>")
    return Channel(tmp_path / "a.poly.xml" if boxes else (), model=model, settings=settings)


def antennas(a_m, b_m, **more):
    x, y, z = np.array([a_m, b_m], float).T
    return Nodes(["a", "b"], x, y, antenna_height_m=z, kind=NodeKind.PERSON, **more)


def paths_of(channel, a_m, b_m, **more):
    return channel.paths(antennas(a_m, b_m, **more), "a", "b", polarimetric=True)


def only(paths, kind):
    (row,) = np.flatnonzero(paths.kind == kind)
    return row


def free_space(length_m):
    return WAVELENGTH_M / (4 * math.pi * length_m)


def fresnel(cosine):
    root = np.sqrt(CONCRETE - 1 + cosine**2)
    return (cosine - root) / (cosine + root), (CONCRETE * cosine - root) / (CONCRETE * cosine + root)


def field_in_space(paths, row):
    """The path's 3 × 3 dyad, which is free of any choice of basis."""

    def basis(zenith, azimuth):
        theta = np.cos(zenith) * np.cos(azimuth), np.cos(zenith) * np.sin(azimuth), -np.sin(zenith)
        return np.array([theta, (-np.sin(azimuth), np.cos(azimuth), 0)])

    at_rx = basis(paths.arrival_zenith_rad[row], paths.arrival_azimuth_rad[row])
    at_tx = basis(paths.departure_zenith_rad[row], paths.departure_azimuth_rad[row])
    return at_rx.T @ paths.polarimetric_gain[row] @ at_tx


def test_a_level_reflection_has_fresnels_two_coefficients(tmp_path):
    paths = paths_of(make_channel(tmp_path, WALL, **PLAIN), (0, 0, 2), (30, 0, 2))
    rs, rp = fresnel(40 / 50)
    assert paths.polarimetric_gain[only(paths, "direct")] == approx(free_space(30) * np.diag([1, -1]), abs=1e-9)
    assert paths.polarimetric_gain[only(paths, "wall")] == approx(free_space(50) * np.diag([rs, -rp]), abs=1e-8)


def test_a_metal_wall_shows_the_image_of_any_field_from_a_mast(tmp_path):
    """Image theory: the wall reverses the field's components along the wall, and keeps the normal component."""
    channel = make_channel(tmp_path, WALL, **PLAIN, **{"beams.material": "metal"})
    paths = paths_of(channel, (0, 0, 40), (30, 5, 2))
    to_image_m = np.array([30, 35, -38])
    ray = to_image_m / np.linalg.norm(to_image_m)
    expected = np.diag([-1, 1, -1]) @ (np.eye(3) - np.outer(ray, ray))
    found = field_in_space(paths, only(paths, "wall")) / free_space(np.linalg.norm(to_image_m))
    assert found == approx(expected, abs=2e-3)


def test_a_concrete_wall_depolarises_a_ray_that_descends(tmp_path):
    paths = paths_of(make_channel(tmp_path, WALL, **PLAIN), (0, 0, 40), (30, 5, 2))
    length_m = np.linalg.norm([30, 35, -38])
    singular_values = np.linalg.svd(paths.polarimetric_gain[only(paths, "wall")], compute_uv=False)
    assert singular_values == approx(np.abs(fresnel(35 / length_m)) * free_space(length_m), rel=0.01)


def test_a_metal_corner_has_kellers_soft_and_hard_coefficients(tmp_path):
    channel = make_channel(tmp_path, [(0, -400, 400, 0, 80)], **PLAIN, **{"beams.material": "metal"})
    source_rad, target_rad, n = math.radians(30), math.radians(250), 1.5
    ends_m = [(20 * math.cos(angle), 20 * math.sin(angle), 2) for angle in (source_rad, target_rad)]
    paths = paths_of(channel, *ends_m)
    shadow, reflection = (
        1 / (math.cos(math.pi / n) - math.cos(angle / n))
        for angle in (target_rad - source_rad, target_rad + source_rad)
    )
    factor = np.exp(-0.25j * math.pi) * math.sin(math.pi / n) / (n * math.sqrt(4 * math.pi**2 / WAVELENGTH_M))
    spreading = WAVELENGTH_M / (4 * math.pi) / math.sqrt(20 * 20 * 40)
    expected = factor * spreading * np.array([shadow - reflection, -(shadow + reflection)])
    assert np.diag(paths.polarimetric_gain[only(paths, "corner")]) == approx(expected, rel=0.02)


@pytest.mark.parametrize("settings", [{"beams.sharp_dips": True}, {"beams.scattering": False}])
def test_an_exact_ground_ray_is_the_image_antennas(tmp_path, settings):
    channel = make_channel(tmp_path, [], **settings)
    paths = paths_of(channel, (0, 0, 10), (50, 0, 2))
    row, length_m = only(paths, "ground"), math.hypot(50, 12)
    rs, rp = fresnel(12 / length_m)
    assert paths.polarimetric_gain[row] == approx(free_space(length_m) * np.diag([rp, -rs]), abs=2e-8)
    assert paths.delay_s[row] * 299_792_458 == approx(length_m)
    zenith_rad = math.pi / 2 + math.atan(12 / 50)
    assert (paths.departure_zenith_rad[row], paths.arrival_zenith_rad[row]) == approx((zenith_rad, zenith_rad))


@pytest.mark.parametrize("polarisation", ["vertical", "horizontal"])
@pytest.mark.parametrize("phase", [True, False])
def test_a_path_and_its_ground_ray_have_the_links_power_at_every_distance(tmp_path, polarisation, phase):
    channel = make_channel(tmp_path, [], polarisation=polarisation, **{"beams.ground_phase": phase})
    for distance_m in (10, 44, 88.5, 177, 900):
        paths = paths_of(channel, (0, 0, 1.5), (distance_m, 0, 1.5))
        assert 20 * np.log10(abs(paths.frequency_response(0))) == approx(paths.mean_gain_db, abs=0.01)


@pytest.mark.parametrize("model", ["beams", "gemv2"])
@pytest.mark.parametrize("height_m", [1.6, 30])
def test_the_way_back_has_the_transposed_coefficients(tmp_path, model, height_m):
    nodes = antennas((-77.5, -1.6, height_m), (1.6, -57.5, 1.6))
    there, back = make_channel(tmp_path, JUNCTION, model).paths(nodes, ["a", "b"], ["b", "a"], polarimetric=True)
    assert len(there) > 2
    assert np.array_equal(there.polarimetric_gain, back.polarimetric_gain.transpose(0, 2, 1))
    assert np.array_equal(there.departure_azimuth_rad, back.arrival_azimuth_rad)


@pytest.mark.parametrize("model", ["beams", "gemv2"])
def test_round_a_corner_the_paths_have_all_of_the_power(tmp_path, model):
    paths = paths_of(make_channel(tmp_path, JUNCTION, model), (-77.5, -1.6, 1.6), (1.6, -77.5, 1.6))
    response = paths.frequency_response(np.linspace(-200e6, 200e6, 2000))
    assert 10 * np.log10(np.mean(abs(response) ** 2)) == approx(paths.mean_gain_db, abs=1)
    assert paths.scattered_gain_db == -math.inf


def test_a_corners_scatter_comes_from_the_junction(tmp_path):
    channel = make_channel(tmp_path, JUNCTION, **{"beams.street_scatter_db": 300})
    paths = paths_of(channel, (-77.5, -1.6, 1.6), (1.6, -77.5, 1.6))
    is_scattered = paths.kind == "scattered"
    assert is_scattered.sum() >= 20
    assert np.abs(paths.departure_azimuth_rad[is_scattered]).max() < math.radians(20)
    assert np.abs(paths.arrival_azimuth_rad[is_scattered] - math.pi / 2).max() < math.radians(20)


@pytest.mark.parametrize("model", ["beams", "gemv2"])
@pytest.mark.parametrize("height_m", [1.6, 30])
def test_the_doppler_shifts_predict_the_next_tick(tmp_path, model, height_m):
    """Each node moves by a fifth of a wavelength, which changes the channel itself by far more than the tolerance."""
    channel = make_channel(tmp_path, JUNCTION, model)
    motion = {"angle_deg": [90, 0], "speed_m_s": 10}
    before = paths_of(channel, (-77.5, -1.6, height_m), (1.6, -77.5, 1.6), **motion)
    after = paths_of(channel, (-77.49, -1.6, height_m), (1.6, -77.49, 1.6), **motion)
    offsets_hz = np.linspace(-5e6, 5e6, 50)
    actual = after.frequency_response(offsets_hz, normalize_delays=False)

    def error(after_s):
        return np.linalg.norm(before.frequency_response(offsets_hz, after_s, normalize_delays=False) - actual)

    assert error(0.001) < 0.1 * np.linalg.norm(actual)
    assert error(0) > 0.5 * np.linalg.norm(actual)


def test_the_seed_changes_only_the_scattered_paths(tmp_path):
    one, other = (paths_of(make_channel(tmp_path, JUNCTION, seed=seed), (-60, -1, 2), (1, -50, 2)) for seed in (1, 2))
    assert np.array_equal(one.gain[one.kind != "scattered"], other.gain[other.kind != "scattered"])
    assert not np.isin(one.gain[one.kind == "scattered"], other.gain).any()


def test_the_orientation_has_the_heading_and_the_antennas_rotation(tmp_path):
    settings = {"antennas": [{"types": ["bus"], "pattern": [[0, 3], [180, 0]], "rotation_deg": 30}]}
    nodes = Nodes(["a", "b"], x=[0, 50], y=0, angle_deg=[10, 270], type=["bus", "car"])
    paths = Channel(model="beams", settings=settings).paths(nodes, "a", "b", polarimetric=True)
    assert paths.tx_orientation_rad == approx((math.radians(50), 0, 0))
    assert np.abs(paths.rx_orientation_rad) == approx((math.pi, 0, 0))
