"""Adds a link's buffered paths to its accumulator.

Testing a path for obstacles is costly, so only the strongest paths are tested. Choice: the paths that are not tested
get the mean obstruction loss of the tested paths.
"""

from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel
from roadwave.models.beams.antenna_gains import apply_patterns_to_paths, has_patterns
from roadwave.models.beams.beam_scene import BeamScene
from roadwave.models.beams.edge_clearance import clearance_gain
from roadwave.models.beams.interaction_points import find_interaction_points
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.beams.obstruction import obstruct_path, obstruction_on_path
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.traced_paths import weaken_path
from roadwave.models.beams.workspace import BeamWorkspace
from roadwave.scene.traffic import Traffic

# The tests stop once the untested paths have less than this fraction of the link's other power.
_MAX_UNTESTED_RATIO = 1 / 3
# After the first test, they also stop once the untested paths have less than this multiple of the setting `floor_db`.
_FLOOR_MARGIN = 10.0


class _TestProgress(NamedTuple):
    """How far the testing of a link's buffered paths has come."""

    strongest_untested: int
    """The row of the path to test next, or -1."""
    untested_power: float
    tested_power: float


@kernel
def accumulate_paths(
    scene: BeamScene,
    traffic: Traffic,
    high: SourcePoint,
    low: SourcePoint,
    accumulator: LinkAccumulator,
    max_tests: int,
    workspace: BeamWorkspace,
) -> None:
    """Adds the paths to the link's sums, and leaves each path in the buffer with the power that is received.

    The first round is for isotropic antennas. Directional antennas get a second round, since their patterns can make
    other paths the strongest. The rounds are a loop, so that the large kernel for the tests is inlined only once.
    """
    buffer = workspace.buffer
    round_count = 2 if has_patterns(scene.antennas, traffic.node_boxes, accumulator) else 1
    for round_index in range(round_count):
        is_isotropic = round_index == 0
        is_last_round = round_index == round_count - 1
        if not is_isotropic:
            patterns, walls = scene.antennas.patterns, scene.mesh.triangulation.walls
            apply_patterns_to_paths(
                patterns, walls, traffic.node_boxes, high, low, accumulator, buffer, workspace.points
            )
        earlier_power = (accumulator.isotropic_power if is_isotropic else accumulator.power) / accumulator.common_gain
        mean_gain = _test_strongest_paths(scene, traffic, high, low, accumulator, earlier_power, max_tests, workspace)
        power = _sum_received_powers(buffer.paths, accumulator, mean_gain, is_last_round)
        if is_isotropic:
            accumulator.isotropic_power += power
            accumulator.mean_obstruction_gain = mean_gain
        if is_last_round:
            accumulator.power += power


@kernel
def _test_strongest_paths(
    scene: BeamScene,
    traffic: Traffic,
    high: SourcePoint,
    low: SourcePoint,
    accumulator: LinkAccumulator,
    earlier_power: float,
    max_tests: int,
    workspace: BeamWorkspace,
) -> float:
    """Applies the obstruction loss to the strongest paths. `earlier_power` is what an earlier pass gave the link.

    Returns the fraction of their power that is left to those paths. If no path is tested, the link's last value stays.
    """
    parameters, walls = scene.parameters, scene.mesh.triangulation.walls
    buffer, points = workspace.buffer, workspace.points
    nodes = accumulator.high_node + 0, accumulator.low_node + 0, -1
    power_before = power_after = 0.0
    for _ in range(max_tests):
        row, untested_power, tested_power = _test_progress(buffer.paths, accumulator.last_path + 0)
        min_power = parameters.min_path_gain * (_FLOOR_MARGIN if power_before else 1.0)
        negligible_power = _MAX_UNTESTED_RATIO * (tested_power + earlier_power) + min_power
        if row < 0 or untested_power < negligible_power:
            break
        path = buffer.paths[row]
        point_rows = find_interaction_points(walls, buffer, row, high, low, points)
        if parameters.smooth_edges:
            weaken_path(path, clearance_gain(scene.mesh.edges, points, point_rows, parameters.wavelength_m))
        obstruction = obstruction_on_path(
            scene.mesh, scene.geometry, traffic, points, point_rows, nodes, parameters, workspace.profile
        )
        gain = obstruct_path(path, obstruction, parameters)
        path.is_tested = True
        power_before += path.power_without_ground_ray
        power_after += path.power_without_ground_ray * gain
    return float(power_after / power_before if power_before else accumulator.mean_obstruction_gain)


@kernel
def _test_progress(paths: Records, row: int) -> _TestProgress:
    """Goes through the list of paths that starts at `row`."""
    strongest_row = -1
    max_power = untested_power = tested_power = 0.0
    while row >= 0:
        path = paths[np.uint64(row)]
        if path.is_tested:
            tested_power += path.power
        else:
            # Foliage removes the ground ray, which can make a path in a two-ray dip stronger.
            power = max(path.power, path.power_without_ground_ray)
            untested_power += power
            if power > max_power:
                strongest_row = row
                max_power = power
        row = path.next + 0
    return _TestProgress(strongest_row, untested_power, tested_power)


@kernel
def _sum_received_powers(
    paths: Records, accumulator: LinkAccumulator, mean_obstruction_gain: float, is_last_round: bool
) -> float:
    """The received power of the link's buffered paths. In the last round, each path also keeps its own part."""
    total = 0.0
    row = accumulator.last_path + 0
    while row >= 0:
        path = paths[np.uint64(row)]
        gain = accumulator.common_gain if path.is_tested else accumulator.common_gain * mean_obstruction_gain
        power = path.power * gain
        total += power
        if is_last_round:
            path.power = power
            accumulator.max_path_power = max(accumulator.max_path_power, power)
        row = path.next + 0
    return total
