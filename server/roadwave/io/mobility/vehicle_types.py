"""The sizes of SUMO's vehicle classes, for a type that is not defined or where SUMO cannot be asked."""

from typing import NamedTuple

NON_OBSTRUCTING_CLASSES = ("bicycle", "pedestrian")
"""A vehicle of these classes is no obstacle to radio waves."""
AIRCRAFT_CLASSES = ("aircraft", "drone")
"""A vehicle of these classes has the role of an aircraft."""

# The length, width and height of each class, as SUMO 1.28 reports them. Any other class has the size of a car.
_CAR_SIZE_M = (5.0, 1.8, 1.5)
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
# The class of each type that is built into SUMO. The type's full name starts with "DEFAULT_".
_BUILT_IN_TYPE_CLASSES = {
    "VEHTYPE": "passenger",
    "PEDTYPE": "pedestrian",
    "BIKETYPE": "bicycle",
    "TAXITYPE": "taxi",
    "RAILTYPE": "rail",
    "CONTAINERTYPE": "container",
}


class VehicleType(NamedTuple):
    """What Roadwave needs to know about one of SUMO's vTypes."""

    length_m: float
    width_m: float
    height_m: float
    vehicle_class: str
    """SUMO's vClass, such as "passenger" or "bus"."""


def default_type_of_class(vehicle_class: str) -> VehicleType:
    """Return the type that has SUMO's default size for a class."""
    length_m, width_m, height_m = _SIZES_M.get(vehicle_class, _CAR_SIZE_M)
    return VehicleType(length_m, width_m, height_m, vehicle_class)


def guess_type(type_name: str) -> VehicleType | None:
    """Guess a type from its name alone. Return None if the name gives no hint.

    This knows SUMO's built-in types, and types that are named after a class, such as osmWebWizard's `bus_bus` and
    `veh_passenger`.
    """
    if built_in_class := _BUILT_IN_TYPE_CLASSES.get(type_name.removeprefix("DEFAULT_")):
        return default_type_of_class(built_in_class)
    last_word = type_name.rpartition("_")[2]
    for vehicle_class in (type_name, last_word):
        if vehicle_class in _SIZES_M or vehicle_class == "passenger":
            return default_type_of_class(vehicle_class)
    return None
