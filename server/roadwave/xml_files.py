"""Streams the elements of an XML file, plain or gzipped, and names the file and the line in every error."""

import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from roadwave.errors import InvalidArgumentError

_BLOCK_BYTES = 1 << 18


class Element(NamedTuple):
    """A start tag. The root has depth 0."""

    tag: str
    attributes: dict[str, str]
    depth: int
    line: int


def read_elements(path: Path) -> Iterator[Element]:
    parser = expat.ParserCreate()
    found: list[Element] = []
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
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
    block = b""
    try:
        with path.open("rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            while block := file.read(_BLOCK_BYTES):
                parser.Parse(block)
                yield from found
                found.clear()
            parser.Parse(b"", True)
            yield from found
    except expat.ExpatError as error:
        cause = f"malformed XML: {expat.ErrorString(error.code)}" if block else "the file is empty or cut short"
        raise InvalidArgumentError(f"{path}, line {error.lineno}: {cause}") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InvalidArgumentError(f"{path}: the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InvalidArgumentError(f"{path}: {error.strerror}") from None
    except (LookupError, ValueError) as error:
        raise InvalidArgumentError(
            f"{path}: its declared encoding cannot be read ({error}); save it as UTF-8"
        ) from None
