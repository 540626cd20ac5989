"""The scene's XML file, in the format of the renderer Mitsuba, on which Sionna RT is built."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from roadwave.analysis.sionna_scene.meshes import Mesh
from roadwave.propagation.materials import Material, permittivity

# Sionna RT 2.2 refuses a material of ITU-R P.2040 outside these frequencies.
_SIONNA_RANGES_GHZ: dict[Material, tuple[float, float]] = {
    "concrete": (1, 100),
    "brick": (1, 40),
    "plasterboard": (1, 100),
    "wood": (0.001, 100),
    "glass": (0.1, 100),
    "marble": (1, 60),
    "metal": (1, 100),
    "very_dry_ground": (1, 10),
    "medium_dry_ground": (1, 10),
    "wet_ground": (1, 10),
}
# Sionna treats each face as a slab. A slab of this thickness reflects as the half-space of `beams` does, and is opaque.
_THICKNESS_M = 10.0
_METAL_THICKNESS_M = 0.01
# The imaginary part of the relative permittivity is -17.98 σ / f, with σ in S/m and f in GHz.
_LOSS_PER_CONDUCTIVITY = 17.98


class SceneObject(NamedTuple):
    name: str
    file: str
    """The mesh's file, relative to the XML file."""
    material: Material
    mesh: Mesh


def is_known_to_sionna(material: Material, frequency_hz: float) -> bool:
    low_ghz, high_ghz = _SIONNA_RANGES_GHZ[material]
    return low_ghz <= frequency_hz / 1e9 <= high_ghz


def scene_xml(objects: Sequence[SceneObject], frequency_hz: float) -> bytes:
    root = Element("scene", version="2.1.0")
    materials = sorted({scene_object.material for scene_object in objects})
    material_ids = {material: _add_material(root, material, frequency_hz) for material in materials}
    for scene_object in objects:
        shape = SubElement(root, "shape", type="ply", id=scene_object.name)
        SubElement(shape, "string", name="filename", value=scene_object.file)
        SubElement(shape, "boolean", name="face_normals", value="true")
        SubElement(shape, "ref", id=material_ids[scene_object.material], name="bsdf")
    indent(root)
    return tostring(root) + b"\n"


def _add_material(root: Element, material: Material, frequency_hz: float) -> str:
    """Returns the material's id. A material that Sionna would refuse gets Roadwave's values for this one frequency."""
    if is_known_to_sionna(material, frequency_hz):
        element = SubElement(root, "bsdf", type="itu-radio-material", id=f"itu_{material}")
        SubElement(element, "string", name="type", value=material)
    else:
        element = SubElement(root, "bsdf", type="radio-material", id=f"extrapolated_{material}")
        epsilon = permittivity(material, frequency_hz)
        conductivity_s_m = -epsilon.imag * frequency_hz / 1e9 / _LOSS_PER_CONDUCTIVITY
        SubElement(element, "float", name="relative_permittivity", value=f"{epsilon.real:.9g}")
        SubElement(element, "float", name="conductivity", value=f"{conductivity_s_m:.9g}")
    thickness_m = _METAL_THICKNESS_M if material == "metal" else _THICKNESS_M
    SubElement(element, "float", name="thickness", value=str(thickness_m))
    return element.attrib["id"]
