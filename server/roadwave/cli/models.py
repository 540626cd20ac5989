"""`roadwave models`."""

from pathlib import Path
from typing import Annotated

import typer

from roadwave.cli import options
from roadwave.io.files.output import refuse_existing


def models(
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw their losses against distance.")] = None,
    force: options.Force = False,
) -> None:
    """List the channel models."""
    from roadwave.analysis.figures.models import draw_models
    from roadwave.models.own.source import offered
    from roadwave.models.registry import MODELS

    refuse_existing(force, plot)
    for name, model in MODELS.items():
        print(f"{name:12}{model.summary}")
    for name, point in offered().items():
        if name not in MODELS:
            print(f"{name:11} from {point.dist.name if point.dist else point.module}")
    if plot:
        draw_models(plot)
