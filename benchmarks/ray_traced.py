"""Links that a ray tracer computed, and how well other gains agree with them."""

from typing import NamedTuple

import numpy as np

from benchmarks.data import read_rows

HEARD_DB = -115.0  # -92 dBm at 23 dBm


class Agreement(NamedTuple):
    """A figure is NaN if the scene has no links of its kind."""

    heard_alike: float  # the share of blocked links on the same side of HEARD_DB as in the reference
    within_3_db: float  # the share of those blocked links that are heard in the reference
    clear_rms_db: float

    def __str__(self):
        return (
            f"blocked links {self.heard_alike:.0%} heard alike, {self.within_3_db:.0%} within 3 dB; "
            f"clear links {self.clear_rms_db:.2f} dB RMS"
        )


def read_links(scene):
    """The columns of a scene's links.csv, and the antennas as `tx_m` and `rx_m`. A blank is NaN."""
    rows = read_rows(f"ray-traced/{scene}/links.csv")
    links = {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0] if name != "class"}
    links["class"] = np.array([row["class"] for row in rows])
    for end in ("tx", "rx"):
        links[f"{end}_m"] = np.column_stack([links[f"{end}_{axis}"] for axis in "xyz"])
    return links


def agreement(gain_db, links):
    """Compare a gain for each link with the summed power of the ray tracer's paths to depth 5."""
    gain_db, reference_db = np.asarray(gain_db), links["gain_depth5_db"]
    blocked, heard = links["los"] == 0, reference_db > HEARD_DB
    return Agreement(
        _mean(((gain_db > HEARD_DB) == heard)[blocked]),
        _mean(np.abs(gain_db[blocked & heard] - reference_db[blocked & heard]) <= 3),
        _mean((gain_db[~blocked] - reference_db[~blocked]) ** 2) ** 0.5,
    )


def _mean(values):
    return float(values.mean()) if len(values) else np.nan
