"""All that the kernels of `beams` read and that stays the same from one request to the next."""

from typing import NamedTuple

from roadwave.models.beams.antenna_gains import BeamAntennas
from roadwave.models.beams.beam_mesh import BeamMesh
from roadwave.models.beams.parameters import BeamParameters, ScatteringParameters
from roadwave.scene.obstacles import StaticGeometry


class BeamScene(NamedTuple):
    mesh: BeamMesh
    """The joined and simplified buildings, among which the beams are traced."""
    geometry: StaticGeometry
    """The map as it is, for the line of sight, the foliage and the terrain."""
    parameters: BeamParameters
    scattering: ScatteringParameters
    antennas: BeamAntennas
