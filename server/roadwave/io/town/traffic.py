"""The town's vehicles and pedestrians, as a SUMO route file."""

from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from .layout import PARK

END_S = 3600
"""The scenario ends at this time."""
WALKER_PERIOD_S = 180
"""The time between two pedestrians who set out from the same corner of the park."""


class _TownVehicle(NamedTuple):
    sumo_class: str
    length_m: float
    width_m: float
    height_m: float


VEHICLE_TYPES = {
    "car": _TownVehicle("passenger", 4.5, 1.8, 1.5),
    "van": _TownVehicle("delivery", 5.9, 2.0, 2.6),
    "bus": _TownVehicle("bus", 12.0, 2.55, 3.2),
    "lorry": _TownVehicle("truck", 10.0, 2.55, 3.8),
}

# The junctions of each route, and the seconds between departures of each type on it. The commonest type is first.
FLOWS = {
    "a3 b3 c3 d3 e3": {"car": 8, "bus": 60, "lorry": 47},
    "e3 d3 c3 b3 a3": {"car": 8, "van": 43, "lorry": 53},
    "c1 c2 c3 c4 c5": {"car": 12, "van": 59},
    "c5 c4 c3 c2 c1": {"car": 13, "lorry": 71},
    "d5 d4 d3 d2 c1": {"car": 14, "bus": 90},
    "e2 d2 d3 d4 c4 b4 b5": {"car": 17, "van": 67},
    "a5 b5 b4 c4 d4 e4": {"car": 16, "lorry": 83},
    "a2 b2 c2 d2 e2 e1": {"car": 19},
    "e1 c1 b1 b2 b3 b4": {"car": 21, "van": 37},
}


def edge_id(start: str, end: str) -> str:
    return f"{start}-{end}"


def make_routes() -> Element:
    """Steady flows, with the streets already filled at the start so that a short run has something to show."""
    routes = Element("routes")
    _add_vehicle_types(routes)
    for route_number, (junctions, periods_s) in enumerate(FLOWS.items()):
        edges = _edges_through(junctions.split())
        _add_initial_vehicles(routes, route_number, edges, list(periods_s))
        _add_flows(routes, route_number, edges, periods_s)
    _add_pedestrians(routes)
    return routes


def _add_vehicle_types(routes: Element) -> None:
    for type_id, vehicle in VEHICLE_TYPES.items():
        size = {"length": str(vehicle.length_m), "width": str(vehicle.width_m), "height": str(vehicle.height_m)}
        SubElement(routes, "vType", size, id=type_id, vClass=vehicle.sumo_class)


def _add_initial_vehicles(routes: Element, route_number: int, edges: list[str], type_ids: list[str]) -> None:
    """At time 0, a vehicle of the route's commonest type starts on every edge. Rarer types join it in turns."""
    departure = {"depart": "0", "departPos": "random_free", "departLane": "best"}
    for edge_index in range(len(edges)):
        types_on_edge = [type_ids[0]]
        turn = edge_index % len(type_ids)
        if turn > 0:
            types_on_edge.append(type_ids[turn])
        for type_id in types_on_edge:
            vehicle_id = f"{type_id}{route_number}.early{edge_index}"
            vehicle = SubElement(routes, "vehicle", departure, id=vehicle_id, type=type_id)
            SubElement(vehicle, "route", edges=" ".join(edges[edge_index:]))


def _add_flows(routes: Element, route_number: int, edges: list[str], periods_s: dict[str, int]) -> None:
    for type_id, period_s in periods_s.items():
        timing = {"begin": "0", "end": str(END_S), "period": str(period_s)}
        flow = SubElement(routes, "flow", timing, id=f"{type_id}{route_number}", type=type_id, departLane="best")
        SubElement(flow, "route", edges=" ".join(edges))


def _add_pedestrians(routes: Element) -> None:
    """Pedestrians walk two sides of the park from each corner. They cross no road, so they delay no vehicle."""
    corners = PARK.split()
    for number in range(len(corners)):
        junctions = [corners[(number + step) % len(corners)] for step in range(3)]
        timing = {"begin": "0", "end": str(END_S), "period": str(WALKER_PERIOD_S)}
        flow = SubElement(routes, "personFlow", {"id": f"walker{number}"} | timing)
        SubElement(flow, "walk", edges=" ".join(_edges_through(junctions)))


def _edges_through(junctions: list[str]) -> list[str]:
    return [edge_id(start, end) for start, end in pairwise(junctions)]
