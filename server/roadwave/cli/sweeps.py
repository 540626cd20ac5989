"""The options of a sweep, which `export` and `simulate` share."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from roadwave.cli import options

if TYPE_CHECKING:
    from roadwave.analysis.sweeps.folder import ReplaceRules
    from roadwave.analysis.sweeps.spec import SweepSpec

log = logging.getLogger(__name__)

Axes = Annotated[
    list[str] | None,
    typer.Option(
        "--vary",
        metavar="KEY=VALUES",
        help="Make a sweep, with a run for each value, as in `model=gemv2,beams` or `seed=1..10`. The keys for "
        "SUMO's options are `sumo.seed`, `sumo.scale` and so on. Repeat the option for a grid of values.",
    ),
]
ExtraFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--send",
        metavar="PATH",
        help="A file or folder that your own model reads. Each run of a sweep gets a copy. Repeatable.",
    ),
]
OldRuns = Annotated[
    Literal["keep", "redo"] | None,
    typer.Option(help="What a sweep does with the runs in its folder that another version of Roadwave made."),
]


def sweep_with_log(spec: "SweepSpec", scheduler: str | None, rules: "ReplaceRules") -> str:
    from roadwave.analysis.sweeps.sweeping import run_sweep
    from roadwave.compiled.progress import announcing_compilation

    options.set_up_log()
    with announcing_compilation(log.info):
        return run_sweep(spec, scheduler=scheduler, rules=rules)
