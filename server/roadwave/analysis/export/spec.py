"""What an export is asked to write."""

from pathlib import Path
from typing import NamedTuple


class LinkSelection(NamedTuple):
    """Which links are exported, and with which columns."""

    max_distance_m: float
    """Longer links are left out."""
    spreads: bool
    """Whether to add the delay spread, the K-factor and the Doppler spread."""


class ExportSpec(NamedTuple):
    """One export."""

    path: Path
    """The file to write. Its suffix chooses the format."""
    begin_s: float | None
    """The time of the first tick, or None for the scenario's begin."""
    end_s: float | None
    """The time of the last tick, which is included, or None for the scenario's end."""
    selection: LinkSelection
    scheduler: str | None = None
    """The address of a Dask scheduler, or None to compute the links in this process."""
