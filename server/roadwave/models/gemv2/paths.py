"""GEMV²'s rays as a PathSet.

The rays add up as fields. Where the log-distance bound gives more power than the rays, the rest is scattered power.
Behind vehicles or foliage, all the power is taken to follow the line of sight.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.models.gemv2.features import feature_index, feature_kind
from roadwave.models.gemv2.parameters import Gemv2Parameters
from roadwave.models.gemv2.ray_sum import initial_random_state, next_phase_lag_cycles
from roadwave.models.gemv2.scratch import Gemv2Scratch
from roadwave.models.links import LinkRecord, LinkType
from roadwave.models.paths import PATH, SCATTERED_POWER, PathKind, PathSet
from roadwave.propagation.path_loss import MIN_DISTANCE_M, free_space_loss_db, log_distance_loss_db
from roadwave.propagation.reflection import reflection_coefficient
from roadwave.scene.line_of_sight import ground_ray_heights_m
from roadwave.scene.scene import Scene
from roadwave.scene.visible_sets import VEHICLE, WALL


class SinglePath(NamedTuple):
    """A path with at most one interaction."""

    kind: PathKind
    length_m: float
    gain_db: float
    phase_rad: float = 0.0
    """Without the phase of the path's length."""
    interaction_m: tuple[float, float, float] | None = None
    obstacle_id: str = ""


class PathSetBuilder:
    """Collects the paths of one link after another, from what the kernel has left in its scratch space."""

    def __init__(self, scene: Scene, parameters: Gemv2Parameters) -> None:
        self._scene = scene
        self._parameters = parameters
        self._starts = [0]
        self._paths: list[tuple[Any, ...]] = []
        self._coefficients: list[complex] = []
        self._interactions_m: list[tuple[float, float, float]] = []
        self._scattered: list[tuple[float, float, float]] = []
        self.obstacle_ids: list[str] = []
        """For each path so far."""

    def add_link(self, first: int, second: int, link: LinkRecord, scratch: Gemv2Scratch) -> None:
        """Adds the link that the kernel has computed last."""
        free_space_db = free_space_loss_db(float(link["distance_m"]), self._parameters.wavelength_m)
        gain_db = -free_space_db + (float(link["gain_db"]) + free_space_db)
        ends = self._scene.traffic.node_boxes[[first, second]]
        antennas_m = np.array(ends[["antenna_x", "antenna_y", "antenna_z_m"]].tolist())
        formula = scratch.details[0]["formula"]
        scattered_share = 0.0
        if formula == LinkType.NLOS_BUILDING:
            paths = self._reflected_and_diffracted_paths(ends, scratch)
            scattered_share = self._share_of_the_bound(link, gain_db, scratch)
        elif link["link_type"] == LinkType.LOS:
            paths = self._two_rays(ends, antennas_m, float(link["distance_m"]))
        elif gain_db > -math.inf:
            paths = [SinglePath(PathKind.DIRECT, math.dist(*antennas_m), gain_db)]
        else:
            paths = []
        if gain_db == -math.inf:
            scattered_share = 1.0
        for path in paths:
            self._add_path(path, first, second, antennas_m, gain_db)
        self._starts.append(len(self._paths))
        self._scattered.append((scattered_share * 10 ** (gain_db / 10), scattered_share, 0.0))

    def build(self) -> PathSet:
        return PathSet(
            starts=np.array(self._starts),
            paths=np.array(self._paths, PATH),
            coefficients=np.array(self._coefficients, np.complex128).reshape(-1, 1, 1),
            interactions_m=np.array(self._interactions_m, float).reshape(-1, 3),
            scattered=np.array(self._scattered, SCATTERED_POWER),
        )

    def _add_path(self, path: SinglePath, first: int, second: int, antennas_m: Floats, link_gain_db: float) -> None:
        interactions_m = [path.interaction_m] if path.interaction_m else []
        points_m = [antennas_m[0], *interactions_m, antennas_m[1]]
        from_first = _unit(points_m[1] - antennas_m[0])
        from_second = _unit(points_m[-2] - antennas_m[1])
        velocities_m_s = self._scene.velocities_m_s
        approach_m_s = velocities_m_s[first] @ from_first + velocities_m_s[second] @ from_second
        if path.kind == PathKind.VEHICLE:
            approach_m_s -= velocities_m_s[self._scene.index[path.obstacle_id]] @ (from_first + from_second)

        power = 10 ** (path.gain_db / 10)
        interaction_rows = len(self._interactions_m), len(interactions_m)
        self._paths.append(
            (power, power, path.length_m, -approach_m_s, *from_first, *from_second, *interaction_rows, path.kind)
        )
        # A link that is cut off beyond its range keeps its rays for the explanation, but the rays carry nothing.
        amplitude = 10 ** ((path.gain_db - link_gain_db) / 20) if link_gain_db > -math.inf else 0.0
        self._coefficients.append(cmath.rect(amplitude, path.phase_rad))
        self._interactions_m += interactions_m
        self.obstacle_ids.append(path.obstacle_id)

    def _share_of_the_bound(self, link: LinkRecord, gain_db: float, scratch: Gemv2Scratch) -> float:
        """The share of an NLOSb link's power that the log-distance bound adds to the rays."""
        exponent, ray_loss_db = scratch.details[["exponent", "ray_loss_db"]].item(0)
        bound_db = log_distance_loss_db(float(link["distance_m"]), exponent, self._parameters.wavelength_m)
        if ray_loss_db <= bound_db or gain_db == -math.inf:
            return 0.0
        return float(max(1 - 10 ** ((-ray_loss_db - gain_db) / 10), 0.0))

    def _two_rays(self, ends: Records, antennas_m: Floats, distance_m: float) -> list[SinglePath]:
        parameters = self._parameters
        direct = SinglePath(PathKind.DIRECT, distance_m, -free_space_loss_db(distance_m, parameters.wavelength_m))

        first_height_m, second_height_m = ground_ray_heights_m(*ends.view(np.recarray))
        both_heights_m = first_height_m + second_height_m
        length_m = math.sqrt(max(distance_m, MIN_DISTANCE_M) ** 2 + 4 * first_height_m * second_height_m)
        reflection = reflection_coefficient(
            both_heights_m / length_m, parameters.ground_permittivity, parameters.vertical
        )
        gain_db = 20 * math.log10(max(abs(reflection), 1e-15)) - free_space_loss_db(length_m, parameters.wavelength_m)

        # The ray meets the ground on the line between the feet of the two antennas.
        first_foot_m = antennas_m[0] - (0, 0, first_height_m)
        second_foot_m = antennas_m[1] - (0, 0, second_height_m)
        share = first_height_m / both_heights_m if both_heights_m > 0 else 0.5
        x, y, z = (first_foot_m + share * (second_foot_m - first_foot_m)).tolist()
        return [direct, SinglePath(PathKind.GROUND, length_m, gain_db, math.pi if reflection < 0 else 0.0, (x, y, z))]

    def _reflected_and_diffracted_paths(self, ends: Records, scratch: Gemv2Scratch) -> list[SinglePath]:
        """The rays that are not blocked, the strongest first. Their phases are drawn as in the kernel."""
        parameters = self._parameters
        rays = scratch.rays[: scratch.details[0]["ray_count"]]
        paths = []
        with np.errstate(over="ignore"):
            random_state = initial_random_state(parameters, *ends.view(np.recarray))
            for ray in np.sort(rays[rays["amplitude"] != 0], order=["length_m", "amplitude", "feature"]):
                random_state, lag_cycles = next_phase_lag_cycles(parameters, random_state, ray["length_m"])
                # A path's phase leaves out the lag of the path's length, which the PathSet's user applies.
                sign_cycles = 0.5 if ray["amplitude"] < 0 else 0.0
                phase_cycles = sign_cycles + (ray["length_m"] / parameters.wavelength_m - lag_cycles)
                phase_rad = math.tau * (phase_cycles % 1)
                x, y, z, length_m, amplitude, feature = ray.tolist()
                kind, obstacle_id = self._identify(feature)
                gain_db = 20 * math.log10(abs(amplitude))
                paths.append(SinglePath(kind, length_m, gain_db, phase_rad, (x, y, z), obstacle_id))
        return sorted(paths, key=lambda path: -path.gain_db)

    def _identify(self, feature: int) -> tuple[PathKind, str]:
        """The kind of path that interacts with this wall, corner or vehicle, and the obstacle's id."""
        index = feature_index(feature)
        kind = feature_kind(feature)
        if kind == VEHICLE:
            return PathKind.VEHICLE, self._scene.ids[index]
        obstacles = self._scene.obstacles
        outline = obstacles.geometry.buildings["outline"][obstacles.geometry.walls["shape"][index]]
        return PathKind.WALL if kind == WALL else PathKind.CORNER, obstacles.buildings[outline].id


def _unit(vector_m: Floats) -> Floats:
    return vector_m / max(math.hypot(*vector_m), 1e-12)
