"""The loss on a leg from an antenna to a vehicle. Many links share such a leg, so its gain is computed only once."""

import math

from roadwave.base.arrays import Floats
from roadwave.compiled.kernels import kernel, subroutine
from roadwave.models.beams.beam_scene import BeamScene
from roadwave.models.beams.edge_clearance import clearance_gain
from roadwave.models.beams.interaction_points import PointRows, set_point
from roadwave.models.beams.obstruction import PathObstruction, obstruction_gain, obstruction_on_path
from roadwave.models.beams.vehicle_surfaces import Face, Position, scattering_centre
from roadwave.models.beams.visible_vehicles import HEIGHT_STEPS, NOT_COMPUTED, Reflector, Scatterer
from roadwave.models.beams.workspace import BeamWorkspace, ObstacleProfile
from roadwave.propagation.smooth_step import smooth_step
from roadwave.scene.traffic import Traffic

# A path fades out over this last part of a range.
_FADING_PART = 0.2
_HEIGHT_STEP_M = 1.0
# The leg to the middle of a face stands for another leg that passes the middle within this distance.
_MAX_OFFSET_M = 1.5


@kernel
def range_gain(length_m: float, range_m: float) -> float:
    """Falls smoothly from 1 to 0 as a length nears the end of its range."""
    return smooth_step((range_m - length_m) / (_FADING_PART * range_m))


@kernel
def max_leg_gain(scatterer: Scatterer) -> float:
    """An upper bound on `scatterer_leg_gain`, which costs nothing."""
    gain = float(scatterer.gain)
    return 1.0 if gain == NOT_COMPUTED else gain


@kernel
def scatterer_leg_gain(
    scene: BeamScene, traffic: Traffic, node: int, antenna: Position, scatterer: Scatterer, workspace: BeamWorkspace
) -> float:
    """The fraction of its power that the leg keeps, from the antenna of `node` to the scattering centre."""
    if scatterer.gain == NOT_COMPUTED:
        vehicle = scatterer.vehicle + 0
        centre = scattering_centre(traffic.node_boxes[vehicle])
        edge_gain, obstruction = _obstacles_on_leg(scene, traffic, antenna, centre, (node, vehicle), workspace)
        length_m = max(math.hypot(centre.x - antenna.x, centre.y - antenna.y), 1.0)
        scatterer.gain = edge_gain * obstruction_gain(obstruction, length_m, scene.parameters)
    return float(scatterer.gain)


@kernel
def estimate_reflector_leg_gain(
    scene: BeamScene,
    traffic: Traffic,
    node: int,
    antenna: Position,
    reflector: Reflector,
    face: Face,
    point: Position,
    workspace: BeamWorkspace,
) -> float:
    """Estimates the fraction of its power that other vehicles leave to the leg from the antenna to a point of a face.

    The estimate is the gain of the leg to the middle of the face, at about the point's height. It is 1 if those two
    legs are far apart, and for a vehicle with carriages.
    """
    vehicle = reflector.vehicle + 0
    x, y = face.foot.x - antenna.x, face.foot.y - antenna.y
    offset_m2 = ((point.x - antenna.x) * y - (point.y - antenna.y) * x) ** 2 / (x * x + y * y)
    step = int(max((point.z - antenna.z) / _HEIGHT_STEP_M + 0.75, 0.0))
    if offset_m2 > _MAX_OFFSET_M**2 or step >= HEIGHT_STEPS or traffic.node_boxes[vehicle].first_box != vehicle:
        return 1.0
    index = HEIGHT_STEPS * face.is_side + step
    if reflector.face_gains[index] == NOT_COMPUTED:
        middle = Position(face.foot.x, face.foot.y, min(antenna.z + step * _HEIGHT_STEP_M, face.foot.z + face.height_m))
        _, obstruction = _obstacles_on_leg(scene, traffic, antenna, middle, (node, vehicle), workspace)
        reflector.face_gains[index] = obstruction.vehicle_gain
    return float(reflector.face_gains[index])


@kernel
def _obstacles_on_leg(
    scene: BeamScene,
    traffic: Traffic,
    antenna: Position,
    target: Position,
    nodes: tuple[int, int],
    workspace: BeamWorkspace,
) -> tuple[float, PathObstruction]:
    """`nodes` are the antenna's node and the vehicle's node."""
    antenna_row = 0 if antenna.z >= target.z else 1
    set_point(workspace.points, antenna_row, antenna.x, antenna.y, antenna.z)
    set_point(workspace.points, 1 - antenna_row, target.x, target.y, target.z)
    ends = (nodes[0], nodes[1], -1) if antenna_row == 0 else (nodes[1], nodes[0], -1)
    return find_obstacles(scene, traffic, workspace.points, PointRows(edge=1, end=1), ends, workspace.profile)


@subroutine
def find_obstacles(
    scene: BeamScene,
    traffic: Traffic,
    points: Floats,
    rows: PointRows,
    nodes: tuple[int, int, int],
    profile: ObstacleProfile,
) -> tuple[float, PathObstruction]:
    """The gain past the buildings' edges, and the obstruction. The `points` begin at the higher end."""
    parameters = scene.parameters
    gain = clearance_gain(scene.mesh.edges, points, rows, parameters.wavelength_m) if parameters.smooth_edges else 1.0
    return gain, obstruction_on_path(scene.mesh, scene.geometry, traffic, points, rows, nodes, parameters, profile)
