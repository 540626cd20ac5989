"""Reads text as editors save it, and writes values as TOML."""

import codecs
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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


def inline_toml(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{inline_toml(key)} = {inline_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
