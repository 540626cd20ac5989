"""The orientation of each node's antenna: a frame whose x axis is the boresight, and whose z axis points up."""

import numpy as np
import scipy

from roadwave.base.arrays import Floats, Records
from roadwave.models.antenna_patterns import AntennaPatterns
from roadwave.settings.schema import CommonSettings


def aims_rad(settings: CommonSettings, patterns: AntennaPatterns) -> Floats:
    """A row for each antenna: its rotation, clockwise from its node's heading, and its mechanical downtilt."""
    aims_deg = np.column_stack([patterns.antennas["rotation_deg"], patterns.antennas["mechanical_tilt_deg"]])
    # The rotation of an `[[antennas]]` table is part of the tabulated pattern, and so is not in the antenna's record.
    for number, antenna in enumerate(settings.antennas, start=1):
        aims_deg[number, 0] = antenna.rotation_deg or 0.0
    return np.asarray(np.radians(aims_deg))


def orientations_rad(node_boxes: Records, aims: Floats) -> Floats:
    """A row of α, β and γ for each node, as in TR 38.901 and Sionna RT. The rotation matrix is Rz(α) Ry(β) Rx(γ).

    `aims` is the result of `aims_rad`. A positive β points the boresight down.
    """
    if len(node_boxes) == 0:
        return np.zeros((0, 3))
    from_euler = scipy.spatial.transform.Rotation.from_euler
    headings_rad = np.arctan2(node_boxes["ahead_y"], node_boxes["ahead_x"])
    on_road = from_euler("ZY", np.column_stack([headings_rad, -np.arctan(node_boxes["grade"])]))
    on_node = from_euler("ZY", aims[node_boxes["antenna"]] * (-1, 1))
    matrices = (on_road * on_node).as_matrix()
    # SciPy's own conversion to angles would warn of an antenna that points straight down.
    alpha_rad = np.arctan2(matrices[:, 1, 0], matrices[:, 0, 0])
    beta_rad = np.arctan2(-matrices[:, 2, 0], np.hypot(matrices[:, 0, 0], matrices[:, 1, 0]))
    sin_alpha, cos_alpha = np.sin(alpha_rad), np.cos(alpha_rad)
    sin_gamma = sin_alpha * matrices[:, 0, 2] - cos_alpha * matrices[:, 1, 2]
    cos_gamma = cos_alpha * matrices[:, 1, 1] - sin_alpha * matrices[:, 0, 1]
    return np.column_stack([alpha_rad, beta_rad, np.arctan2(sin_gamma, cos_gamma)])
