"""Opens the runs that clients ask for. A client names files only under the scenarios folder."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from roadwave.base.cancellation import is_cancelled
from roadwave.base.errors import InvalidArgumentError, NotFoundError, PermissionDeniedError, ResourceExhaustedError
from roadwave.models.own.source import is_file
from roadwave.service.runs.served import RunHandle, Runs
from roadwave.settings.reading import map_paths, parse_assignments, with_values
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.opening import Inputs, ServerResources, open_run

log = logging.getLogger(__name__)

_OPERATORS_OWN = ("limits", "sumo", "traci", "threads")


class RunRequest(NamedTuple):
    scenario: str
    maps: Sequence[str]
    assignments: Sequence[str]
    sumo_seed: int | None


def confine(name: str, folder: Path | None) -> Path:
    """The file that a client names, after following links. Whether one outside the folder exists is not given away."""
    if folder is None:
        raise PermissionDeniedError(f"{name[:300]!r}: the server was started without --scenarios, so it opens no files")
    try:
        path = (folder / name).resolve()
        if not path.is_relative_to(folder.resolve()):
            raise PermissionDeniedError(f"{name[:300]!r} is outside the server's scenarios folder")
        if path.exists():
            return path
    except (OSError, RuntimeError, ValueError):
        pass
    raise NotFoundError(f"there is no {name[:300]!r} in the server's scenarios folder")


def client_settings(base: CommonSettings, assignments: Sequence[str], folder: Path | None) -> CommonSettings:
    changes: dict[str, Any] = parse_assignments(assignments)
    for key in changes.keys() & set(_OPERATORS_OWN):
        raise PermissionDeniedError(f"the setting {key} is for the server's operator alone")
    if isinstance(model := changes.get("model", base.model), str) and model != base.model:
        if is_file(model):
            raise PermissionDeniedError("only whoever starts the server can name a model's file")
        base = base.model_copy(update={"own": {}})
    # Only the model knows whether it takes a text for the name of a file.
    if isinstance(own := changes.get("own"), dict) and not _has_no_text(
        [v for k, v in own.items() if v != base.own.get(k)]
    ):
        raise PermissionDeniedError("among the own.* settings, a client can set only numbers, true and false")
    with_values(base, changes)
    map_paths(changes, lambda name: confine(name, folder))
    settings = with_values(base, changes)
    if settings.history_s > max(base.history_s, base.limits.history_s):
        raise ResourceExhaustedError(f"history_s is past the limit of {base.limits.history_s:g} s (limits.history_s)")
    if settings.tick_s and settings.history_s > settings.tick_s * base.limits.kept_ticks:
        raise ResourceExhaustedError(
            f"history_s over tick_s is past the limit of {base.limits.kept_ticks:,} ticks (limits.kept_ticks)"
        )
    return settings


def _has_no_text(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_has_no_text, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, str)


class RunFactory:
    """A run starts from the server's settings, without its stations. A pushed one without maps gets the server's."""

    def __init__(self, runs: Runs, inputs: Inputs, settings: CommonSettings, shared: ServerResources) -> None:
        self._runs, self._inputs, self._shared = runs, inputs, shared
        self._settings = settings.model_copy(update={"stations": [], "stations_file": None})

    def open(self, request: RunRequest) -> RunHandle:
        self._runs.wait_until_ready()
        settings = client_settings(self._settings, request.assignments, self._shared.scenarios)
        inputs = self._inputs_of(request)
        with ExitStack() as undo, ExitStack() as stack:
            name = self._runs.reserve()
            undo.callback(self._runs.release, name)
            opened = stack.enter_context(open_run(inputs, settings, self._shared))
            closing = stack.pop_all()
            undo.callback(closing.close)
            served = self._runs.serve(name, opened, closing.close)
            # Nobody would learn the name of a run whose caller has gone.
            if not is_cancelled():
                undo.pop_all()
                log.info(
                    "Opened %s: %s, %s, seed %d.", name, request.scenario or "pushed", settings.model, settings.seed
                )
            return served

    def _inputs_of(self, request: RunRequest) -> Inputs:
        maps = [confine(name, self._shared.scenarios) for name in request.maps]
        if not request.scenario:
            if request.sumo_seed is not None:
                raise InvalidArgumentError("sumo_seed is set, but there is no scenario")
            return Inputs(maps=maps or self._inputs.maps)
        scenario = confine(request.scenario, self._shared.scenarios)
        if scenario.is_dir():
            found = sorted([*scenario.glob("*.sumocfg"), *scenario.glob("*.sumo.cfg")])
            if len(found) != 1:
                raise InvalidArgumentError(f"the folder {request.scenario!r} has {len(found)} scenarios. Name a file")
            scenario = confine(str(found[0]), self._shared.scenarios)
        inputs = Inputs(scenario, maps, writes_outputs=False)
        if inputs.is_trace():
            return inputs
        seeding = [] if request.sumo_seed is None else ["--seed", str(request.sumo_seed), "--random", "false"]
        return replace(inputs, sumo_binary=self._inputs.sumo_binary, sumo_arguments=seeding)
