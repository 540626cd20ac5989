"""`nilsson` against values worked from the paper of Nilsson et al."""

import math

from pytest import approx

from tests.models.single_link import BLOCK, FS1_DB, LORRY, loss_db
from tests.support.product import Product
from tests.support.scenes import eastbound


def test_the_two_rays():
    for distance_m, expected_db in {30: 79.79, 70: 83.10, 100: 93.23, 200: 91.60, 400: 98.60}.items():
        assert loss_db("nilsson", distance_m, heights_m=(1.6, 1.45)) == approx(expected_db, abs=0.011)
    over_free_space_db = {m: loss_db("nilsson", m, heights_m=(1.6, 1.45)) - 20 * math.log10(m) for m in range(90, 115)}
    assert max(over_free_space_db, key=over_free_space_db.get) == 101


def test_the_slopes():
    assert loss_db("nilsson", 1000, LORRY) == approx(59.53 + 2 * 27.3, abs=1e-3)
    assert loss_db("nilsson", 200, LORRY, preset="B/XC70-XC90") == approx(69.82 + 20.2 * math.log10(20), abs=1e-3)
    assert loss_db("nilsson", 100, buildings=BLOCK) == approx(FS1_DB + 58, abs=1e-3)


def test_a_lorry_costs_at_least_the_loss_of_the_clear_link():
    """The paper's OLOS slope gives 82.60 dB at 70 m and 86.83 dB at 100 m."""
    for distance_m, los_db in {70: 83.10, 100: 93.23}.items():
        assert loss_db("nilsson", distance_m, LORRY, heights_m=(1.6, 1.45)) == approx(los_db, abs=0.011)


def test_a_lorry_in_a_short_convoy_raises_no_power():
    cars = [eastbound("a", 0, 0, length_m=5), eastbound("b", -41.5, 0, length_m=5)]
    lorry = eastbound("lorry", -20.75, 0, 16.5, 2.55, 4)
    link = Product([], [], [*cars, lorry], model="nilsson").link("a", "b")
    assert link.link_type == "NLOSv"
    assert 23 + link.gain_db == approx(-55.6, abs=0.05)


def test_own_values_are_not_bounded_but_draw_a_warning(caplog):
    assert loss_db("nilsson", 100, LORRY, olos={"exponent": 2.73}) == approx(59.53 + 27.3, abs=1e-3)
    assert "nilsson.olos: with these settings an OLOS link is stronger than a LOS link" in caplog.text


def test_a_setting_replaces_one_value_of_the_preset():
    assert loss_db("nilsson", 100, LORRY, olos={"exponent": 2.0}) == approx(59.53 + 20, abs=1e-3)
    # The default preset's g is -0.8 dB.
    assert loss_db("nilsson", 30, heights_m=(1.6, 1.45), los={"gain_db": 2.2}) == approx(79.79 - 3, abs=0.011)


def test_a_preset_without_olos_values_takes_those_of_the_default_preset():
    assert loss_db("nilsson", 1000, LORRY, preset="B/XC90-S60M") == approx(59.53 + 2 * 27.3, abs=1e-3)
