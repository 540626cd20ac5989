"""Reads text in any usual encoding, plain or gzipped, and writes values as TOML."""

import codecs
import dataclasses
import gzip
import json
import logging
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError

log = logging.getLogger(__name__)

MAX_FILE_BYTES = 2**31
_BLOCK_BYTES = 1 << 18

_GZIP_SIGNATURE = b"\x1f\x8b"
# The last four bytes of a gzip file state its unpacked size, but they are arbitrary if the file is cut short. So they
# are believed only between these compression ratios. Deflate packs at most 1,032 bytes into one.
_MIN_BELIEVED_RATIO = 100
_MAX_BELIEVED_RATIO = 1032

# The byte-order marks, and then the "<" that begins an XML file in UTF-16 without such a mark.
_ENCODINGS_BY_FIRST_BYTES = [
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
    ((b"<\0",), "utf-16-le"),
    ((b"\0<",), "utf-16-be"),
]
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_LATIN_1_FALLBACK = "roadwave-latin-1"


def _decode_as_latin_1(error: UnicodeError) -> tuple[str, int]:
    """An error handler for codecs, which reads the offending bytes as Latin-1."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error(_LATIN_1_FALLBACK, _decode_as_latin_1)


def read_blocks(path: Path, max_bytes: float = MAX_FILE_BYTES) -> Iterator[bytes]:
    """Yields the file's bytes block by block, and unpacks them if the file is gzipped."""
    try:
        with path.open("rb") as raw:
            expected_bytes = path.stat().st_size
            is_gzipped = raw.peek(2)[:2] == _GZIP_SIGNATURE
            if is_gzipped:
                expected_bytes = _expected_unpacked_bytes(raw, expected_bytes)
            file = gzip.GzipFile(fileobj=raw) if is_gzipped else raw
            read_bytes = 0
            while block := file.read(_BLOCK_BYTES):
                read_bytes += len(block)
                if max(expected_bytes, read_bytes) > max_bytes:
                    raise ResourceExhaustedError(
                        f"{path}: it is past the limit of {max_bytes:,} bytes. Cut it to the area that you need"
                    )
                yield block
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InvalidArgumentError(f"{path}: the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InvalidArgumentError(f"{path}: {error.strerror}") from None


def _expected_unpacked_bytes(file: BinaryIO, packed_bytes: int) -> int:
    """Lets a small gzip file with a huge content be refused before it is unpacked."""
    file.seek(max(packed_bytes - 4, 0))
    stated_bytes = int.from_bytes(file.read(4), "little")
    file.seek(0)
    if _MIN_BELIEVED_RATIO * packed_bytes < stated_bytes <= _MAX_BELIEVED_RATIO * packed_bytes:
        return stated_bytes
    return packed_bytes


def read_text_blocks(path: Path, max_bytes: float = MAX_FILE_BYTES) -> Iterator[str]:
    """Yields the file's text block by block.

    A byte-order mark decides the encoding, or else an XML declaration does. Without either, the file is read as UTF-8.
    Bytes that are not valid UTF-8 are read as Latin-1, with a warning.
    """
    decoder = None
    encoding = ""
    try:
        for block in read_blocks(path, max_bytes):
            if decoder is None:
                encoding = _detect_encoding(block)
                decoder = codecs.getincrementaldecoder(encoding)()
            try:
                text = decoder.decode(block)
            except UnicodeDecodeError:
                if not encoding.startswith("utf-8"):
                    raise
                _warn_once_of_latin_1(path)
                decoder.errors = _LATIN_1_FALLBACK
                text = decoder.decode(block)
            yield text
        if decoder:
            yield decoder.decode(b"", final=True)
    except (LookupError, UnicodeError) as error:
        raise InvalidArgumentError(f"{path}: its encoding cannot be read ({error}); save it as UTF-8") from None


def decode_leniently(first_block: bytes) -> str:
    """Decodes the start of any file, even of a binary file, without an error or a warning."""
    try:
        return first_block.decode(_detect_encoding(first_block), errors="replace")
    except (LookupError, UnicodeError):
        return first_block.decode("latin-1")


@lru_cache
def _warn_once_of_latin_1(path: Path) -> None:
    log.warning("%s is not UTF-8, and is read as Latin-1. If its names look wrong, save it as UTF-8.", path)


def _detect_encoding(first_block: bytes) -> str:
    for first_bytes, encoding in _ENCODINGS_BY_FIRST_BYTES:
        if first_block.startswith(first_bytes):
            return encoding
    declaration = _DECLARED_ENCODING.match(first_block)
    if not declaration or declaration[1].lower().startswith(b"utf"):
        return "utf-8"
    encoding = declaration[1].decode()
    # This raises a LookupError if the declared name is not that of a text encoding.
    b" ".decode(encoding)
    return encoding


def read_text(path: Path) -> str:
    """Returns the whole text, with every kind of line ending turned into a newline."""
    text = "".join(read_text_blocks(path))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def inline_toml(value: Any) -> str:
    """Writes a value as TOML on one line. NumPy's arrays and numbers are written as Python's are.

    A dataclass, such as a PlanarArray, is written as a table of its fields.
    """
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.asdict(value)
    if isinstance(value, Mapping):
        entries = (f"{inline_toml(key)} = {inline_toml(item)}" for key, item in value.items())
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
