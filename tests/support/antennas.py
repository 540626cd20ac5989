"""Pattern files, and the gain of a mast's antenna in a direction."""

import math

from roadwave.compiled.workers import Workers
from roadwave.scene.nodes import Nodes
from roadwave.scene.obstacles import Obstacles
from roadwave.settings.schema import Settings
from roadwave.simulation.queries.packets import one_packet
from roadwave.simulation.simulation import Simulation


def msi_text(header="NAME panel\nFREQUENCY 5900\nGAIN 12.85 dBd\nTILT ELECTRICAL", tilt_deg=0, loss_db=0):
    """A panel of 15 dBi, with `loss_db` added to its horizontal cut.

    It loses 0.1 dB for each degree to the right, 0.2 dB to the left and 1 dB off its tilt, and at most 30 dB in a cut.
    """
    horizontal = [f"{angle} {min(0.1 * angle, 0.2 * (360 - angle)) + loss_db:.2f}" for angle in range(360)]
    vertical = [f"{angle} {min(abs(math.remainder(angle - tilt_deg, 360)), 30):.2f}" for angle in range(360)]
    return "\n".join([header, "HORIZONTAL 360", *horizontal, "VERTICAL 360", *vertical, ""])


def mast_gains_db(directions_deg, antenna, model="free-space", **aim):
    """The mast's gain towards each (azimuth from north, angle below the horizon)."""
    stations = [{"id": "mast", "x": 0, "y": 0, "antenna_height_m": 200, **aim}]
    for number, direction_deg in enumerate(directions_deg):
        azimuth_rad, down_rad = map(math.radians, direction_deg)
        range_m = 100 * math.cos(down_rad)
        x, y = range_m * math.sin(azimuth_rad), range_m * math.cos(azimuth_rad)
        stations.append({"id": str(number), "x": x, "y": y, "antenna_height_m": 200 - 100 * math.sin(down_rad)})
    settings = Settings(model=model, stations=stations, antennas=[{"stations": ["mast"], **antenna}])
    simulation = Simulation(settings, Obstacles(), None, Workers(1))
    simulation.push(0, Nodes.none())
    return [one_packet(simulation, "mast", each["id"], 0, 0.0).antenna_gains_db for each in stations[1:]]
