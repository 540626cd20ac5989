"""A child process that compiles kernels into the cache. Its argument is the descriptor of a connection to its parent.

The child receives a step, runs the step, and answers. It ends when the parent has gone.
"""

import gc
import sys
from multiprocessing.connection import Connection

from roadwave.compiled.cache import KernelCache

# The compiler makes millions of objects that it keeps, so frequent searches for garbage would only cost time.
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


def _run_steps(parent: Connection) -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    KernelCache.takes_turns = True
    while True:
        step = parent.recv()
        step()
        parent.send(None)


if __name__ == "__main__":
    _run_steps(Connection(int(sys.argv[1])))
