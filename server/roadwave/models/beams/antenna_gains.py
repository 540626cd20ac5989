"""Applies the antenna patterns to each path, and to the scattered power."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.antenna_patterns import AntennaPatterns, AntennaRecord, antenna_offset_m, gains_towards_db
from roadwave.models.beams.interaction_points import find_interaction_points, vector_between
from roadwave.models.beams.link_accumulator import LinkAccumulator
from roadwave.models.beams.source_points import SourcePoint
from roadwave.models.beams.traced_paths import PathBuffer
from roadwave.scene.traffic import NodeBox


class BeamAntennas(NamedTuple):
    are_directional: bool
    """Whether the gain of any pattern depends on the direction. If not, the model leaves the gains to the channel."""
    main_are_directional: bool
    """The same without the further antennas. If not, the links between main antennas are left to the channel."""
    patterns: AntennaPatterns
    mean_gains: Floats
    """Each antenna's mean gain around the horizon."""


def make_beam_antennas(patterns: AntennaPatterns) -> BeamAntennas:
    mean_gains = np.array([_mean_gain(patterns, antenna) for antenna in patterns.antennas])
    return BeamAntennas(patterns.are_directional(), patterns.of_main_antennas().are_directional(), patterns, mean_gains)


@kernel
def has_patterns(antennas: BeamAntennas, node_boxes: Records, accumulator: LinkAccumulator) -> bool:
    """Whether the model applies the patterns to this link. A further antenna changes this only for its own links."""
    if antennas.main_are_directional or not antennas.are_directional:
        return antennas.are_directional
    return bool(node_boxes[accumulator.high_node].steps_to_owner | node_boxes[accumulator.low_node].steps_to_owner)


def _mean_gain(patterns: AntennaPatterns, antenna: AntennaRecord) -> float:
    # The last azimuth repeats the first.
    azimuth_gains = 10 ** (patterns.gains_dbi[antenna["row"], :-1] / 10)
    if len(patterns.elevations_db) == 0:
        return float(azimuth_gains.mean())
    elevation_gains_db = patterns.elevations_db[antenna["row"]]
    elevations_deg = np.linspace(-90, 90, len(elevation_gains_db))
    # As the antenna sees it, a mechanical tilt lifts the horizon in front and lowers it behind.
    azimuths_rad = np.linspace(0, math.tau, len(azimuth_gains), endpoint=False)
    horizon_deg = antenna["tilt_deg"] + antenna["mechanical_tilt_deg"] * np.cos(azimuths_rad)
    horizon_gains = 10 ** (np.interp(horizon_deg, elevations_deg, elevation_gains_db) / 10)
    return float(np.maximum(azimuth_gains * horizon_gains, 10 ** (antenna["min_gain_dbi"] / 10)).mean())


@subroutine
def _gain_towards(patterns: AntennaPatterns, node_box: NodeBox, direction: tuple[float, float, float]) -> float:
    azimuth_dbi, elevation_db = gains_towards_db(patterns, node_box, direction)
    return math.pow(10, (azimuth_dbi + elevation_db) / 10)


@kernel
def apply_patterns_to_paths(
    patterns: AntennaPatterns,
    walls: Records,
    node_boxes: Records,
    high: SourcePoint,
    low: SourcePoint,
    accumulator: LinkAccumulator,
    buffer: PathBuffer,
    points: Floats,
) -> None:
    """Multiplies each of the link's buffered paths by the antennas' gains along its first leg and its last leg."""
    high_box, low_box = node_boxes[accumulator.high_node], node_boxes[accumulator.low_node]
    row = accumulator.last_path + 0
    while row >= 0:
        end = find_interaction_points(walls, buffer, row, high, low, points).end
        is_direct = end == 1
        # The direct path takes the line between the true antennas, which may differ from their source points.
        from_high = antenna_offset_m(high_box, low_box) if is_direct else vector_between(points, 0, 1)
        from_low = antenna_offset_m(low_box, high_box) if is_direct else vector_between(points, end, end - 1)
        gain = _gain_towards(patterns, high_box, from_high) * _gain_towards(patterns, low_box, from_low)
        path = buffer.paths[row]
        path.power *= gain
        path.power_without_ground_ray *= gain
        row = path.next + 0


@kernel
def scattered_power_with_patterns(antennas: BeamAntennas, node_boxes: Records, accumulator: LinkAccumulator) -> float:
    """Choice: scattered power comes from all around. Only at a mast above the roofs, it follows the line of sight.

    The leakage past vehicles follows the line of sight at both ends.
    """
    high_box, low_box = node_boxes[accumulator.high_node], node_boxes[accumulator.low_node]
    high_mean_gain, low_mean_gain = antennas.mean_gains[high_box.antenna], antennas.mean_gains[low_box.antenna]
    los_gain = _gain_towards(antennas.patterns, high_box, antenna_offset_m(high_box, low_box))
    over_roofs = accumulator.shadow_fraction * (1 - accumulator.below_rooftop_fraction)
    high_diffuse_gain = high_mean_gain ** (1 - over_roofs) * los_gain**over_roofs
    power = accumulator.diffuse_power * high_diffuse_gain + accumulator.corner_scatter_power * high_mean_gain
    power *= low_mean_gain
    if accumulator.leakage_power > 0:
        low_los_gain = _gain_towards(antennas.patterns, low_box, antenna_offset_m(low_box, high_box))
        power += accumulator.leakage_power * los_gain * low_los_gain
    return float(power)
