"""A stream's next tick is worked on ahead, and nobody can tell but by the time."""

import threading
from contextlib import closing

import numpy as np
import pytest

from roadwave.base.errors import OutOfRangeError, UnavailableError
from roadwave.compiled.workers import Workers
from roadwave.io.mobility.source import Step
from roadwave.scene.nodes import Kind, Nodes, poses_of
from roadwave.scene.obstacles import Obstacles
from roadwave.settings.schema import Settings, Station
from roadwave.simulation.queries import table as tables
from roadwave.simulation.queries.prefetching import TablePrefetcher
from roadwave.simulation.queries.table import TableCache, TableQuery, compute_table
from roadwave.simulation.simulation import Simulation
from tests.support.servers import PATIENCE_S

SECOND_NS = 10**9


class Convoy:
    """Three cars whose gaps grow by 10 m a second."""

    begin_ns, step_ns, end_ns = 0, SECOND_NS, 5 * SECOND_NS

    def __init__(self, fails_at=None):
        self.steps, self._fails_at = 0, fails_at
        self.reached = [threading.Event() for _ in range(7)]

    def advance(self):
        second, self.steps = self.steps, self.steps + 1
        self.reached[second].set()
        if second == self._fails_at:
            raise UnavailableError("the convoy broke down")
        rows = [(10.0 * (second + 1) * i, 0, 90, 4, 2, 1.5, np.nan, Kind.VEHICLE, True, 0) for i in range(3)]
        return Step(second * SECOND_NS, Nodes(list("abc"), poses_of(rows)))


def run_of(convoy, **settings):
    return Simulation(Settings(**settings), Obstacles(), convoy, Workers(1))


def stream(run, queries):
    with closing(run.clock.follow(None)) as ticks, closing(TablePrefetcher(run, TableCache())) as ahead:
        for query, tick in zip(queries, ticks, strict=False):
            yield ahead.table(run.channel, tick, query)


def content(table):
    return table.ids, table.links_from.tolist(), [column.tolist() for column in table.columns]


def test_the_source_steps_while_a_table_is_computed_and_the_next_table_needs_no_request(monkeypatch):
    convoy, computed = Convoy(), [threading.Event() for _ in range(6)]

    def slowly(channel, scene, query):
        second = scene.t_ns // SECOND_NS
        if second == 0:
            assert convoy.reached[1].wait(PATIENCE_S)
        computed[second].set()
        return compute_table(channel, scene, query)

    monkeypatch.setattr(tables, "compute_table", slowly)
    with closing(stream(run_of(convoy), [TableQuery()] * 3)) as streamed:
        next(streamed), next(streamed)
        assert computed[2].wait(PATIENCE_S)
        assert convoy.reached[3].wait(PATIENCE_S)
    assert (convoy.steps, computed[3].is_set()) == (4, False)


def test_working_ahead_moves_no_clock_and_drops_no_tick():
    run = run_of(convoy := Convoy(), history_s=1)
    with closing(stream(run, [TableQuery()] * 4)) as streamed:
        next(streamed), next(streamed), next(streamed)
        assert run.clock.prefetch_after(run.clock.kept_ticks()[-1]).t_ns == 3 * SECOND_NS
        assert convoy.reached[4].wait(PATIENCE_S)
    assert [tick.t_ns for tick in run.clock.kept_ticks()] == [SECOND_NS, 2 * SECOND_NS]
    assert run.clock.tick_at(3 * SECOND_NS).nodes.poses["x"].tolist() == [0, 40, 80]
    assert run.clock.tick_at(4 * SECOND_NS).nodes.poses["summed_displacement_m"].tolist() == [0, 40, 80]
    assert convoy.steps == 5


def test_a_wrong_guess_is_never_sent_and_the_end_is_not_passed():
    near, far, mast = TableQuery(45), TableQuery(), Station(id="mast", x=5, y=5, antenna_height_m=6)
    queries = [far, far, near, near, near, near, near]
    run, alone = run_of(convoy := Convoy()), run_of(Convoy())
    for second, table in enumerate(stream(run, queries)):
        scene = alone.snapshot(second * SECOND_NS).scene
        assert content(table) == content(compute_table(alone.channel, scene, queries[second]))
        if second == 3:
            run.scene(run.clock.prefetch_after(run.clock.kept_ticks()[-1]))
            run.add_stations([mast]), alone.add_stations([mast])
    assert (second, convoy.steps) == (5, 6)
    with pytest.raises(OutOfRangeError):
        run.snapshot(6 * SECOND_NS)


def test_a_failed_step_is_told_at_its_own_tick():
    convoy = Convoy(fails_at=3)
    streamed = stream(run_of(convoy), [TableQuery()] * 5)
    assert [next(streamed).pair_count for _ in range(3)] == [3, 3, 3]
    assert convoy.reached[3].wait(PATIENCE_S)
    with pytest.raises(UnavailableError, match="broke down"):
        next(streamed)
