"""Loads every kernel of a model, or compiles it, so that no query has to wait for that.

The kernels are reached by asking every kind of query of a tiny scene. The queries are split into steps, which
reach different kernels first, and can therefore compile side by side.
"""

import logging
import math
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np
import shapely

from roadwave.base.arrays import Records
from roadwave.channel.channel import Channel
from roadwave.channel.fading import FADING_MODELS
from roadwave.channel.large_scale_parameters import LINK_WITH_SPREADS
from roadwave.channel.unknown_heights import HIGH_ANTENNA_M
from roadwave.compiled.parallel import Step, load_kernels
from roadwave.compiled.workers import Workers
from roadwave.io.maps.map import are_all_near
from roadwave.models.registry import MODELS
from roadwave.scene.barriers import Barrier
from roadwave.scene.ground import level_ground
from roadwave.scene.lanes import Lanes, Roads
from roadwave.scene.nodes import Kind, Nodes, poses_of
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.scene.terrain import Terrain
from roadwave.settings.schema import CommonSettings, Settings, Station
from roadwave.simulation.queries.channel_matrices import MatrixQuery, matrices_between
from roadwave.simulation.queries.explain import explain_link
from roadwave.simulation.queries.interference import ACTIVITY, RECEPTION, InterferenceRequest, interfere
from roadwave.simulation.queries.packets import find_endpoints
from roadwave.simulation.queries.table import TableQuery, compute_table
from roadwave.simulation.simulation import Simulation


def check_model(settings: CommonSettings) -> None:
    """For a server that has no run yet. A fault in a user's model ends the server now, and not at the first run."""
    if settings.model not in MODELS:
        only_the_model = Settings(model=settings.model, own=settings.own)
        with quiet():
            warm_up_base(Channel(only_the_model, Obstacles(), Workers(1)))
    warm_up(settings.model)


def warm_up_base(channel: Channel) -> None:
    """Warms up the built-in model that a user's model builds on, if there is one."""
    if channel.model.base_name:
        warm_up(channel.model.base_name)


def warm_up(model: str, *, with_terrain: bool = True) -> None:
    """A map needs the kernels of the terrain if it has heights, decks, tunnels or barriers."""
    load_kernels([*long_steps(model), *short_steps(model, with_terrain=with_terrain)])


def long_steps(model: str) -> list[Step]:
    """The step that goes straight to the model's own kernels, which take longest to compile."""
    return [Step(_compute_one_link, (_built_in(model),))]


def short_steps(model: str, *, with_terrain: bool) -> list[Step]:
    """The steps that reach all other kernels. Those that also need the model's own kernels come last."""
    terrain_cases = (True, False) if with_terrain else (False,)
    steps = [Step(_ask_tiny_scene, ("free-space", has_terrain)) for has_terrain in terrain_cases]
    steps += [Step(_push_a_tram, (has_terrain,)) for has_terrain in terrain_cases]
    steps += [Step(_ask_tiny_scene, (_built_in(model), has_terrain)) for has_terrain in terrain_cases]
    return steps


def _built_in(model: str) -> str:
    """A user's model is never shown the tiny scene. It needs the same kernels as `free-space`."""
    return model if model in MODELS else "free-space"


@contextmanager
def quiet(levels: Collection[int] = (logging.WARNING,)) -> Iterator[None]:
    """Silences this thread's warnings, for work on a scene that is not the user's."""
    thread = threading.get_ident()

    def is_shown(record: logging.LogRecord) -> bool:
        return record.thread != thread or record.levelno not in levels

    handlers = [*logging.getLogger("roadwave").handlers, *logging.getLogger().handlers]
    if logging.lastResort:
        handlers.append(logging.lastResort)
    for handler in handlers:
        handler.addFilter(is_shown)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_shown)


def _compute_one_link(model: str) -> None:
    stations = [Station(id=str(i), x=10.0 * i, y=0.0, antenna_height_m=2.0) for i in range(2)]
    with quiet():
        simulation = Simulation(Settings(model=model, stations=stations), Obstacles(), None, Workers(1))
        simulation.push(0, Nodes.none())
        compute_table(simulation.channel, simulation.snapshot(0).scene, TableQuery())


def _ask_tiny_scene(model: str, has_terrain: bool) -> None:
    with quiet():
        simulation = _tiny_simulation(model, has_terrain, roads=None)
        simulation.push(0, Nodes(["van"], _one_vehicle(length_m=5.0)))
        _ask_everything(simulation)
        are_all_near(np.zeros(4), np.zeros((1, 2)))


def _tiny_simulation(model: str, has_terrain: bool, roads: Roads | None) -> Simulation:
    """Eight stations in a row, a high mast and one house of unknown height. The terrain is level, and has one wall."""
    stations = [Station(id=str(i), x=10.0 * i, y=0.0, antenna_height_m=2.0) for i in range(8)]
    stations.append(Station(id="mast", x=0.0, y=10.0, antenna_height_m=2 * HIGH_ANTENNA_M))
    settings = Settings(model=model, stations=stations, antenna_gain_dbi=1.0)
    house = Outline("house", shapely.box(2, -2, 8, 2))
    wall = Barrier("wall", shapely.LineString([(65, -2), (65, 2)]), height_m=3.0)
    obstacles = Obstacles([house], (), Terrain(level_ground(0.0)), [wall]) if has_terrain else Obstacles([house])
    return Simulation(settings, obstacles, None, Workers(1), roads=roads)


def _one_vehicle(length_m: float) -> Records:
    return poses_of([(0.5, 0.5, -45, length_m, 2, 3, math.nan, Kind.VEHICLE, True, 0)])


def _push_a_tram(has_terrain: bool) -> None:
    """A long vehicle reaches the kernels that lay vehicles along their track, and those that place further antennas."""
    lanes = Lanes(np.eye(3), np.zeros(3), np.zeros(3, np.int32), np.array([0, 3]), np.ones(1), ["lane"], [[]])
    tram = _one_vehicle(length_m=30.0)
    with quiet():
        simulation = _tiny_simulation("free-space", has_terrain, Roads(lambda: lanes, decide_z=True))
        simulation.push(0, Nodes(["tram"], tram))
        simulation.channel.scene_of(Nodes(["tram"], tram, tracks={"tram": np.eye(3, 4)})).with_further_antennas()


def _ask_everything(simulation: Simulation) -> None:
    channel = simulation.channel
    for spreads in (False, True):
        compute_table(channel, simulation.snapshot(0).scene, TableQuery(spreads=spreads))
    for fading_class in FADING_MODELS.values():
        fading_class(channel.settings, channel.model).set_parameters(np.zeros(0, LINK_WITH_SPREADS))
    explain_link(simulation, "0", "1", 0, None)
    if channel.model.has_paths:
        # The house diffracts some of these paths.
        endpoints = find_endpoints(simulation, ["mast", "mast"], ["1", "2"], 0)
        query = MatrixQuery(t_ns=0, tx_array=None, rx_array=None, offsets_hz=np.zeros(1), normalize_delays=False)
        list(matrices_between(channel, endpoints, query).groups)
    activity = np.array([(0, 0, 1, 0, 0.0)], ACTIVITY)
    interfere(simulation, InterferenceRequest(["0", "1"], activity, np.array([(0, 1)], RECEPTION), activity))
