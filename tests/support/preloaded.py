"""What a forked Python finds already loaded: see `forking`."""

import gc
import os

# The command would set this itself, before it imports gRPC's server.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

import roadwave.cli.main
import roadwave.cli.serving  # noqa: F401
from roadwave.base.code_version import running_version
from roadwave.simulation.warm_up import warm_up

warm_up("gemv2")
running_version()
gc.freeze()
