"""The laws for gases and rain."""

import pytest
from pytest import approx

from roadwave.propagation.gases import Air, gas_loss_db_per_km
from roadwave.propagation.rain import rain_loss_db_per_km

HUMID, COLD = Air(35, 950, 25), Air(-20, 800, 1)


@pytest.mark.parametrize(
    ("ghz", "air", "db_per_km"),
    [
        (1, Air(), 0.005440),
        (22.235, Air(), 0.192271),
        (28, Air(), 0.101756),
        (52, Air(), 0.737479),
        (60, Air(), 14.778317),
        (63, Air(), 11.001342),
        (100, Air(), 0.458059),
        (22.235, HUMID, 0.592742),
        (100, HUMID, 1.485820),
        (60, COLD, 16.399352),
    ],
)
def test_gases_absorb_as_in_another_implementation(ghz, air, db_per_km):
    """The expected values are from the line-by-line functions of itur 0.4.0, for ITU-R P.676-12."""
    assert gas_loss_db_per_km(ghz * 1e9, air) == approx(db_per_km, abs=1e-6)


@pytest.mark.parametrize(
    ("ghz", "horizontal", "vertical"),
    [
        (10, (0.01217, 1.2571), (0.01129, 1.2156)),
        (30, (0.2403, 0.9485), (0.2291, 0.9129)),
        (60, (0.8606, 0.7656), (0.8515, 0.7486)),
        (100, (1.3671, 0.6815), (1.3680, 0.6765)),
    ],
)
def test_rain_has_the_tabulated_coefficients(ghz, horizontal, vertical):
    """k and α are from table 5 of ITU-R P.838-3."""
    for is_vertical, (k, alpha) in ((False, horizontal), (True, vertical)):
        for rate_mm_h in (0, 1, 50):
            assert rain_loss_db_per_km(ghz * 1e9, rate_mm_h, is_vertical) == approx(k * rate_mm_h**alpha, rel=1e-3)


def test_rain_costs_next_to_nothing_under_the_range_of_its_law():
    assert 0 < rain_loss_db_per_km(1e7, 100, False) < 0.003
