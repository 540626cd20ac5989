"""The real scenarios and reference results, which are read in place from ../shared/data or $ROADWAVE_DATA."""

import csv
import os
from pathlib import Path

DATA = Path(os.environ.get("ROADWAVE_DATA") or Path(__file__).parents[2] / "shared" / "data")


def read_rows(name):
    """The rows of a CSV file under DATA, each as a dictionary of strings."""
    with (DATA / name).open(newline="") as file:
        return list(csv.DictReader(file))
