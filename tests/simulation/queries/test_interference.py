"""GetInterference against sums of GetRxPower, taken one slot of time after another."""

import math
from functools import cache

import numpy as np
import pytest
from pytest import approx

from roadwave_client import Listener, Nodes, Reception, Transmission
from tests.support.servers import assert_same

SLOT_S = 0.0005


def dbm(power_mw):
    return 10 * math.log10(power_mw) if power_mw else -math.inf


def slots(activity):
    return range(round(activity.t / SLOT_S), round((activity.t + activity.duration_s) / SLOT_S))


@pytest.fixture(scope="module")
def air(town_simulation):
    """Transmissions, receptions and listeners on two channels, around the tick at 30 s."""
    random = np.random.default_rng(5)
    ids = sorted(set(town_simulation.nodes(29.9).id) & set(town_simulation.nodes(30).id))[:12]

    def draw(kind, count, levels_dbm):
        return [
            kind(
                random.choice(ids),
                29.98 + SLOT_S * random.integers(80),
                SLOT_S * random.integers(1, 12),
                random.uniform(*levels_dbm),
                int(random.integers(2)),
            )
            for _ in range(count)
        ]

    sent = draw(Transmission, 40, (5, 30))
    receptions = [Reception(i, rx) for i, s in enumerate(sent) for rx in random.choice(ids, 4) if rx != s.tx]
    return sent, receptions, draw(Listener, 60, (-110, -70))


@pytest.mark.parametrize("rejection_db", [None, 0, 28])
def test_results_equal_a_brute_force_sum(town_simulation, air, rejection_db):
    sent, receptions, listeners = air

    @cache
    def arriving_dbm(i, rx):
        return town_simulation.rx_power(sent[i].tx, rx, sent[i].t, tx_power_dbm=sent[i].tx_power_dbm).rx_power_dbm

    def sense(rx, window, wanted=None):
        """For each slot of the window, the power from others and whether `rx` itself sends."""
        sums_mw, sending = [], []
        for slot in slots(window):
            on_air = [i for i, s in enumerate(sent) if slot in slots(s) and i != wanted]
            sending.append(any(sent[i].tx == rx for i in on_air))
            sums_mw.append(0)
            for i in on_air:
                loss_db = 0 if sent[i].channel == window.channel else rejection_db
                if sent[i].tx != rx and loss_db is not None:
                    sums_mw[-1] += 10 ** ((arriving_dbm(i, rx) - loss_db) / 10)
        return np.array(sums_mw), np.array(sending)

    result = town_simulation.interference(*air, noise_dbm=-99, adjacent_channel_rejection_db=rejection_db)
    for row, (i, rx) in zip(np.transpose(result[:4]), receptions, strict=True):
        sums_mw, sending = sense(rx, sent[i], wanted=i)
        sinr_db = arriving_dbm(i, rx) - dbm(sums_mw.max() + 10**-9.9)
        assert row == approx([arriving_dbm(i, rx), dbm(sums_mw.max()), sinr_db, float(sending.any())], abs=1e-6)
    for row, listener in zip(np.transpose(result[4:]), listeners, strict=True):
        sums_mw, sending = sense(listener.rx, listener)
        busy = np.mean(sums_mw > 10 ** (listener.threshold_dbm / 10))
        assert row == approx([dbm(sums_mw.mean()), dbm(sums_mw.max()), busy, sending.mean()], abs=1e-6)

    assert any(s.t < 30 < s.t + s.duration_s for s in sent)
    assert set(result.receiver_transmitting) == {True, False}
    assert ((result.busy_share > 0) & (result.busy_share < 1)).any()


def test_the_order_of_transmissions_changes_no_bit(town_simulation, air):
    sent, receptions, listeners = air
    renumbered = [Reception(len(sent) - 1 - i, rx) for i, rx in receptions]
    assert_same(town_simulation.interference(sent[::-1], renumbered, listeners), town_simulation.interference(*air))


def test_packets_that_only_touch_do_not_interfere(yard_simulation, t):
    yard_simulation.push_tick(t, Nodes(list("abc"), [0, 50, 0], [0, 0, 50]))
    touching = yard_simulation.interference(
        Transmission(list("bab"), t + np.array([0, 0.001, 0.002]), 0.001), Reception(1, "c")
    )
    assert touching.peak_interference_dbm[0] == -math.inf
    assert touching.min_sinr_db[0] == approx(yard_simulation.rx_power("a", "c", t + 0.001).rx_power_dbm + 95)
    overlapping = yard_simulation.interference(
        Transmission(list("ba"), [t + 1e-9, t + 0.001], 0.001), Reception(1, "c")
    )
    assert overlapping.peak_interference_dbm[0] == approx(yard_simulation.rx_power("b", "c", t).rx_power_dbm)


def test_a_packet_keeps_its_power_after_its_sender_has_left(yard_simulation, t):
    yard_simulation.push_tick(t, Nodes(list("abc"), [0, 50, 0], [0, 0, 50]))
    yard_simulation.push_tick(t + 1, Nodes(list("ac"), 0, [0, 500]))
    result = yard_simulation.interference(
        Transmission(list("ba"), [t + 0.9, t + 1], 0.2), Reception(1, "c"), Listener("c", t + 0.8, 0.2)
    )
    from_b_dbm = yard_simulation.rx_power("b", "c", t + 0.9).rx_power_dbm
    assert result.signal_dbm[0] == yard_simulation.rx_power("a", "c", t + 1).rx_power_dbm
    assert result.peak_interference_dbm[0] == approx(from_b_dbm)
    assert (result.mean_power_dbm[0], result.busy_share[0]) == approx((from_b_dbm - dbm(2), 0.5))


def test_a_listener_in_silence_senses_nothing(yard_simulation, t):
    yard_simulation.push_tick(t, Nodes("a", 0, 0))
    assert np.ravel(yard_simulation.interference([], [], Listener("a", t, 1))[4:]).tolist() == [
        -math.inf,
        -math.inf,
        0,
        0,
    ]
