"""A node's role in propagation. The role is independent of where the node's position comes from."""

from enum import IntEnum
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from roadwave.base.arrays import Bytes, Flags, Floats

T = TypeVar("T")


class NodeRole(IntEnum):
    """The values are the same as in the gRPC messages. The first three are the usual roles of the three `Kind`s."""

    VEHICLE = 1
    STREET_LEVEL = 2
    """A person's radio, or any other radio that stands about as high."""
    MAST = 3
    """A roadside unit or a base station, on a mast or on a roof."""
    AIRCRAFT = 4
    """A node that has no road under its antenna, but only the ground."""


RoleName: TypeAlias = Literal["vehicle", "street_level", "mast", "aircraft"]

# Stands for a role that nobody has stated.
NO_ROLE = 0


class FormulaSet(IntEnum):
    """Which of a model's constants apply to a node's links. A link takes the higher of the values of its two ends."""

    PLAIN = 0
    """The constants for links between vehicles and persons."""
    STATION = 1
    """For a station that is not on a mast: the plain constants, except those that the user has set for stations."""
    MAST = 2
    """The constants for roadside units."""


def role_named(name: RoleName | None) -> int:
    """The value of the NodeRole with this name, or NO_ROLE."""
    return NO_ROLE if name is None else NodeRole[name.upper()].value


def station_roles(antenna_heights_m: Floats, min_mast_height_m: float) -> Bytes:
    """The roles of stations whose antennas are this high above the street."""
    is_on_mast = antenna_heights_m >= min_mast_height_m
    return np.where(is_on_mast, NodeRole.MAST.value, NodeRole.STREET_LEVEL.value).astype(np.uint8)


def formula_sets_of(roles: Bytes, is_station: Flags) -> Bytes:
    """The FormulaSet of each node."""
    without_mast = np.where(is_station, FormulaSet.STATION.value, FormulaSet.PLAIN.value)
    return np.where(roles == NodeRole.MAST.value, FormulaSet.MAST.value, without_mast).astype(np.uint8)


def by_formula_set(plain: T, station_setting: T | None, mast_default: T, *, only_masts: bool) -> tuple[T, T, T]:
    """One constant's value in each FormulaSet.

    `station_setting` is the user's value of the constant's `station_` setting, if there is one. `only_masts` says that
    the user means that value for masts alone.
    """
    if station_setting is None:
        return plain, plain, mast_default
    return plain, plain if only_masts else station_setting, station_setting
