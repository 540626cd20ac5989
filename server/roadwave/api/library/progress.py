"""What the library tells the user while it loads.

Warnings go to the logger `roadwave`. Python shows them on standard error, unless the program has set up its own log.
"""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from roadwave.compiled.progress import announcing_compilation

_roadwave_log = logging.getLogger("roadwave")


@contextmanager
def reporting_progress(*, quiet: bool = True) -> Iterator[None]:
    """Even a quiet block says when it compiles, since the user would otherwise wait for minutes without a word."""
    with ExitStack() as stack:
        if not quiet:
            stack.enter_context(_showing_the_whole_log())
        stack.enter_context(announcing_compilation(_tell_user))
        yield


def _tell_user(message: str) -> None:
    if _roadwave_log.isEnabledFor(logging.INFO):
        _roadwave_log.info(message)
    else:
        print(message, file=sys.stderr)


@contextmanager
def _showing_the_whole_log() -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    if not _roadwave_log.hasHandlers():
        _roadwave_log.addHandler(handler)
    earlier_level = _roadwave_log.level
    _roadwave_log.setLevel(min(_roadwave_log.getEffectiveLevel(), logging.INFO))
    try:
        yield
    finally:
        _roadwave_log.setLevel(earlier_level)
        _roadwave_log.removeHandler(handler)
