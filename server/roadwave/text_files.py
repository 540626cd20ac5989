"""Reads text as editors save it."""

import codecs
from pathlib import Path

from roadwave.errors import InvalidArgumentError


def read_text(path: Path) -> str:
    """UTF-8, or the Unicode encoding that a byte-order mark names, with any line ending turned into a newline."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InvalidArgumentError(f"{path}: {error.strerror}") from None
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InvalidArgumentError(f"{path}, line {line}: the text is not Unicode; save the file as UTF-8") from None
