"""GEMV²'s compiled loop, which fills in a LINK record for each pair of nodes."""

import math

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import entry, kernel, non_negative
from roadwave.models.antenna_patterns import antenna_offset_m
from roadwave.models.gemv2.candidates import clear_visible_from_first, set_visible_from_first
from roadwave.models.gemv2.link_geometry import formula_set_of, link_geometry_of
from roadwave.models.gemv2.parameters import Gemv2Parameters
from roadwave.models.gemv2.path_loss import formula_and_loss_db
from roadwave.models.gemv2.scratch import MAX_SIGMA_BATCH_SIZE, Gemv2Scratch
from roadwave.models.gemv2.small_scale import add_to_sigma_batch, bin_nearby_vehicles, set_sigmas
from roadwave.models.links import LinkRecord, LinkType, set_loss
from roadwave.scene.geometry.point_bins import BinnedPoints
from roadwave.scene.line_of_sight import antenna_of
from roadwave.scene.obstacles import StaticGeometry
from roadwave.scene.pairs import Pairs
from roadwave.scene.traffic import Traffic
from roadwave.scene.visible_sets import VisibleSets


@entry
def fill_link_records(
    geometry: StaticGeometry,
    traffic: Traffic,
    visible_sets: VisibleSets,
    pairs: Pairs,
    terrain_losses: Records,
    parameters: Gemv2Parameters,
    scratch: Gemv2Scratch,
    links: Records,
) -> None:
    """Fills in a LINK record for each pair. The `terrain_losses` decide link types, but are not added to the losses.

    Consecutive pairs with the same first node form a group. Work that depends only on the first node is done once for
    each group.
    """
    binned_vehicles = BinnedPoints(0.0, 0.0, 0.0, 0)
    start = 0
    while start < len(links):
        first = non_negative(pairs.first[start])
        stop, max_distance_m = _measure_group(traffic, pairs, first, start)
        antenna = antenna_of(traffic.node_boxes[first])
        binned_vehicles = bin_nearby_vehicles(traffic, antenna, max_distance_m, binned_vehicles, parameters, scratch)
        set_visible_from_first(visible_sets, traffic, first, scratch.visible_from_first)

        batch_size = 0
        for i in range(start, stop):
            link = link_geometry_of(traffic, pairs, terrain_losses, i, parameters.clearance_m)
            formula, loss_db = formula_and_loss_db(geometry, traffic, visible_sets, link, parameters, scratch)
            scratch.details[0].formula = formula
            link_type = LinkType.NLOS_BUILDING.value if link.is_blocked_by_terrain_or_barrier else formula
            type_parameters = parameters.by_link_type[formula_set_of(traffic, link), link_type]
            record = links[non_negative(i)]
            _write_record(record, link.distance_m, link_type, loss_db, type_parameters.range_m, parameters)

            # A link beyond the cut-off needs no σ. The other links get theirs in batches, which suit SIMD.
            if loss_db <= parameters.max_loss_db:
                add_to_sigma_batch(traffic, link, i, type_parameters, parameters, scratch.sigma_batch, batch_size)
                batch_size += 1
            if batch_size == MAX_SIGMA_BATCH_SIZE or i == stop - 1:
                set_sigmas(geometry.covered_area, antenna, batch_size, binned_vehicles, parameters, scratch, links)
                batch_size = 0

        clear_visible_from_first(visible_sets, traffic, first, scratch.visible_from_first)
        start = stop


@kernel
def _measure_group(traffic: Traffic, pairs: Pairs, first: int, start: int) -> tuple[int, float]:
    """Returns where the group of pairs that begins at `start` stops, and the length of the group's longest link."""
    max_squared_distance_m2 = 0.0
    stop = start
    while stop < len(pairs.first) and pairs.first[stop] == first:
        second = non_negative(pairs.second[stop])
        dx, dy, dz = antenna_offset_m(traffic.node_boxes[first], traffic.node_boxes[second])
        max_squared_distance_m2 = max(max_squared_distance_m2, dx * dx + dy * dy + dz * dz)
        stop += 1
    return stop, math.sqrt(max_squared_distance_m2)


@kernel
def _write_record(
    record: LinkRecord, distance_m: float, link_type: int, loss_db: float, range_m: float, parameters: Gemv2Parameters
) -> None:
    """Writes every field of the record. The σ is 0 until `set_sigmas` replaces it."""
    record.distance_m = distance_m
    record.link_type = link_type
    record.in_range = distance_m <= range_m
    # Choice: by default a link keeps its loss beyond the range, since a far transmitter still interferes.
    keeps_loss = record.in_range or not parameters.drops_links_beyond_range
    set_loss(record, loss_db if keeps_loss else math.inf)
    record.sigma_db = 0
    record.shadowing_db = 0
    record.shadowing_sigma_db = 0
    record.antenna_gains_db = 0
    record.nakagami_m = 0
