"""Reaches a Dask cluster."""

import logging
from typing import Any

from roadwave.base.errors import UnavailableError

log = logging.getLogger(__name__)


def connect(scheduler: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise UnavailableError("--scheduler needs Dask: pip install 'roadwave[cluster]'") from None
    try:
        cluster = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError):
        raise UnavailableError(f"no Dask scheduler answers at {scheduler}") from None
    if not cluster.nthreads():
        log.warning("The cluster has no workers yet.")
    return cluster
