"""Makes a Matplotlib figure and saves it to a file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from roadwave.base.errors import InvalidArgumentError, UnavailableError
from roadwave.io.files.output import whole_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 150


@contextmanager
def saved_figure(path: Path, size_inches: tuple[float, float] | None = None) -> Iterator["Figure"]:
    """Give an empty figure, and save it at the end of the block. The suffix of `path` chooses the format."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise UnavailableError("figures need Matplotlib: pip install 'roadwave[plots]'") from None
    from roadwave.analysis.figures.fonts import add_fallback_fonts

    figure = Figure(figsize=size_inches, layout="constrained")
    yield figure
    file_format = path.suffix.removeprefix(".").lower() or "png"
    add_fallback_fonts(figure)
    with whole_file(path) as unfinished, warnings.catch_warnings():
        # `add_fallback_fonts` has already warned of these characters.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        try:
            figure.savefig(unfinished, format=file_format, dpi=_DOTS_PER_INCH)
        except ValueError as error:
            raise InvalidArgumentError(f"{path}: {error}") from None


@contextmanager
def saved_panels(path: Path, panel_count: int, size_inches: tuple[float, float]) -> Iterator[list["Axes"]]:
    """Give a row of panels that share their y axis, and save the figure at the end of the block."""
    with saved_figure(path, size_inches) as figure:
        yield list(figure.subplots(1, panel_count, sharey=True, squeeze=False)[0])
