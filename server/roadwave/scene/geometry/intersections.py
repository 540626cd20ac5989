"""Short lists of things met along a line or in time, sorted without allocating."""

from typing import Any, TypeAlias

from roadwave.base.arrays import Records, record
from roadwave.compiled.kernels import kernel, non_negative, subroutine

INTERSECTION = record(position="f8", value="f8", item="i8")
Intersection: TypeAlias = Any  # One INTERSECTION record.


@kernel
def set_intersection(intersections: Records, index: int, position: float, value: float, item: int) -> None:
    mark = intersections[non_negative(index)]
    mark.position, mark.value, mark.item = position, value, item


@subroutine
def sort_intersections(intersections: Records) -> None:
    """Shell's sort, by position and then value."""
    gap = 1
    while 9 * gap < len(intersections):
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, len(intersections)):
            position, value, item = (
                intersections[non_negative(i)].position,
                intersections[non_negative(i)].value,
                intersections[non_negative(i)].item,
            )
            place = i
            while place >= gap:
                before = intersections[non_negative(place - gap)]
                if before.position < position or (before.position == position and before.value <= value):
                    break
                set_intersection(intersections, place, before.position, before.value, before.item)
                place -= gap
            set_intersection(intersections, place, position, value, item)
        gap //= 3
