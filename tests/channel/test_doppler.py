"""`fading = "doppler"` as a simulation gives it."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from roadwave import Simulation
from roadwave.models.registry import MODELS
from roadwave_client import LinkType, Nodes, Reception, Transmission
from tests.reference.doppler import doppler_db
from tests.support.servers import all_pairs


@pytest.fixture(scope="module")
def runs(demo_town):
    with Simulation(scenarios=demo_town.scenario.parent, seed=5, settings={"fading": "doppler"}) as server:
        yield server


def fade_db(run, t):
    packet = run.rx_power("a", "b", t)
    return packet.rx_power_dbm - packet.mean_power_dbm - packet.shadowing_db


def test_it_follows_the_speeds_across_ticks_and_stands_still_with_them(runs):
    """`a` drives at 10 m/s, then at 4, stops, and backs up. `b` is parked."""
    with runs.open_run(model="free-space") as run:
        for t, x, speed_m_s in ((0, 0, 10), (0.1, 1, 4), (0.3, 1.8, 0), (5, 1.8, 0), (6, 1.8, -2)):
            run.push_tick(t, Nodes(["a", "b"], [x, 90], 0, 90, speed_m_s=[speed_m_s, 0]))
        for t, odometer_m in ((0.05, 0.5), (0.1, 1), (0.2, 1.4), (0.3, 1.8), (4, 1.8), (5.5, 1.8), (6.5, 0.8)):
            assert fade_db(run, t) == approx(doppler_db(5, "a", "b", odometer_m, 0, 2.23, 0, 0), abs=1e-4)
        assert fade_db(run, 0.1 - 1e-9) == approx(fade_db(run, 0.1), abs=1e-3)
        table = run.link_table(0.2)
    flat_dbm, shifted_dbm = table.rx_power("b", "a", 0.2, offset_hz=[0, 4e6])
    expected_db = [doppler_db(5, "a", "b", 1.4, 0, 2.23, 21e-9, offset_hz) for offset_hz in (0, 4e6)]
    assert shifted_dbm - flat_dbm == approx(expected_db[1] - expected_db[0], abs=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_fades_by_its_k_alike_in_every_call(runs, model):
    with runs.open_run("town.sumocfg", model=model) as run:
        t, table = 20.0371, run.link_table(20)
        tx, rx = table.ids[table.tx], table.ids[table.rx]
        packets = run.rx_power_batch(tx, rx, t)
        one = run.rx_power(tx[7], rx[7], t).rx_power_dbm
        heard = run.interference(Transmission(tx[7], t, 1e-3), Reception(0, rx[7])).signal_dbm
    assert table.rx_power(tx, rx, t).tolist() == packets.rx_power_dbm.tolist()
    assert one == heard == packets.rx_power_dbm[7]
    once = table.tx < table.rx
    powers = 10 ** ((packets.rx_power_dbm - packets.mean_power_dbm - table.shadowing_db)[once] / 10)
    k = table.k_factor[once].astype(float)
    assert stats.kstest(stats.ncx2.cdf(2 * (1 + k) * powers, 2, 2 * k), "uniform").statistic < 0.03
    assert np.std(10 * np.log10(powers)) == approx(np.sqrt(np.mean(table.sigma_db[once] ** 2)), rel=0.06)


def test_it_leaves_the_mean_alone_and_keeps_a_sigma_that_rice_can_have(runs):
    answers = []
    for fading in ("model", "doppler"):
        with runs.open_run("town.sumocfg", settings={"fading": fading}) as run:
            answers.append(run.rx_power_batch(*all_pairs(run.nodes(20).id[:30]), 20))
    is_hidden = answers[0].link_type == LinkType.NLOS_BUILDING
    assert answers[1].mean_power_dbm.tolist() == answers[0].mean_power_dbm.tolist()
    assert answers[1].sigma_db == approx(np.where(is_hidden, 5.57, np.minimum(answers[0].sigma_db, 5.57)), abs=0.005)
