"""Checks every point of a grid, and makes each a task with a fingerprint of all that its result depends on."""

import copy
import hashlib
import json
import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from roadwave import __version__
from roadwave.analysis.export.sweeps.grid import Point, read_grid, unquoted
from roadwave.analysis.export.sweeps.packing import Packer, place_of
from roadwave.analysis.export.sweeps.references import imported_beside, sidecars
from roadwave.analysis.export.sweeps.sumo_options import XML_INPUTS, Options, Sumo
from roadwave.analysis.export.sweeps.task import Request, Task, in_mirror
from roadwave.base.clock import to_ns
from roadwave.base.errors import InvalidArgumentError, RoadwaveError
from roadwave.compiled.workers import Workers
from roadwave.io.files.sumo_values import is_true, time_s
from roadwave.io.maps.formats import Format, format_of
from roadwave.io.mobility.sumo import DEFAULT_SEED, single_client
from roadwave.models.own.source import UserModule, is_file
from roadwave.scene.obstacles import Obstacles
from roadwave.settings.reading import load_settings, map_paths
from roadwave.settings.schema import CommonSettings, Settings
from roadwave.simulation.opening import Inputs
from roadwave.simulation.simulation import Simulation
from roadwave.simulation.warm_up import quiet

# They decide whether a run gets through, and never what it writes. So raising one to mend a run spoils no other.
_NO_EFFECT = ("threads", "sumo", "limits")


class Study(NamedTuple):
    """`axes` are those of `--vary`, and `extras` the files and folders of `--send`."""

    inputs: Inputs
    config: Path | None
    assignments: Sequence[str]
    axes: Sequence[str]
    extras: Sequence[Path]
    request: Request
    folder: Path


class Planned(NamedTuple):
    """`columns` are its values in the index."""

    task: Task
    fingerprint: str
    columns: dict[str, str]


def plan(study: Study, packer: Packer) -> list[Planned]:
    points = read_grid(study.axes)
    for key in (assignment.partition("=")[0].strip() for assignment in study.assignments):
        if key in points[0].values:
            raise InvalidArgumentError(f"{key} is both varied and set by another option. Give it only in --vary")
    planner = _Planner(study, packer)
    runs: dict[str, Planned] = {}
    for point in points:
        try:
            run = planner.plan(point)
        except RoadwaveError as error:
            raise type(error)(f"{_show(point.values)}: {error}") from None
        if twin := runs.get(run.fingerprint):
            raise InvalidArgumentError(f"--vary repeats a value: {run.task.name} is the same run as {twin.task.name}")
        runs[run.fingerprint] = run
    return list(runs.values())


def settings_in(mirror: Path, task: Task) -> dict[str, Any]:
    """With the paths of the files' copies."""
    values = copy.deepcopy(task.settings)
    _map_files(values, lambda name: in_mirror(mirror, task.named[name]), task.named.__contains__)
    return values


def _map_files(values: dict[str, Any], convert: Callable[[str], Path], names_a_file: Callable[[str], bool]) -> None:
    def own(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: own(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(own, value))
        if not (isinstance(value, str) and names_a_file(value)):
            return value
        # Text that only happens to be a file's name must stay as it is, and a relative path works in the mirror.
        path = convert(value)
        return str(path) if os.path.isabs(value) else value

    map_paths(values, convert)
    if is_file(values.get("model", "")):
        values["model"] = str(convert(values["model"]))
    if "own" in values:
        values["own"] = own(values["own"])


def _show(values: dict[str, str]) -> str:
    return "the run with " + ", ".join(f"{key}={text}" for key, text in values.items())


class _Planner:
    """What many runs share is looked at once."""

    def __init__(self, study: Study, packer: Packer) -> None:
        self._study, self._packer, inputs = study, packer, study.inputs
        inputs.check()
        assert inputs.scenario
        self._scenario = inputs.scenario
        self._sumo = None if inputs.is_trace() else Sumo(inputs.sumo_binary)
        self._for_one_client = single_client(self._scenario, inputs.sumo_arguments) if self._sumo else []
        self._common = packer.plain(self._scenario) if self._sumo else packer.trace(self._scenario)
        for path in inputs.maps:
            is_sumos = format_of(path) in (Format.POLYGONS, Format.NETWORK)
            self._common += packer.xml(path, for_sumo=False) if is_sumos else self._pack([path, *sidecars(path)])
        self._common += self._pack(study.extras)
        self._options: dict[tuple[str, ...], Options] = {}
        self._sources: dict[str, UserModule | None] = {}

    def plan(self, point: Point) -> Planned:
        study, inputs = self._study, self._study.inputs
        # Its warnings would come once for each run.
        with quiet() if self._sources else nullcontext():
            settings = load_settings(study.config, [*study.assignments, *point.assignments()])
        source, values = self._try_model(settings), settings.model_dump(exclude_unset=True)
        named, places = self._files_of(settings)
        arguments, sumo_options = [*inputs.sumo_arguments, *point.sumo_arguments()], None
        versions = {"roadwave": __version__} | (source.versions if source else {})
        columns = {key: unquoted(text) for key, text in point.values.items()}
        columns |= {"model": settings.model, "seed": str(settings.seed)}
        if self._sumo:
            if (key := tuple(arguments)) not in self._options:
                self._options[key] = self._sumo.options(self._scenario, [*arguments, *self._for_one_client])
            options = self._options[key]
            _check_times(options.others, study.request, settings.tick_s)
            columns["sumo.seed"] = _sumo_seed(options.others, point)
            sumo_options = self._pack_for_sumo(options, places)
            versions["sumo"] = self._sumo.version
        elif arguments:
            raise InvalidArgumentError("the scenario is a trace, so SUMO does not run and has no options to vary")
        hashes = self._packer.hashes(places)
        if source and not is_file(settings.model):
            hashes[source.path] = source.sha256
        binary = inputs.sumo_binary
        task = Task(
            name=point.name,
            request=study.request,
            scenario=place_of(self._scenario),
            maps=list(map(place_of, inputs.maps)),
            settings=values,
            sumo_binary=os.path.abspath(binary) if binary and os.sep in binary else binary,
            sumo_arguments=arguments,
            sumo_options=sumo_options,
            working_folder=Path.cwd(),
            places={place: place.resolve() for place in places},
            named=named,
            hashes=hashes,
            versions=versions,
        )
        return Planned(task, _fingerprint(task), columns)

    def _pack(self, paths: Sequence[Path]) -> list[Path]:
        return [place for path in paths for place in self._packer.as_named(path)]

    def _try_model(self, settings: CommonSettings) -> UserModule | None:
        """Makes a run without a map or traffic, which finds what the settings' types do not."""
        if (key := settings.model_dump_json(exclude={"seed"})) not in self._sources:
            with quiet():
                run = Simulation(settings.model_copy(update={"tick_s": None}), Obstacles(), None, Workers(1))
            self._sources[key] = run.channel.model.user_module
        return self._sources[key]

    def _files_of(self, settings: CommonSettings) -> tuple[dict[str, Path], list[Path]]:
        """The places of the files that the settings name, and those of all but SUMO's."""
        named: dict[str, Path] = {}
        _map_files(settings.model_dump(), lambda name: named.setdefault(name, place_of(Path(name))), os.path.isfile)
        places = [*self._common, *self._pack(list(map(Path, named)))]
        for name in settings.trace.vtype_files:
            places += self._packer.xml(Path(name), for_sumo=False)
        if is_file(settings.model):
            places += self._pack(imported_beside(named[settings.model]))
        return named, places

    def _pack_for_sumo(self, options: Options, places: list[Path]) -> dict[str, str | list[Path]]:
        """Adds to `places`, and returns the options for the mirror."""
        for name, paths in options.inputs.items():
            for path in paths:
                places += self._packer.xml(path, for_sumo=True) if name in XML_INPUTS else self._packer.plain(path)
        outputs = {
            option: ",".join(self._packer.output(name, Path()) for name in names)
            for option, names in options.outputs.items()
        }
        inputs = {name: list(map(place_of, paths)) for name, paths in options.inputs.items()}
        return {**options.others, **outputs, **inputs}


def _sumo_seed(options: dict[str, str], point: Point) -> str:
    if not is_true(options.get("random", "")):
        return options.get("seed", str(DEFAULT_SEED))
    if "sumo.seed" in point.values:
        raise InvalidArgumentError("SUMO's option `random` is on, so it would ignore its seed. Add: -- --random false")
    return ""


def _check_times(options: dict[str, str], request: Request, tick_s: float | None) -> None:
    usual = {"begin": "0", "end": "-1", "step-length": "1"}
    begin_s, end_s, step_s = (time_s(options.get(name, text)) for name, text in usual.items())
    if not (abs(begin_s + end_s + step_s) < 1e10 and step_s >= 0.001):
        raise InvalidArgumentError("SUMO's begin, end and step-length must be times, and a step at least 0.001 s")
    for t_s in (request.begin_s, request.end_s):
        if t_s is not None and (t_s < begin_s or 0 <= end_s <= t_s - step_s):
            span = f"from {begin_s:g} s" + f" to {end_s:g} s" * (end_s >= 0)
            raise InvalidArgumentError(f"{t_s:g} s is outside the scenario, which runs {span}")
    if tick_s is not None and round(step_s * 1000) * 10**6 % to_ns(tick_s):
        raise InvalidArgumentError(f"tick_s is {tick_s:g} s, which does not divide SUMO's step of {step_s:g} s")


def _fingerprint(task: Task) -> str:
    """The same from any working folder, and wherever a setting was given."""
    settings = Settings.model_validate(settings_in(Path("/"), task)).model_dump(exclude=set(_NO_EFFECT))
    hashes = {str(path): digest for path, digest in task.hashes.items()}
    facts = [task.request, task.scenario, task.maps, settings, task.sumo_options, hashes, task.versions]
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()
