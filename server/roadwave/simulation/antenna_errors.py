"""The errors of a query that names further antennas."""

import numpy as np

from roadwave.base.arrays import Indices
from roadwave.base.errors import InvalidArgumentError, NotFoundError, quoted
from roadwave.scene.antennas import split_antenna_id
from roadwave.scene.scene import Scene


def unknown_antenna_error(scene: Scene, missing_id: str) -> NotFoundError | None:
    """The error for an id `ID/NAME` whose node is in the scene. The result is None for any other id."""
    owner_id, name = split_antenna_id(missing_id)
    if owner_id not in scene.nodes.ids:
        return None
    scene = scene.with_further_antennas()
    own_antennas = np.flatnonzero(scene.is_further_antenna & (scene.owners == scene.index[owner_id]))
    names = [split_antenna_id(scene.ids[antenna])[1] for antenna in own_antennas]
    if name in names:
        return NotFoundError(f"{quoted(missing_id)} is a further antenna, but only a node will do here")
    cure = "It has only its main antenna. An [[antennas]] table with a `name` adds a further antenna"
    if names:
        cure = f"Its further antennas are: {', '.join(names)}"
    return NotFoundError(
        f"there is no node {quoted(missing_id)}, and node {quoted(owner_id)} has no antenna {quoted(name)}. {cure}"
    )


def check_different_owners(scene: Scene, tx: Indices, rx: Indices) -> None:
    """The power between two antennas of one node depends on the body and on the near field, which no model knows."""
    if not scene.has_further_antennas:
        return
    has_one_owner = scene.owners[tx] == scene.owners[rx]
    if has_one_owner.any():
        i = has_one_owner.argmax()
        raise InvalidArgumentError(
            f"{quoted(scene.ids[tx[i]])} and {quoted(scene.ids[rx[i]])} are both antennas of "
            f"{quoted(scene.ids[scene.owners[tx[i]]])}; a link needs two nodes"
        )
