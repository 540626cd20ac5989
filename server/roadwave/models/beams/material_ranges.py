"""Warns of the materials that are used above the frequencies for which ITU-R P.2040 gives them."""

import logging

import numpy as np

from roadwave.base.arrays import Records
from roadwave.models.beams.settings import BeamsSettings
from roadwave.propagation.materials import MATERIALS, Material, max_frequency_hz
from roadwave.propagation.millimetre_waves import ROUNDING_HZ

log = logging.getLogger(__name__)


def check_material_ranges(walls: Records, settings: BeamsSettings, frequency_hz: float) -> None:
    """`walls` are the map's MESH_WALL records."""
    facades = walls[walls["top_m"] > walls["foot_m"]]
    for index in np.unique(facades["material"]):
        _check_range(MATERIALS[index], "walls", "beams.material or beams.materials", frequency_hz)
    if settings.ground_ray:
        _check_range(settings.ground_material, "the ground", "beams.ground_material", frequency_hz)


def _check_range(material: Material, surface: str, setting_names: str, frequency_hz: float) -> None:
    max_hz = max_frequency_hz(material)
    if frequency_hz > max_hz + ROUNDING_HZ:
        log.warning(
            f"beams: ITU-R P.2040 gives {material} up to {max_hz / 1e9:g} GHz, and it is used for {surface} at "
            f"{frequency_hz / 1e9:g} GHz. Its formula goes on unchanged. To use another material, set {setting_names}."
        )
