"""What the figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from roadwave.errors import InvalidArgumentError, UnavailableError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#000000", "#56B4E9")


@contextmanager
def panels(path: Path, count: int, size_in: tuple[float, float]) -> Iterator[list["Axes"]]:
    """A row of axes that share their y, saved to `path` at the end of the block."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise UnavailableError("figures need Matplotlib: pip install 'roadwave[plots]'") from None
    figure = Figure(figsize=size_in, layout="constrained")
    yield list(figure.subplots(1, count, sharey=True, squeeze=False)[0])
    try:
        figure.savefig(path, dpi=130)
    except (OSError, ValueError) as error:
        raise InvalidArgumentError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
