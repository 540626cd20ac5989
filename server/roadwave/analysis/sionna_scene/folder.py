"""The scene's folder. Its files appear only when all are complete, and the XML file appears last."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from roadwave.analysis.sionna_scene.assembling import MESH_FOLDER, AssembledScene
from roadwave.analysis.sionna_scene.mitsuba_xml import scene_xml
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.output import check_can_write_in, explaining_os_errors, refuse_existing_in
from roadwave.propagation.materials import MATERIALS

XML_FILE = "scene.xml"
DESCRIPTION_FILE = "scene.json"

_OWN_MESH = re.compile(rf"(ground|walls|decks|buildings-({'|'.join(MATERIALS)})|vehicle-\d+)\.ply")


def check_folder(folder: Path, *, overwrite: bool) -> None:
    """The folder may exist, and may hold other files. Those files are never touched."""
    with explaining_os_errors(folder):
        check_can_write_in(folder)
        if os.path.lexists(folder / MESH_FOLDER) and not (folder / MESH_FOLDER).is_dir():
            raise InvalidArgumentError(f"{folder / MESH_FOLDER} is not a folder. Name another folder for the scene")
        refuse_existing_in(folder, _own_files(folder), overwrite)


def write_folder(folder: Path, scene: AssembledScene, t_s: float | None, record: Mapping[str, Any]) -> None:
    """Replaces an earlier scene in the folder, with all its meshes."""
    description = {
        "t_s": t_s,
        "frequency_hz": scene.frequency_hz,
        "origin_m": scene.origin_m.tolist(),
        "warnings": scene.warnings,
        "antennas": scene.antennas,
        "vehicles": scene.vehicles,
        "record": record,
    }
    contents = {scene_object.file: scene_object.mesh.ply_bytes() for scene_object in scene.objects}
    contents[DESCRIPTION_FILE] = (json.dumps(description, indent=1) + "\n").encode()
    contents[XML_FILE] = scene_xml(scene.objects, scene.frequency_hz)

    with explaining_os_errors(folder):
        (folder / MESH_FOLDER).mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix="unfinished-", dir=folder) as unfinished:
            Path(unfinished, MESH_FOLDER).mkdir()
            for name, content in contents.items():
                Path(unfinished, name).write_bytes(content)
            for name in _own_files(folder):
                (folder / name).unlink(missing_ok=True)
            for name in contents:
                Path(unfinished, name).replace(folder / name)


def _own_files(folder: Path) -> list[str]:
    """The names that belong to a scene in this folder. The XML file comes first."""
    meshes = [path.name for path in (folder / MESH_FOLDER).glob("*.ply") if _OWN_MESH.fullmatch(path.name)]
    return [XML_FILE, DESCRIPTION_FILE, *(f"{MESH_FOLDER}/{name}" for name in sorted(meshes))]
