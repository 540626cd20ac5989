"""Options that several commands share, and the log that they write."""

import json
import logging
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from roadwave.io.files.text import inline_toml

Model = Annotated[
    str | None, typer.Option(metavar="NAME", help="One of `roadwave models`, or your own FILE.py.  [default: gemv2]")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Seeds the channel, not SUMO.  [default: 0]")]
Scenario = Annotated[Path, typer.Argument(help="A .sumocfg or a trace.")]
SumoBinary = Annotated[str | None, typer.Option(metavar="PATH", help="The SUMO to run, in place of the bundled one.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite files that exist.")]
Config = Annotated[Path | None, typer.Option(metavar="FILE.toml", help="A settings file.")]
Maps = Annotated[
    list[Path] | None,
    typer.Option("--map", help="SUMO polygons or a network, OpenStreetMap, GeoJSON, GIS files. Repeatable."),
]
Stations = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Roadside units.")]
VehicleTypes = Annotated[list[Path] | None, typer.Option("--vtypes", help="A trace's vTypes. Repeatable.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask cluster.")]
FilesIn = Annotated[
    list[Path] | None,
    typer.Option("--files-in", metavar="DIR", help="A folder to which the record's files have moved. Repeatable."),
]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="One setting, over the file's. Repeatable.")
]


def with_flags(assignments: list[str] | None, **flags: object) -> list[str]:
    """The `--set` assignments, followed by one assignment for each flag that was given."""
    from_flags = [f"{name}={value}" for name, value in flags.items() if value is not None]
    return [*(assignments or []), *from_flags]


def with_files(assignments: list[str] | None, stations: Path | None, vtypes: list[Path] | None) -> list[str]:
    """The `--set` assignments, followed by those that `--stations` and `--vtypes` stand for."""
    assignments = list(assignments or [])
    if stations:
        assignments.append(f"stations_file={inline_toml(str(stations))}")
    if vtypes:
        assignments.append(f"trace.vtype_files={inline_toml([str(path) for path in vtypes])}")
    return assignments


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.title()}: " if record.levelno >= logging.WARNING else ""
        return prefix + super().format(record)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        return json.dumps({"time": time, "level": record.levelname.lower(), "message": super().format(record)})


def set_up_log(verbose: bool = False, *, as_json: bool = False) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonFormatter() if as_json else _Formatter())
    logging.getLogger("roadwave").addHandler(handler)
    logging.getLogger("roadwave").setLevel(logging.DEBUG if verbose else logging.INFO)
