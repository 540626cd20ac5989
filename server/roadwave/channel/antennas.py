"""The antennas that the settings describe, and their gains on each link."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.channel.veins_antennas import read_veins_pattern
from roadwave.compiled.kernels import entry
from roadwave.compiled.workers import Workers
from roadwave.models.antenna_patterns import (
    STEPS_PER_TURN,
    AntennaPatterns,
    antenna_offset_m,
    azimuth_gain_dbi,
    elevation_gain_db,
)
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene
from roadwave.settings.antennas import Antenna
from roadwave.settings.schema import CommonSettings

_MIN_LINKS_A_SLICE = 16384


class Antennas(NamedTuple):
    """The antennas of a simulation. They are the same on every carrier."""

    mounting: AntennaMounting
    """Which antenna each node has, and where."""
    patterns: AntennaPatterns


def make_antennas(settings: CommonSettings) -> Antennas:
    rules = [antenna.rule() for antenna in settings.antennas]
    mounting = AntennaMounting(settings.antenna_above_roof_m, settings.person_antenna_height_m, rules)
    azimuth_gains_dbi = _tabulate_azimuth_gains(settings.antennas, settings.antenna_gain_dbi)
    return Antennas(mounting, AntennaPatterns(azimuth_gains_dbi, _tabulate_elevation_gains(settings.antennas)))


def has_any_gain(patterns: AntennaPatterns) -> bool:
    return bool(patterns.gains_dbi.any() or len(patterns.elevations_db))


def max_gain_db(patterns: AntennaPatterns) -> float:
    """No antenna has a greater gain, in any direction."""
    return float(patterns.gains_dbi.max() + patterns.elevations_db.max(initial=0.0))


def add_antenna_gains(patterns: AntennaPatterns, scene: Scene, pairs: Pairs, links: Records, workers: Workers) -> None:
    """Sets each link's `antenna_gains_db`, and adds that to the link's two mean gains."""

    def add_some(part: slice) -> None:
        _add_gains(patterns, scene.traffic.node_boxes, Pairs(pairs.first[part], pairs.second[part]), links[part])

    workers.map_slices(add_some, len(links), _MIN_LINKS_A_SLICE)


def _tabulate_azimuth_gains(antennas: Sequence[Antenna], default_gain_dbi: float) -> Floats:
    """Row 0 is for the default antenna."""
    angles_deg = np.linspace(0, 360, STEPS_PER_TURN + 1)
    gains_dbi = np.full((len(antennas) + 1, len(angles_deg)), default_gain_dbi)
    for row, antenna in zip(gains_dbi[1:], antennas, strict=True):
        pattern = antenna.pattern
        if antenna.pattern_file:
            pattern = read_veins_pattern(Path(antenna.pattern_file), antenna.pattern_id)
        if pattern:
            given_deg, given_db = np.array(pattern).T
            pattern_db = np.interp(angles_deg - (antenna.rotation_deg or 0), given_deg, given_db, period=360)
            row[:] = pattern_db + (antenna.gain_dbi or 0)
        elif antenna.gain_dbi is not None:
            row[:] = antenna.gain_dbi
    return gains_dbi


def _tabulate_elevation_gains(antennas: Sequence[Antenna]) -> Floats:
    """The table has no rows if no antenna has an elevation pattern."""
    angles_deg = np.linspace(-90, 90, STEPS_PER_TURN // 2 + 1)
    gains_db = np.zeros((len(antennas) + 1, len(angles_deg)))
    for row, antenna in zip(gains_db[1:], antennas, strict=True):
        if antenna.elevation_pattern:
            given_deg, given_db = np.array(sorted(antenna.elevation_pattern)).T
            row[:] = np.interp(angles_deg + antenna.tilt_deg, given_deg, given_db)
    return gains_db if gains_db.any() else gains_db[:0]


@entry
def _add_gains(patterns: AntennaPatterns, node_boxes: Records, pairs: Pairs, links: Records) -> None:
    """Choice: an antenna's gain is its gain towards the other antenna, for reflected rays too."""
    for i in range(len(links)):
        link = links[i]
        first, second = node_boxes[pairs.first[i]], node_boxes[pairs.second[i]]
        x, y, z = antenna_offset_m(first, second)
        back_x, back_y, back_z = antenna_offset_m(second, first)
        if len(patterns.gains_dbi) == 1:
            link.antenna_gains_db = 2 * patterns.gains_dbi[0, 0]
        else:
            first_dbi = azimuth_gain_dbi(patterns, first, x, y)
            second_dbi = azimuth_gain_dbi(patterns, second, back_x, back_y)
            link.antenna_gains_db = first_dbi + second_dbi
        first_db = elevation_gain_db(patterns, first, x, y, z)
        second_db = elevation_gain_db(patterns, second, back_x, back_y, back_z)
        link.antenna_gains_db += first_db + second_db
        link.gain_db += link.antenna_gains_db
        link.reverse_gain_db += link.antenna_gains_db
