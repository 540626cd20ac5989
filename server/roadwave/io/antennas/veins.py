"""Reads antenna patterns from the `antenna.xml` of Veins."""

from pathlib import Path

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.antennas.pattern import MAX_GAIN_DB
from roadwave.io.files.xml import read_elements


def read_veins_pattern(path: Path, antenna_id: str | None) -> list[list[float]]:
    """A SampledAntenna1D, as pairs of an angle in degrees and a gain in dBi.

    The samples run clockwise on the map, since the y axis of Veins points south.
    """
    antennas = _read_antennas(path)
    if antenna_id is None and len(antennas) == 1:
        (antenna_id,) = antennas
    if antenna_id is None or antenna_id not in antennas:
        known = ", ".join(antennas) or "it has none"
        raise InvalidArgumentError(f"{path}: set pattern_id to one of its antennas: {known}")
    samples_db = _read_samples_db(antennas[antenna_id], f"{path}, antenna {antenna_id!r}")
    return [[360 * i / len(samples_db), sample_db] for i, sample_db in enumerate(samples_db)]


def _read_antennas(path: Path) -> dict[str, dict[str, str]]:
    """The parameters of each antenna, by its id."""
    antennas: dict[str, dict[str, str]] = {}
    parameters: dict[str, str] = {}
    for tag, attributes, _, _ in read_elements(path):
        if tag == "Antenna":
            parameters = {}
            antennas[attributes.get("id", "")] = parameters
        elif tag == "parameter":
            parameters[attributes.get("name", "")] = attributes.get("value", "")
    return antennas


def _read_samples_db(parameters: dict[str, str], place: str) -> list[float]:
    unsupported = sorted(parameters.keys() - {"samples"})
    if unsupported:
        raise InvalidArgumentError(f"{place}: only `samples` is supported, not `{unsupported[0]}`")
    try:
        samples_db = [float(word) for word in parameters.get("samples", "").split()]
    except ValueError:
        samples_db = []
    if not samples_db or not all(abs(sample_db) <= MAX_GAIN_DB for sample_db in samples_db):
        raise InvalidArgumentError(f"{place}: its `samples` must be gains in dBi, between spaces")
    return samples_db
