"""The settings and the seed set that a TraCI client gives to its run."""

import pytest
import traci

from roadwave import Simulation
from roadwave.base.errors import InvalidArgumentError, PermissionDeniedError
from roadwave.service.relay.client_choices import ClientChoices
from roadwave.settings.reading import load_settings
from tests.io.mobility.relay.test_relay import connect
from tests.support.servers import relay


def settings_of(traffic_seed=0, servers_seed=0, **parameters):
    choices = ClientChoices()
    for name, value in parameters.items():
        choices = choices.with_parameter(f"roadwave.{name}", str(value))
    return choices.apply_to(load_settings(None, [f"seed={servers_seed}"]), traffic_seed, scenarios=None)


def test_runs_that_differ_in_sumos_seed_or_in_the_seed_set_have_different_channels():
    numbers = [-(2**31) + 1, -1, 0, 1, 2, 3, 23423, 2**31 - 1]
    seeds = {settings_of(traffic_seed, seed_set=seed_set).seed for traffic_seed in numbers for seed_set in numbers}
    assert len(seeds) == len(numbers) ** 2


def test_veins_default_seeds_give_the_runs_number_plus_the_servers_seed():
    assert [settings_of(run, 100, seed_set=run).seed for run in range(3)] == [100, 101, 102]


def test_a_seed_among_the_clients_settings_is_used_as_it_is():
    settings = settings_of(7, 100, seed_set=3, settings=" model=abbas ; seed=5;")
    assert (settings.model, settings.seed) == ("abbas", 5)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"seed_set": "many"}, "must be a whole number"),
        ({"seed_set": 1.5}, "must be a whole number"),
        ({"seed": 1}, "It can set roadwave.settings and roadwave.seed_set"),
        ({"settings": "modle=beams"}, "model"),
        ({"settings": "model=mine.py"}, "only whoever starts the server"),
        ({"settings": "threads=9"}, "operator alone"),
    ],
)
def test_a_wrong_choice_is_refused(parameters, cause):
    with pytest.raises((InvalidArgumentError, PermissionDeniedError), match=cause):
        settings_of(**parameters)


@pytest.mark.slow
def test_a_clients_choices_hold_for_its_own_run_and_must_come_before_the_first_step(road):
    with relay(road, forked=True) as server, Simulation(road, model="abbas", seed=3 * 2**32) as reference_run:
        sumo = connect(server)
        sumo.simulation.setParameter("", "roadwave.seed_set", "3")
        sumo.simulation.setParameter("", "roadwave.settings", "model=abbas")
        sumo.simulation.setParameter("", "another.key", "for SUMO")
        assert sumo.simulation.getParameter("", "another.key") == "for SUMO"
        assert sumo.simulation.getParameter("", "roadwave.seed") == str(3 * 2**32)
        while sumo.simulation.getTime() < 104:
            sumo.simulationStep()
        assert server.client.rx_power("blocker", "early", 104) == reference_run.rx_power("blocker", "early", 104)

        sumo.simulation.setParameter("", "roadwave.seed_set", "3")
        with pytest.raises(traci.TraCIException, match="only before SUMO's first step"):
            sumo.simulation.setParameter("", "roadwave.seed_set", "4")
        sumo.close()

        next_sumo = connect(server)
        assert next_sumo.simulation.getParameter("", "roadwave.seed") == "0"
        assert server.client.get_run().model == "gemv2"
        next_sumo.close()
