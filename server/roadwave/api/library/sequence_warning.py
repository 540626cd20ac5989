"""Warns a user who moves the same nodes through `Channel.links`, but does not connect the steps."""

import logging

import numpy as np

from roadwave.channel.channel import Channel
from roadwave.scene.nodes import Nodes

log = logging.getLogger(__name__)


class SequenceWarning:
    """Shadowing and Doppler fading change with the distance travelled. Without the step before, they are frozen."""

    def __init__(self, channel: Channel) -> None:
        frozen_terms = []
        if channel.model.has_shadowing:
            frozen_terms.append("shadowing")
        if channel.fading.block_ns == 0:
            frozen_terms.append("Doppler fading")
        self._frozen_terms = frozen_terms
        self._last_nodes = Nodes.none()

    def check(self, nodes: Nodes) -> None:
        """Is called for each step that has no `previous`. It warns only once."""
        if not self._frozen_terms:
            return
        last_nodes = self._last_nodes
        self._last_nodes = nodes
        has_same_nodes = not set(last_nodes.ids).isdisjoint(nodes.ids)
        if has_same_nodes and not np.array_equal(last_nodes.poses[["x", "y"]], nodes.poses[["x", "y"]]):
            terms = " and the ".join(self._frozen_terms)
            log.warning(
                f"The nodes have moved since the last call of Channel.links, but the {terms} "
                "of each pair will repeat. For a sequence of steps, call links(nodes, t, previous=last_links). "
                "For independent scenes, give the nodes of each scene their own ids."
            )
            self._frozen_terms = []
