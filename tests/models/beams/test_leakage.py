"""The scattered power that leaks past the vehicles on the direct path."""

import numpy as np
import pytest
from pytest import approx
from shapely import box

from roadwave.models.beams.fitting import _fill_losses
from roadwave.models.interface import LinkRequest
from roadwave.scene.pairs import Pairs
from tests.support.beams import antenna, decibels, explained, free_space
from tests.support.product import Product
from tests.support.scenes import eastbound

DIRECT_PATH_ONLY = {"vehicle_paths": False, "ground_ray": False}
LORRY = eastbound("lorry", 0, 0, 16.5, 2.55, 4)


def gains_db(distance_m, foliage=(), **settings):
    """The direct path and the scattered power of a link with the lorry in its middle, relative to free space."""
    a, b = eastbound("a", -distance_m / 2, 0), eastbound("b", distance_m / 2, 0)
    details = explained([], a, b, [LORRY], foliage=foliage, beams=DIRECT_PATH_ONLY, **settings)[1].details
    return np.array([details["direct_gain_db"], details["scattered_gain_db"]]) - decibels(free_space(distance_m))


@pytest.mark.parametrize(
    ("distance_m", "leakage_db", "diffuse_db"),
    [(26, -25.20, -35), (100, -13.5, -35), (400, -13.5, -41.02), (1000, -17.5, -45)],
)
def test_the_leakage_has_the_blockage_loss_of_3gpp_plus_one_sigma(distance_m, leakage_db, diffuse_db):
    """9 + 4.5 dB, with 20 log10(100 / 26) = 11.70 dB more at 26 m, and 15 log10(1000) - 41 = 4 dB more at 1,000 m."""
    direct, scattered = 10 ** (gains_db(distance_m) / 10)
    expected = (1 - direct) * 10 ** (leakage_db / 10) + 10 ** (diffuse_db / 10)
    assert decibels(scattered) == approx(decibels(expected), abs=0.01)


def test_nothing_leaks_without_scattering():
    gain_db, explanation = explained([], (-50, 0), (50, 0), [LORRY], beams=DIRECT_PATH_ONLY | {"scattering": False})
    assert gain_db == approx(explanation.details["direct_gain_db"], abs=1e-4)


def test_foliage_weakens_the_leakage_as_it_weakens_the_direct_path():
    direct_loss_db, scattered_loss_db = gains_db(100) - gains_db(100, foliage=[(box(20, -5, 22, 5), None)])
    assert direct_loss_db > 2
    assert scattered_loss_db == approx(direct_loss_db, abs=0.1)


def test_the_leakage_takes_the_patterns_along_the_line_of_sight():
    """Both antennas have 0 dBi ahead and astern, and -20 dBi from 30° to 150°."""
    antennas = [{"types": ["*"], "pattern": [[0, 0], [30, -20], [150, -20], [180, 0]]}]
    direct_db, scattered_db = gains_db(100, antennas=antennas) - gains_db(100)
    assert scattered_db == approx(direct_db, abs=0.05)


def test_the_leakage_fades_out_with_the_direct_path_at_a_corner():
    """The house's corner reaches the line of sight at y = 0."""
    links_db = [
        explained([(box(30, y_m, 31, 10), None)], (-50, 0), (50, 0), [LORRY], beams=DIRECT_PATH_ONLY)[0]
        for y_m in np.arange(0.8, -0.2, -0.02)
    ]
    assert links_db[0] - links_db[-1] > 6
    fields = 10 ** (np.array(links_db) / 20)
    assert abs(np.diff(fields)).max() < 0.15 * fields[0]


def test_the_terms_of_a_calibration_give_the_served_gain():
    nodes = [antenna("a", -150, 0), antenna("b", 150, 0), LORRY]
    product = Product([], [], nodes, model="beams", beams={"extra_exponent": 1})
    channel, scene = product.simulation.channel, product.moment.scene
    pairs = Pairs(*np.array([[scene.index["a"]], [scene.index["b"]]], np.int32))
    results = channel.evaluate(scene, pairs, LinkRequest(terms=True))
    losses_db = np.empty(1)
    scattering = channel.model._beam_scene.scattering
    _fill_losses(scattering, results.terms, np.array([300.0]), np.zeros(1, np.uint8), np.arange(1), losses_db)
    assert -losses_db[0] == approx(results.links["gain_db"][0], abs=1e-3)
    assert results.terms["diffuse_power"][0] == approx(free_space(300), rel=1e-6)
