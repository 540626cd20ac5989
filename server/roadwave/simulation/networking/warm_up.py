"""Loads the kernels of a radio and of the metrics, or compiles them, so that a network's first run does not wait."""

from collections.abc import Collection
from contextlib import closing

from roadwave.compiled.parallel import Step, load_kernels
from roadwave.compiled.workers import Workers
from roadwave.scene.nodes import Nodes
from roadwave.scene.obstacles import Obstacles
from roadwave.settings.schema import Settings, Station
from roadwave.simulation.networking.runner import NetworkRunner
from roadwave.simulation.simulation import Simulation
from roadwave.simulation.warm_up import long_steps, quiet, short_steps

_DURATION_NS = 300_000_000


def warm_up_network(radio: str) -> None:
    load_kernels([Step(_send_beacons, (radio,))])


def warm_up_together(models: Collection[str], radios: Collection[str], *, with_terrain: bool) -> None:
    """Warms up models and radios. Compiling them together keeps more cores busy than compiling them one by one."""
    steps = [step for model in models for step in long_steps(model)]
    steps += [Step(_send_beacons, (radio,)) for radio in radios]
    steps += [step for model in models for step in short_steps(model, with_terrain=with_terrain)]
    load_kernels(steps)


def _send_beacons(radio: str) -> None:
    """Lets two stations send beacons to each other."""
    stations = [Station(id=str(i), x=10.0 * i, y=0.0, antenna_height_m=2.0) for i in range(2)]
    settings = Settings.model_validate({"model": "free-space", "radio": radio, "stations": stations})
    with quiet():
        simulation = Simulation(settings, Obstacles(), None, Workers(1))
        simulation.push(0, Nodes.none())
        with closing(NetworkRunner(simulation, settings)) as runner:
            runner.run_until(_DURATION_NS)
