"""Turns the antennas of the settings, and the aims of the stations, into the tables that kernels read."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.antennas.pattern import Pattern
from roadwave.io.antennas.reading import read_pattern_file
from roadwave.models.antenna_patterns import ANTENNA, STEPS_PER_TURN, AntennaPatterns
from roadwave.scene.antennas import AntennaMounting
from roadwave.settings.antennas import Antenna
from roadwave.settings.schema import CommonSettings, Station

log = logging.getLogger(__name__)

# A pattern holds for carriers within this factor of its own frequency.
_MAX_FREQUENCY_RATIO = 1.2
# Two angles that differ by no more than this are taken to mean the same direction.
_MAX_UNREPORTED_DEG = 1.0


class _Row(NamedTuple):
    """One row of the tables of gains: a pattern with a gain added, turned clockwise and tilted down."""

    pattern: Pattern
    added_gain_db: float = 0.0
    rotation_deg: float = 0.0
    tilt_deg: float = 0.0

    @property
    def min_gain_dbi(self) -> float:
        return self.pattern.min_gain_dbi + self.added_gain_db


class _Aim(NamedTuple):
    """How a station turns and tilts the pattern of its rule."""

    rule_number: int
    rotation_deg: float
    tilt_deg: float
    mechanical_tilt_deg: float


def tabulate_antennas(settings: CommonSettings, mounting: AntennaMounting) -> tuple[AntennaPatterns, dict[str, int]]:
    """Returns the tables, and the number of the antenna of each station that has its own azimuth or tilt.

    Antenna 0 is the default, and antenna n is that of rule n. The antennas of the aimed stations follow.
    """
    rows = [_Row(Pattern(azimuth_cut=[[0.0, settings.antenna_gain_dbi]]))]
    for antenna in settings.antennas:
        pattern = _pattern_of(antenna, settings)
        rows.append(_Row(pattern, antenna.gain_dbi or 0.0, antenna.rotation_deg or 0.0, antenna.tilt_deg))
    is_main = [True, *(antenna.name is None for antenna in settings.antennas)]
    records = [(index, 0.0, 0.0, 0.0, row.min_gain_dbi, is_main[index]) for index, row in enumerate(rows)]

    # Aimed stations share a row that is neither turned nor tilted, since a row for each would take much memory.
    plain_rows: dict[int, int] = {}
    antennas_of_stations: dict[str, int] = {}
    for aim, station_ids in _group_by_aim(settings, mounting, rows).items():
        row = rows[aim.rule_number]
        if aim.rule_number not in plain_rows:
            plain_rows[aim.rule_number] = len(rows)
            rows.append(row._replace(rotation_deg=0.0, tilt_deg=0.0))
        antennas_of_stations.update(dict.fromkeys(station_ids, len(records)))
        angles_deg = aim.rotation_deg, aim.tilt_deg, aim.mechanical_tilt_deg
        records.append((plain_rows[aim.rule_number], *angles_deg, row.min_gain_dbi, True))

    patterns = AntennaPatterns(_azimuth_gains_dbi(rows), _elevation_gains_db(rows), np.array(records, ANTENNA))
    return patterns, antennas_of_stations


def _pattern_of(antenna: Antenna, settings: CommonSettings) -> Pattern:
    """The antenna's pattern, without its `gain_dbi`."""
    pattern = Pattern(azimuth_cut=antenna.pattern)
    if antenna.pattern_file:
        pattern = read_pattern_file(Path(antenna.pattern_file), antenna.pattern_id)
        _check_file(antenna, pattern, settings.frequency_hz)
    if antenna.elevation_pattern:
        pattern = pattern._replace(elevation_cut=antenna.elevation_pattern)
    if not pattern.azimuth_cut:
        gain_dbi = settings.antenna_gain_dbi if antenna.gain_dbi is None else 0.0
        pattern = pattern._replace(azimuth_cut=[[0.0, gain_dbi]])
    return pattern


def _check_file(antenna: Antenna, pattern: Pattern, carrier_hz: float) -> None:
    """Refuses or reports a pattern file that does not fit the antenna's other settings."""
    path = antenna.pattern_file
    if pattern.elevation_cut and antenna.elevation_pattern:
        raise InvalidArgumentError(f"{path}: it has a vertical cut. Leave out the antenna's `elevation_pattern`")
    if antenna.tilt_deg and not (pattern.elevation_cut or antenna.elevation_pattern):
        raise InvalidArgumentError(f"{path}: it has no vertical cut, so `tilt_deg` needs an `elevation_pattern`")
    if pattern.is_normalised and antenna.gain_dbi is None:
        log.warning(f"{path}: it states no peak gain, so the peak is taken as 0 dBi. Give the antenna's `gain_dbi`.")
    if pattern.peak_gain_dbi and antenna.gain_dbi and antenna.gain_dbi > 0:
        log.warning(
            f"{path}: `gain_dbi` is added to the file's own {pattern.peak_gain_dbi:g} dBi, which makes "
            f"{pattern.peak_gain_dbi + antenna.gain_dbi:g} dBi. For the file's gain, leave out `gain_dbi`."
        )
    if pattern.frequencies_hz:
        nearest_hz = min(max(carrier_hz, min(pattern.frequencies_hz)), max(pattern.frequencies_hz))
        if max(nearest_hz / carrier_hz, carrier_hz / nearest_hz) > _MAX_FREQUENCY_RATIO:
            log.warning(
                f"{path}: the pattern is for {nearest_hz / 1e6:g} MHz, but the carrier is at {carrier_hz / 1e6:g} MHz. "
                "Set `frequency_hz`, or give the file for that band."
            )


def _group_by_aim(settings: CommonSettings, mounting: AntennaMounting, rows: list[_Row]) -> dict[_Aim, list[str]]:
    """The ids of the stations with each aim. Each doubt about the aims is reported once."""
    ids_by_aim = defaultdict(list)
    ids_by_doubt = defaultdict(list)
    for station in settings.stations:
        if (station.azimuth_deg, station.tilt_deg, station.mechanical_tilt_deg) == (None, None, None):
            continue
        rule_number = mounting.rule_number_of_station(station.id)
        row = rows[rule_number]
        has_array = rule_number > 0 and settings.antennas[rule_number - 1].array is not None
        for doubt in _doubts_about_aim(station, row, has_array):
            ids_by_doubt[doubt].append(station.id)
        if rule_number > 0:
            ids_by_aim[_aim_of(station, rule_number, row)].append(station.id)
    for doubt, ids in ids_by_doubt.items():
        others = f" and {len(ids) - 1:,} more" if len(ids) > 1 else ""
        log.warning(f"Station {ids[0]!r}{others}: {doubt}.")
    return ids_by_aim


def _aim_of(station: Station, rule_number: int, row: _Row) -> _Aim:
    """The station's own values go before those of its rule. The azimuth itself is the station's heading."""
    return _Aim(
        rule_number,
        rotation_deg=row.rotation_deg if station.azimuth_deg is None else 0.0,
        tilt_deg=row.tilt_deg if station.tilt_deg is None else station.tilt_deg - row.pattern.tilt_deg,
        mechanical_tilt_deg=station.mechanical_tilt_deg or 0.0,
    )


def _doubts_about_aim(station: Station, row: _Row, has_array: bool) -> list[str]:
    pattern = row.pattern
    is_directional = len({gain_db for _, gain_db in pattern.azimuth_cut}) > 1
    doubts = []
    if station.azimuth_deg and not (is_directional or pattern.elevation_cut or has_array):
        doubts.append(
            "the azimuth has no effect on packets, since the antenna has no pattern. It only turns an array that you "
            "give to channel_matrix. Give a pattern under [[antennas]]"
        )
    if station.azimuth_deg is not None and row.rotation_deg and _differ(station.azimuth_deg, row.rotation_deg):
        doubts.append("the station's azimuth takes the place of its antenna's `rotation_deg`")
    if has_array and station.tilt_deg and not pattern.elevation_cut:
        doubts.append("an electrical tilt does not act on an array. Steer the beam, or give a `mechanical_tilt_deg`")
    elif (station.tilt_deg or station.mechanical_tilt_deg) and not (pattern.elevation_cut or has_array):
        doubts.append(
            "the antenna has no vertical pattern to tilt. Give an `elevation_pattern` or an MSI file under [[antennas]]"
        )
    elif station.mechanical_tilt_deg and station.azimuth_deg is None and not row.rotation_deg:
        doubts.append("there is a mechanical tilt but no azimuth, so the antenna leans to the north. Give the azimuth")
    if station.tilt_deg is not None and row.tilt_deg and station.tilt_deg != row.tilt_deg:
        doubts.append("the station's tilt takes the place of its antenna's `tilt_deg`")
    if station.tilt_deg is not None and _differ(pattern.tilt_deg, 0) and _differ(station.tilt_deg, pattern.tilt_deg):
        doubts.append(
            f"the pattern file is for an electrical tilt of {pattern.tilt_deg:g}°, and its beam is shifted to the "
            "station's tilt. If that tilt is mechanical, and so adds to the file's, name it `mechanical_tilt_deg`"
        )
    return doubts


def _differ(first_deg: float, second_deg: float) -> bool:
    return abs(math.remainder(first_deg - second_deg, 360)) > _MAX_UNREPORTED_DEG


def _azimuth_gains_dbi(rows: Sequence[_Row]) -> Floats:
    angles_deg = np.linspace(0, 360, STEPS_PER_TURN + 1)
    gains_dbi = np.empty((len(rows), len(angles_deg)))
    for index, row in enumerate(rows):
        given_deg, given_dbi = np.array(row.pattern.azimuth_cut).T
        gains_dbi[index] = (
            np.interp(angles_deg - row.rotation_deg, given_deg, given_dbi, period=360) + row.added_gain_db
        )
    return gains_dbi


def _elevation_gains_db(rows: Sequence[_Row]) -> Floats:
    """The table has no rows if no antenna has an elevation pattern."""
    angles_deg = np.linspace(-90, 90, STEPS_PER_TURN // 2 + 1)
    gains_db = np.zeros((len(rows), len(angles_deg)))
    for index, row in enumerate(rows):
        if row.pattern.elevation_cut:
            given_deg, given_db = np.array(sorted(map(tuple, row.pattern.elevation_cut))).T
            gains_db[index] = np.interp(angles_deg + row.tilt_deg, given_deg, given_db)
    return gains_db if gains_db.any() else gains_db[:0]
