"""Reads a pattern file of any format. The file's content decides the format, and its name does not."""

from pathlib import Path

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.antennas.msi import has_msi_cut, read_msi_pattern
from roadwave.io.antennas.pattern import Pattern
from roadwave.io.antennas.table import read_pattern_table
from roadwave.io.antennas.veins import read_veins_pattern
from roadwave.io.files.detection import kind_of
from roadwave.io.files.kinds import Kind
from roadwave.io.files.purposes import Purpose, reading_as

_XML_KINDS = {Kind.VEINS_ANTENNAS, Kind.VEINS_OBSTACLES, Kind.OTHER_XML}


def read_pattern_file(path: Path, antenna_id: str | None = None) -> Pattern:
    """`antenna_id` chooses among the antennas of a Veins file."""
    with reading_as(path, Purpose.ANTENNA_PATTERN):
        if kind_of(path) in _XML_KINDS:
            return Pattern(azimuth_cut=read_veins_pattern(path, antenna_id))
        if antenna_id is not None:
            raise InvalidArgumentError(f"{path}: only Veins' antenna.xml has several antennas. Leave out pattern_id")
        return read_msi_pattern(path) if has_msi_cut(path) else read_pattern_table(path)
