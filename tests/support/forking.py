"""Starts real processes in a tenth of the time, by forking them from a process that has already loaded Roadwave.

Such a process skips Python's own start and end. Tests of those use `subprocess`.
"""

import multiprocessing
import os
import sys

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.support.preloaded"])


class ForkedCommand:
    """A `roadwave` command, with the part of `subprocess.Popen` that the tests use. Its log is in `stderr`."""

    def __init__(self, arguments, cwd="."):
        reading_end, writing_end = _context.Pipe(duplex=False)
        with reading_end, writing_end:
            state = list(map(str, arguments)), os.path.abspath(cwd), dict(os.environ), writing_end
            self._process = _context.Process(target=_run_command, args=state)
            self._process.start()
            self.stderr = os.fdopen(os.dup(reading_end.fileno()))
        self.pid = self._process.pid
        self.terminate = self._process.terminate

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self._process.exitcode

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stderr.close()
        self.wait()


def _run_command(arguments, cwd, environment, log_pipe):
    from roadwave.cli.main import main

    os.dup2(log_pipe.fileno(), sys.stderr.fileno())
    log_pipe.close()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["roadwave", *arguments]
    main()
