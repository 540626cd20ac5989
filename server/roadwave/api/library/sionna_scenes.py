"""`roadwave.write_sionna_scene`: the map and one tick's vehicles, as a scene for Sionna RT."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from roadwave.analysis.sionna_scene.assembling import assemble_scene
from roadwave.analysis.sionna_scene.folder import XML_FILE, check_folder, write_folder
from roadwave.analysis.sionna_scene.selection import as_area
from roadwave.api.library.arguments import FileName
from roadwave.api.library.channel import Channel
from roadwave.api.library.link_matrix import LinkMatrix
from roadwave.api.library.simulation import using_run_of
from roadwave.base.arrays import Floats
from roadwave.base.times import to_ns
from roadwave_client import Client, Nodes
from roadwave_client.arguments import single_time

log = logging.getLogger(__name__)


class SionnaScene(NamedTuple):
    """A scene that has been written. The file `scene.json` beside the XML file has the same values."""

    xml_file: str
    """The file to pass to `sionna.rt.load_scene`."""
    frequency_hz: float
    """The carrier frequency. Sionna's files cannot hold it, so assign it to `scene.frequency`."""
    origin_m: Floats
    """The x, y and z of the scene's origin, in Roadwave's coordinates. The axes of the two programs are parallel."""
    antennas: dict[str, dict[str, Any]]
    """For each node's id, the `position_m`, `orientation_rad` and `velocity_m_s` of its antenna in the scene."""
    vehicles: dict[str, dict[str, Any]]
    """For the id of each vehicle that has a body, the name of its `object` and its `velocity_m_s`."""
    warnings: list[str]
    """What the scene lacks or assumes."""

    def __repr__(self) -> str:
        return f"<Sionna scene {self.xml_file}: {len(self.vehicles):,} vehicles, {len(self.antennas):,} antennas>"


def write_sionna_scene(
    source: Client | Channel,
    folder: FileName,
    t: float | None = None,
    *,
    nodes: Nodes | None = None,
    previous: LinkMatrix | None = None,
    area_m: ArrayLike | None = None,
    overwrite: bool = False,
) -> SionnaScene:
    """Write the map and the vehicles of one time as a scene for the ray tracer Sionna RT. This needs no Sionna.

    Args:
        source: A `Simulation` or a `Channel`.
        folder: The folder for `scene.xml`, `scene.json` and the meshes. Its other files are left alone.
        t: The time in seconds. If it is None, the scene of a `Simulation` has the stations and no traffic.
        nodes: For a `Channel`, the nodes at that time. The default is `channel.stations`.
        previous: For a `Channel`, as for `Channel.links`.
        area_m: The west, south, east and north of the part to write, in metres. The default is everything.
        overwrite: Whether to replace a scene that is already in the folder.

    Raises:
        RoadwaveError: The simulation does not have that time, the area is impossible, or the folder cannot be written.
    """
    folder = Path(folder)
    area = as_area(area_m)
    check_folder(folder, overwrite=overwrite)
    if isinstance(source, Channel):
        channel = source._core
        scene = source._scene_of(source.stations if nodes is None else nodes, 0.0 if t is None else t, previous)
    else:
        if nodes is not None or previous is not None:
            raise TypeError("a Simulation has its own nodes, so `nodes` and `previous` are only for a Channel")
        with using_run_of(source) as run:
            channel = run.channel
            simulation = run.loaded.simulation
            if t is None:
                scene = channel.scene_of(simulation.stations, 0)
            else:
                scene = simulation.snapshot(to_ns(single_time(t))).scene

    assembled = assemble_scene(channel, scene, area)
    write_folder(folder, assembled, None if t is None else scene.t_ns / 1e9, source.get_run().to_dict())
    for warning in assembled.warnings:
        log.warning("%s", warning)
    return SionnaScene(
        xml_file=str(folder / XML_FILE),
        frequency_hz=assembled.frequency_hz,
        origin_m=assembled.origin_m,
        antennas=assembled.antennas,
        vehicles=assembled.vehicles,
        warnings=assembled.warnings,
    )
