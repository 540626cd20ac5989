"""The sizes of SUMO's vehicle classes, for a type that is not defined or where SUMO cannot be asked."""

from typing import NamedTuple

SEE_THROUGH_CLASSES = ("bicycle", "pedestrian")

# Length, width and height, as SUMO 1.28 reports them. Any other class has a car's.
_CAR_M = (5.0, 1.8, 1.5)
_SIZES_M = {
    "aircraft": (72.7, 79.8, 1.5),
    "bicycle": (1.6, 0.65, 1.7),
    "bus": (12.0, 2.5, 3.4),
    "coach": (14.0, 2.6, 4.0),
    "container": (6.096, 2.438, 2.591),
    "delivery": (6.5, 2.16, 2.86),
    "drone": (0.5, 0.5, 1.5),
    "emergency": (6.5, 2.16, 2.86),
    "moped": (2.1, 0.78, 1.7),
    "motorcycle": (2.2, 0.9, 1.5),
    "pedestrian": (0.215, 0.478, 1.719),
    "rail": (135.0, 2.84, 3.75),
    "rail_electric": (200.0, 2.95, 3.89),
    "rail_fast": (200.0, 2.95, 3.89),
    "rail_urban": (109.5, 3.0, 3.6),
    "scooter": (1.2, 0.5, 1.7),
    "ship": (17.0, 4.0, 4.0),
    "subway": (109.5, 3.0, 3.6),
    "trailer": (16.5, 2.55, 4.0),
    "tram": (22.0, 2.4, 3.2),
    "truck": (7.1, 2.4, 2.4),
    "wheelchair": (1.2, 0.72, 1.2),
}
_BUILT_IN = {
    "VEHTYPE": "passenger",
    "PEDTYPE": "pedestrian",
    "BIKETYPE": "bicycle",
    "TAXITYPE": "taxi",
    "RAILTYPE": "rail",
    "CONTAINERTYPE": "container",
}


class VehicleType(NamedTuple):
    length_m: float
    width_m: float
    height_m: float
    vehicle_class: str


def of_class(name: str) -> VehicleType:
    return VehicleType(*_SIZES_M.get(name, _CAR_M), name)


def guess_type(name: str) -> VehicleType | None:
    """SUMO's own types, and those that are named after a class, as osmWebWizard's `bus_bus` or `veh_passenger` are."""
    if built_in := _BUILT_IN.get(name.removeprefix("DEFAULT_")):
        return of_class(built_in)
    ending = name.rpartition("_")[2]
    return next((of_class(word) for word in (name, ending) if word in _SIZES_M or word == "passenger"), None)
