"""Loads every kernel, or compiles it, so that no query has to."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
import shapely

from roadwave.channel.fading import ContinuousRiceFading
from roadwave.channel.large_scale_parameters import LINK_WITH_SPREADS
from roadwave.compiled.workers import Workers
from roadwave.models.registry import MODELS
from roadwave.scene.ground import level_ground
from roadwave.scene.lanes import Lanes, Roads
from roadwave.scene.nodes import Kind, Nodes, poses_of
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.scene.scene import Scene
from roadwave.scene.terrain import Terrain
from roadwave.settings.schema import CommonSettings, Settings, Station
from roadwave.simulation.queries.explain import explain_link
from roadwave.simulation.queries.interference import ACTIVITY, RECEPTION, InterferenceRequest, interfere
from roadwave.simulation.queries.table import TableQuery, compute_table
from roadwave.simulation.simulation import Simulation


def check_model(settings: CommonSettings) -> None:
    """For a server with no run yet: a fault in a user's model ends it now, and the model's base is ready."""
    if settings.model not in MODELS:
        only_the_model = Settings(model=settings.model, own=settings.own)
        with quiet():
            warm_up_base(Simulation(only_the_model, Obstacles(), None, Workers(1)))
    warm_up(settings.model)


def warm_up_base(run: Simulation) -> None:
    if base_name := run.channel.model.base_name:
        warm_up(base_name)


@cache
def warm_up(model: str) -> None:
    """A user's model is never shown a scene that is not theirs. Its own kernels are those of `free-space`."""
    model = model if model in MODELS else "free-space"
    stations = [Station(id=str(i), x=10.0 * i, y=0.0, antenna_height_m=2.0) for i in range(8)]
    obstacles = Obstacles([Outline("house", shapely.box(2, -2, 8, 2))], (), Terrain(level_ground(0.0)))
    lanes = Lanes(np.eye(3), np.zeros(3), np.zeros(3, np.int32), np.array([0, 3]), np.ones(1), ["lane"], [[]])
    plain = Settings(model=model, stations=stations, antenna_gain_dbi=1.0)
    with quiet():
        _ask_everything(Simulation(plain, obstacles, None, Workers(1), roads=Roads(lambda: lanes, True)))


@contextmanager
def quiet() -> Iterator[None]:
    """Silences this thread's warnings about a scene that is not the user's."""
    thread = threading.get_ident()

    def is_anothers(record: logging.LogRecord) -> bool:
        return record.thread != thread or record.levelno != logging.WARNING

    handlers = [*logging.getLogger("roadwave").handlers, logging.lastResort]
    for handler in filter(None, handlers):
        handler.addFilter(is_anothers)
    try:
        yield
    finally:
        for handler in filter(None, handlers):
            handler.removeFilter(is_anothers)


def _ask_everything(run: Simulation) -> None:
    tram = poses_of([(0.5, 0.5, -45, 30, 2, 3, math.nan, Kind.VEHICLE, True, 0)])
    run.push(0, Nodes(["tram"], tram))
    Scene(run.channel.obstacles, Nodes(["tram"], tram, tracks={"tram": np.eye(3, 4)}), run.channel.antennas.mounting)
    for spreads in (False, True):
        compute_table(run.channel, run.snapshot(0).scene, TableQuery(spreads=spreads))
    ContinuousRiceFading(run.settings, run.channel.model).set_parameters(np.zeros(0, LINK_WITH_SPREADS))
    explain_link(run, "0", "1", 0, None)
    sent = np.array([(0, 0, 1, 0, 0.0)], ACTIVITY)
    interfere(run, InterferenceRequest(["0", "1"], sent, np.array([(0, 1)], RECEPTION), sent))
