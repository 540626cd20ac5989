"""Writes the town in SUMO's formats, using nothing newer than SUMO 1.15."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from shapely import Point, Polygon

from .layout import LANE_WIDTH_M, PAVEMENT_WIDTH_M, STREETS, TRAFFIC_LIGHTS, TownLayout
from .traffic import END_S, edge_id

STATION_ANTENNA_HEIGHT_M = 6.0


def write_xml(path: Path, root: Element) -> None:
    ElementTree.indent(root, "    ")
    path.write_bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n")


def write_network(path: Path, layout: TownLayout, netconvert: Callable[[Sequence[str]], None]) -> None:
    """Has netconvert build the road network from the junctions and the streets."""
    with TemporaryDirectory() as folder:
        node_file = Path(folder, "town.nod.xml")
        edge_file = Path(folder, "town.edg.xml")
        network_file = Path(folder, "town.net.xml")
        write_xml(node_file, _make_nodes(layout))
        write_xml(edge_file, _make_edges())

        arguments = ["--node-files", str(node_file), "--edge-files", str(edge_file), "--output-file", str(network_file)]
        # Normalising would shift the roads away from the polygons.
        arguments.append("--offset.disable-normalization")
        arguments += ["--no-turnarounds", "--walkingareas", "--tls.cycle.time", "50", "--xml-validation", "never"]
        netconvert(arguments)
        # Parsing drops netconvert's header comment, whose date and paths differ from run to run.
        write_xml(path, ElementTree.parse(network_file).getroot())


def _make_nodes(layout: TownLayout) -> Element:
    """The junctions, which netconvert calls nodes."""
    nodes = Element("nodes")
    for name, point in layout.junctions.items():
        control = "traffic_light" if name in TRAFFIC_LIGHTS else "priority"
        SubElement(nodes, "node", id=name, x=f"{point.x:.2f}", y=f"{point.y:.2f}", type=control)
    return nodes


def _make_edges() -> Element:
    """An edge in each direction between each two neighbouring junctions of a street."""
    edges = Element("edges")
    for street in STREETS:
        street_attributes = {
            "priority": str(street.priority),
            "speed": str(street.speed_m_s),
            "disallow": "pedestrian",
            "numLanes": str(street.lanes_each_way),
            "width": str(LANE_WIDTH_M),
            "sidewalkWidth": str(PAVEMENT_WIDTH_M),
        }
        junctions = street.junctions.split()
        for start, end in [*pairwise(junctions), *pairwise(reversed(junctions))]:
            SubElement(edges, "edge", {"id": edge_id(start, end), "from": start, "to": end} | street_attributes)
    return edges


def write_polygons(path: Path, layout: TownLayout) -> None:
    root = Element("additional")
    _add_polygons(root, layout.buildings, kind="building", colour="190,170,160")
    _add_polygons(root, layout.woods, kind="natural.wood", colour="70,140,80")
    write_xml(path, root)


def _add_polygons(root: Element, outlines: list[Polygon], kind: str, colour: str) -> None:
    for number, outline in enumerate(outlines):
        shape = " ".join(f"{x_m:.2f},{y_m:.2f}" for x_m, y_m in outline.exterior.coords)
        SubElement(root, "poly", id=f"{kind}{number}", type=kind, color=colour, fill="1", layer="-1", shape=shape)


def write_scenario(path: Path, network: Path, routes: Path, polygons: Path) -> None:
    """Writes the .sumocfg. It names the other files without their folder, so that the folder can be moved."""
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
    lines = [
        "[[stations]]",
        f'id = "{station_id}"',
        f"x = {station.x:.2f}",
        f"y = {station.y:.2f}",
        f"antenna_height_m = {STATION_ANTENNA_HEIGHT_M}",
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
