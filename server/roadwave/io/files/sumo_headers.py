"""The options that a SUMO program ran with, which it lists at the head of its XML: in a comment, or in <metadata>."""

import html
import math
import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from roadwave.io.files.text import read_text_blocks

_OPTION = re.compile(r"""<([\w.-]+)\s+value\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_VERSION = re.compile(r"Eclipse SUMO \w+ (?:Version )?v?(\d+)[._](\d+)")
_BODY = re.compile(r"<(?:timestep|location|poly|poi)\b")
_HEAD_BLOCKS = 64


class Header(NamedTuple):
    """Both are empty if the file has none."""

    options: dict[str, str]
    version: tuple[int, ...]


def read_header(path: Path) -> Header:
    head = ""
    for block in islice(read_text_blocks(path, math.inf), _HEAD_BLOCKS):
        head += block
        if body := _BODY.search(head, max(len(head) - len(block) - 16, 0)):
            head = head[: body.start()]
            break
    version = _VERSION.search(head)
    return Header(
        {name: html.unescape(one or other) for name, one, other in _OPTION.findall(head)},
        tuple(map(int, version.groups())) if version else (),
    )
