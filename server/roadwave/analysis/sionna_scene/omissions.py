"""Warnings of all that the scene lacks or assumes, and of what will surprise a user in Sionna."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from roadwave.analysis.sionna_scene.mitsuba_xml import SceneObject, is_known_to_sionna
from roadwave.analysis.sionna_scene.selection import Selection, antenna_positions_m
from roadwave.analysis.sionna_scene.vehicles import boxes_of, is_in_body
from roadwave.base.errors import quoted
from roadwave.channel.channel import Channel
from roadwave.models.beams.parameters import person_shape
from roadwave.models.beams.settings import BeamsSettings
from roadwave.scene.roles import NodeRole
from roadwave.scene.scene import Scene

# Single precision has steps of 0.5 mm from this distance on, which is a tenth of the wavelength at 60 GHz.
_MAX_EXACT_DISTANCE_M = 4096.0
_MAX_NAMED_IDS = 3
_NOTABLE_ABSORPTION_DB_PER_KM = 0.5


def map_warnings(selection: Selection, assumed_height_m: float) -> Iterator[str]:
    if not selection.buildings:
        yield f"The {'map' if selection.area is None else 'area'} has no buildings."
    if without_height := sum(math.isinf(building.height_m) for building in selection.buildings):
        yield (
            f"Buildings without a height: {without_height:,} of {len(selection.buildings):,}. In Roadwave they block "
            f"links at any height. In the scene they are {assumed_height_m:g} m high. To give both programs the same "
            "height, set `map.default_height_m`."
        )
    if selection.foliage:
        yield f"Foliage is left out, since Sionna has no loss in a volume. Areas: {len(selection.foliage):,}."
    if len(selection.tunnels):
        yield f"Tunnels are left out. Tunnels: {len(np.unique(selection.tunnels['number'])):,}."
    if len(selection.decks):
        yield "Bridge decks are concrete slabs. They reflect in Sionna, but in Roadwave they only obstruct."
    if len(selection.barrier_pieces):
        yield (
            "Free-standing walls are concrete sheets. They reflect in Sionna, but in Roadwave they only obstruct. "
            "Sionna diffracts over them only with `edge_diffraction=True`."
        )


def node_warnings(scene: Scene, selection: Selection) -> Iterator[str]:
    def listed(nodes: Sequence[int]) -> str:
        names = ", ".join(quoted(scene.ids[node]) for node in nodes[:_MAX_NAMED_IDS])
        more_count = len(nodes) - _MAX_NAMED_IDS
        return f"{names} and {more_count:,} more" if more_count > 0 else names

    node_boxes = scene.traffic.node_boxes
    antennas_m = antenna_positions_m(node_boxes)
    x, y, _ = antennas_m.T
    heights_m = node_boxes["antenna_height_m"] + node_boxes["road_above_ground_m"]
    nodes = selection.nodes.tolist()
    indoors = [node for node in nodes if scene.obstacles.building_at(x[node], y[node], heights_m[node])]
    on_vehicles = [node for node in nodes if node_boxes["solid"][scene.owners[node]]]
    in_own_body = [node for node in on_vehicles if is_in_body(antennas_m[node], boxes_of(scene, scene.owners[node]))]

    if len(selection.nodes_in_tunnels):
        yield f"Nodes in tunnels are left out: {listed(selection.nodes_in_tunnels.tolist())}."
    if indoors:
        yield f"Sionna finds no path out of a building. These antennas are indoors: {listed(indoors)}."
    if in_own_body:
        yield (
            f"These antennas are inside their vehicle's metal box, or on its surface: {listed(in_own_body)}. Roadwave "
            "ignores a link's own vehicles. In Sionna, remove those vehicles before you trace their links."
        )


def loss_warnings(channel: Channel, settings: BeamsSettings, scene: Scene, selection: Selection) -> Iterator[str]:
    """The losses that this run has, and that Sionna lacks."""
    boxes = scene.traffic.node_boxes[selection.nodes]
    is_at_street_level = (boxes["role"] == NodeRole.STREET_LEVEL.value) & ~boxes["station"]
    has_persons = (is_at_street_level & (boxes["half_length_m"] == 0) & (boxes["height_m"] > 0)).any()
    if has_persons and person_shape(settings, channel.settings.frequency_hz).width_m:
        yield "Persons' bodies are left out. To leave them out of `beams` too, set `beams.persons_obstruct=false`."
    if settings.wall_roughness_m or settings.ground_roughness_m:
        yield "The roughness of the walls and the ground is left out. Sionna's surfaces are smooth."
    if (absorption_db_per_km := sum(channel.absorption)) >= _NOTABLE_ABSORPTION_DB_PER_KM:
        yield f"Gases and rain cost {absorption_db_per_km:.1f} dB/km in this run. Sionna's air absorbs nothing."


def object_warnings(objects: Sequence[SceneObject], frequency_hz: float) -> Iterator[str]:
    materials = sorted({scene_object.material for scene_object in objects})
    if unknown := [material for material in materials if not is_known_to_sionna(material, frequency_hz)]:
        yield (
            f"Sionna has no values at {frequency_hz / 1e9:g} GHz for {', '.join(unknown)}. The scene has Roadwave's "
            "extrapolated values, which do not follow `scene.frequency`."
        )
    max_distance_m = max(float(abs(scene_object.mesh.vertices_m).max()) for scene_object in objects)
    if max_distance_m > _MAX_EXACT_DISTANCE_M:
        step_mm = 1e3 * np.spacing(np.float32(max_distance_m))
        yield (
            f"The scene reaches {max_distance_m / 1e3:,.1f} km from its origin, where Sionna's single precision has "
            f"steps of {step_mm:,.1f} mm. For exact phases, write a smaller area."
        )
