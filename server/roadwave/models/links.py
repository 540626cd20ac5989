"""The record that a model fills in for each pair of nodes, and the link types."""

from enum import IntEnum
from typing import Any, TypeAlias

from roadwave.base.arrays import record
from roadwave.compiled.kernels import kernel

# Gains are narrowed to float32 here, before any caller sees them, so that a table and a single query agree.
LINK = record(
    distance_m="f8",  # From one antenna to the other, in three dimensions.
    gain_db="f4",  # The mean gain from the pair's first node to its second node. It is minus the path loss.
    reverse_gain_db="f4",  # The mean gain in the other direction.
    sigma_db="f4",  # The standard deviation of each packet's fading.
    shadowing_db="f4",  # The shadowing at this tick, or 0.
    shadowing_sigma_db="f4",  # The standard deviation of the shadowing, or 0.
    antenna_gains_db="f4",  # Both antennas' gains together. The channel adds them to the two mean gains.
    nakagami_m="f4",  # The m of Nakagami fading, or 0 if the fading is log-normal.
    link_type="u1",  # A LinkType.
    in_range="?",  # Whether the link is within the range that the model gives to its type.
)
LinkRecord: TypeAlias = Any  # One LINK record.


class LinkType(IntEnum):
    """What obstructs the line of sight. The values are those of the gRPC API."""

    LOS = 1
    NLOS_VEHICLE = 2
    NLOS_FOLIAGE = 3
    NLOS_BUILDING = 4


LABELS = {
    LinkType.LOS: "LOS",
    LinkType.NLOS_VEHICLE: "NLOSv",
    LinkType.NLOS_FOLIAGE: "NLOSf",
    LinkType.NLOS_BUILDING: "NLOSb",
}


@kernel
def set_loss(link: LinkRecord, loss_db: float) -> None:
    """Gives the link the same path loss in both directions."""
    link.gain_db = link.reverse_gain_db = -loss_db
