"""Works out the volume of one building from its outline and its parts, by OpenStreetMap's Simple 3D Buildings.

That scheme says that the parts fill the outline, and that the outline's own height is only that of the tallest part.
Many mappers instead draw only what differs from the outline, such as a tower or the upper floors. The rules here serve
both habits.

The result is a few prisms that do not overlap, so that no wall and no metre of depth counts twice. Parts that stand on
each other become one prism from the ground, because `beams` has no reflections from a raised building.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import shapely

from roadwave.io.maps.repairs.cells import Cell, cut_into_cells, shared_lengths_m
from roadwave.scene.obstacles import Outline

# The shares of an outline that its parts must cover for three conclusions. The tallest part has the building's height.
_SHARE_THAT_GIVES_HEIGHT = 0.5
# Raised parts need something to stand on.
_SHARE_THAT_NEEDS_SUPPORT = 0.75
# The parts were meant to fill the outline.
_SHARE_THAT_FILLS = 0.9

# Heights that come from a number of levels are about this uncertain.
_HEIGHT_TOLERANCE_M = 3.0
# A smaller gap between two parts above each other comes from that uncertainty, and is closed.
_MIN_GAP_M = 4.0
# A smaller gap above the ground is a plinth.
_MIN_CLEARANCE_M = 2.0


class _Span(NamedTuple):
    """A range of heights that the building fills."""

    bottom_m: float
    top_m: float
    material: str


# All that the building fills above one cell, from the ground up.
_Stack: TypeAlias = list[_Span]


class BuildingVolume(NamedTuple):
    """The result for one building."""

    prisms: list[Outline]
    """Each prism has the id and the type of the building's outline."""
    has_guessed_base: bool
    """Whether the parts would have floated in the air, so that the space under them was filled."""


def volume_of(outline: Outline, parts: list[Outline]) -> BuildingVolume:
    """For parts that lack an outline, the outline's shape is empty and its height is unknown."""
    part_spans = [_span_of_part(part, outline, parts) for part in parts]
    cells = cut_into_cells(outline.shape, [part.shape for part in parts])
    covered_share = _covered_share(outline, cells)
    is_any_part_on_base = any(span.bottom_m <= outline.bottom_m for span in part_spans)
    needs_support = covered_share > _SHARE_THAT_NEEDS_SUPPORT and not is_any_part_on_base

    stacks: dict[int, _Stack] = {}
    has_guessed_base = False
    for index, cell in enumerate(cells):
        if not cell.part_indices or cell.is_sliver:
            continue
        stack = _stack_of([part_spans[part] for part in cell.part_indices])
        if cell.is_in_outline and _outline_is_a_part(outline, stack):
            stack = _stack_of([_span_of(outline), *stack])
        if cell.is_in_outline and needs_support and stack[0].bottom_m > outline.bottom_m:
            stack[0] = stack[0]._replace(bottom_m=outline.bottom_m)
            has_guessed_base = True
        stacks[index] = stack
    stacks |= _stacks_of_uncovered_cells(outline, cells, stacks, covered_share)
    _fill_slivers(cells, stacks, _span_of(outline) if outline.shape else part_spans[0])
    return BuildingVolume(_prisms(outline, cells, stacks), has_guessed_base)


def _span_of(outline: Outline) -> _Span:
    return _Span(outline.bottom_m, outline.height_m, outline.material)


def _span_of_part(part: Outline, outline: Outline, parts: list[Outline]) -> _Span:
    """A part takes the height and the material that it lacks from the outline."""
    bottom_m = part.bottom_m if part.bottom_m >= _MIN_CLEARANCE_M else 0.0
    top_m = part.height_m if math.isfinite(part.height_m) else outline.height_m
    if top_m <= bottom_m:
        # The part begins above the outline's height. It is unlikely to be taller than the tallest known part.
        higher_tops_m = [other.height_m for other in parts if bottom_m < other.height_m < math.inf]
        top_m = max(higher_tops_m, default=math.inf)
    return _Span(bottom_m, top_m, part.material or outline.material)


def _covered_share(outline: Outline, cells: list[Cell]) -> float:
    covered_m2 = sum(cell.shape.area for cell in cells if cell.is_in_outline and cell.part_indices)
    return covered_m2 / outline.shape.area if covered_m2 else 0.0


def _stack_of(spans: list[_Span]) -> _Stack:
    """Joins the spans that overlap or nearly touch. The lowest of them gives the material."""
    highest_known_m = max((span.top_m for span in spans if math.isfinite(span.top_m)), default=0.0)
    stack: _Stack = []
    for span in sorted(spans):
        # A part of unknown height that lies under a known roof ends at that roof.
        top_m = min(span.top_m, highest_known_m) if span.bottom_m < highest_known_m else span.top_m
        if stack and span.bottom_m - stack[-1].top_m < _MIN_GAP_M:
            stack[-1] = stack[-1]._replace(top_m=max(stack[-1].top_m, top_m))
        else:
            stack.append(span._replace(top_m=top_m))
    return stack


def _outline_is_a_part(outline: Outline, stack: _Stack) -> bool:
    """Whether the parts above a cell add to the outline's own volume, and do not replace it."""
    is_under_outline = stack[-1].top_m <= outline.bottom_m
    is_on_roof = any(
        span.top_m > outline.height_m and span.bottom_m > outline.height_m - _HEIGHT_TOLERANCE_M for span in stack
    )
    return is_under_outline or is_on_roof


def _stacks_of_uncovered_cells(
    outline: Outline, cells: list[Cell], stacks: dict[int, _Stack], covered_share: float
) -> dict[int, _Stack]:
    """What no part covers keeps the outline's height, unless the parts tell a better one."""
    tops_m = {index: stack[-1].top_m for index, stack in stacks.items()}
    tallest_m = max(tops_m.values(), default=math.inf)
    top_m = outline.height_m
    if math.isinf(top_m) and covered_share > _SHARE_THAT_GIVES_HEIGHT and tallest_m > outline.bottom_m:
        top_m = tallest_m
    # With the height of a tower, a rim round the tower's podium would be a high wall.
    is_rim = covered_share > _SHARE_THAT_FILLS and top_m <= tallest_m + _HEIGHT_TOLERANCE_M

    uncovered = {}
    for index, cell in enumerate(cells):
        if cell.part_indices or cell.is_sliver:
            continue
        possible_tops_m = [top_m]
        if is_rim:
            possible_tops_m += [
                other_top_m
                for other, other_top_m in tops_m.items()
                if other_top_m > outline.bottom_m and cells[other].shape.intersects(cell.shape)
            ]
        uncovered[index] = [_Span(outline.bottom_m, min(possible_tops_m), outline.material)]
    return uncovered


def _fill_slivers(cells: list[Cell], stacks: dict[int, _Stack], lone_span: _Span) -> None:
    """Gives each sliver the stack of the cell that it shares the longest border with, or else the `lone_span`."""
    tree = shapely.STRtree([cell.shape for cell in cells])
    slivers = [index for index, cell in enumerate(cells) if cell.is_sliver]
    while slivers:
        # A sliver that lies among other slivers waits for the next round.
        filled = {}
        for sliver in slivers:
            neighbours = [index for index in sorted(tree.query(cells[sliver].shape).tolist()) if index in stacks]
            lengths_m = shared_lengths_m(cells[sliver], [cells[index] for index in neighbours])
            if any(lengths_m):
                filled[sliver] = stacks[neighbours[lengths_m.index(max(lengths_m))]]
        stacks |= filled or {sliver: [lone_span] for sliver in slivers}
        slivers = [sliver for sliver in slivers if sliver not in stacks]


def _prisms(outline: Outline, cells: list[Cell], stacks: dict[int, _Stack]) -> list[Outline]:
    """Joins the cells that have the same span."""
    shapes_by_span: defaultdict[_Span, list[shapely.Polygon]] = defaultdict(list)
    for index, stack in stacks.items():
        for span in stack:
            shapes_by_span[span].append(cells[index].shape)
    keeps_shape = len(shapes_by_span) == 1 and all(cell.is_in_outline for cell in cells)
    prisms = []
    for (bottom_m, top_m, material), shapes in sorted(shapes_by_span.items()):
        shape = outline.shape if keeps_shape else shapely.union_all(shapes)
        prisms.append(replace(outline, shape=shape, bottom_m=bottom_m, height_m=top_m, material=material))
    return prisms
