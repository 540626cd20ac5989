"""Brings a file's coordinates into the run's frame."""

from collections.abc import Callable

import numpy as np
import shapely

from roadwave.base.arrays import Floats
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.maps.frames import Frame
from roadwave.io.maps.sumo_network import Network

# Further than this from the network, degrees are tried the other way round.
_FAR_M = 50_000.0
_OFF_LANE_M = 20.0


class Placement:
    """The frame is the network's, or else the first that a map states, or else a local one about the first degrees."""

    def __init__(self, network: Network | None, stated: Frame | None) -> None:
        self.frame = (network.frame or Frame("", (0.0, 0.0))) if network else stated
        self._bounds = network.bounds if network else None
        self._network, self._is_local, self._states_offset = network, False, bool(network or stated)
        if self._bounds is None and stated and any(stated.offset_m):
            # SUMO chooses its offset to put a corner of the map at the origin.
            self._bounds = (0.0, 0.0, 0.0, 0.0)

    @property
    def is_unprojected(self) -> bool:
        return bool(self._network and self.frame and not self.frame.projection)

    @property
    def offset_m(self) -> tuple[float, float] | None:
        """None if there is a map, and it does not say."""
        if self.frame is None:
            return 0.0, 0.0
        return self.frame.offset_m if self._states_offset else None

    def off_lanes_m(self, points_m: Floats) -> float:
        """The mean distance to the nearest lane's middle. A point that is far off counts as only a little off."""
        distances_m = np.full(len(points_m), _OFF_LANE_M)
        if self._network:
            tree, points = shapely.STRtree(self._network.lanes), shapely.points(points_m)
            (near, _), found_m = tree.query_nearest(points, _OFF_LANE_M, return_distance=True)
            distances_m[near] = found_m
        return float(distances_m.mean())

    def settle_on(self, points_m: Floats) -> None:
        """Take note of a map's metres, so that degrees can be checked against them."""
        # No local frame would match them.
        self.frame = self.frame or Frame("", (0.0, 0.0))
        self._bounds = self._bounds or (*points_m.min(axis=0).tolist(), *points_m.max(axis=0).tolist())

    def accept_metres(self, place: str) -> None:
        """Refuse metres from elsewhere if the frame was made up here."""
        if self._is_local:
            raise InvalidArgumentError(
                f"{place}: it is in metres, but the map is in degrees and nothing says how the two fit together. "
                "Add the SUMO network with --map, or give the positions in degrees"
            )

    def from_degrees(self, lon_lat: Floats, place: Callable[[int], str]) -> Floats:
        """`place` names where in its file a row came from."""
        for i in np.flatnonzero(~(np.abs(lon_lat) <= (180, 90)).all(axis=1))[:1].tolist():
            cause = "Are they swapped?" if (np.abs(lon_lat[i]) <= (90, 180)).all() else "Are they metres?"
            raise InvalidArgumentError(f"{place(i)}: {_show(lon_lat[i])} is not a longitude and a latitude. {cause}")
        if not len(lon_lat):
            return lon_lat
        middle = np.median(lon_lat, axis=0)
        if self.frame is None:
            self.frame = Frame(f"+proj=tmerc +lon_0={middle[0]:.2f} +lat_0={middle[1]:.2f} +ellps=WGS84", (0.0, 0.0))
            self._bounds, self._is_local = (0.0, 0.0, 0.0, 0.0), True
        if not self.frame.projection:
            raise InvalidArgumentError(
                f"{place(0)}: it is in degrees, but the network or map has no projection to turn them into its metres. "
                "Give the file in metres, or add a network that was made from geographic data"
            )
        if self._distance_m(middle) > _FAR_M and self._distance_m(middle[::-1]) <= _FAR_M:
            raise InvalidArgumentError(f"{place(0)}: longitude and latitude are swapped, as in {_show(lon_lat[0])}")
        points_m = self.frame.project(lon_lat)
        for i in np.flatnonzero(~np.isfinite(points_m).all(axis=1))[:1].tolist():
            raise InvalidArgumentError(f"{place(i)}: {_show(lon_lat[i])} is outside the projection. Are they swapped?")
        return points_m

    def from_metres(self, points_m: Floats, own: Frame | None) -> Floats:
        """A file without a frame of its own is taken to be in the run's."""
        if own is None or self.frame is None or own == self.frame or not len(points_m):
            return points_m
        if own.projection.split() == self.frame.projection.split():
            return np.asarray(points_m - own.offset_m + self.frame.offset_m)
        return self.frame.project(own.unproject(points_m)) if own.projection and self.frame.projection else points_m

    def from_veins(self, points_m: Floats, margin_m: float, network: Network | None) -> Floats:
        """Veins' y runs down from the network's top, past a margin. Without a network nothing is known of either."""
        if network is None:
            return points_m
        west, _, _, north = network.bounds
        return np.asarray((points_m - margin_m) * (1, -1) + (west, north))

    def _distance_m(self, lon_lat: Floats) -> float:
        if self._bounds is None or self.frame is None:
            return 0.0
        (point_m,) = self.frame.project(lon_lat[None])
        return float(
            np.nan_to_num(np.abs(point_m - np.clip(point_m, self._bounds[:2], self._bounds[2:])).max(), nan=np.inf)
        )


def _show(lon_lat: Floats) -> str:
    return f"({lon_lat[0]:.7g}, {lon_lat[1]:.7g})"
