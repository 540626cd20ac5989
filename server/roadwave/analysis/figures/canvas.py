"""What the figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from roadwave.base.errors import InvalidArgumentError, UnavailableError
from roadwave.io.files.output import whole_file
from roadwave.models.links import LinkType

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#000000", "#56B4E9")
TYPE_COLOURS = dict(zip(LinkType, (COLOURS[0], COLOURS[1], COLOURS[2], COLOURS[4]), strict=True))
FILLS = {
    "building": "#a9a6a0",
    "foliage": "#a6d9b8",
    "vehicle": "#1b1b1b",
    "ground": "#dcc9a3",
    "deck": "#7d93b2",
    "tunnel": "#cdbfe3",
}


def literal(text: str) -> str:
    """Keeps Matplotlib from reading an id as mathematics."""
    return text.replace("$", r"\$")


@contextmanager
def figure_at(path: Path, size_in: tuple[float, float]) -> Iterator["Figure"]:
    """A figure that is saved to `path` at the end of the block."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise UnavailableError("figures need Matplotlib: pip install 'roadwave[plots]'") from None
    figure = Figure(figsize=size_in, layout="constrained")
    yield figure
    with whole_file(path) as unfinished:
        try:
            figure.savefig(unfinished, format=path.suffix[1:].lower() or "png", dpi=150)
        except ValueError as error:
            raise InvalidArgumentError(f"{path}: {error}") from None


@contextmanager
def panels(path: Path, count: int, size_in: tuple[float, float]) -> Iterator[list["Axes"]]:
    """A row of axes that share their y."""
    with figure_at(path, size_in) as figure:
        yield list(figure.subplots(1, count, sharey=True, squeeze=False)[0])
