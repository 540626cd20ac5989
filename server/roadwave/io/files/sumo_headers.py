"""Reads the options that a SUMO program ran with.

The program lists its options at the head of each XML file that it writes, in a comment or in <metadata>.
"""

import html
import math
import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from roadwave.io.files.text import read_text_blocks

_OPTION = re.compile(r"""<([\w.-]+)\s+value\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_VERSION = re.compile(r"Eclipse SUMO \w+ (?:Version )?v?(\d+)[._](\d+)")
_FIRST_DATA_TAG = re.compile(r"<(?:timestep|location|poly|poi)\b")
_MAX_HEADER_BLOCKS = 64
# A tag may be split between two blocks, so a search starts this many characters before the latest block.
_OVERLAP_CHARACTERS = 16


class SumoHeader(NamedTuple):
    """How a SUMO program made a file. Both fields are empty if the file has no header."""

    options: dict[str, str]
    """The value of each option, by the option's name."""
    version: tuple[int, ...]
    """SUMO's major and minor version."""


def read_header(path: Path) -> SumoHeader:
    text = _read_text_before_data(path)
    options = {
        name: html.unescape(double_quoted or single_quoted)
        for name, double_quoted, single_quoted in _OPTION.findall(text)
    }
    found = _VERSION.search(text)
    version = tuple(map(int, found.groups())) if found else ()
    return SumoHeader(options, version)


def _read_text_before_data(path: Path) -> str:
    text = ""
    for block in islice(read_text_blocks(path, math.inf), _MAX_HEADER_BLOCKS):
        search_start = max(len(text) - _OVERLAP_CHARACTERS, 0)
        text += block
        if data_tag := _FIRST_DATA_TAG.search(text, search_start):
            return text[: data_tag.start()]
    return text
