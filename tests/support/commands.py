"""Runs a `roadwave` command in the test's own process, which saves the two seconds that a new Python takes to start.

A test of signals, of the start or the end of the process, or of what a command imports needs a real process:
see `tests.support.servers`.
"""

import logging
import os
import signal
import subprocess
import sys
import tempfile
import warnings
from contextlib import ExitStack, chdir, contextmanager
from unittest import mock

import pytest

from roadwave.cli.main import main
from roadwave.models.own import source
from tests.support.servers import PATIENCE_S


def run_command(*arguments, cwd=".", env=None):
    """The exit status and the output, as `subprocess.run` gives them. An uncaught exception fails the test."""
    command = ["roadwave", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        with (
            chdir(cwd),
            mock.patch.dict(os.environ, dict(env or os.environ), clear=True),
            # A process reads each model file only once.
            mock.patch.dict(source._file_contents_by_name, clear=True),
            mock.patch.multiple(sys, argv=command, path=list(sys.path)),
            _redirecting("stdout", 1, stdout),
            _redirecting("stderr", 2, stderr),
            _with_a_new_log(),
            _showing_warnings(),
            _restoring_signal_handlers(),
            _failing_after(PATIENCE_S),
        ):
            status = _exit_status_of(main)
        stdout.seek(0)
        stderr.seek(0)
        return subprocess.CompletedProcess(command, status, stdout.read(), stderr.read())


def _exit_status_of(program):
    try:
        program()
    except SystemExit as request:
        if isinstance(request.code, str):
            print(request.code, file=sys.stderr)
            return 1
        return request.code or 0
    return 0


@contextmanager
def _redirecting(stream_name, descriptor, file):
    """The descriptor is redirected too, so the file also gets what C libraries and child processes write."""
    original = os.dup(descriptor)
    os.dup2(file.fileno(), descriptor)
    try:
        with open(descriptor, "w", buffering=1, closefd=False) as stream, mock.patch.object(sys, stream_name, stream):
            yield
    finally:
        os.dup2(original, descriptor)
        os.close(original)


@contextmanager
def _with_a_new_log():
    """The command finds no handlers, not even pytest's, and leaves none behind."""
    with ExitStack() as stack:
        for logger in (logging.getLogger(), logging.getLogger("roadwave")):
            stack.enter_context(mock.patch.object(logger, "handlers", []))
            stack.callback(logger.setLevel, logger.level)
        logging.getLogger("roadwave").setLevel(logging.NOTSET)
        yield


@contextmanager
def _showing_warnings():
    """A user would see Python's warnings on standard error. pytest would keep them for its own summary."""

    def show(message, category, filename, line_number, *_):
        sys.stderr.write(warnings.formatwarning(message, category, filename, line_number))

    with warnings.catch_warnings():
        for hidden_by_default in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", hidden_by_default)
        warnings.showwarning = show
        yield


@contextmanager
def _restoring_signal_handlers():
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM):
            stack.callback(signal.signal, number, signal.getsignal(number))
        yield


@contextmanager
def _failing_after(time_s):
    """A server that wrongly accepts its arguments would never return."""
    signal.signal(signal.SIGALRM, lambda *_: pytest.fail(f"the command did not end within {time_s} s"))
    signal.alarm(time_s)
    try:
        yield
    finally:
        signal.alarm(0)
