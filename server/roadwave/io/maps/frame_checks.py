"""Warns of a network whose coordinates are not metres on the ground, or whose <location> does not describe it."""

from pathlib import Path

import numpy as np

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.sumo_headers import read_header
from roadwave.io.files.sumo_values import is_true, number
from roadwave.io.maps.frames import Frame
from roadwave.io.maps.sumo_network import SumoNetwork

# This error in a distance changes the free-space loss by 0.4 dB.
_MAX_SCALE_ERROR = 0.05


def check_frame(path: Path, network: SumoNetwork) -> list[str]:
    """Returns the warnings about the frame of the network that was read from `path`."""
    if not (network.frame and network.frame.projection):
        return []
    if option := _unrecorded_option(read_header(path).options):
        return [
            f"{path}: netconvert moved its roads with {option}, and its <location> does not record that. Maps, "
            "stations and logs in degrees will not fit the roads. Give them in the network's metres, "
            "or make the network without that option."
        ]
    if not network.frame.shifts_datum:
        return [
            f"{path}: netconvert left out the datum shift of its projection, as older builds do. So Roadwave leaves "
            "it out too, and degrees fit the roads. Degrees that another SUMO computes on this network may not fit."
        ]
    scales = _scales_at_middle(network.frame, network.bounds)
    if scales is None or np.abs(scales - 1).max() <= _MAX_SCALE_ERROR:
        return []
    lengths = " to ".join(dict.fromkeys(f"{scale:.3g}" for scale in scales))
    return [
        f"{path}: in its projection, 1 m on the ground is {lengths} units long. SUMO and Roadwave take these units for "
        "metres, so distances and path losses are wrong. Make the network with netconvert's --proj.utm."
    ]


def _unrecorded_option(options: dict[str, str]) -> str | None:
    """Returns an option of netconvert that moves the roads away from where the <location> puts them."""
    if number(options.get("proj.rotate", "0")) % 360:
        return "--proj.rotate"
    # For other inputs, the scale turns the file's own unit into degrees.
    has_true_unit = "osm-files" in options or "sumo-net-file" in options
    if has_true_unit and number(options.get("proj.scale", "1")) != 1:
        return "--proj.scale"
    if is_true(options.get("flip-y-axis", "")):
        return "--flip-y-axis"
    # netconvert records this offset with the wrong sign.
    if is_true(options.get("lefthand", "")) and number(options.get("offset.y", "0")):
        return "--offset.y beside --lefthand"
    return None


def _scales_at_middle(frame: Frame, bounds: tuple[float, ...]) -> np.ndarray | None:
    """Returns the least and the greatest length in the frame of 1 m on the ground, or None if they are not known."""
    # The usual network is spared the import of pyproj.
    if frame.projection.startswith("+proj=utm") and "+units=m " in frame.projection:
        return None
    middle = np.reshape(bounds, (2, 2)).mean(axis=0)
    try:
        steps_m = frame.steps_on_ground_m(middle[None])[0]
    except InvalidArgumentError:
        # An unknown projection does no harm until something is given in degrees.
        return None
    if not (np.isfinite(steps_m).all() and np.linalg.det(steps_m)):
        return None
    return np.asarray(1 / np.linalg.svd(steps_m, compute_uv=False))
