"""Times `Channel.links` against a client that pushes the same steps to a server and fetches their tables."""

import itertools
import tempfile

import numpy as np

import roadwave
from benchmarks.measure import Figure, medians, seconds

VEHICLES = 20
GROUPS = 10
STEPS_A_GROUP = 20
STEP_S = 0.1
BEGIN_S = 20.0


def _record_steps(town):
    """Several random groups of the town's vehicles, each for STEPS_A_GROUP successive steps."""
    random = np.random.default_rng(0)
    steps = []
    with roadwave.Simulation(town.scenario) as simulation:
        for group in range(GROUPS):
            times_s = BEGIN_S + STEP_S * (group * STEPS_A_GROUP + np.arange(STEPS_A_GROUP))
            ticks = [simulation.nodes(t) for t in times_s]
            first_vehicles = ticks[0].id[ticks[0].kind == roadwave.NodeKind.VEHICLE]
            chosen_ids = random.choice(np.intersect1d(first_vehicles, ticks[-1].id), VEHICLES, replace=False)
            steps += [_only_poses(nodes[np.isin(nodes.id, chosen_ids)]) for nodes in ticks]
    return steps


def _only_poses(nodes):
    return roadwave.Nodes(nodes.id, nodes.x, nodes.y, nodes.angle_deg, nodes.length_m, nodes.width_m, nodes.height_m)


def _microseconds_a_step(take_step, steps):
    def take_all_steps():
        for nodes in steps:
            take_step(nodes)

    return seconds(take_all_steps) * 1e6 / len(steps)


def small_steps():
    with tempfile.TemporaryDirectory() as folder:
        town = roadwave.write_demo_town(folder)
        steps = _record_steps(town)
        channel = roadwave.Channel(town.polygons, model="gemv2")
        times_s = itertools.count(0.0, STEP_S)

        def by_channel(nodes):
            links = channel.links(nodes)
            return links.gain_db, links.link_type, links.distance_m

        def by_table(client, nodes):
            t = next(times_s)
            client.push_tick(t, nodes)
            return client.link_table(t)

        with (
            roadwave.start_server(maps=town.polygons, model="gemv2") as client,
            roadwave.Simulation(maps=town.polygons, model="gemv2") as simulation,
        ):
            channel_us, simulation_us, server_us = medians(
                15,
                lambda: _microseconds_a_step(by_channel, steps),
                lambda: _microseconds_a_step(lambda nodes: by_table(simulation, nodes), steps),
                lambda: _microseconds_a_step(lambda nodes: by_table(client, nodes), steps),
            )
    baseline = "a client's push and table"
    yield Figure(f"Channel.links for {VEHICLES} vehicles", channel_us, baseline, server_us, "µs a step", at_least=8)
    yield Figure("A Simulation's push and table", simulation_us, baseline, server_us, "µs a step")
