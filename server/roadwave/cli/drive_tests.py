"""The options that `score` and `calibrate` share."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

LogPath = Annotated[Path, typer.Argument(metavar="LOG.csv", help="The drive test's log.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="FIELD=NAME", help="The name or the number of the column that holds a field. Repeatable."
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN=VALUE",
        help="Use only the rows that meet this condition. The signs !=, < and > work too. Repeatable.",
    ),
]
FixedPosition = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[RADIO=]LON,LAT,HEIGHT",
        help="Where this end of the link stood: longitude and latitude in degrees, or x and y in metres, and then "
        "the antenna's height. Repeatable.",
    ),
]
TxHeight = Annotated[
    float,
    typer.Option(
        "--tx-height",
        min=0,
        max=1000,
        help="The transmitter's antenna height in metres, if nothing else gives the height.",
    ),
]
RxHeight = Annotated[
    float,
    typer.Option(
        "--rx-height",
        min=0,
        max=1000,
        help="The receiver's antenna height in metres, if nothing else gives the height.",
    ),
]
Positions = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The track of the end that moves, as CSV, GPX or NMEA.")
]
TxPositions = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The transmitter's track, if each end has a track file.")
]
Sent = Annotated[
    Path | None,
    typer.Option(metavar="FILE.csv", help="The transmitter's log, which also lists the packets that were lost."),
]
MaxGap = Annotated[
    float, typer.Option("--max-gap", min=0, help="The longest gap in a track that is interpolated, in seconds.")
]
ClockOffset = Annotated[
    float | None,
    typer.Option("--clock-offset", help="The time by which the log's clock is ahead of the track's clock, in seconds."),
]
Lost = Annotated[
    str | None,
    typer.Option(
        metavar="VALUE",
        help="The power that the logger writes for a lost packet, or `none`.  [default: guessed from the log]",
    ),
]
IgnoreLost = Annotated[bool, typer.Option("--ignore-lost", help="Leave the lost packets out.")]
Station = Annotated[
    Literal["auto", "tx", "rx", "both", "none"],
    typer.Option(help="Which ends of the link are stations. With `auto`, an end that never moves is a station."),
]
Block = Annotated[
    float | None,
    typer.Option(
        "--block", min=1, help="The side of the square blocks of ground that the cross-validation holds out, in metres."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]


def log_options_among(arguments: dict[str, Any]) -> dict[str, Any]:
    """Picks the options that say how to read the log from a command's arguments, which are given by name."""
    from roadwave.analysis.calibration.logs.options import LogOptions

    return {name: arguments[name] for name in LogOptions._fields if arguments[name] is not None}
