"""Writes the town in SUMO's formats, using nothing newer than SUMO 1.15."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from shapely import Point

from .layout import LANE_WIDTH_M, PAVEMENT_WIDTH_M, STREETS, TRAFFIC_LIGHTS, Plan
from .traffic import END_S, edge_id


def write_xml(path: Path, root: Element) -> None:
    ElementTree.indent(root, "    ")
    path.write_bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n")


def write_network(path: Path, plan: Plan, netconvert: Callable[[Sequence[str]], None]) -> None:
    nodes, edges = Element("nodes"), Element("edges")
    for name, point in plan.junctions.items():
        control = "traffic_light" if name in TRAFFIC_LIGHTS else "priority"
        SubElement(nodes, "node", id=name, x=f"{point.x:.2f}", y=f"{point.y:.2f}", type=control)
    for street in STREETS:
        road = {"priority": str(street.priority), "speed": str(street.speed_m_s), "disallow": "pedestrian"}
        road |= {"numLanes": str(street.lanes_each_way), "width": str(LANE_WIDTH_M)}
        names = street.junctions.split()
        for start, end in *pairwise(names), *pairwise(reversed(names)):
            ends = {"id": edge_id(start, end), "from": start, "to": end}
            SubElement(edges, "edge", ends | road, sidewalkWidth=str(PAVEMENT_WIDTH_M))

    with TemporaryDirectory() as scratch:
        node_file, edge_file, net_file = (Path(scratch, f"town.{kind}.xml") for kind in ("nod", "edg", "net"))
        write_xml(node_file, nodes)
        write_xml(edge_file, edges)
        # Normalising would shift the roads away from the polygons.
        options = "--offset.disable-normalization --no-turnarounds --walkingareas --tls.cycle.time 50"
        paths = ["--node-files", str(node_file), "--edge-files", str(edge_file), "--output-file", str(net_file)]
        netconvert([*paths, *options.split(), "--xml-validation", "never"])
        # Parsing drops netconvert's header comment, whose date and paths differ from run to run.
        write_xml(path, ElementTree.parse(net_file).getroot())


def write_polygons(path: Path, plan: Plan) -> None:
    root = Element("additional")
    for kind, colour, outlines in (
        ("building", "190,170,160", plan.buildings),
        ("natural.wood", "70,140,80", plan.woods),
    ):
        for number, outline in enumerate(outlines):
            shape = " ".join(f"{x_m:.2f},{y_m:.2f}" for x_m, y_m in outline.exterior.coords)
            SubElement(root, "poly", id=f"{kind}{number}", type=kind, color=colour, fill="1", layer="-1", shape=shape)
    write_xml(path, root)


def write_scenario(path: Path, network: Path, routes: Path, polygons: Path) -> None:
    """Name the other files relative to `path`, beside which they lie, so that the folder can be moved."""
    sections = {
        "input": {"net-file": network.name, "route-files": routes.name, "additional-files": polygons.name},
        "time": {"begin": "0", "end": str(END_S), "step-length": "0.1"},
        # Validation may fetch schemas from the web.
        "report": {"xml-validation": "never", "xml-validation.net": "never", "xml-validation.routes": "never"},
    }
    root = Element("configuration")
    for title, options in sections.items():
        section = SubElement(root, title)
        for option, value in options.items():
            SubElement(section, option, value=value)
    write_xml(path, root)


def write_settings(path: Path, station_id: str, station: Point) -> None:
    text = f'[[stations]]\nid = "{station_id}"\nx = {station.x:.2f}\ny = {station.y:.2f}\nantenna_height_m = 6.0\n'
    path.write_text(text, encoding="utf-8")
