"""Reads and changes the arguments of SUMO's command line."""

from collections.abc import Callable, Collection, Iterator, Sequence

XML_INPUT_OPTIONS = ("net-file", "route-files", "additional-files", "weight-files")
"""The options whose files may name further files."""

INPUT_OPTIONS = (
    *XML_INPUT_OPTIONS,
    "load-state",
    "astar.all-distances",
    "astar.landmark-distances",
    "device.fcd-replay.files",
    "device.ssm.filter-edges.input-file",
    "fcd-output.filter-edges.input-file",
    "phemlight-path",
)
"""The full names of the options that name files which SUMO reads."""

CONFIGURATION_FLAGS = "-c", "--configuration-file", "--configuration"

_INPUT_SYNONYMS = "-n", "--net", "-r", "--routes", "-a", "--additional", "-w", "--weights", "--device.fcd-replay.file"
_INPUT_FLAGS = {*(f"--{name}" for name in INPUT_OPTIONS), *_INPUT_SYNONYMS, *CONFIGURATION_FLAGS}


def map_input_files(arguments: Sequence[str], convert: Callable[[str], str]) -> list[str]:
    """Return the arguments with `convert(name)` in place of each input file's name."""
    converted = []
    for flag, words in _options_with_values(arguments, _INPUT_FLAGS):
        if flag:
            start = f"{flag}=" if len(words) == 1 else ""
            names = (name.strip() for name in words[-1].removeprefix(start).split(","))
            words[-1] = start + ",".join(convert(name) for name in names if name)
        converted += words
    return converted


def without_options(arguments: Sequence[str], flags: Collection[str]) -> list[str]:
    """Return the arguments without these options and their values."""
    return [word for flag, words in _options_with_values(arguments, flags) if not flag for word in words]


def _options_with_values(arguments: Sequence[str], flags: Collection[str]) -> Iterator[tuple[str, list[str]]]:
    """Yield each of these flags with its words: ["-r", "a.xml"] or ["-r=a.xml"]. Any other word has an empty flag."""
    words = iter(arguments)
    for word in words:
        flag, equals_sign, _ = word.partition("=")
        if flag not in flags:
            yield "", [word]
        elif equals_sign:
            yield flag, [word]
        elif (value := next(words, None)) is not None:
            yield flag, [word, value]
        else:
            yield "", [word]
