"""Streams the elements of an XML file, plain or gzipped, and names the file and the line in every error."""

import math
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.io.files.text import MAX_FILE_BYTES, read_blocks, read_text_blocks

MAX_DEPTH = 100
# The parser reads an unfinished tag again with each block, so its time grows with the square of a tag's length.
MAX_TAG_CHARACTERS = 2**24


class Element(NamedTuple):
    """A start tag. The root has depth 0."""

    tag: str
    attributes: dict[str, str]
    depth: int
    line: int


def read_xml_blocks(path: Path, max_bytes: float = MAX_FILE_BYTES) -> Iterator[str]:
    """The text without its declaration, whose encoding no longer holds. Lines keep their numbers."""
    blocks = read_text_blocks(path, max_bytes)
    yield re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", next(blocks, ""))
    yield from blocks


def root_tag(path: Path) -> str | None:
    """None if the file is not XML at all."""
    # Bytes decide, so that a binary file is never decoded. These may precede the first tag, in UTF-8, -16 or -32.
    head = next(read_blocks(path, math.inf), b"<").lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n")
    if not head.startswith(b"<"):
        return None
    return next(read_elements(path, math.inf)).tag


def read_elements(path: Path, max_bytes: float = MAX_FILE_BYTES) -> Iterator[Element]:
    parser = expat.ParserCreate()
    found: list[Element] = []
    depth = unbroken = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if depth > MAX_DEPTH:
            raise InvalidArgumentError(f"{path}, line {parser.CurrentLineNumber}: it nests over {MAX_DEPTH} deep")
        found.append(Element(tag, attributes, depth, parser.CurrentLineNumber))
        depth += 1

    def end(_tag: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse_entity(name: str, *_: object) -> None:
        raise InvalidArgumentError(
            f"{path}, line {parser.CurrentLineNumber}: it declares the XML entity {name!r}. Entities can expand "
            "without bound and are not read; write the value out"
        )

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, refuse_entity
    for block in chain(read_xml_blocks(path, max_bytes), [None]):
        if (unbroken := unbroken + len(block) if block and "<" not in block else 0) > MAX_TAG_CHARACTERS:
            raise ResourceExhaustedError(
                f"{path}, line {parser.CurrentLineNumber}: an element is past the limit of {MAX_TAG_CHARACTERS:,} "
                "characters. Has a shape too many corners?"
            )
        try:
            parser.Parse(block or "", block is None)
        except expat.ExpatError as error:
            # What stands before the fault is good, and a trace can be replayed up to it.
            yield from found
            cause = (
                "the file is empty or cut short" if block is None else f"malformed XML: {expat.ErrorString(error.code)}"
            )
            raise InvalidArgumentError(f"{path}, line {error.lineno}: {cause}") from None
        yield from found
        found.clear()
