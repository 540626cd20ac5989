"""The options that `score` and `calibrate` share."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

LogPath = Annotated[Path, typer.Argument(metavar="LOG.csv", help="The drive test.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="FIELD=NAME", help="A column's name or number. Repeatable."),
]
Where = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Chooses rows; also with !=, < and >. Repeatable.")
]
FixedPosition = Annotated[
    list[str] | None,
    typer.Option(metavar="[RADIO=]LON,LAT,HEIGHT", help="Where this end stood, in degrees or metres. Repeatable."),
]
TxHeight = Annotated[float, typer.Option("--tx-height", min=0, max=1000, help="In metres, where nothing gives it.")]
RxHeight = Annotated[float, typer.Option("--rx-height", min=0, max=1000, help="In metres, where nothing gives it.")]
Positions = Annotated[Path | None, typer.Option(metavar="FILE", help="The moving end's track: CSV, GPX or NMEA.")]
TxPositions = Annotated[Path | None, typer.Option(metavar="FILE", help="The sender's, if both ends have one.")]
Sent = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="The sender's log, which shows the lost packets.")]
MaxGap = Annotated[float, typer.Option("--max-gap", min=0, help="Seconds over which a track is interpolated.")]
ClockOffset = Annotated[
    float | None, typer.Option("--clock-offset", help="Seconds by which the log's clock is ahead of the track's.")
]
Lost = Annotated[
    str | None, typer.Option(metavar="VALUE", help="The power that means lost, or none.  [default: from the log]")
]
IgnoreLost = Annotated[bool, typer.Option("--ignore-lost", help="Leave the lost packets out.")]
Station = Annotated[
    Literal["auto", "tx", "rx", "both", "none"], typer.Option(help="Which end is one; auto: any that never moves.")
]
Block = Annotated[float | None, typer.Option("--block", min=1, help="Metres of ground that are held out together.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]


def log_options_among(arguments: dict[str, Any]) -> dict[str, Any]:
    """Picks the options that say how to read the log from a command's arguments, which are given by name."""
    from roadwave.analysis.calibration.logs.options import LogOptions

    return {name: arguments[name] for name in LogOptions._fields if arguments[name] is not None}
