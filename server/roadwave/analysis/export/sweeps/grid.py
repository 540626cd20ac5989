"""The grid that `--vary` describes, and the names of its points."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.mobility.settings import SumoSettings

_MAX_RUNS = 100_000
_LONGEST_NAME = 150
_RANGE = re.compile(r"(-?\d+)\s*\.\.\s*(-?\d+)")
_LIKE_A_RANGE = re.compile(r"[-\d.\s]*\d\s*\.\.[-\d.\s]*|\d+-\d+")
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


class Point(NamedTuple):
    """`values` are as the user wrote them. The `name` does not depend on the rest of the grid."""

    name: str
    values: dict[str, str]

    def assignments(self) -> list[str]:
        return [f"{key}={text}" for key, text in self.values.items() if not _is_sumos(key)]

    def sumo_arguments(self) -> list[str]:
        chosen = {key.removeprefix("sumo."): text for key, text in self.values.items() if _is_sumos(key)}
        return [word for option, text in chosen.items() for word in (f"--{option}", unquoted(text))]


def read_grid(axes: Sequence[str]) -> list[Point]:
    """Each axis is KEY=VALUE,VALUE... Several keys, with commas between, take each value together."""
    steps = [_read_axis(axis) for axis in axes]
    for key, count in Counter(key for axis in steps for key in axis[0]).items():
        if count > 1:
            raise InvalidArgumentError(f"--vary names {key} twice. List all its values at once: --vary {key}=A,B")
    _check_size(math.prod(map(len, steps)))
    grid = [{key: text for step in chosen for key, text in step.items()} for chosen in product(*steps)]
    return [Point(_name(values), values) for values in grid]


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def _is_sumos(key: str) -> bool:
    """Roadwave has a few settings under `sumo` too."""
    return key.startswith("sumo.") and key.removeprefix("sumo.") not in SumoSettings.model_fields


def _read_axis(axis: str) -> list[dict[str, str]]:
    names, _, listed = axis.partition("=")
    keys = [key.strip() for key in names.split(",")]
    texts: list[str] = []
    for text in _split(listed):
        if not (text and all(keys)):
            raise InvalidArgumentError(f"--vary {axis}: write KEY=VALUE,VALUE or KEY=FIRST..LAST, as in seed=1..10")
        if (span := _RANGE.fullmatch(text)) and (numbers := range(int(span[1]), int(span[2]) + 1)):
            _check_size(numbers.stop - numbers.start)
            texts += map(str, numbers)
        elif _LIKE_A_RANGE.fullmatch(text):
            raise InvalidArgumentError(
                f"--vary {axis}: a range runs upwards in whole numbers, as in 1..10. List or quote any other values"
            )
        else:
            texts.append(text)
    return [dict.fromkeys(keys, text) for text in texts]


def _split(listed: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    texts, depth = [""], 0
    for token in _TOKEN.findall(listed):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            texts.append("")
        else:
            texts[-1] += token
    return [text.strip() for text in texts]


def _check_size(runs: int) -> None:
    if runs > _MAX_RUNS:
        raise InvalidArgumentError(f"--vary asks for {runs:,} runs, and a sweep has at most {_MAX_RUNS:,}")


def _name(values: dict[str, str]) -> str:
    """In lower case, which every file system tells apart. What that loses is made up for by a hash."""
    whole = "_".join(f"{key}={unquoted(text)}" for key, text in sorted(values.items()))
    plain = re.sub(r"[^a-z0-9_=.+-]+", "-", whole.lower())[:_LONGEST_NAME]
    is_exact = plain == whole and whole.count("=") == len(values)
    return plain if is_exact else f"{plain}_{hashlib.sha256(ascii(sorted(values.items())).encode()).hexdigest()[:8]}"
