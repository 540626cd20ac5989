"""Short lists of the things that a line meets, which a kernel sorts without allocating memory.

The same lists also hold events in time.
"""

from typing import Any, TypeAlias

from roadwave.base.arrays import Records, record
from roadwave.compiled.kernels import kernel, non_negative, subroutine

INTERSECTION = record(
    # The distance along the line, or the time.
    position="f8",
    # A number whose meaning the author of the list decides, such as the z of a roof.
    value="f8",
    # The index of the thing that was met, such as a wall or a vehicle.
    item="i8",
)
Intersection: TypeAlias = Any  # One INTERSECTION record.


@kernel
def set_intersection(intersections: Records, index: int, position: float, value: float, item: int) -> None:
    intersection = intersections[non_negative(index)]
    intersection.position = position
    intersection.value = value
    intersection.item = item


@subroutine
def sort_intersections(intersections: Records) -> None:
    """Sorts the list in place, by position and then by value.

    This is Shell's sort, with the gaps ..., 40, 13, 4, 1. A list of up to nine records gets a plain insertion sort.
    """
    gap = 1
    while 9 * gap < len(intersections):
        gap = 3 * gap + 1
    while gap > 0:
        for index in range(gap, len(intersections)):
            _move_back_into_order(intersections, index, gap)
        gap //= 3


@kernel
def _move_back_into_order(intersections: Records, index: int, gap: int) -> None:
    """Moves a record towards the front in steps of `gap`, until the record before it is not greater."""
    # A record is a view of the array, so its fields are copied before they are overwritten.
    moving = intersections[non_negative(index)]
    position, value, item = moving.position, moving.value, moving.item
    while index >= gap:
        previous = intersections[non_negative(index - gap)]
        if previous.position < position or (previous.position == position and previous.value <= value):
            break
        set_intersection(intersections, index, previous.position, previous.value, previous.item)
        index -= gap
    set_intersection(intersections, index, position, value, item)
