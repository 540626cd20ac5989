"""Seeded statistics of shadowing and fading, on convoys that drive side by side."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from roadwave.compiled.workers import Workers
from roadwave.scene.nodes import POSE, Kind, Nodes
from roadwave.scene.obstacles import Obstacles
from roadwave.settings.schema import Settings
from roadwave.simulation.queries.packets import many_packets
from roadwave.simulation.simulation import Simulation


def drive(places_m, step_m, ticks, convoys=300, heights_m=1.6, lorry_m=None, shares=1.0, **settings):
    """The power minus its mean, and the gain, by tick, convoy and receiver. The first place is the transmitter's."""
    simulation = Simulation(Settings(seed=11, **settings), Obstacles(), None, Workers(1))
    radios, places_m = len(places_m), [*places_m, *([lorry_m] if lorry_m else [])]
    poses = np.zeros((convoys, len(places_m)), POSE)
    poses["kind"], poses["angle_deg"], poses["y"] = Kind.VEHICLE, 90, 50 * np.arange(convoys)[:, None]
    poses["antenna_height_m"][:, :radios] = heights_m
    for name, value in {"length_m": 12, "width_m": 2.5, "height_m": 4, "obstructs": True}.items():
        poses[name][:, radios:] = value
    ids = np.arange(poses.size).astype(str).reshape(poses.shape)
    tx, rx = ids[:, 0].repeat(radios - 1).tolist(), ids[:, 1:radios].ravel().tolist()
    rows = []
    for tick in range(ticks):
        poses["x"] = np.array(places_m) + tick * step_m * np.array(shares)
        simulation.push(tick * 10**8, Nodes(ids.ravel().tolist(), poses.ravel().copy()))
        packets = many_packets(simulation, tx, rx, tick * 10**8, 0.0)
        rows.append((packets.rx_power_dbm - packets.mean_power_dbm, packets.rx_power_dbm))
    return np.array(rows).reshape(ticks, 2, convoys, radios - 1).swapaxes(0, 1)


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def exponentials(share, first_m, second_m=1):
    return lambda lag_m: share * math.exp(-lag_m / first_m) + (1 - share) * math.exp(-lag_m / second_m)


@pytest.mark.parametrize(
    ("settings", "lorry_m", "sigma_db", "dc_m", "formula"),
    [
        ({"model": "abbas"}, None, 4.15, 4.25, None),
        ({"model": "abbas"}, 50, 6.67, 4.5, None),
        ({"model": "abbas", "abbas": {"environment": "highway"}}, None, 3.95, 23.3, None),
        ({"model": "abbas", "abbas": {"environment": "highway"}}, 50, 6.12, 32.5, None),
        ({"model": "nilsson"}, None, 3.12, 16.2, exponentials(0.61, 16.2, 387.0)),
        ({"model": "nilsson"}, None, 3.12, 387.0, exponentials(0.61, 16.2, 387.0)),
        ({"model": "nilsson"}, 50, 5.52, 221.6, exponentials(0.09, 4.6, 221.6)),
        ({"model": "nilsson", "nilsson": {"autocorrelation": "single"}}, None, 3.12, 73.5, None),
        ({"model": "tr37885"}, None, 3, 10, None),
        ({"model": "tr37885"}, 50, math.hypot(3, 4.5), 13, None),
    ],
)
def test_sigma_and_autocorrelation(settings, lorry_m, sigma_db, dc_m, formula):
    shadowing_db, _ = drive([0, 100], dc_m / 2, 120, lorry_m=lorry_m, **settings)
    assert shadowing_db.std() == approx(sigma_db, rel=0.05)
    assert abs(shadowing_db.mean()) < 0.1 * sigma_db
    for steps in (1, 2, 4):
        expected = (formula or exponentials(1, dc_m))(steps * dc_m / 2)
        assert correlation(shadowing_db[steps:], shadowing_db[:-steps]) == approx(expected, abs=0.05)


def test_shadowing_goes_by_the_mean_of_the_two_distances_and_stands_still_with_them():
    one_moves, _ = drive([0, 100], 4.25, 100, shares=[0, 1], model="abbas")
    assert correlation(one_moves[2:], one_moves[:-2]) == approx(math.exp(-1), abs=0.05)
    parked, _ = drive([0, 100], 0, 3, model="nilsson")
    assert (parked == parked[0]).all()
    assert parked.std() > 2


@pytest.mark.parametrize(
    ("choice", "lorry_m", "formula"),
    [
        *(("by-type", lorry_m, lambda m: 0.4674 - 0.0040 * m) for lorry_m in (None, 30, 70)),
        ("joint", None, lambda m: 0.5211 - 0.0017 * m),
        ("off", None, lambda _: 0),
    ],
)
def test_cross_correlation_in_a_convoy(choice, lorry_m, formula):
    """A lorry at 30 m hides every receiver, and one at 70 m all but the first."""
    settings = {"model": "nilsson", "nilsson": {"cross_correlation": choice}}
    shadowing_db, _ = drive([0, 50, 80, 110, 150], 200, 60, lorry_m=lorry_m, **settings)
    for receiver, apart_m in enumerate((30, 60, 100), 1):
        assert correlation(shadowing_db[..., 0], shadowing_db[..., receiver]) == approx(formula(apart_m), abs=0.06)


def test_dips_last_far_longer_with_correlation():
    """Nilsson's Fig. 12: 100 m apart at 25 m/s, behind a vehicle, ten packets a second."""

    def long_dip_s(autocorrelation):
        # Naming the preset's exponent gives the paper's own OLOS loss. By default the LOS loss is a lower bound, and
        # these antennas are close to a null of the two rays.
        nilsson = {"autocorrelation": autocorrelation, "olos": {"exponent": 2.73}}
        _, gain_db = drive([0, 100], 2.5, 600, 30, (1.6, 1.45), 50, model="nilsson", nilsson=nilsson)
        edges = np.flatnonzero(np.diff(np.pad(gain_db[..., 0].T < -90, ((0, 0), (1, 1))).ravel()))
        return np.quantile(edges[1::2] - edges[::2], 0.95) / 10

    assert long_dip_s("off") <= 0.4
    assert long_dip_s("double") >= 2


@pytest.mark.parametrize("model", ["free-space", "gemv2"])
def test_nakagami_fading_has_its_m_by_distance(model):
    nakagami = {"m": [3.0, 1.0, 0.6], "distances_m": [50.0, 150.0]}
    fading_db, _ = drive([0, 20, 50, 200], 0, 40, model=model, fading="nakagami", nakagami=nakagami)
    for receiver, m in enumerate(nakagami["m"]):
        power = 10 ** (fading_db[..., receiver].ravel() / 10)
        assert stats.kstest(power, stats.gamma(m, scale=1 / m).cdf).pvalue > 0.001


def test_sommer_fades_only_when_asked():
    assert not drive([0, 100], 1, 2, model="sommer")[0].any()
    assert drive([0, 100], 0, 30, model="sommer", sommer={"sigma_db": 4.0})[0].std() == approx(4, rel=0.05)
