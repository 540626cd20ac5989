"""The patterns of a run's antennas, and their gains on each link."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.base.errors import InvalidArgumentError
from roadwave.compiled.kernels import entry, kernel
from roadwave.files.xml import read_elements
from roadwave.scene.pairs import Pairs
from roadwave.settings.antennas import Antenna

_STEPS_A_TURN = 3600


def tabulate_gains(antennas: Sequence[Antenna], usual_dbi: float) -> Floats:
    """For the default antenna and then each other, the gain at equal steps of a turn, clockwise from straight ahead."""
    angles_deg = np.linspace(0, 360, _STEPS_A_TURN + 1)
    gains_dbi = np.full((len(antennas) + 1, len(angles_deg)), usual_dbi)
    for row, antenna in zip(gains_dbi[1:], antennas, strict=True):
        pattern = (
            _read_veins(Path(antenna.pattern_file), antenna.pattern_id) if antenna.pattern_file else antenna.pattern
        )
        if pattern:
            given_deg, given_db = np.array(pattern).T
            row[:] = np.interp(angles_deg - antenna.rotation_deg, given_deg, given_db, period=360) + (
                antenna.gain_dbi or 0
            )
        elif antenna.gain_dbi is not None:
            row[:] = antenna.gain_dbi
    return gains_dbi


def tabulate_elevations(antennas: Sequence[Antenna]) -> Floats:
    """Likewise, what is added at equal steps from straight down to straight up. It has no rows if nothing ever is."""
    angles_deg = np.linspace(-90, 90, _STEPS_A_TURN // 2 + 1)
    gains_db = np.zeros((len(antennas) + 1, len(angles_deg)))
    for row, antenna in zip(gains_db[1:], antennas, strict=True):
        if antenna.elevation_pattern:
            row[:] = np.interp(angles_deg + antenna.tilt_deg, *np.array(sorted(antenna.elevation_pattern)).T)
    return gains_db if gains_db.any() else gains_db[:0]


def _read_veins(path: Path, wanted: str | None) -> list[list[float]]:
    """A SampledAntenna1D of Veins' antenna.xml. Its samples run clockwise on the map, since Veins' y points south."""
    found: dict[str, dict[str, str]] = {}
    parameters: dict[str, str] = {}
    for tag, attributes, _, _ in read_elements(path):
        if tag == "Antenna":
            parameters = found[attributes.get("id", "")] = {}
        elif tag == "parameter":
            parameters[attributes.get("name", "")] = attributes.get("value", "")
    if wanted is None and len(found) == 1:
        (wanted,) = found
    if wanted is None or wanted not in found:
        raise InvalidArgumentError(
            f"{path}: set pattern_id to one of its antennas: {', '.join(found) or 'it has none'}"
        )
    if drawn := sorted(found[wanted].keys() - {"samples"}):
        raise InvalidArgumentError(f"{path}, antenna {wanted!r}: only `samples` is supported, not `{drawn[0]}`")
    try:
        samples_db = [float(word) for word in found[wanted].get("samples", "").split()]
    except ValueError:
        samples_db = []
    if not samples_db or not all(abs(sample_db) <= 500 for sample_db in samples_db):
        raise InvalidArgumentError(f"{path}, antenna {wanted!r}: its `samples` must be gains in dBi, between spaces")
    return [[360 * i / len(samples_db), sample_db] for i, sample_db in enumerate(samples_db)]


@kernel
def _look_up(row: Floats, turns: float) -> float:
    place = turns * _STEPS_A_TURN
    step = min(int(place), len(row) - 2)
    return float(row[step] + (row[step + 1] - row[step]) * (place - step))


@kernel
def _gain_dbi(gains_dbi: Floats, body: Any, other: Any) -> float:
    x, y = other.antenna_x - body.antenna_x, other.antenna_y - body.antenna_y
    turns = math.atan2(x * body.ahead_y - y * body.ahead_x, x * body.ahead_x + y * body.ahead_y + 0.0) / math.tau
    return _look_up(gains_dbi[body.antenna], turns + (turns < 0))


@kernel
def _elevation_gain_db(gains_db: Floats, body: Any, other: Any) -> float:
    """The elevation is from the plane of the antenna's road, since a vehicle leans with that."""
    x, y, z = other.antenna_x - body.antenna_x, other.antenna_y - body.antenna_y, other.antenna_z_m - body.antenna_z_m
    ahead_m, left_m = x * body.ahead_x + y * body.ahead_y, y * body.ahead_x - x * body.ahead_y
    level_m = math.sqrt((ahead_m + body.grade * z) ** 2 + left_m * left_m * (1 + body.grade * body.grade))
    return _look_up(gains_db[body.antenna], math.atan2(z - body.grade * ahead_m, level_m) / math.tau + 0.25)


@entry
def add_gains(gains_dbi: Floats, elevations_db: Floats, bodies: Records, pairs: Pairs, links: Records) -> None:
    """Choice: the gain is that towards the other antenna, for reflected rays too."""
    for i in range(len(links)):
        link, a, b = links[i], bodies[pairs.first[i]], bodies[pairs.second[i]]
        if len(gains_dbi) == 1:
            link.antenna_gains_db = 2 * gains_dbi[0, 0]
        else:
            link.antenna_gains_db = _gain_dbi(gains_dbi, a, b) + _gain_dbi(gains_dbi, b, a)
        if len(elevations_db):
            link.antenna_gains_db += _elevation_gain_db(elevations_db, a, b) + _elevation_gain_db(elevations_db, b, a)
        link.gain_db += link.antenna_gains_db
        link.reverse_gain_db += link.antenna_gains_db
