"""The town's vehicles and pedestrians, as a SUMO route file."""

from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement

from .layout import PARK

END_S = 3600

# SUMO's vehicle class; length, width and height in metres.
VEHICLE_TYPES = {
    "car": ("passenger", 4.5, 1.8, 1.5),
    "van": ("delivery", 5.9, 2.0, 2.6),
    "bus": ("bus", 12.0, 2.55, 3.2),
    "lorry": ("truck", 10.0, 2.55, 3.8),
}

# The junctions of each route, and the seconds between departures of each type on it.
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
    for kind, (vehicle_class, length_m, width_m, height_m) in VEHICLE_TYPES.items():
        size = {"length": str(length_m), "width": str(width_m), "height": str(height_m)}
        SubElement(routes, "vType", size, id=kind, vClass=vehicle_class)

    for number, (junctions, periods_s) in enumerate(FLOWS.items()):
        edges = _edges(junctions)
        kinds = list(periods_s)
        for index in range(len(edges)):
            # A route's commonest type, listed first, starts on every edge; the rarer ones take turns.
            for kind in dict.fromkeys([kinds[0], kinds[index % len(kinds)]]):
                start = {"depart": "0", "departPos": "random_free", "departLane": "best"}
                vehicle = SubElement(routes, "vehicle", start, id=f"{kind}{number}.early{index}", type=kind)
                SubElement(vehicle, "route", edges=" ".join(edges[index:]))
        for kind, period_s in periods_s.items():
            timing = {"begin": "0", "end": str(END_S), "period": str(period_s)}
            flow = SubElement(routes, "flow", timing, id=f"{kind}{number}", type=kind, departLane="best")
            SubElement(flow, "route", edges=" ".join(edges))

    # Walkers keep to the park's pavement: they cross no road, so they hold up no vehicle.
    corners = PARK.split()
    for number in range(len(corners)):
        walkers = SubElement(routes, "personFlow", id=f"walker{number}", begin="0", end=str(END_S), period="180")
        SubElement(walkers, "walk", edges=" ".join(_edges(" ".join((corners * 2)[number : number + 3]))))
    return routes


def _edges(junctions: str) -> list[str]:
    return [edge_id(start, end) for start, end in pairwise(junctions.split())]
