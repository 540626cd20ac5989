"""Reads text as editors save it, plain or gzipped, and writes values as TOML."""

import codecs
import gzip
import json
import logging
import re
import zlib
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError

log = logging.getLogger(__name__)

MAX_FILE_BYTES = 2**31
_BLOCK_BYTES = 1 << 18
_MARKS = [
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
    ((b"<\0",), "utf-16-le"),
    ((b"\0<",), "utf-16-be"),
]


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("roadwave-latin-1", _as_latin_1)


def read_blocks(path: Path, max_bytes: float = MAX_FILE_BYTES) -> Iterator[bytes]:
    """The file's bytes, unpacked if they are gzipped."""
    too_large = ResourceExhaustedError(
        f"{path}: it is past the limit of {max_bytes:,} bytes. Cut it to the area that you need"
    )
    try:
        with path.open("rb") as raw:
            size = path.stat().st_size
            if zipped := raw.peek(2)[:2] == b"\x1f\x8b":
                # The last four bytes state the unpacked size, if the file is whole. Deflate packs at most 1,032 to 1.
                raw.seek(max(size - 4, 0))
                stated = int.from_bytes(raw.read(4), "little")
                size = max(size, stated if 100 * size < stated <= 1032 * size else 0)
                raw.seek(0)
            file, count = gzip.GzipFile(fileobj=raw) if zipped else raw, 0
            while block := file.read(_BLOCK_BYTES):
                if max(size, count := count + len(block)) > max_bytes:
                    raise too_large
                yield block
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InvalidArgumentError(f"{path}: the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InvalidArgumentError(f"{path}: {error.strerror}") from None


def read_text_blocks(path: Path, max_bytes: float = MAX_FILE_BYTES) -> Iterator[str]:
    """A byte-order mark decides the encoding, then an XML declaration. Else UTF-8, or Latin-1 where that fails."""
    decoder, encoding = None, ""
    try:
        for block in read_blocks(path, max_bytes):
            decoder = decoder or codecs.getincrementaldecoder(encoding := _encoding(block))()
            try:
                text = decoder.decode(block)
            except UnicodeDecodeError:
                if not encoding.startswith("utf-8"):
                    raise
                _warn_of_latin_1(path)
                decoder.errors = "roadwave-latin-1"
                text = decoder.decode(block)
            yield text
        if decoder:
            yield decoder.decode(b"", True)
    except (LookupError, UnicodeError) as error:
        raise InvalidArgumentError(f"{path}: its encoding cannot be read ({error}); save it as UTF-8") from None


@lru_cache
def _warn_of_latin_1(path: Path) -> None:
    log.warning("%s is not UTF-8, and is read as Latin-1. If its names look wrong, save it as UTF-8.", path)


def _encoding(head: bytes) -> str:
    if marked := next((name for marks, name in _MARKS if head.startswith(marks)), None):
        return marked
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", head)
    if not declared or declared[1].lower().startswith(b"utf"):
        return "utf-8"
    # Raises for a codec that is not one of text.
    b" ".decode(declared[1].decode())
    return declared[1].decode()


def read_text(path: Path) -> str:
    """With any line ending turned into a newline."""
    return "".join(read_text_blocks(path)).replace("\r\n", "\n").replace("\r", "\n")


def inline_toml(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{inline_toml(key)} = {inline_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
