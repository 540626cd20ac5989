"""What a run needs from whatever moves its nodes."""

from collections.abc import Sequence, Set
from typing import NamedTuple, Protocol

from roadwave.scene.nodes import Nodes


class Step(NamedTuple):
    """The nodes at one time. Those that `jumped` were teleported since the step before.

    `next_t_ns` is given if the next step may not be one usual step later. `edges` are SUMO's, for each node or none.
    """

    t_ns: int
    nodes: Nodes
    jumped: Set[str] = frozenset()
    next_t_ns: int | None = None
    edges: Sequence[str] = ()


class MobilitySource(Protocol):
    """Gives steps at `begin_ns` and then every `step_ns`. `end_ns` is None while the end is not known."""

    begin_ns: int
    step_ns: int

    @property
    def end_ns(self) -> int | None: ...

    def advance(self) -> Step:
        """The next step. It is not called for a step after `end_ns`."""
