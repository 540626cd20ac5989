"""Collects the objects of a Sionna scene, and describes its antennas."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from roadwave.analysis.sionna_scene.buildings import building_prisms, outer_surface
from roadwave.analysis.sionna_scene.meshes import FOUNDATION_M, Triangles, weld
from roadwave.analysis.sionna_scene.mitsuba_xml import SceneObject
from roadwave.analysis.sionna_scene.omissions import loss_warnings, map_warnings, node_warnings, object_warnings
from roadwave.analysis.sionna_scene.selection import Area, Selection, antenna_positions_m, select, touching
from roadwave.analysis.sionna_scene.surfaces import barrier_triangles, deck_triangles, ground_triangles
from roadwave.analysis.sionna_scene.vehicles import body_triangles, boxes_of, object_names
from roadwave.base.arrays import Floats
from roadwave.channel.channel import Channel
from roadwave.models.beams.settings import BeamsSettings
from roadwave.propagation.materials import Material
from roadwave.scene.barriers import lines_of_segments
from roadwave.scene.scene import Scene

MESH_FOLDER = "meshes"

# The ground reaches this far beyond everything else.
_GROUND_MARGIN_M = 100.0
# A building of unknown height blocks every link in Roadwave. So in the scene, it rises above every antenna.
_MIN_ASSUMED_HEIGHT_M = 30
_ASSUMED_ABOVE_ANTENNAS_M = 10


class AssembledScene(NamedTuple):
    objects: list[SceneObject]
    frequency_hz: float
    origin_m: Floats
    """The x, y and z of the scene's origin, in Roadwave's coordinates."""
    antennas: dict[str, dict[str, Any]]
    """The position, the orientation and the velocity of each node's antenna, by the node's id."""
    vehicles: dict[str, dict[str, Any]]
    """The object's name and the velocity of each vehicle that has a body, by the vehicle's id."""
    warnings: list[str]


def assemble_scene(channel: Channel, scene: Scene, area: Area) -> AssembledScene:
    # Every run has the section `beams`, whatever its model is.
    settings: BeamsSettings = dict(channel.settings)["beams"]
    frequency_hz = channel.settings.frequency_hz
    scene = scene.with_further_antennas()
    selection = select(scene, area)
    assumed_height_m = max(_MIN_ASSUMED_HEIGHT_M, math.ceil(scene.max_antenna_height_m) + _ASSUMED_ABOVE_ANTENNAS_M)

    bounds_m = _bounds_m(scene, selection)
    ground = ground_triangles(scene.obstacles.terrain.ground, bounds_m)
    min_ground_z_m = float(ground[..., 2].min())
    origin_m = np.round([*(bounds_m[:2] + bounds_m[2:]) / 2, min_ground_z_m])

    def scene_object(name: str, file_stem: str, material: Material, triangles: Triangles) -> SceneObject:
        return SceneObject(name, f"{MESH_FOLDER}/{file_stem}.ply", material, weld(triangles, origin_m))

    objects = [scene_object("ground", "ground", settings.ground_material, ground)]
    structures = _structures(scene, selection, settings, min_ground_z_m - FOUNDATION_M, assumed_height_m)
    objects += [scene_object(name, name, material, triangles) for name, material, triangles in structures]

    vehicles = {}
    vehicle_nodes = selection.nodes[scene.traffic.node_boxes["solid"][selection.nodes]]
    names = object_names([scene.ids[node] for node in vehicle_nodes])
    for number, (node, name) in enumerate(zip(vehicle_nodes, names, strict=True), start=1):
        # An id may be too long for a file's name, and some file systems do not tell capitals from small letters.
        body = scene_object(name, f"vehicle-{number}", "metal", body_triangles(boxes_of(scene, node)))
        if len(body.mesh.faces):
            objects.append(body)
            vehicles[scene.ids[node]] = {"object": name, "velocity_m_s": scene.velocities_m_s[node].tolist()}

    objects = [scene_object for scene_object in objects if len(scene_object.mesh.faces)]
    warnings = [
        *map_warnings(selection, assumed_height_m),
        *node_warnings(scene, selection),
        *loss_warnings(channel, settings, scene, selection),
        *object_warnings(objects, frequency_hz),
    ]
    antennas = _describe_antennas(channel, scene, selection, origin_m)
    return AssembledScene(objects, frequency_hz, origin_m, antennas, vehicles, warnings)


def _bounds_m(scene: Scene, selection: Selection) -> Floats:
    """The ground's west, south, east and north."""
    contents = [
        selection.area,
        *(building.shape for building in selection.buildings),
        *lines_of_segments(selection.barrier_pieces),
        *lines_of_segments(selection.decks),
        *map(shapely.Point, antenna_positions_m(scene.traffic.node_boxes[selection.nodes])),
    ]
    is_empty = selection.area is None and len(contents) == 1
    bounds_m = np.zeros(4) if is_empty else shapely.total_bounds(contents)
    return np.asarray(bounds_m + _GROUND_MARGIN_M * np.array([-1, -1, 1, 1]))


def _structures(
    scene: Scene, selection: Selection, settings: BeamsSettings, foot_z_m: float, assumed_height_m: float
) -> Iterator[tuple[str, Material, Triangles]]:
    """The name, the material and the triangles of each fixed object on the ground."""
    prisms = building_prisms(scene.obstacles, settings, foot_z_m, assumed_height_m)
    prisms_in_area = [prisms[i] for i in touching(selection.area, [prism.outline for prism in prisms])]
    for material, triangles in outer_surface(prisms_in_area, foot_z_m).items():
        yield f"buildings-{material}", material, triangles
    yield "walls", "concrete", barrier_triangles(selection.barrier_pieces)
    yield "decks", "concrete", deck_triangles(selection.decks)


def _describe_antennas(
    channel: Channel, scene: Scene, selection: Selection, origin_m: Floats
) -> dict[str, dict[str, Any]]:
    positions_m = antenna_positions_m(scene.traffic.node_boxes) - origin_m
    orientations_rad = channel.orientations_rad(scene, np.arange(len(scene.ids), dtype=np.int32))
    return {
        scene.ids[node]: {
            "position_m": positions_m[node].tolist(),
            "orientation_rad": orientations_rad[node].tolist(),
            "velocity_m_s": scene.velocities_m_s[node].tolist(),
        }
        for node in selection.nodes
    }
