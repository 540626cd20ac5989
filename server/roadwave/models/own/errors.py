"""Turns an exception in a user's code into a ModelError that names the user's file and line."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from roadwave.base.errors import ModelError

# A call of `sys.exit` in the user's code must not stop the server.
USER_CODE_EXCEPTIONS = (Exception, SystemExit)


class _CodeLocation(NamedTuple):
    file: str
    line: int


@contextmanager
def raising_model_errors(model_path: Path) -> Iterator[None]:
    try:
        yield
    except USER_CODE_EXCEPTIONS as error:
        raise to_model_error(model_path, error) from error


def to_model_error(model_path: Path, error: BaseException, suffix: str = "") -> ModelError:
    """Names the innermost line of the model's file in the traceback. The message ends with the `suffix`."""
    frames = traceback.extract_tb(error.__traceback__)
    locations = [_CodeLocation(frame.filename, frame.lineno or 0) for frame in frames]
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename:
        # Code with a syntax error has never run, so it has no frame in the traceback.
        locations.append(_CodeLocation(error.filename, error.lineno or 0))
        cause = f"{type(error).__name__}: {error.msg}"

    innermost = locations[-1]
    locations_in_model = [location for location in locations if location.file == str(model_path)]
    reported = locations_in_model[-1] if locations_in_model else innermost
    # A module beside the model's file is the user's code too, so its line is worth reporting.
    if reported != innermost and Path(innermost.file).parent == model_path.parent:
        cause += f" (raised in {innermost.file}, line {innermost.line})"
    return ModelError(f"{reported.file}, line {reported.line}: {cause}{suffix}")
