"""The record in which the two passes sum up one link."""

from typing import Any, TypeAlias

from roadwave.base.arrays import record

LINK_ACCUMULATOR = record(
    pair="i4",  # The link's index among the pairs of the request.
    high_node="i4",  # The node whose antenna has the greater z. In a near tie, it is the pair's first node.
    low_node="i4",
    high_source="i4",  # The index of the high node's source point.
    low_source="i4",  # The index of the low node's source point.
    last_path="i4",  # The head of the list of the link's paths in the PathBuffer, or -1.
    direct_path_joins_antennas="?",  # If not, the direct path joins the source points, as all other paths do.
    max_ground_length_m="f8",  # Longer paths are left out.
    high_height_m="f8",  # The height of the high antenna above the ground that reflects the ground ray.
    low_height_m="f8",  # The same for the low antenna.
    isotropic_power="f8",  # The sum of the powers of the paths so far, between isotropic antennas.
    power="f8",  # The same sum with the antenna patterns.
    shadow_fraction="f8",  # This field and the next two are the link's DiffuseConditions. See scattering.py.
    below_rooftop_fraction="f8",
    residential_fraction="f8",
    max_path_power="f8",  # The power of the strongest path so far, with the antenna patterns.
    diffuse_power="f8",  # The power that is scattered all over the surroundings, between isotropic antennas.
    leakage_power="f8",  # The power that leaks past the vehicles on the direct path, between isotropic antennas.
    corner_scatter_power="f8",  # The power that is scattered at one street corner, between isotropic antennas.
    corner_scatter_excess_length_m="f8",  # How much longer the way by that corner is than the line of sight.
    mean_obstruction_gain="f8",  # The fraction of their power that obstacles left to the tested paths.
    direct_person_gain="f8",  # The fraction of its power that persons left to the direct path.
    common_gain="f8",  # A factor on all of the link's power: the building entry loss and the extra exponent.
    terrain_gain="f8",  # The terrain loss on the line of sight, for the direct path, `roofs` and the scattered power.
    barrier_gain="f8",  # The barriers' loss on the line of sight. It bounds the `roofs` path and the diffuse power.
)
LinkAccumulator: TypeAlias = Any  # One LINK_ACCUMULATOR record.
