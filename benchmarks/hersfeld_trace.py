"""A third of Bad Hersfeld's vehicles at its busy time, among its buildings, as traces that can be tiled and renamed."""

import gzip
from itertools import product
from xml.etree import ElementTree

import numpy as np

from benchmarks.hersfeld import BEGIN_S, SCENARIO, busy_city
from roadwave_client import start_server

STEP_S = 0.1


class HersfeldTrace:
    def __init__(self, steps):
        with busy_city() as server:
            ticks = [server.nodes(BEGIN_S + step * STEP_S) for step in range(steps)]
        chosen = sorted(set.intersection(*(set(nodes.id) for nodes in ticks)))[::3]
        self.vehicles = len(chosen)
        self._ticks = [nodes[np.isin(nodes.id, chosen)] for nodes in ticks]
        self._size_m = np.ptp([ticks[0].x, ticks[0].y], axis=1)

    def write(self, folder, schedule, tiles=1):
        """`schedule` has a recorded step and a suffix of the ids for each step. The copies' traffic is edge to edge."""
        offsets_m = [self._size_m * place for place in product(range(tiles), repeat=2)]
        folder.mkdir()
        with (folder / "trace.xml").open("w") as file:
            file.write("<fcd-export>\n")
            for step, (recorded, suffix) in enumerate(schedule):
                nodes = self._ticks[recorded]
                file.write(f'<timestep time="{step * STEP_S:.2f}">\n')
                for (tile, (east_m, north_m)), i in product(enumerate(offsets_m), range(len(nodes))):
                    file.write(
                        f'<vehicle id="{nodes.id[i]}/{tile}/{suffix}" x="{nodes.x[i] + east_m:.2f}" '
                        f'y="{nodes.y[i] + north_m:.2f}" angle="{nodes.angle_deg[i]:.2f}" type="{nodes.type[i]}" '
                        f'speed="{nodes.speed_m_s[i]:.2f}"/>\n'
                    )
                file.write("</timestep>\n")
            file.write("</fcd-export>\n")
        with gzip.open(SCENARIO.with_name("osm_polygons.add.xml.gz")) as file:
            shapes = [p.get("shape") for p in ElementTree.parse(file).iter("poly") if p.get("type") == "building"]
        outlines = [np.array(shape.replace(",", " ").split(), float).reshape(-1, 2) for shape in shapes]
        shifted = (" ".join(f"{x:.3f},{y:.3f}" for x, y in a + b) for a, b in product(outlines, offsets_m))
        polygons = "".join(f'<poly id="{i}" type="building" shape="{shape}"/>\n' for i, shape in enumerate(shifted))
        (folder / "map.poly.xml").write_text(f"<additional>\n{polygons}</additional>\n")


def replaying(folder):
    settings = {"trace.vtype_files": [str(SCENARIO.with_name("fleet.add.xml"))]}
    return start_server(folder / "trace.xml", maps=folder / "map.poly.xml", settings=settings)
