"""A feature is a wall, a corner or a vehicle at which a ray may be reflected or diffracted.

A feature is packed into one integer, as in the visible sets: 4 × index + kind. The kind is WALL, CORNER or VEHICLE. The
index is that of a wall or of a node. A corner has the index of the wall that starts at the corner.
"""

from roadwave.compiled.kernels import kernel, non_negative


@kernel
def pack_feature(index: int, kind: int) -> int:
    return 4 * index + kind


@kernel
def feature_index(feature: int) -> int:
    return non_negative(feature) >> 2


@kernel
def feature_kind(feature: int) -> int:
    return feature & 3
