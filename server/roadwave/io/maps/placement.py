"""Brings coordinates from a file into the run's frame, and refuses coordinates that cannot belong there."""

from collections.abc import Callable

import numpy as np
import shapely

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.frames import UNPROJECTED_FRAME, Frame
from roadwave.io.maps.sumo_network import SumoNetwork

# If degrees land further than this from the map, they are also tried with longitude and latitude swapped.
_FAR_FROM_MAP_M = 50_000.0
# In `mean_distance_to_lanes_m`, a greater distance counts as this distance.
_MAX_OFF_LANE_M = 20.0
_BOUNDS_OF_ORIGIN = (0.0, 0.0, 0.0, 0.0)


class Placement:
    """Holds the run's frame, and converts coordinates into it.

    The frame is the network's. Without a network, it is the first frame that a map file states. Without that either,
    `frame` is None until the first coordinates arrive. Degrees then give a local projection about their middle, and
    metres give a frame without a projection.
    """

    def __init__(self, network: SumoNetwork | None, stated: Frame | None) -> None:
        self._network = network
        self._is_offset_stated = bool(network or stated)
        self._is_local_projection = False
        self.frame = stated
        # Where the map is known to lie, as (west, south, east, north).
        self._bounds: tuple[float, ...] | None = None
        if network:
            self.frame = network.frame or UNPROJECTED_FRAME
            self._bounds = network.bounds
        elif stated and any(stated.offset_m):
            # SUMO chooses its offset to put a corner of the map at the origin.
            self._bounds = _BOUNDS_OF_ORIGIN

    @property
    def is_unprojected(self) -> bool:
        """Whether a network shows that there is no projection."""
        return bool(self._network and self.frame and not self.frame.projection)

    @property
    def offset_m(self) -> tuple[float, float] | None:
        """What netconvert added to every position. This is None if there is a map that does not state its offset."""
        if self.frame is None:
            return 0.0, 0.0
        return self.frame.offset_m if self._is_offset_stated else None

    def mean_distance_to_lanes_m(self, points_m: Floats) -> float:
        """Returns the mean distance from the points to the middle of the nearest lane. Each distance is capped."""
        distances_m = np.full(len(points_m), _MAX_OFF_LANE_M)
        if self._network:
            lanes = shapely.STRtree(self._network.lanes)
            points = shapely.points(points_m)
            (near_points, _), near_distances_m = lanes.query_nearest(points, _MAX_OFF_LANE_M, return_distance=True)
            distances_m[near_points] = near_distances_m
        return float(distances_m.mean())

    def note_metres(self, points_m: Floats) -> None:
        """Notes where a file in metres lies, so that later degrees can be checked against it."""
        if self.frame is None:
            # No local projection would match these metres, so none may be made later.
            self.frame = UNPROJECTED_FRAME
        if self._bounds is None:
            self._bounds = (*points_m.min(axis=0).tolist(), *points_m.max(axis=0).tolist())

    def check_metres_allowed(self, place: str) -> None:
        """Refuses metres if the frame is a local projection, which no file can know. `place` names the file."""
        if self._is_local_projection:
            raise InvalidArgumentError(
                f"{place}: it is in metres, but the map is in degrees and nothing says how the two fit together. "
                "Add the SUMO network with --map, or give the positions in degrees"
            )

    def from_degrees(self, lon_lat: Floats, place: Callable[[int], str]) -> Floats:
        """Converts rows of (longitude, latitude). For an error, `place(row)` says where in its file a row came from."""
        _refuse_if_off_globe(lon_lat, place)
        if not len(lon_lat):
            return lon_lat
        middle = np.median(lon_lat, axis=0)
        frame = self.frame or self._adopt_local_projection(middle)
        if not frame.projection:
            raise InvalidArgumentError(
                f"{place(0)}: it is in degrees, but the network or map has no projection to turn them into its metres. "
                "Give the file in metres, or add a network that was made from geographic data"
            )
        if self._is_far_from_map(frame, middle) and not self._is_far_from_map(frame, middle[::-1]):
            raise InvalidArgumentError(f"{place(0)}: longitude and latitude are swapped, as in {_show(lon_lat[0])}")
        points_m = frame.project(lon_lat)
        is_projected = np.isfinite(points_m).all(axis=1)
        if not is_projected.all():
            row = int(is_projected.argmin())
            raise InvalidArgumentError(
                f"{place(row)}: {_show(lon_lat[row])} is outside the projection. Are they swapped?"
            )
        return points_m

    def from_metres(self, points_m: Floats, file_frame: Frame | None) -> Floats:
        """Converts from a file's own frame. A file that states no frame is taken to be in the run's frame."""
        if file_frame is None or self.frame is None or file_frame == self.frame or not len(points_m):
            return points_m
        if file_frame.projection.split() == self.frame.projection.split():
            return np.asarray(points_m - file_frame.offset_m + self.frame.offset_m)
        if file_frame.projection and self.frame.projection:
            return self.frame.project(file_frame.unproject(points_m))
        return points_m

    def _adopt_local_projection(self, lon_lat: Floats) -> Frame:
        """Makes the run's frame a transverse Mercator projection about this point."""
        lon, lat = lon_lat
        self.frame = Frame(f"+proj=tmerc +lon_0={lon:.2f} +lat_0={lat:.2f} +ellps=WGS84", (0.0, 0.0))
        self._bounds = _BOUNDS_OF_ORIGIN
        self._is_local_projection = True
        return self.frame

    def _is_far_from_map(self, frame: Frame, lon_lat: Floats) -> bool:
        """Tests one point. A point that cannot be projected is far."""
        if self._bounds is None:
            return False
        (point_m,) = frame.project(lon_lat[None])
        beyond_bounds_m = np.abs(point_m - np.clip(point_m, self._bounds[:2], self._bounds[2:])).max()
        return bool(np.isnan(beyond_bounds_m) or beyond_bounds_m > _FAR_FROM_MAP_M)


def _refuse_if_off_globe(lon_lat: Floats, place: Callable[[int], str]) -> None:
    is_on_globe = (np.abs(lon_lat) <= (180, 90)).all(axis=1)
    if is_on_globe.all():
        return
    row = int(is_on_globe.argmin())
    fits_if_swapped = (np.abs(lon_lat[row]) <= (90, 180)).all()
    cause = "Are they swapped?" if fits_if_swapped else "Are they metres?"
    raise InvalidArgumentError(f"{place(row)}: {_show(lon_lat[row])} is not a longitude and a latitude. {cause}")


def _show(lon_lat: Floats) -> str:
    return f"({lon_lat[0]:.7g}, {lon_lat[1]:.7g})"
