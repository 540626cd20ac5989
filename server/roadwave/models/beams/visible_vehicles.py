"""Lists the vehicles that each antenna sees past the buildings. A node's lists are made once, for all of its links."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Offsets, Records, record
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.beams.beam_batch import BeamBatch
from roadwave.models.beams.beam_scene import BeamScene
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.triangulation import Triangulation
from roadwave.models.beams.vehicle_surfaces import Position, distance_m, flatness, position_of, scattering_centre
from roadwave.models.beams.visibility import VisibilityPolygon, find_visibility_polygon, sees_by_polygon
from roadwave.scene.geometry.search import box_probe, first_hit, next_hit
from roadwave.scene.geometry.segments import Point
from roadwave.scene.roles import NodeRole
from roadwave.scene.traffic import NodeBox, Traffic, owner_of

# How far an antenna looks for vehicles that scatter, and for vehicles that reflect.
SCATTER_RANGE_M, MIRROR_RANGE_M = 1000.0, 1500.0
NOT_COMPUTED = -1.0
# For each face of a reflector, the gains of the legs to this many heights are kept.
HEIGHT_STEPS = 3
# Rounding must not decide whether a vehicle is listed.
_MARGIN_M = 0.01

# What the links of a request need from one node.
LINK_END = record(
    source="i4",  # The node's source point.
    has_links="?",
    max_distance_m="f8",  # The length of the node's longest link.
    max_leg_m="f8",  # No leg of those links' reflected paths has a greater ground length.
)

# A vehicle whose scattering centre an antenna sees. vehicle_legs.py fills in a gain when a link first needs it. If two
# threads fill in one gain, they write the same value.
SCATTERER = record(
    vehicle="i4",  # The vehicle's node.
    gain="f4",  # The fraction of its power that this leg keeps, or NOT_COMPUTED.
    length_m="f8",  # From the antenna to the scattering centre.
)
Scatterer: TypeAlias = Any  # One SCATTERER record.

# A vehicle with flat sides, of which an antenna sees a part.
REFLECTOR = record(
    vehicle="i4",
    length_m="f8",
    face_gains=f"({2 * HEIGHT_STEPS},)f4",  # For the nearer end and then the nearer side, or NOT_COMPUTED.
)
Reflector: TypeAlias = Any  # One REFLECTOR record.


class VisibleVehicles(NamedTuple):
    """Node i has the rows from `starts[i]` up to `starts[i + 1]`, in the order of the vehicles' nodes."""

    scatterers: Records
    scatterer_starts: Offsets
    reflectors: Records
    reflector_starts: Offsets


class _Ranges(NamedTuple):
    """How far one node must look, for the links that were asked for. No farther vehicle has a path on those links."""

    scatter_m: float
    mirror_m: float


def make_visible_vehicles(node_count: int, capacity: int) -> VisibleVehicles:
    starts = np.zeros(node_count + 1, np.int64)
    return VisibleVehicles(np.empty(capacity, SCATTERER), starts, np.empty(capacity, REFLECTOR), starts.copy())


def of_first_nodes(visible: VisibleVehicles, node_count: int) -> VisibleVehicles:
    scatterer_starts = visible.scatterer_starts[: node_count + 1]
    reflector_starts = visible.reflector_starts[: node_count + 1]
    scatterers, reflectors = visible.scatterers[: scatterer_starts[-1]], visible.reflectors[: reflector_starts[-1]]
    return VisibleVehicles(scatterers, scatterer_starts, reflectors, reflector_starts)


def join_visible_vehicles(pieces: list[VisibleVehicles], nodes: Offsets, node_count: int) -> VisibleVehicles:
    """The pieces have the lists of `nodes`, in ascending order. The scene's other nodes get empty lists."""

    def join_starts(starts_by_piece: list[Offsets]) -> Offsets:
        counts = np.zeros(node_count + 1, np.int64)
        counts[nodes + 1] = np.concatenate([starts[1:] - starts[:-1] for starts in starts_by_piece])
        return counts.cumsum()

    return VisibleVehicles(
        scatterers=np.concatenate([piece.scatterers for piece in pieces], dtype=SCATTERER),
        scatterer_starts=join_starts([piece.scatterer_starts for piece in pieces]),
        reflectors=np.concatenate([piece.reflectors for piece in pieces], dtype=REFLECTOR),
        reflector_starts=join_starts([piece.reflector_starts for piece in pieces]),
    )


@entry
def describe_link_ends(sources: Records, accumulators: Records, link_ends: Records) -> None:
    """Fills in a LINK_END for each node. The records begin as zeros."""
    for link in accumulators:
        length_m = distance_m(position_of(sources[link.high_source]), position_of(sources[link.low_source]))
        for node, source in ((link.high_node, link.high_source), (link.low_node, link.low_source)):
            end = link_ends[node]
            end.source, end.has_links = source, True
            end.max_distance_m = max(end.max_distance_m, length_m)
            end.max_leg_m = max(end.max_leg_m, (link.max_ground_length_m + length_m) / 2)


@entry
def list_visible_vehicles(
    scene: BeamScene,
    batch: BeamBatch,
    link_ends: Records,
    nodes: Offsets,
    polygon: VisibilityPolygon,
    visible: VisibleVehicles,
) -> int:
    """Fills in `visible`, whose starts count along `nodes`. Returns how many nodes there was room for."""
    traffic = batch.traffic
    for index, node in enumerate(nodes):
        first_scatterer, first_reflector = visible.scatterer_starts[index], visible.reflector_starts[index]
        scatterers, reflectors = visible.scatterers[first_scatterer:], visible.reflectors[first_reflector:]
        if min(len(scatterers), len(reflectors)) < len(traffic.node_boxes):
            return index
        scatterer_count = reflector_count = 0
        if not traffic.node_boxes[node].tunnel:
            end = link_ends[node]
            source = batch.sources[end.source]
            ranges = _Ranges(_scatter_range_m(scene, end.max_distance_m), end.max_leg_m)
            scatterer_count, reflector_count = _list_for_node(
                scene.mesh.triangulation, traffic, node, source, ranges, polygon, scatterers, reflectors
            )
        visible.scatterer_starts[index + 1] = first_scatterer + scatterer_count
        visible.reflector_starts[index + 1] = first_reflector + reflector_count
    return len(nodes)


@kernel
def max_leg_product_m2(scene: BeamScene, min_power: float) -> float:
    """A scattered path is weaker than `min_power` if the product of its legs' lengths is greater than this."""
    return math.sqrt(scene.parameters.gain_at_1_m * scene.scattering.vehicle_scatter_m2 / min_power)


@kernel
def _scatter_range_m(scene: BeamScene, link_length_m: float) -> float:
    """The longest leg L of a scattered path above `floor_db`. The other leg is at least L - `link_length_m` long."""
    if not scene.scattering.is_enabled:
        return 0.0
    product_m2 = max_leg_product_m2(scene, scene.parameters.min_path_gain)
    return min(link_length_m / 2 + math.sqrt(link_length_m**2 / 4 + product_m2) + _MARGIN_M, SCATTER_RANGE_M)


@kernel
def _list_for_node(
    triangulation: Triangulation,
    traffic: Traffic,
    node: int,
    source: SourcePoint,
    ranges: _Ranges,
    polygon: VisibilityPolygon,
    scatterers: Records,
    reflectors: Records,
) -> tuple[int, int]:
    """Returns the lengths of the two lists."""
    scatterer_count = reflector_count = 0
    own_vehicle = owner_of(traffic, node)
    find_visibility_polygon(triangulation, source, polygon)
    probe = box_probe(
        Point(source.x, source.y), min(max(ranges.scatter_m, ranges.mirror_m), MIRROR_RANGE_M) + _MARGIN_M
    )
    hit = first_hit(traffic.obstructing, probe)
    while hit.item >= 0:
        vehicle = hit.item
        hit = next_hit(traffic.obstructing, probe, hit)
        body = traffic.node_boxes[vehicle]
        centre = scattering_centre(body)
        length_m2 = (centre.x - source.x) ** 2 + (centre.y - source.y) ** 2 + (centre.z - source.z) ** 2
        may_scatter = length_m2 < ranges.scatter_m**2
        may_reflect = flatness(body) > 0 and length_m2 < MIRROR_RANGE_M**2 and _is_within(body, source, ranges.mirror_m)
        if not (may_scatter or may_reflect):
            continue
        if vehicle == own_vehicle or body.tunnel or not body.solid or body.role == NodeRole.AIRCRAFT.value:
            continue

        is_visible = sees_by_polygon(triangulation, source, polygon, centre)
        if may_scatter and is_visible:
            scatterer = scatterers[scatterer_count]
            scatterer.vehicle, scatterer.length_m, scatterer.gain = vehicle, math.sqrt(length_m2), NOT_COMPUTED
            scatterer_count += 1
        if may_reflect and not is_visible:
            boxes = traffic.boxes[body.first_box : body.stop_box]
            is_visible = _sees_a_corner(triangulation, source, polygon, boxes)
        if may_reflect and is_visible:
            reflector = reflectors[reflector_count]
            reflector.vehicle, reflector.length_m = vehicle, math.sqrt(length_m2)
            for i in range(2 * HEIGHT_STEPS):
                reflector.face_gains[i] = NOT_COMPUTED
            reflector_count += 1
    return scatterer_count, reflector_count


@kernel
def _is_within(body: NodeBox, source: SourcePoint, range_m: float) -> bool:
    """False only if the whole vehicle is farther away as seen from above, however its carriages bend."""
    reach_m = range_m + 2 * (body.half_length_m + body.half_width_m)
    return bool((body.x - source.x) ** 2 + (body.y - source.y) ** 2 < reach_m**2)


@kernel
def _sees_a_corner(
    triangulation: Triangulation, source: SourcePoint, polygon: VisibilityPolygon, boxes: Records
) -> bool:
    """Whether the source point sees any corner of the roof of a vehicle, or of one of its carriages."""
    for box in boxes:
        for ahead_m in (box.half_length_m, -box.half_length_m):
            for left_m in (box.half_width_m, -box.half_width_m):
                if sees_by_polygon(triangulation, source, polygon, _point_on_roof(box, ahead_m, left_m)):
                    return True
    return False


@kernel
def _point_on_roof(box: NodeBox, ahead_m: float, left_m: float) -> Position:
    x = box.x + ahead_m * box.ahead_x - left_m * box.ahead_y
    y = box.y + ahead_m * box.ahead_y + left_m * box.ahead_x
    return Position(x, y, box.z_m + box.grade * ahead_m + box.height_m)
