"""`roadwave models`: the list of channel models.

The modules that do the work are imported inside the function, so that `roadwave --help` starts quickly.
"""

from pathlib import Path
from typing import Annotated

import typer

from roadwave.cli import options
from roadwave.io.files.output import refuse_existing


def models(
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also draw each model's loss against the distance into this file."),
    ] = None,
    force: options.Force = False,
) -> None:
    """List the channel models."""
    from roadwave.analysis.figures.models import save_models_figure
    from roadwave.models.own.source import installed_models
    from roadwave.models.registry import MODELS

    refuse_existing(force, plot)
    for name, model in MODELS.items():
        print(f"{name:12}{model.summary}")
    # Installed packages may add models.
    for name, entry_point in installed_models().items():
        if name not in MODELS:
            package = entry_point.dist.name if entry_point.dist else entry_point.module
            print(f"{name:11} from {package}")
    if plot:
        save_models_figure(plot)
