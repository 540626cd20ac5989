"""Reads an antenna pattern in the MSI format of the planning tool Planet, which most vendors offer.

A header of keywords is followed by two cuts. Each line of a cut has an angle and an attenuation in dB below the
header's GAIN. The horizontal cut runs clockwise as seen from above. The vertical cut has 0° at the front horizon, 90°
straight down and 270° straight up, and already has the antenna's electrical tilt.
"""

import logging
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.antennas.pattern import DIPOLE_GAIN_DBI, MAX_GAIN_DB, Pattern, gaps_deg
from roadwave.io.files.text import read_text

log = logging.getLogger(__name__)

_UNSIGNED = r"(?:\d+[.,]?\d*|[.,]\d+)(?:E[-+]?\d+)?"
_NUMBER = rf"[-+]?{_UNSIGNED}"
# The lines are in upper case when these patterns are applied.
_SAMPLE = re.compile(rf"({_NUMBER})(?:\s*;\s*|,?\s+|,)({_NUMBER})[\s,;]*")
_CUT_TITLE = re.compile(r"(HORIZONTAL|VERTICAL)[\s:=,;]*(\d*)[\s,;]*")
_KEYWORD_AND_VALUE = re.compile(r"([A-Z_]+)[\s:=,;]*(.*?)[\s,;]*")
_GAIN = re.compile(rf"[(\[]?(?P<unit_before>DB[ID])?[)\]]?[\s:=]*(?P<value>{_NUMBER})\s*[(\[]?(?P<unit>DB[ID])?[)\]]?")
_COMMENT = re.compile(r"(#|//|!).*")

# Rounding and ripple may lift a few samples this far above the stated gain.
_MAX_EXCESS_GAIN_DB = 0.5
_HALF_POWER_DB = 3.0
# The main beam of an antenna on a mast lies within this angle of the horizon.
_MAX_BEAM_ELEVATION_DEG = 45.0
# The peak of a wider beam says little about the antenna's tilt.
_MAX_TILTED_BEAMWIDTH_DEG = 30.0
# A measured beam may peak this far from its nominal tilt.
_TILT_TOLERANCE_DEG = 2.0
# A smaller frequency without a unit is in GHz, since no vendor offers such a file for the short waves.
_MIN_FREQUENCY_MHZ = 25.0


class _Cut(NamedTuple):
    angles_deg: Floats
    attenuations_db: Floats

    def at(self, angles_deg: Floats | float) -> Floats:
        return np.asarray(np.interp(angles_deg, self.angles_deg, self.attenuations_db, period=360))


class _Section(NamedTuple):
    """The lines of one cut."""

    stated_count: int
    samples: list[tuple[float, float]]


def has_msi_cut(path: Path) -> bool:
    return any(_CUT_TITLE.fullmatch(line) for line in _read_lines(path))


def read_msi_pattern(path: Path) -> Pattern:
    header, sections = _split_into_sections(path)
    horizontal = _make_cut(path, sections, "HORIZONTAL")
    vertical = _make_cut(path, sections, "VERTICAL")
    _warn_if_beam_is_not_ahead(path, vertical)
    peak_gain_dbi = _read_gain_dbi(path, header)
    gain_dbi = peak_gain_dbi or 0.0

    # These steps are as fine as those of the channel's tables.
    elevations_deg = np.linspace(-90, 90, 1801)
    front_db = vertical.at(-elevations_deg)
    elevation_gains_db = _attenuation_in_both_cuts_db(horizontal, front_db) - front_db
    return Pattern(
        azimuth_cut=np.column_stack([horizontal.angles_deg, gain_dbi - horizontal.attenuations_db]).tolist(),
        elevation_cut=np.column_stack([elevations_deg, elevation_gains_db]).tolist(),
        min_gain_dbi=gain_dbi - float(max(horizontal.attenuations_db.max(), vertical.attenuations_db.max())),
        tilt_deg=_electrical_tilt_deg(header, elevations_deg, front_db),
        is_normalised=peak_gain_dbi is None,
        peak_gain_dbi=peak_gain_dbi,
        frequencies_hz=_read_frequencies_hz(header),
    )


def _read_lines(path: Path) -> list[str]:
    """The lines in upper case, without comments, quotes and the end-of-file mark of DOS."""
    text = read_text(path).upper().replace("−", "-").replace('"', "").replace("\x1a", "")
    return [_COMMENT.sub("", line).strip() for line in text.split("\n")]


def _split_into_sections(path: Path) -> tuple[dict[str, str], dict[str, _Section]]:
    """Returns the header's values by their keywords, and the cuts by their titles."""
    header: dict[str, str] = {}
    sections: dict[str, _Section] = {}
    section = None
    for number, line in enumerate(_read_lines(path), start=1):
        if title := _CUT_TITLE.fullmatch(line):
            if title[1] in sections:
                raise InvalidArgumentError(
                    f"{path}, line {number}: it has a second {title[1]} cut. Keep one pattern in each file"
                )
            section = _Section(int(title[2] or 0), [])
            sections[title[1]] = section
        elif entry := _KEYWORD_AND_VALUE.fullmatch(line):
            header.setdefault(entry[1], entry[2])
        elif section and line.strip(",;"):
            section.samples.append(_parse_sample(line, f"{path}, line {number}"))
    return header, sections


def _parse_sample(line: str, place: str) -> tuple[float, float]:
    sample = _SAMPLE.fullmatch(line)
    if not sample or abs(_to_float(sample[1])) > 360 or abs(_to_float(sample[2])) > MAX_GAIN_DB:
        raise InvalidArgumentError(f"{place}: it is {line[:40]!r}; it must be an angle and an attenuation in dB")
    return _to_float(sample[1]), _to_float(sample[2])


def _to_float(number: str) -> float:
    return float(number.replace(",", "."))


def _make_cut(path: Path, sections: dict[str, _Section], title: str) -> _Cut:
    if title not in sections or not sections[title].samples:
        raise InvalidArgumentError(
            f"{path}: it has no {title} cut. Is the file cut short? A single cut can be given as CSV"
        )
    stated_count, samples = sections[title]
    angles_deg, values_db = np.array(samples).T
    # Some files state 360 samples whatever their step is.
    gaps = gaps_deg(angles_deg)
    if len(samples) < stated_count and (len(gaps) == 1 or gaps.max() > 1.5 * gaps.min()):
        raise InvalidArgumentError(
            f"{path}: its {title} cut has {len(samples)} of its {stated_count} lines. Is the file cut short?"
        )
    if values_db.min() >= -_MAX_EXCESS_GAIN_DB:
        return _Cut(angles_deg, values_db)
    # Some vendors write relative gains in place of attenuations.
    if values_db.max() <= _MAX_EXCESS_GAIN_DB:
        return _Cut(angles_deg, -values_db)
    raise InvalidArgumentError(
        f"{path}: its {title} cut runs from {values_db.min():g} to {values_db.max():g} dB. "
        "An MSI file has attenuations below its GAIN. Give gains in dBi as CSV"
    )


def _warn_if_beam_is_not_ahead(path: Path, vertical: _Cut) -> None:
    ahead_db = vertical.at(np.arange(-_MAX_BEAM_ELEVATION_DEG, _MAX_BEAM_ELEVATION_DEG + 1)).min()
    peak = vertical.attenuations_db.argmin()
    if ahead_db > vertical.attenuations_db[peak] + _HALF_POWER_DB:
        log.warning(
            f"{path}: its vertical cut peaks at {vertical.angles_deg[peak]:g}°. Check that 0° is the front horizon "
            "and 90° is straight down, as MSI has them. The back half of the cut, from 90° to 270°, is not used."
        )


def _attenuation_in_both_cuts_db(horizontal: _Cut, front_db: Floats) -> float:
    """The attenuation that the sum of the two cuts would count twice.

    Most vendors let each cut peak at 0 dB, and the result is then 0. Others measure both cuts against the antenna's
    peak, so that both have the loss at the front horizon, where they cross. The sum never exceeds the stated gain.
    """
    at_horizon_db = front_db[len(front_db) // 2]
    at_peaks_db = horizontal.attenuations_db.min() + front_db.min()
    return float(min(horizontal.at(0.0), at_horizon_db, at_peaks_db))


def _read_gain_dbi(path: Path, header: dict[str, str]) -> float | None:
    """A gain without a unit is in dBd."""
    if not header.get("GAIN"):
        return None
    gain = _GAIN.fullmatch(header["GAIN"])
    if not gain or abs(_to_float(gain["value"])) > MAX_GAIN_DB:
        raise InvalidArgumentError(f"{path}: its GAIN is {header['GAIN'][:40]!r}; it must be a number, and dBd or dBi")
    unit = gain["unit_before"] or gain["unit"] or header.get("GAIN_UNIT") or header.get("GAIN_UNITS")
    is_dbi = unit == "DBI"
    return _to_float(gain["value"]) + (0.0 if is_dbi else DIPOLE_GAIN_DBI)


def _electrical_tilt_deg(header: dict[str, str], elevations_deg: Floats, front_db: Floats) -> float:
    """Many headers state no tilt, and their signs differ. So the peak of a narrow beam decides, if the two disagree."""
    stated = re.search(_UNSIGNED, header.get("ELECTRICAL_TILT") or header.get("TILT", ""))
    stated_deg = _to_float(stated[0]) if stated else 0.0
    beamwidth_deg = np.ptp(elevations_deg[front_db <= front_db.min() + _HALF_POWER_DB])
    if beamwidth_deg > _MAX_TILTED_BEAMWIDTH_DEG:
        return stated_deg
    peak_deg = -float(elevations_deg[front_db == front_db.min()].mean())
    if stated and abs(peak_deg - stated_deg) <= _TILT_TOLERANCE_DEG:
        return stated_deg
    return round(peak_deg, 1) + 0.0


def _read_frequencies_hz(header: dict[str, str]) -> list[float]:
    text = header.get("FREQUENCY", "")
    values = [value for value in map(_to_float, re.findall(_UNSIGNED, text)) if value > 0]
    if not values:
        return []
    if unit := re.search(r"([GMK]?)HZ", text):
        factor = {"G": 1e9, "M": 1e6, "K": 1e3, "": 1.0}[unit[1]]
    else:
        factor = 1e6 if max(values) >= _MIN_FREQUENCY_MHZ else 1e9
    return [value * factor for value in values]
