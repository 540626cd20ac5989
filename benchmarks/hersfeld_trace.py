"""Records a third of Bad Hersfeld's vehicles at its busy time, and writes them as SUMO floating-car traces.

A trace can have several copies of the city side by side, and can give the vehicles new ids as it goes on.
"""

import gzip
from itertools import product
from xml.etree import ElementTree

import numpy as np

from benchmarks.hersfeld import BEGIN_S, SCENARIO, busy_city
from benchmarks.polygons import parse_outline, write_buildings
from roadwave_client import start_server

STEP_S = 0.1


class HersfeldTrace:
    """Every third vehicle of those that are present in all of `step_count` steps."""

    def __init__(self, step_count):
        with busy_city() as server:
            ticks = [server.nodes(BEGIN_S + step * STEP_S) for step in range(step_count)]
        always_present_ids = set.intersection(*(set(nodes.id) for nodes in ticks))
        chosen_ids = sorted(always_present_ids)[::3]
        self.vehicle_count = len(chosen_ids)
        self._ticks = [nodes[np.isin(nodes.id, chosen_ids)] for nodes in ticks]
        self._tile_size_m = np.ptp([ticks[0].x, ticks[0].y], axis=1)

    def write(self, folder, schedule, tiles_a_side=1):
        """Writes a trace and its map into a new folder. The traffic of neighbouring tiles lies edge to edge.

        For each step of the trace, `schedule` has the index of a recorded step and a suffix for the vehicles' ids.
        """
        offsets_m = [self._tile_size_m * tile for tile in product(range(tiles_a_side), repeat=2)]
        folder.mkdir()
        with (folder / "trace.xml").open("w") as file:
            file.write("<fcd-export>\n")
            for step, (recorded_step, id_suffix) in enumerate(schedule):
                file.write(f'<timestep time="{step * STEP_S:.2f}">\n')
                for tile, offset_m in enumerate(offsets_m):
                    file.writelines(_vehicle_elements(self._ticks[recorded_step], f"{tile}/{id_suffix}", *offset_m))
                file.write("</timestep>\n")
            file.write("</fcd-export>\n")
        outlines = [outline + offset_m for outline in _read_buildings() for offset_m in offsets_m]
        write_buildings(folder / "map.poly.xml", outlines)


def _vehicle_elements(nodes, id_suffix, east_m, north_m):
    for i in range(len(nodes)):
        yield (
            f'<vehicle id="{nodes.id[i]}/{id_suffix}" x="{nodes.x[i] + east_m:.2f}" y="{nodes.y[i] + north_m:.2f}" '
            f'angle="{nodes.angle_deg[i]:.2f}" type="{nodes.type[i]}" speed="{nodes.speed_m_s[i]:.2f}"/>\n'
        )


def _read_buildings():
    with gzip.open(SCENARIO.with_name("osm_polygons.add.xml.gz")) as file:
        polygons = ElementTree.parse(file).iter("poly")
    return [parse_outline(polygon.get("shape")) for polygon in polygons if polygon.get("type") == "building"]


def serve_trace(folder):
    """Starts a server that replays what `HersfeldTrace.write` has put in the folder, and returns its client."""
    settings = {"trace.vtype_files": [str(SCENARIO.with_name("fleet.add.xml"))]}
    return start_server(folder / "trace.xml", maps=folder / "map.poly.xml", settings=settings)
