"""A map as `beams` sees it, made once for all the runs on it."""

import math
import threading
from weakref import WeakKeyDictionary

import numpy as np

from roadwave.models.beams.blocks import make_blocks, materials_of
from roadwave.models.beams.doors import Doors, find_doors
from roadwave.models.beams.mesh import make_mesh
from roadwave.models.beams.settings import BeamsSettings
from roadwave.models.beams.state import Town
from roadwave.scene.geometry.packing import pack
from roadwave.scene.obstacles import Obstacles, edge_bounds

_KEPT_A_MAP = 2
_made = WeakKeyDictionary[Obstacles, dict[object, tuple[Town, Doors]]]()
_making = threading.Lock()


def town_of(obstacles: Obstacles, settings: BeamsSettings) -> tuple[Town, Doors]:
    key = settings.simplify_m, settings.material, tuple(settings.materials.items())
    with _making:
        towns = _made.setdefault(obstacles, {})
        if key not in towns:
            if len(towns) == _KEPT_A_MAP:
                del towns[next(iter(towns))]
            mesh = make_mesh(make_blocks(obstacles, materials_of(obstacles.buildings, settings), settings.simplify_m))
            walls = obstacles.geometry.walls
            raised = walls[np.isfinite(walls["bottom_m"])]
            town = Town(mesh, raised, pack(edge_bounds(raised)), float(walls["top_m"].min(initial=math.inf)))
            towns[key] = town, find_doors(mesh, obstacles)
        return towns[key]
