"""Streams the elements of an XML file, plain or gzipped, and names the file and the line in every error."""

import math
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.io.files.detection import kind_of
from roadwave.io.files.kinds import Kind
from roadwave.io.files.text import MAX_FILE_BYTES, read_blocks, read_text_blocks

MAX_DEPTH = 100
# The parser reads an unfinished tag again with each block, so its time grows with the square of a tag's length.
MAX_TAG_CHARACTERS = 2**24

# Byte-order marks and white space may precede the first tag, in UTF-8, UTF-16 or UTF-32.
_BYTES_BEFORE_FIRST_TAG = b"\xef\xbb\xbf\xfe\xff\0 \t\r\n"


class Element(NamedTuple):
    """The start tag of an XML element."""

    tag: str
    """The element's name."""
    attributes: dict[str, str]
    """The value of each attribute, by its name."""
    depth: int
    """The number of elements around this element. The root has depth 0."""
    line: int
    """The line of the file, counted from 1."""


def read_xml_blocks(path: Path, max_bytes: float = MAX_FILE_BYTES) -> Iterator[str]:
    """Yields the decoded text without its XML declaration, whose encoding no longer holds. Lines keep their numbers."""
    blocks = read_text_blocks(path, max_bytes)
    first_block = next(blocks, "")
    yield re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", first_block)
    yield from blocks


def root_tag(path: Path) -> str | None:
    """Returns the name of the root element, or None if the file is not XML at all."""
    if not _may_be_xml(path):
        return None
    return next(read_elements(path, math.inf)).tag


def _may_be_xml(path: Path) -> bool:
    """The bytes decide, so that a binary file is never decoded. An empty file may be XML that is cut short."""
    first_block = next(read_blocks(path, math.inf), b"")
    return first_block.lstrip(_BYTES_BEFORE_FIRST_TAG)[:1] in (b"<", b"")


def _refuse_if_not_xml(path: Path) -> None:
    # A pipe can be read only once.
    if not path.is_file():
        return
    kind = kind_of(path)
    if kind == Kind.WEB_PAGE or not _may_be_xml(path):
        raise InvalidArgumentError(f"{path}: it is not XML, but {kind.description}")


def read_elements(path: Path, max_bytes: float = MAX_FILE_BYTES) -> Iterator[Element]:
    """Yields every start tag in the order of the file."""
    _refuse_if_not_xml(path)
    parsed: list[Element] = []
    parser = _create_parser(path, parsed)
    characters_since_tag_start = 0
    # None stands for the end of the file.
    for block in chain(read_xml_blocks(path, max_bytes), [None]):
        is_at_end = block is None
        if block and "<" not in block:
            characters_since_tag_start += len(block)
        else:
            characters_since_tag_start = 0
        if characters_since_tag_start > MAX_TAG_CHARACTERS:
            raise ResourceExhaustedError(
                f"{path}, line {parser.CurrentLineNumber}: an element is past the limit of {MAX_TAG_CHARACTERS:,} "
                "characters. Has a shape too many corners?"
            )
        try:
            parser.Parse(block or "", is_at_end)
        except expat.ExpatError as error:
            # The elements before the fault are good, and a trace can be replayed up to there.
            yield from parsed
            cause = "the file is empty or cut short" if is_at_end else f"malformed XML: {expat.ErrorString(error.code)}"
            raise InvalidArgumentError(f"{path}, line {error.lineno}: {cause}") from None
        yield from parsed
        parsed.clear()


def _create_parser(path: Path, parsed: list[Element]) -> expat.XMLParserType:
    """Returns a parser that appends each start tag to `parsed`."""
    parser = expat.ParserCreate()
    depth = 0

    def start_element(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if depth > MAX_DEPTH:
            raise InvalidArgumentError(f"{path}, line {parser.CurrentLineNumber}: it nests over {MAX_DEPTH} deep")
        parsed.append(Element(tag, attributes, depth, parser.CurrentLineNumber))
        depth += 1

    def end_element(_tag: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse_entity(name: str, *_: object) -> None:
        raise InvalidArgumentError(
            f"{path}, line {parser.CurrentLineNumber}: it declares the XML entity {name!r}. Entities can expand "
            "without bound and are not read; write the value out"
        )

    parser.StartElementHandler = start_element
    parser.EndElementHandler = end_element
    parser.EntityDeclHandler = refuse_entity
    return parser
