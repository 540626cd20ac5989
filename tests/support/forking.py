"""Starts real processes in a tenth of the time, by forking them from a process that has already loaded Roadwave.

Such a process skips Python's own start and end, and Roadwave's imports. Tests of those need a new Python.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from multiprocessing.reduction import DupFd
from unittest import mock

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.support.preloaded"])


class ForkedPython:
    """The part of `subprocess.Popen` that Roadwave and the tests use. The command must start with `sys.executable`."""

    def __init__(self, command, *, cwd=".", env=None, text=False, errors=None, start_new_session=False, **streams):
        self.args = list(map(str, command))
        assert self.args[0] == sys.executable
        self.stdin = self.stdout = self.stderr = None
        with ExitStack() as childs_ends:
            descriptors = {}
            for number, name in enumerate(("stdin", "stdout", "stderr")):
                if (stream := streams.pop(name, None)) == subprocess.PIPE:
                    stream = childs_ends.enter_context(self._open_pipe(name, text, errors))
                descriptors[number] = _Descriptor(stream.fileno() if stream else number)
            assert not streams, "options that only subprocess.Popen has"
            state = self.args[1:], os.path.abspath(cwd), dict(env or os.environ), descriptors, start_new_session
            self._process = _context.Process(target=_become_python, args=state)
            self._process.start()
        self.pid = self._process.pid
        self.terminate = self._process.terminate
        self.kill = self._process.kill

    def _open_pipe(self, name, text, errors):
        """Keeps one end as the attribute of that name, and returns the child's end."""
        reading_end, writing_end = os.pipe()
        own_end, childs_end, mode = (
            (writing_end, reading_end, "w") if name == "stdin" else (reading_end, writing_end, "r")
        )
        setattr(self, name, os.fdopen(own_end, mode if text else f"{mode}b", errors=errors))
        return os.fdopen(childs_end, "rb" if name == "stdin" else "wb")

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for pipe in filter(None, (self.stdin, self.stdout, self.stderr)):
            pipe.close()
        self.wait()


def run_forked(command, timeout_s, **options):
    """The exit status and the output as text, as `subprocess.run` gives them."""
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        process = ForkedPython(command, stdout=stdout, stderr=stderr, **options)
        try:
            status = process.wait(timeout_s)
        finally:
            process.kill()
        stdout.seek(0)
        stderr.seek(0)
        return subprocess.CompletedProcess(command, status, stdout.read(), stderr.read())


@contextmanager
def forking_pythons():
    """Within the block, the Pythons that `start_server` and a sweep start are forked. Other programs start as ever."""
    popen = subprocess.Popen

    def start(command, **options):
        return (ForkedPython if command[0] == sys.executable else popen)(command, **options)

    with mock.patch.object(subprocess, "Popen", start):
        yield


class _Descriptor:
    """Arrives in the child as the number of a copy of the descriptor."""

    def __init__(self, number):
        self._number = number

    def __reduce__(self):
        return _receive_descriptor, (DupFd(self._number),)


def _receive_descriptor(copy):
    return copy.detach()


def _become_python(arguments, cwd, environment, descriptors, start_new_session):
    from roadwave.compiled.cache import cache_folder

    if start_new_session:
        os.setsid()
    for number, descriptor in descriptors.items():
        os.dup2(descriptor, number)
        os.close(descriptor)
    sys.stdin = os.fdopen(0, closefd=False)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    cache_folder.cache_clear()
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    _run_as_main(arguments)


def _run_as_main(arguments):
    match arguments:
        case ["-P", *rest]:
            _run_as_main(rest)
        case ["-B", *rest]:
            sys.dont_write_bytecode = True
            _run_as_main(rest)
        case ["-m", module, *rest]:
            sys.argv = [module, *rest]
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        case ["-c", script, *rest]:
            sys.argv = ["-c", *rest]
            exec(script, {"__name__": "__main__"})
        case [path, *_]:
            sys.argv = arguments
            sys.path.insert(0, os.path.dirname(path))
            runpy.run_path(path, run_name="__main__")
