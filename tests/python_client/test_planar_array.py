"""PlanarArray, against values that follow from its geometry and from the definitions of the patterns."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from roadwave_client import PlanarArray

HORIZON = math.pi / 2


def fields(array, zenith_deg, azimuth_deg, orientation_rad=(0.0, 0.0, 0.0)):
    """The field along θ̂ and φ̂, for each polarisation and each direction."""
    angles_rad = np.broadcast_arrays(*np.atleast_1d(np.radians(zenith_deg), np.radians(azimuth_deg)))
    return array.response(*angles_rad, array.axes(np.array(orientation_rad))[..., None]).fields


def gains_dbi(array, zenith_deg, azimuth_deg):
    return 10 * np.log10((fields(array, zenith_deg, azimuth_deg)[0] ** 2).sum(axis=0))


def test_elements_are_numbered_down_the_columns_and_then_by_polarisation():
    array = PlanarArray(rows=2, columns=3, vertical_spacing_wavelengths=0.8, polarisation="VH")
    places = [[0, y, z] for y in (-0.5, 0, 0.5) for z in (0.4, -0.4)]
    assert len(array) == 12
    assert_allclose(array.positions_wavelengths, places + places)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (4, 4), (3, 8), (64, 5)])
def test_the_steering_vector_has_the_phase_of_each_position(rows, columns):
    array = PlanarArray(rows=rows, columns=columns, horizontal_spacing_wavelengths=0.7, polarisation="cross")
    zenith, azimuth = np.meshgrid([0, 0.4, 2.0, math.pi], [-3.0, 0.3, 1.9])
    directions = np.stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)], -1)
    expected = np.exp(2j * np.pi * directions @ array.positions_wavelengths.T)
    assert_allclose(array.steering_vector(zenith, azimuth), expected, atol=1e-12)


def test_the_rotation_is_clockwise_and_the_downtilt_points_down():
    array = PlanarArray(rows=4, columns=4, rotation_deg=30, downtilt_deg=10, pattern="tr38901")
    facing_north = (HORIZON, 0, 0)
    assert_allclose(array.steering_vector(np.radians(100), np.radians(60), facing_north), 1, atol=1e-12)
    assert_allclose(fields(array, 100, 60, facing_north)[0, :, 0], [10 ** (8 / 20), 0], atol=1e-12)


def test_an_array_that_is_rolled_on_its_side_is_polarised_horizontally():
    assert_allclose(fields(PlanarArray(), 90, 0, (0, 0, HORIZON))[0, :, 0], [0, 1], atol=1e-12)


def test_the_slants_of_the_two_polarisations():
    half = math.sqrt(0.5)
    assert_allclose(fields(PlanarArray(polarisation="VH"), 70, 20)[..., 0], [[1, 0], [0, 1]], atol=1e-12)
    assert_allclose(fields(PlanarArray(polarisation="cross"), 70, 20)[..., 0], [[half, -half], [half, half]])


@pytest.mark.parametrize("pattern", ["isotropic", "dipole", "half-wave-dipole"])
def test_a_lossless_element_has_a_mean_gain_of_one(pattern):
    zenith_deg = np.degrees(np.arccos(np.linspace(-0.9995, 0.9995, 2000)))
    assert np.mean(10 ** (gains_dbi(PlanarArray(pattern=pattern), zenith_deg, 33) / 10)) == pytest.approx(1, abs=2e-3)


def test_a_dipole_sends_nothing_along_its_axis():
    assert np.abs(fields(PlanarArray(pattern="hw_dipole"), [0, 180], 0)).max() < 1e-6


def test_the_element_of_tr38901_has_its_peak_its_beamwidth_and_its_back():
    gains = gains_dbi(PlanarArray(pattern="tr38901"), [90, 90, 122.5, 57.5, 90], [0, 32.5, 0, -32.5, 180])
    assert_allclose(gains, [8, 5, 5, 2, -22])


def test_own_cuts_run_clockwise_and_upwards():
    array = PlanarArray(pattern=[[0, 6], [90, 0], [180, -20], [-90, -4]], elevation_pattern=[[0, 0], [30, -9]])
    assert_allclose(gains_dbi(array, [90, 90, 90, 80, 100], [-90, 90, -45, 0, 0]), [0, -4, 3, 3, 6], atol=1e-9)


def test_the_dft_beams_are_orthonormal_and_point_where_they_say():
    array = PlanarArray(rows=2, columns=4, polarisation="VH")
    assert_allclose(array.dft_codebook() @ array.dft_codebook().conj().T, np.eye(16), atol=1e-12)

    array = PlanarArray(rows=3, columns=4)
    zenith, azimuth = array.dft_directions_rad(oversampling=2)
    is_real = ~np.isnan(zenith)
    assert len(zenith) == 48
    assert 24 < is_real.sum() < 48
    assert_allclose(array.dft_codebook(2)[is_real], array.beam_weights(zenith[is_real], azimuth[is_real]), atol=1e-7)

    _, azimuth = PlanarArray(columns=4).dft_directions_rad()
    assert_allclose(np.degrees(azimuth), [-90, -30, 0, 30])


def test_beam_weights_give_the_full_gain():
    array = PlanarArray(rows=4, columns=8)
    assert abs(array.beam_weights(1.2, 0.7) @ array.steering_vector(1.2, 0.7)) ** 2 == pytest.approx(32)


def test_numpy_values_and_the_names_of_sionna_make_the_same_array():
    array = PlanarArray(rows=np.int64(2), pattern="iso", polarisation=np.array([0, 90]))
    assert {array} == {PlanarArray(rows=2, polarisation=[0.0, 90.0])}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"rows": 0}, "rows is 0; it must be 1 or more"),
        ({"columns": 2.5}, "whole number"),
        ({"rows": 100, "columns": 100}, "10,000 elements"),
        ({"vertical_spacing_wavelengths": 0}, "above 0"),
        ({"horizontal_spacing_wavelengths": math.nan}, "horizontal_spacing_wavelengths is nan"),
        ({"pattern": "patch"}, "isotropic, dipole, half-wave-dipole, tr38901"),
        ({"pattern": [0, 3]}, "pairs of an angle"),
        ({"pattern": [[0, math.nan]]}, "pairs of an angle"),
        ({"pattern": [[0, 3], [360, 2]]}, "two gains for one angle"),
        ({"pattern": "dipole", "elevation_pattern": [[0, 0]]}, "own vertical cut"),
        ({"elevation_pattern": [[180, 0]]}, "from -90"),
        ({"polarisation": "circular"}, "vertical, horizontal, VH, cross"),
        ({"polarisation": [0, 45, 90]}, "one or two"),
        ({"polarisation": None}, "must be a number"),
        ({"downtilt_deg": 102}, "between -90 and 90"),
        ({"rotation_deg": math.inf}, "rotation_deg is inf"),
    ],
)
def test_impossible_values_are_refused(values, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PlanarArray(**values)


@pytest.mark.parametrize("angles", [(90, 0), (-0.1, 0), (HORIZON, 45), (math.nan, 0), (HORIZON, 0, (0, 0))])
def test_degrees_and_negative_elevations_are_refused_as_directions(angles):
    with pytest.raises(ValueError, match="_rad is"):
        PlanarArray().steering_vector(*angles)
