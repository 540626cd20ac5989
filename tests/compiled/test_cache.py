"""A kernel is compiled again after each change that can affect it, and after no other change."""

import os
import subprocess
import sys

import pytest

from tests.support.forking import run_forked
from tests.support.servers import PATIENCE_S

STEPS = '''
from enum import IntEnum
import numba
from roadwave.compiled.kernels import kernel

GAIN = 2.0

class Mode(IntEnum):
    ONE = 1

@kernel
def scale(x):
    """Scales."""
    # A comment.
    scaled = GAIN * unchanged(x)
    return scaled + Mode.ONE.value

@numba.njit(fastmath=False)
def unchanged(x):
    return x

def plain_python():
    return 1
'''
EXTENSIONS = """
from numba.extending import overload

def offset(x):
    raise NotImplementedError

@overload(offset)
def _offset(x):
    return lambda x: x + 0.0
"""
MAIN = """
from typing import NamedTuple
import extensions.inner
import steps
from roadwave.compiled.kernels import entry
from roadwave.compiled.progress import announcing_compilation

class Pair(NamedTuple):
    a: float
    b: float

@entry
def compute(pair):
    return steps.scale(pair.a) - pair.b + extensions.inner.offset(0.0)

with announcing_compilation(lambda _: print("compiled")):
    print(compute(Pair(10.0, 3.0)))
"""


@pytest.fixture(scope="module")
def run_with(tmp_path_factory):
    """Runs the three files with some texts replaced. The cache has the unchanged kernel."""
    folder = tmp_path_factory.mktemp("kernels")
    (folder / "extensions").mkdir()

    def run(*replacements, forked=False):
        for name, text in (("steps.py", STEPS), ("extensions/inner.py", EXTENSIONS), ("main.py", MAIN)):
            for old, new in replacements:
                text = text.replace(old, new)
            (folder / name).write_text(text)
        environment = os.environ | {"ROADWAVE_CACHE_DIR": str(folder / "cache")}
        command = [sys.executable, "-B", folder / "main.py"]
        if not forked:
            return subprocess.check_output(command, env=environment, text=True).split()
        result = run_forked(command, PATIENCE_S, env=environment)
        assert result.returncode == 0, result.stderr
        return result.stdout.split()

    assert run() == ["compiled", "18.0"]
    assert run(forked=True) == ["18.0"]
    return run


def test_comments_docstrings_local_names_and_plain_functions_compile_nothing(run_with):
    harmless = [
        ("# A comment.", "# Another comment,\n    # of two lines."),
        ('"""Scales."""', '"""Multiplies."""'),
        ("scaled", "product"),
        ("    return 1\n", "    return 2\n"),
        ("@entry", "\n\n@entry"),
    ]
    assert run_with(*harmless) == ["18.0"]


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [
        ("GAIN = 2.0", "GAIN = 3.0", "28.0"),
        ("ONE = 1", "ONE = 5", "22.0"),
        ("scaled + Mode", "scaled - Mode", "16.0"),
        ("    a: float\n    b: float", "    b: float\n    a: float", "-3.0"),
        ("x + 0.0", "x + 1.0", "19.0"),
        ("fastmath=False", "fastmath=True", "18.0"),
    ],
    ids=[
        "a constant",
        "an enum",
        "an inlined kernel",
        "the order of a tuple's fields",
        "an overload",
        "an option",
    ],
)
def test_a_change_that_matters_is_never_missed(run_with, old, new, result):
    assert run_with((old, new), forked=True) == ["compiled", result]
