"""Our loss formulas and the reference's, against published figures and the original GEMV² program."""

import numpy as np
import pytest
from pytest import approx

from roadwave.propagation.foliage import mean_excess_loss_db_per_m
from roadwave.propagation.knife_edge import multiple_knife_edge_loss_db, nu_beyond
from roadwave.propagation.path_loss import free_space_loss_db
from tests.reference import laws
from tests.support.data import needs_data, read_rows

WAVELENGTH_M = 299_792_458 / 5.9e9


def our_knife_edges_db(start, edges, end, wavelength_m):
    along_m, height_m = np.array([start, *sorted(edges), end], float).T
    return multiple_knife_edge_loss_db(along_m, height_m, wavelength_m, np.empty(len(along_m), np.int32))


@pytest.mark.parametrize("loss_db", [free_space_loss_db, laws.free_space_loss_db])
def test_free_space_at_one_metre(loss_db):
    assert loss_db(1, WAVELENGTH_M) == approx(47.865, abs=5e-4)


@pytest.mark.parametrize("loss_db_per_m", [mean_excess_loss_db_per_m, laws.foliage_loss_db_per_m])
def test_foliage(loss_db_per_m):
    assert loss_db_per_m(5.9e9) == approx(2.333, abs=5e-4)


@needs_data
@pytest.mark.parametrize("loss_db", [our_knife_edges_db, laws.multiple_knife_edge_loss_db])
def test_knife_edges_of_the_original_program(loss_db):
    rows = read_rows("knife_edge.csv")
    assert len(rows) == 120
    for row in rows:
        start, end = (0, float(row["tx_height_m"])), (float(row["distance_m"]), float(row["rx_height_m"]))
        positions_m, heights_m = (map(float, row[key].split()) for key in ("edge_positions_m", "edge_heights_m"))
        edges = list(zip(positions_m, heights_m, strict=True))
        assert loss_db(start, edges, end, WAVELENGTH_M) == approx(float(row["loss_db"]), abs=1e-4), row


def test_no_profile_loses_less_than_the_bound_from_one_of_its_edges():
    random = np.random.default_rng(0)
    for _ in range(3000):
        length_m, count = 10 ** random.uniform(1, 3), random.integers(1, 7)
        # Edges in a cluster have the greatest correction.
        places_m = length_m * (
            random.uniform(0.001, 0.5) + random.uniform(0, 0.499 / 10 ** random.uniform(0, 3), count)
        )
        heights_m = 10 ** random.uniform(-2, 1.5) * random.uniform(random.choice([0, 0.99]), 1, count)
        edges = list(zip(places_m, heights_m, strict=True))
        loss_db = laws.multiple_knife_edge_loss_db((0, 0), edges, (length_m, 0), WAVELENGTH_M)
        nus = heights_m * np.sqrt(2 * length_m / (WAVELENGTH_M * places_m * (length_m - places_m)))
        assert nus.max() <= nu_beyond(loss_db)
