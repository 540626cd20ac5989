"""The interface between a run and whatever moves its nodes."""

from collections.abc import Sequence, Set
from typing import NamedTuple, Protocol

from roadwave.scene.nodes import Nodes

PERSON_ID_PREFIX = "person:"
"""A person's node id is this prefix and its SUMO id, because SUMO lets a person and a vehicle have the same id."""


class Step(NamedTuple):
    """The nodes at one time, as a mobility source reports them."""

    t_ns: int
    """The simulation time."""
    nodes: Nodes
    """All the nodes that are present."""
    jumped: Set[str] = frozenset()
    """The ids of the nodes that were teleported since the previous step."""
    next_t_ns: int | None = None
    """The time of the next step. Only a source whose steps may be uneven gives it."""
    edges: Sequence[str] = ()
    """For each node, the id of the SUMO edge that it is on. The list is empty if the source does not report edges."""
    next_edges: Sequence[str] = ()
    """For nodes between two steps, the edges at the later step. `edges` are then those at the earlier step."""

    def with_nodes(self, nodes: Nodes) -> "Step":
        return self if nodes is self.nodes else self._replace(nodes=nodes)


class MobilitySource(Protocol):
    """Gives the steps of a simulation, in order."""

    begin_ns: int
    """The time of the first step."""
    step_ns: int
    """The time from one step to the next, unless a step gives its own `next_t_ns`."""

    @property
    def end_ns(self) -> int | None:
        """The time at which the simulation ends, or None while that is not known."""

    def advance(self) -> Step:
        """Return the next step. The caller never asks for a step after `end_ns`."""
