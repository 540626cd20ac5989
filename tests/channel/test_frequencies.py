"""A run's other carriers."""

import math

import pytest

from roadwave import Simulation
from roadwave_client import Nodes, Reception, Transmission
from tests.support.servers import assert_same, links, refused


@pytest.fixture(scope="module")
def runs(demo_town):
    with Simulation(scenarios=demo_town.scenario.parent, settings={"limits": {"frequencies": 2}}) as server:
        yield server


@pytest.mark.parametrize("model", ["gemv2", "beams", "tr37885"])
def test_it_answers_as_a_run_at_that_frequency_would(runs, model):
    with (
        runs.open_run(
            "town.sumocfg", model=model, settings={"fading": "doppler", "other_frequencies_hz": [2.1e9]}
        ) as both,
        runs.open_run("town.sumocfg", model=model, settings={"fading": "doppler", "frequency_hz": 2.1e9}) as one,
    ):
        tuned, own = both.at_frequency(2.11e9), links(both.link_table(5))
        tuned.nodes(5)
        for run in (both, one):
            run.add_station("late", 200, 200, 20)
        others = one.nodes(5).id[:-1]
        assert_same(tuned.rx_power_batch("late", others, 5.03), one.rx_power_batch("late", others, 5.03))
        assert tuned.explain("late", others[0], 5).terms_db == one.explain("late", others[0], 5).terms_db
        air = Transmission("late", 5, 1e-3), Reception(0, others[0])
        assert tuned.interference(*air).signal_dbm == one.interference(*air).signal_dbm
        with tuned.ticks(5, tables="always") as ticks:
            assert links(next(ticks).table) == links(tuned.link_table(5)) == links(one.link_table(5))
        assert own.items() < links(both.link_table(5)).items()


def test_other_frequencies_are_refused_with_both_values(runs):
    with runs.open_run() as run, runs.open_run(settings={"other_frequencies_hz": "any"}) as open_minded:
        for client in (run, open_minded):
            client.push_tick(0, Nodes(["a", "b"], [0, 50], 0))
        assert run.at_frequency(5.86e9).link_table(0).frequency_hz == 5.9e9
        assert [open_minded.at_frequency(hz).link_table(0).frequency_hz for hz in (5.86e9, 8e8)] == [5.86e9, 8e8]
        with refused("FAILED_PRECONDITION", "2.12 GHz is asked for, but the server is at 5.9 GHz"):
            run.at_frequency(2.12e9).rx_power("a", "b", 0)
        with refused("RESOURCE_EXHAUSTED", "limits.frequencies"):
            open_minded.at_frequency(9e8).rx_power("a", "b", 0)
        for frequency_hz in (5.9, -1e9, math.nan):
            with refused("INVALID_ARGUMENT", "frequency_hz is"):
                open_minded.at_frequency(frequency_hz).rx_power("a", "b", 0)
