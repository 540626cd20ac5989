"""The two passes over the source points. The package's docstring describes them.

Each pass works on the source points from `start` up to `stop`, and returns the first source point that it did not
finish. A pass stops early if its workspace or its `path_list` has no more room. The caller then makes room, and calls
the pass again from that source point.
"""

import math

from roadwave.base.arrays import Indices, Records
from roadwave.compiled.kernels import entry, kernel
from roadwave.models.beams.absorption import absorb_paths, excess_absorption_gain
from roadwave.models.beams.accumulate import accumulate_paths
from roadwave.models.beams.beam_batch import BeamBatch
from roadwave.models.beams.beam_scene import BeamScene
from roadwave.models.beams.beam_sections import TracingMemory
from roadwave.models.beams.corner_diffraction import add_corner_paths
from roadwave.models.beams.corner_rays import clear_corner_index, index_corners
from roadwave.models.beams.direct_path import trace_line_of_sight
from roadwave.models.beams.edge_diffraction import min_diffracted_power
from roadwave.models.beams.illumination import IlluminatedEdges
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.beams.link_results import finish_link
from roadwave.models.beams.parameters import BeamParameters, ScatteringParameters
from roadwave.models.beams.path_output import PathList, lacks_room, output_paths
from roadwave.models.beams.roof_diffraction import add_roof_paths
from roadwave.models.beams.scattering import (
    below_rooftop_fraction,
    conditions_of,
    diffuse_gain,
    link_extra_decay,
    residential_fraction,
)
from roadwave.models.beams.source_points import SourcePoint, length_to_antenna_m
from roadwave.models.beams.surroundings import TownRaster, surroundings_of
from roadwave.models.beams.traced_paths import MAX_DIFFRACTED_PATHS, PathBuffer
from roadwave.models.beams.tracing import trace_beams
from roadwave.models.beams.triangulation import Triangulation
from roadwave.models.beams.workspace import BeamWorkspace
from roadwave.scene.geometry.segments import Point

# At most this many of a link's paths are tested for obstacles.
_MAX_TESTED_REFLECTED_PATHS = 6
_MAX_TESTED_DIFFRACTED_PATHS = 6


@entry
def run_first_pass(
    scene: BeamScene, batch: BeamBatch, start: int, stop: int, workspace: BeamWorkspace, path_list: PathList
) -> int:
    """Adds the `direct`, `roofs` and `wall` paths to their links, and leaves the illuminations in `workspace.edges`."""
    triangulation, parameters = scene.mesh.triangulation, scene.parameters
    tracing, buffer, edges = workspace.tracing, workspace.buffer, workspace.edges
    edges.used[0].corners = edges.used[0].roof_edges = 0
    for source_index in range(start, stop):
        high = batch.sources[source_index]
        if lacks_room(path_list, len(buffer.paths)):
            return source_index
        if not _trace_source(
            triangulation, batch.sources, high, batch.accumulators, parameters, tracing, buffer, edges
        ):
            return source_index

        for accumulator in batch.accumulators[high.first_link : high.stop_link]:
            low = batch.sources[accumulator.low_source]
            _start_link(accumulator, batch.terrain_losses)
            accumulator.shadow_fraction = trace_line_of_sight(scene, batch, high, low, accumulator, workspace)
            _set_kind_of_town(scene.mesh.town, high, low, accumulator)
            distance_m = batch.links[accumulator.pair].distance_m
            _set_common_gain(scene.scattering, batch.traffic.node_boxes, high, low, distance_m, accumulator)
            _set_diffuse_power(scene.scattering, parameters.gain_at_1_m, distance_m, accumulator)
            if accumulator.last_path < 0:
                continue
            absorb_paths(parameters, buffer.paths, accumulator.last_path + 0, distance_m)
            accumulate_paths(scene, batch.traffic, high, low, accumulator, _MAX_TESTED_REFLECTED_PATHS, workspace)
            if len(batch.output.moments):
                output_link_paths(scene, batch, high, low, accumulator, workspace, path_list)
    return stop


@entry
def run_second_pass(
    scene: BeamScene,
    batch: BeamBatch,
    edges: IlluminatedEdges,
    start: int,
    stop: int,
    workspace: BeamWorkspace,
    path_list: PathList,
) -> int:
    """Adds the `corner` and `roof` paths to their links, and finishes the links.

    `edges` has the illuminations of all source points, and the workspace must have room for those of any one of them.
    This pass can stop between two links of one source point. It moves the source point's `first_link` past each
    finished link, so that the next call resumes at the right link.
    """
    corner_index = workspace.corner_index
    for source_index in range(start, stop):
        high = batch.sources[source_index]
        illuminations = edges.corners[high.first_corner : high.stop_corner]
        index_corners(illuminations, corner_index)
        while high.first_link < high.stop_link and not lacks_room(path_list, MAX_DIFFRACTED_PATHS):
            accumulator = batch.accumulators[high.first_link]
            low = batch.sources[accumulator.low_source]
            link = batch.links[accumulator.pair]
            _add_diffracted_paths(scene, edges, high, low, accumulator, workspace)
            if high.is_moved or low.is_moved:
                _lengthen_corner_scatter(batch.traffic.node_boxes, high, low, accumulator)
            if scene.parameters.absorption_per_m:
                _absorb_second_pass(scene.parameters, workspace.buffer, accumulator, link.distance_m)
            if accumulator.last_path >= 0:
                accumulate_paths(scene, batch.traffic, high, low, accumulator, _MAX_TESTED_DIFFRACTED_PATHS, workspace)
                if len(batch.output.moments):
                    output_link_paths(scene, batch, high, low, accumulator, workspace, path_list)
            finish_link(scene.antennas, batch.traffic.node_boxes, accumulator, link, batch.output.moments)
            high.first_link += 1
        clear_corner_index(illuminations, corner_index)

        if high.first_link < high.stop_link:
            return source_index
    return stop


@kernel
def _trace_source(
    triangulation: Triangulation,
    sources: Records,
    source: SourcePoint,
    accumulators: Records,
    parameters: BeamParameters,
    tracing: TracingMemory,
    buffer: PathBuffer,
    edges: IlluminatedEdges,
) -> bool:
    """Fills the buffer with the `wall` paths of a source point's links, and appends the point's illuminations.

    Returns whether there was room. If not, the illuminations are as they were before.
    """
    used = edges.used[0]
    source.first_corner, source.first_roof_edge = used.corners, used.roof_edges
    buffer.used[0] = 0

    # Each link needs a row for its direct path, even if no beams are traced.
    has_room = source.stop_link - source.first_link < len(buffer.paths)
    for link in range(source.first_link, source.stop_link):
        accumulators[link].last_path = -1
    if has_room and source.triangle >= 0:
        links = accumulators[source.first_link : source.stop_link]
        _register_low_ends(sources, links, tracing)
        has_room = trace_beams(triangulation, sources, source, links, parameters, tracing, buffer, edges)
        _unregister_low_ends(sources, links, tracing.link_in_triangle)

    if not has_room:
        used.corners, used.roof_edges = source.first_corner, source.first_roof_edge
    source.stop_corner, source.stop_roof_edge = used.corners, used.roof_edges
    return bool(has_room)


@kernel
def _register_low_ends(sources: Records, accumulators: Records, tracing: TracingMemory) -> None:
    """Lists each link of a source point in the triangle of its low end, where the beams will look for the link."""
    for row in range(len(accumulators)):
        low = sources[accumulators[row].low_source]
        if low.triangle >= 0:
            low_end = tracing.low_ends[row]
            low_end.x, low_end.y = low.x, low.y
            low_end.next_in_triangle = tracing.link_in_triangle[low.triangle]
            tracing.link_in_triangle[low.triangle] = row


@kernel
def _unregister_low_ends(sources: Records, accumulators: Records, link_in_triangle: Indices) -> None:
    for accumulator in accumulators:
        triangle = sources[accumulator.low_source].triangle
        if triangle >= 0:
            link_in_triangle[triangle] = -1


@kernel
def _start_link(accumulator: LinkAccumulator, terrain_losses: Records) -> None:
    accumulator.isotropic_power = accumulator.power = accumulator.max_path_power = 0.0
    accumulator.leakage_power = 0.0
    accumulator.mean_obstruction_gain = accumulator.direct_person_gain = 1.0
    accumulator.terrain_gain = accumulator.barrier_gain = 1.0
    if len(terrain_losses):
        accumulator.terrain_gain = math.pow(10, -terrain_losses[accumulator.pair].loss_db / 10)
        if terrain_losses[accumulator.pair].barrier_loss_db > 0:
            accumulator.barrier_gain = math.pow(10, -terrain_losses[accumulator.pair].barrier_loss_db / 10)


@kernel
def _set_common_gain(
    scattering: ScatteringParameters,
    node_boxes: Records,
    high: SourcePoint,
    low: SourcePoint,
    distance_m: float,
    accumulator: LinkAccumulator,
) -> None:
    formula_set = max(node_boxes[accumulator.high_node].formula_set, node_boxes[accumulator.low_node].formula_set)
    accumulator.common_gain = high.entry_gain * low.entry_gain * link_extra_decay(scattering, distance_m, formula_set)
    accumulator.leakage_power *= accumulator.common_gain


@kernel
def _set_kind_of_town(town: TownRaster, high: SourcePoint, low: SourcePoint, accumulator: LinkAccumulator) -> None:
    """The town matters only to the diffuse power in a shadow."""
    accumulator.below_rooftop_fraction, accumulator.residential_fraction = 1.0, 0.0
    if accumulator.shadow_fraction > 0:
        surroundings = surroundings_of(town, Point(high.x, high.y), Point(low.x, low.y))
        antenna_height_m = max(accumulator.high_height_m, accumulator.low_height_m)
        accumulator.below_rooftop_fraction = below_rooftop_fraction(surroundings, antenna_height_m)
        accumulator.residential_fraction = residential_fraction(surroundings)


@kernel
def _set_diffuse_power(
    scattering: ScatteringParameters, gain_at_1_m: float, distance_m: float, accumulator: LinkAccumulator
) -> None:
    free_space_gain = gain_at_1_m / max(distance_m, 1.0) ** 2
    gain = diffuse_gain(scattering, distance_m, conditions_of(accumulator))
    power = free_space_gain * min(gain, accumulator.barrier_gain)
    accumulator.diffuse_power = power * (accumulator.common_gain * accumulator.terrain_gain)


@kernel
def output_link_paths(
    scene: BeamScene,
    batch: BeamBatch,
    high: SourcePoint,
    low: SourcePoint,
    accumulator: LinkAccumulator,
    workspace: BeamWorkspace,
    path_list: PathList,
) -> None:
    """`output_paths` is not inlined, so it takes only the arrays that it reads."""
    walls, node_boxes = scene.mesh.triangulation.walls, batch.traffic.node_boxes
    distance_m = batch.links[accumulator.pair].distance_m
    buffer, points = workspace.buffer, workspace.points
    output_paths(walls, node_boxes, high, low, accumulator, distance_m, buffer, points, batch.output, path_list)


@kernel
def _lengthen_corner_scatter(
    node_boxes: Records, high: SourcePoint, low: SourcePoint, accumulator: LinkAccumulator
) -> None:
    """The excess length was measured between the source points. This makes it the excess between the antennas."""
    high_box, low_box = node_boxes[accumulator.high_node], node_boxes[accumulator.low_node]
    indoor_length_m = length_to_antenna_m(high, high_box) + length_to_antenna_m(low, low_box)
    between_sources_m = math.hypot(high.x - low.x, high.y - low.y)
    between_antennas_m = math.hypot(high_box.antenna_x - low_box.antenna_x, high_box.antenna_y - low_box.antenna_y)
    accumulator.corner_scatter_excess_length_m += indoor_length_m + between_sources_m - between_antennas_m


@kernel
def _absorb_second_pass(
    parameters: BeamParameters, buffer: PathBuffer, accumulator: LinkAccumulator, distance_m: float
) -> None:
    absorb_paths(parameters, buffer.paths, accumulator.last_path + 0, distance_m)
    if accumulator.corner_scatter_power > 0:
        excess_length_m = accumulator.corner_scatter_excess_length_m
        accumulator.corner_scatter_power *= excess_absorption_gain(parameters, excess_length_m)


@kernel
def _add_diffracted_paths(
    scene: BeamScene,
    edges: IlluminatedEdges,
    high: SourcePoint,
    low: SourcePoint,
    accumulator: LinkAccumulator,
    workspace: BeamWorkspace,
) -> None:
    """Fills the buffer with one link's `corner` and `roof` paths, and sets the power that a corner scatters."""
    triangulation, parameters, buffer = scene.mesh.triangulation, scene.parameters, workspace.buffer
    buffer.used[0] = 0
    accumulator.last_path = -1
    first_pass_power = accumulator.isotropic_power / accumulator.common_gain
    min_power = min_diffracted_power(parameters, first_pass_power)

    scatter = add_corner_paths(
        triangulation.corners, edges, workspace.corner_index, high, low, accumulator, min_power, parameters, buffer
    )
    # This is the bistatic radar equation, (λ / 4π)² (σ / 4π) Π R² / (s1² s2²).
    scatter_power = parameters.gain_at_1_m * scene.scattering.corner_scatter_m2 * scatter.coupling_per_m4
    accumulator.corner_scatter_power = scatter_power * accumulator.common_gain
    accumulator.corner_scatter_excess_length_m = scatter.excess_length_m

    if low.first_roof_edge < low.stop_roof_edge and high.triangle >= 0 and high.z > scene.mesh.edges.min_top_m:
        add_roof_paths(
            triangulation.walls,
            scene.geometry.walls,
            scene.geometry.wall_tree,
            edges,
            high,
            low,
            accumulator,
            min_power,
            parameters,
            buffer,
            workspace.points,
        )
