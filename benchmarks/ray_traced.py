"""Reads the links that a ray tracer has computed, and measures how well a model's gains agree with them."""

from typing import NamedTuple

import numpy as np

from benchmarks.data import read_rows

HEARD_DB = -115.0
"""A link is heard if its gain is higher. With 23 dBm sent, this is -92 dBm received."""


class Agreement(NamedTuple):
    """How a model agrees with the ray tracer. A field is NaN if the scene has no links of the kind that it counts."""

    heard_alike: float
    """Of the blocked links, the share that the model and the ray tracer put on the same side of HEARD_DB."""
    within_3_db: float
    """Of the blocked links that are heard by the ray tracer, the share whose gains agree within 3 dB."""
    clear_rms_db: float
    """The root-mean-square difference on links with a line of sight."""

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
    gain_db = np.asarray(gain_db)
    reference_db = links["gain_depth5_db"]
    blocked = links["los"] == 0
    heard = reference_db > HEARD_DB
    return Agreement(
        heard_alike=_mean(((gain_db > HEARD_DB) == heard)[blocked]),
        within_3_db=_mean(np.abs(gain_db[blocked & heard] - reference_db[blocked & heard]) <= 3),
        clear_rms_db=_mean((gain_db[~blocked] - reference_db[~blocked]) ** 2) ** 0.5,
    )


def _mean(values):
    return float(values.mean()) if len(values) else np.nan
