"""Answers the HTTP requests of the live page.

| request                | answer                                                                           |
| ---------------------- | -------------------------------------------------------------------------------- |
| GET /, GET /app.js ... | The page's own files.                                                            |
| GET /map               | The map.                                                                         |
| GET /state             | The latest tick's nodes. With `tx`, its links too. With `tx` and `rx`, one link. |
| POST /state?seconds=S  | The same, after the scenario has been stepped by up to S seconds.                |

The parameter `run` names a run. Without that parameter, the server's own run answers.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from importlib.resources import files
from pathlib import PurePath
from threading import Lock

from roadwave.api.runs.registry import RunHandle, Runs
from roadwave.base.errors import FailedPreconditionError, InvalidArgumentError, NotFoundError, OutOfRangeError
from roadwave.service.viewer.page_data import JsonObject, link_details, link_rows, map_data, node_rows
from roadwave.simulation.clocks.stepped import SteppedClock

_SCRIPTS = ("api.js", "app.js", "canvas.js", "charts.js", "colours.js", "map.js", "map_layers.js", "sidebar.js")
_STATIC_FILES = {"/": "index.html", "/style.css": "style.css"} | {f"/{name}": name for name in _SCRIPTS}
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_MAX_PLAY_S = 10


def is_static(path: str) -> bool:
    """Return whether a URL's path is one of the page's own files, which hold no data of a run."""
    return path in _STATIC_FILES


class Viewer:
    """Serves the live page for all of a server's runs."""

    def __init__(self, runs: Runs) -> None:
        self._runs = runs
        self._play_lock = Lock()

    def respond(self, method: str, path: str, query: Mapping[str, str]) -> tuple[str, bytes]:
        """Return the content type and the body of the response."""
        if is_static(path):
            return _static_response(_STATIC_FILES[path])
        handle = self._runs.get(query.get("run", ""))
        if path == "/map":
            return _json_response(map_data(handle.loaded.map))
        if path == "/state":
            if method == "POST":
                self._play(handle, _parse_seconds(query.get("seconds", "")))
            return _json_response(_state(handle, query.get("tx"), query.get("rx")))
        raise NotFoundError("there is no such page")

    def _play(self, handle: RunHandle, duration_s: float) -> None:
        """Step the scenario from its latest tick. Stop at once if a client claims the run."""
        with self._play_lock:
            if not _may_play(handle):
                raise FailedPreconditionError("a simulator owns the clock")
            clock = handle.simulation.clock
            tick = clock.kept_ticks()[-1]
            until_ns = tick.t_ns + round(duration_s * 1e9)
            while tick.next_t_ns is not None and tick.next_t_ns <= until_ns and _may_play(handle):
                tick = clock.tick_at(tick.next_t_ns)


def _static_response(file_name: str) -> tuple[str, bytes]:
    content = files("roadwave.service.viewer").joinpath("static", file_name).read_bytes()
    return f"{_CONTENT_TYPES[PurePath(file_name).suffix]}; charset=utf-8", content


def _json_response(value: JsonObject) -> tuple[str, bytes]:
    return "application/json", json.dumps(value, allow_nan=False, separators=(",", ":")).encode()


def _parse_seconds(text: str) -> float:
    is_decimal_number = text.isascii() and text.replace(".", "", 1).isdigit()
    if not (is_decimal_number and float(text) <= _MAX_PLAY_S):
        raise InvalidArgumentError(f"seconds must be a number up to {_MAX_PLAY_S}")
    return float(text)


def _may_play(handle: RunHandle) -> bool:
    """The page may step only a clock that the server owns, in a run that no client has opened or queried."""
    is_opened_by_client = handle.close is not None
    return isinstance(handle.simulation.clock, SteppedClock) and not is_opened_by_client and not handle.claimed


def _state(handle: RunHandle, tx: str | None, rx: str | None) -> JsonObject:
    simulation = handle.simulation
    ticks = simulation.clock.kept_ticks()
    if not ticks:
        raise FailedPreconditionError("no tick has been pushed yet")
    tick = ticks[-1]
    state: JsonObject = {
        "may_play": _may_play(handle),
        "t": tick.t_ns / 1e9,
        "next_t": (tick.next_t_ns or 0) / 1e9,
        "run": handle.name,
        "model": simulation.settings.model,
        "nodes": node_rows(simulation.scene(tick)),
    }
    # A selected node may have left, and a tick may leave the history while it is being read.
    with suppress(NotFoundError, OutOfRangeError):
        if tx and rx:
            state["link"] = link_details(simulation, ticks, tx, rx)
        elif tx:
            state["links"] = link_rows(simulation, tick, tx)
    return state
