"""The memory in which one thread runs the two passes. Kernels allocate nothing, so it is made in advance."""

from collections import deque
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Records
from roadwave.models.beams.beam_sections import TracingMemory, make_tracing_memory
from roadwave.models.beams.corner_rays import CornerIndex, make_corner_index
from roadwave.models.beams.illumination import IlluminatedEdges, make_illuminated_edges
from roadwave.models.beams.settings import MAX_REFLECTIONS
from roadwave.models.beams.traced_paths import MAX_DIFFRACTED_PATHS, PathBuffer, make_path_buffer
from roadwave.models.beams.triangulation import Triangulation
from roadwave.models.link_classifier import WallHints, make_wall_hints
from roadwave.propagation.solid_bodies import BODY
from roadwave.scene.geometry.intersections import INTERSECTION
from roadwave.scene.obstacles import StaticGeometry

# The number of paths, and of illuminations of each kind, that a workspace holds at first.
DEFAULT_CAPACITY = 16 * MAX_DIFFRACTED_PATHS
_GROWTH_FACTOR = 4
_MAX_LEGS = MAX_REFLECTIONS + 3


class ObstacleProfile(NamedTuple):
    """Room for the obstacles on one straight line. models/knife_edges.py works in the last three arrays."""

    bodies: Records
    """A BODY record for each vehicle on each leg of a path."""

    intersections: Records
    """An INTERSECTION record for each wall or border of foliage on the line."""
    along_m: Floats
    """The position of each point of the height profile."""
    height_m: Floats
    """The height of each point of the height profile."""
    hull: Indices
    """The points on the convex hull of the height profile."""


class BeamWorkspace(NamedTuple):
    tracing: TracingMemory
    buffer: PathBuffer
    edges: IlluminatedEdges
    """The illuminations that this thread has found in its present call of the first pass."""
    corner_index: CornerIndex
    profile: ObstacleProfile
    wall_hints: WallHints
    """Walls that blocked earlier lines of sight, and are tried first."""
    points: Floats
    """The points of one path, as interaction_points.py finds them."""


def capacity_of(workspace: BeamWorkspace) -> int:
    """The buffer, the illuminations, the beam sections and the corner index all have this number of rows."""
    return len(workspace.buffer.paths)


class WorkspacePool:
    """Keeps workspaces from one request to the next. Several threads may use the pool at once."""

    def __init__(self, triangulation: Triangulation, geometry: StaticGeometry) -> None:
        self._triangulation = triangulation
        self._geometry = geometry
        self._idle: deque[BeamWorkspace] = deque()

    def take(self, box_count: int, min_capacity: int = 0) -> BeamWorkspace:
        """A workspace for a scene with this many node boxes. Idle workspaces that are too small are dropped."""
        while True:
            try:
                workspace = self._idle.pop()
            except IndexError:
                return self._make_workspace(2 * box_count, max(min_capacity, DEFAULT_CAPACITY))
            if len(workspace.profile.bodies) >= box_count * _MAX_LEGS and capacity_of(workspace) >= min_capacity:
                return workspace

    def take_larger(self, box_count: int, too_small: BeamWorkspace) -> BeamWorkspace:
        return self.take(box_count, _GROWTH_FACTOR * capacity_of(too_small))

    def give_back(self, workspace: BeamWorkspace) -> None:
        self._idle.append(workspace)

    def _make_workspace(self, box_count: int, capacity: int) -> BeamWorkspace:
        """Most arrays are sized for the worst case. Memory pages that are never touched cost nothing."""
        max_profile_points = box_count + len(self._geometry.walls) + 2
        profile = ObstacleProfile(
            bodies=np.empty(box_count * _MAX_LEGS, BODY),
            intersections=np.empty(max_profile_points + len(self._geometry.patch_edges), INTERSECTION),
            along_m=np.empty(max_profile_points),
            height_m=np.empty(max_profile_points),
            hull=np.empty(max_profile_points, np.int32),
        )
        return BeamWorkspace(
            tracing=make_tracing_memory(self._triangulation, capacity),
            buffer=make_path_buffer(capacity),
            edges=make_illuminated_edges(capacity),
            corner_index=make_corner_index(len(self._triangulation.corners), capacity),
            profile=profile,
            wall_hints=make_wall_hints(box_count),
            points=np.empty((_MAX_LEGS + 1, 3)),
        )
