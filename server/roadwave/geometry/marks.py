"""Short lists of things met along a line or in time, sorted without allocating."""

from roadwave.base.arrays import Records, record
from roadwave.compiled.kernels import kernel, natural, subroutine

MARK = record(position="f8", value="f8", item="i8")


@kernel
def set_mark(marks: Records, index: int, position: float, value: float, item: int) -> None:
    mark = marks[natural(index)]
    mark.position, mark.value, mark.item = position, value, item


@subroutine
def sort_marks(marks: Records) -> None:
    """Shell's sort, by position and then value."""
    gap = 1
    while 9 * gap < len(marks):
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, len(marks)):
            position, value, item = marks[natural(i)].position, marks[natural(i)].value, marks[natural(i)].item
            place = i
            while place >= gap:
                before = marks[natural(place - gap)]
                if before.position < position or (before.position == position and before.value <= value):
                    break
                set_mark(marks, place, before.position, before.value, before.item)
                place -= gap
            set_mark(marks, place, position, value, item)
        gap //= 3
