"""The patterns of a run's antennas, and their gains on each link."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.base.errors import InvalidArgumentError
from roadwave.compiled.kernels import entry
from roadwave.io.files.xml import read_elements
from roadwave.scene.antenna_patterns import (
    STEPS_A_TURN,
    AntennaPatterns,
    antenna_offset_m,
    azimuth_gain_dbi,
    elevation_gain_db,
)
from roadwave.scene.pairs import Pairs
from roadwave.settings.antennas import Antenna


def tabulate_patterns(antennas: Sequence[Antenna], default_dbi: float) -> AntennaPatterns:
    return AntennaPatterns(_tabulate_gains(antennas, default_dbi), _tabulate_elevations(antennas))


def _tabulate_gains(antennas: Sequence[Antenna], default_dbi: float) -> Floats:
    angles_deg = np.linspace(0, 360, STEPS_A_TURN + 1)
    gains_dbi = np.full((len(antennas) + 1, len(angles_deg)), default_dbi)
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


def _tabulate_elevations(antennas: Sequence[Antenna]) -> Floats:
    angles_deg = np.linspace(-90, 90, STEPS_A_TURN // 2 + 1)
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


@entry
def add_gains(patterns: AntennaPatterns, node_boxes: Records, pairs: Pairs, links: Records) -> None:
    """Choice: the gain is that towards the other antenna, for reflected rays too."""
    for i in range(len(links)):
        link, a, b = links[i], node_boxes[pairs.first[i]], node_boxes[pairs.second[i]]
        (x, y, z), (back_x, back_y, back_z) = antenna_offset_m(a, b), antenna_offset_m(b, a)
        if len(patterns.gains_dbi) == 1:
            link.antenna_gains_db = 2 * patterns.gains_dbi[0, 0]
        else:
            link.antenna_gains_db = azimuth_gain_dbi(patterns, a, x, y) + azimuth_gain_dbi(patterns, b, back_x, back_y)
        link.antenna_gains_db += elevation_gain_db(patterns, a, x, y, z) + elevation_gain_db(
            patterns, b, back_x, back_y, back_z
        )
        link.gain_db += link.antenna_gains_db
        link.reverse_gain_db += link.antenna_gains_db
