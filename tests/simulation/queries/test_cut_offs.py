"""A cut-off spares the work of links under it, and changes no other."""

import math

import numpy as np
import pytest

from roadwave.base.errors import ResourceExhaustedError
from roadwave.models.interface import LinkRequest
from roadwave.scene.pairs import Pairs
from roadwave.simulation.queries.table import TableQuery, compute_table
from tests.support.hills import hilly_town
from tests.support.product import Product
from tests.support.scenes import eastbound, random_motorway, random_town

DISH = {"stations": ["rsu*"], "pattern": [[0, 14], [180, -5]], "elevation_pattern": [[-90, 0], [0, 3], [90, 0]]}


def rows(product, floor_dbm=None, **query):
    query = TableQuery(math.inf, min_power_dbm=floor_dbm, tx_power_dbm=0, **query)
    table = compute_table(product.simulation.channel, product.moment.scene, query)
    columns = [*table.columns[:-1], *table.extra_columns.values()]
    return np.column_stack([np.repeat(np.arange(len(table.ids)), table.links_from), *columns])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_ray_m": 60.0, "building_exponent": 1.6},
        {"rays": False, "foliage_exponent": 1.5, "station_slight_exponent": 1.2},
        {"rays": False, "sum_paths": True, "ground_permittivity": 1e6, "polarisation": "horizontal"},
        {"rays": False, "antennas": [DISH], "antenna_gain_dbi": 2.0, "station_link_offset_db": 7.0},
        {"link_offset_db": 9.0, "fading": "doppler"},
        {"model": "free-space", "antenna_gain_dbi": 3.0},
        {"model": "sommer", "sommer": {"base": "two-ray", "ground_permittivity": 1e6}},
        {"model": "sommer", "sommer": {"exponent": 1.7}},
        {"model": "abbas"},
    ],
)
@pytest.mark.parametrize("scene", [random_town(5, size_m=400), random_motorway(6)], ids=["town", "motorway"])
def test_a_cut_off_leaves_just_the_links_that_reach_it(scene, options):
    product = Product(*scene, **options)
    whole = rows(product)
    gains_db = whole[:, 2]
    # Each cut-off is some link's very power.
    for floor_dbm in [*np.quantile(gains_db, np.linspace(0, 1, 21), method="nearest"), 1e9, -math.inf, math.inf]:
        np.testing.assert_array_equal(rows(product, float(floor_dbm)), whole[gains_db >= floor_dbm])


@pytest.mark.parametrize("model", ["gemv2", "free-space", "sommer"])
def test_pairs_beyond_all_hope_are_not_even_counted(model):
    """Free space loses 108 dB over the kilometre between two convoys."""
    nodes = [eastbound(f"{convoy}.{car}", 1000 * convoy + 10 * car, 0) for convoy in range(10) for car in range(2)]
    product = Product([], [], nodes, model=model, limits={"table_pairs": 10})
    assert len(rows(product, -95)) == 20
    with pytest.raises(ResourceExhaustedError):
        rows(product, -130)


def test_gemv2_gives_up_on_a_link_before_its_sigma():
    product = Product(*random_town(7))
    pairs = Pairs(*(ends.astype(np.int32) for ends in np.triu_indices(len(product.moment.scene.ids), 1)))
    whole, some = (
        product.simulation.channel.evaluate(product.moment.scene, pairs, LinkRequest(max_loss_db)).links
        for max_loss_db in (math.inf, 100)
    )
    is_faint = whole["gain_db"] < -100.1
    assert is_faint.sum() > 100
    assert whole["sigma_db"][is_faint].all()
    assert not some["sigma_db"][is_faint].any()


def test_a_cut_off_holds_among_hills_decks_and_tunnels():
    scene, terrain = hilly_town(8)
    whole = rows(product := Product(*scene, terrain=terrain))
    for floor_dbm in (-130, -110, -90):
        np.testing.assert_array_equal(rows(product, floor_dbm), whole[whole[:, 2] >= floor_dbm])
