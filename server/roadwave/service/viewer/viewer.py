"""Answers the page's requests."""

import json
from collections.abc import Mapping
from contextlib import suppress
from importlib.resources import files
from threading import Lock
from typing import Any

from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError, NotFoundError, OutOfRangeError
from roadwave.service.runs.served import RunHandle, Runs
from roadwave.service.viewer import drawing
from roadwave.simulation.clocks.stepped import SteppedClock

_STATIC = {"/": "index.html", **{f"/{name}": name for name in ("style.css", "app.js", "map.js", "charts.js")}}
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}


def is_static(path: str) -> bool:
    return path in _STATIC


class Viewer:
    def __init__(self, runs: Runs) -> None:
        self._runs, self._lock = runs, Lock()

    def respond(self, method: str, path: str, query: Mapping[str, str]) -> tuple[str, bytes]:
        if name := _STATIC.get(path):
            content = files("roadwave.service.viewer").joinpath("static", name).read_bytes()
            return f"{_TYPES[name.rpartition('.')[2]]}; charset=utf-8", content
        served = self._runs.get(query.get("run", ""))
        if path == "/map":
            answer = drawing.draw_map(served.opened.map)
        elif path == "/state":
            if method == "POST":
                self._play(served, query.get("seconds", ""))
            answer = self._state(served, query.get("tx"), query.get("rx"))
        else:
            raise NotFoundError("there is no such page")
        return "application/json", json.dumps(answer, allow_nan=False, separators=(",", ":")).encode()

    def _may_play(self, served: RunHandle) -> bool:
        """Only a clock that the server owns, and that no client has opened or queried."""
        return isinstance(served.run.clock, SteppedClock) and not (served.close or served.claimed)

    def _play(self, served: RunHandle, seconds: str) -> None:
        if not (seconds.isascii() and seconds.replace(".", "", 1).isdigit() and float(seconds) <= 10):
            raise InvalidArgumentError("seconds must be a number up to 10")
        with self._lock:
            if not self._may_play(served):
                raise FailedPreconditionError("a simulator owns the clock")
            clock = served.run.clock
            tick = clock.kept_ticks()[-1]
            until_ns = tick.t_ns + round(float(seconds) * 1e9)
            while tick.next_t_ns is not None and tick.next_t_ns <= until_ns and self._may_play(served):
                tick = clock.tick_at(tick.next_t_ns)

    def _state(self, served: RunHandle, tx: str | None, rx: str | None) -> dict[str, Any]:
        run = served.run
        if not (ticks := run.clock.kept_ticks()):
            raise FailedPreconditionError("no tick has been pushed yet")
        tick = ticks[-1]
        state = {"may_play": self._may_play(served), "t": tick.t_ns / 1e9, "next_t": (tick.next_t_ns or 0) / 1e9}
        more: dict[str, Any] = {"run": served.name, "model": run.settings.model, "nodes": drawing.draw_nodes(run, tick)}
        with suppress(NotFoundError, OutOfRangeError):
            if tx and rx:
                more["link"] = drawing.draw_link(run, ticks, tx, rx)
            elif tx:
                more["links"] = drawing.draw_links(run, tick, tx)
        return state | more
