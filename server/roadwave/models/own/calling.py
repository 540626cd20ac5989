"""Calls a user's function for a batch of links, and checks what the function returns."""

import math
import reprlib
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from roadwave.base.arrays import Floats
from roadwave.base.errors import ModelError
from roadwave.models.own.definition import UserFunction
from roadwave.models.own.errors import USER_CODE_EXCEPTIONS, to_model_error
from roadwave.models.own.user_links import UserLinkArrays
from roadwave.models.own.user_scene import UserScene
from roadwave.models.own.watchdog import watching_user_code

# NumPy's codes for floats, signed integers and unsigned integers.
_NUMERIC_DTYPE_KINDS = "fiu"


@dataclass
class LinkBatch:
    """Some links of one scene, for which a user's functions are called."""

    model_path: Path
    scene: UserScene
    make_links: Callable[[], UserLinkArrays]
    """Makes the links afresh for each call, since an earlier call may have changed their arrays."""

    def evaluate(self, function: UserFunction, min_db: float, max_db: float) -> Floats:
        """The function's value for each link. Raises a ModelError unless all values are numbers within the bounds."""
        if function.takes_arrays:
            values_db = self._call_with_arrays(function)
            returned = None
        else:
            returned = self._call_for_each_link(function)
            values_db = np.array([value if type(value) is float else _to_float(value) for value in returned])

        # NaN fails these comparisons too.
        if min_db <= values_db.min() and values_db.max() <= max_db:
            return values_db
        is_valid = (min_db <= values_db) & (values_db <= max_db)
        first_invalid = int(np.argmin(is_valid))
        shown = str(values_db[first_invalid]) if returned is None else reprlib.repr(returned[first_invalid])
        problem = f"{shown}, {self._name_link(first_invalid)}. It must be a number from {min_db:g} to {max_db:g} dB"
        raise self._invalid_result_error(function, first_invalid, problem)

    def _call_for_each_link(self, function: UserFunction) -> list[Any]:
        links = self.make_links()
        returned: list[Any] = []

        def name_present_link() -> str:
            return self._name_link(min(len(returned), len(links) - 1))

        try:
            with watching_user_code(self.model_path, name_present_link):
                for link in links:
                    returned.append(function.function(link, self.scene))
        except USER_CODE_EXCEPTIONS as error:
            raise to_model_error(self.model_path, error, f", {name_present_link()}") from error
        return returned

    def _call_with_arrays(self, function: UserFunction) -> Floats:
        """The function may return one number for all links, a number for each link, or a column of such numbers."""
        links = self.make_links()
        link_count = len(links)

        def name_all_links() -> str:
            others = f" and {link_count - 1} more links" if link_count > 1 else ""
            return self._name_link(0) + others

        try:
            with watching_user_code(self.model_path, name_all_links):
                returned = function.function(links, self.scene)
            values = np.asarray(returned)
        except USER_CODE_EXCEPTIONS as error:
            raise to_model_error(self.model_path, error) from error

        is_numeric = values.dtype.kind in _NUMERIC_DTYPE_KINDS
        if not is_numeric or values.shape not in ((), (link_count,), (link_count, 1)):
            shown = f"an array of shape {values.shape}" if is_numeric else reprlib.repr(returned)
            problem = f"{shown}; it must give one number for each of the {link_count} links"
            raise self._invalid_result_error(function, 0, problem)
        values_db = np.broadcast_to(values.ravel(), link_count).astype(float)
        if np.ma.is_masked(returned):
            values_db[np.ma.getmaskarray(returned).ravel()] = math.nan
        return values_db

    def _name_link(self, link_index: int) -> str:
        links = self.make_links()
        return f"for the link between {links.a.id[link_index]!r} and {links.b.id[link_index]!r}"

    def _invalid_result_error(self, function: UserFunction, link_index: int, problem: str) -> ModelError:
        """An error that names the `return` statement that gave the invalid result."""
        code = getattr(function.function, "__code__", None)
        if code is None:
            return ModelError(f"{self.model_path}: {function.name} returned {problem}")
        links = self.make_links()
        argument = links if function.takes_arrays else list(links)[link_index]
        with watching_user_code(self.model_path, partial(self._name_link, link_index)):
            line = _find_return_line(function.function, argument, self.scene)
        return ModelError(f"{code.co_filename}, line {line}: {function.name} returned {problem}")


def _to_float(value: Any) -> float:
    """Returns NaN if the value is not a number. An array with a single number counts, as a trained model gives that."""
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(value, Real) and not isinstance(value, bool):
            return float(value)
        array = np.asarray(value)
        if array.dtype.kind in _NUMERIC_DTYPE_KINDS:
            return float(array.item())
    return math.nan


def _find_return_line(function: Callable[..., Any], *arguments: Any) -> int:
    """Calls a Python function again under a profiler, to see at which line the function returns."""
    code = function.__code__
    line = code.co_firstlineno

    def record_return(frame: FrameType, event: str, _: Any) -> None:
        nonlocal line
        if event == "return" and frame.f_code is code:
            line = frame.f_lineno

    previous_profiler = sys.getprofile()
    sys.setprofile(record_return)
    try:
        with suppress(*USER_CODE_EXCEPTIONS):
            function(*arguments)
    finally:
        sys.setprofile(previous_profiler)
    return line
