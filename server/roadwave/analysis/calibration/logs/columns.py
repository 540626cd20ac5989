"""Tells what the columns of a log are, by the names that loggers give them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.tables import split_unit

_AXES = {
    "x": ("x", "posx", "easting"),
    "y": ("y", "posy", "northing"),
    "lon": ("lon", "longitude", "long", "lng"),
    "lat": ("lat", "latitude"),
    "height_m": ("height", "antennaheight", "h"),
}
_ENDS = {"tx": ("tx", "sender", "transmitter", "src", "source"), "rx": ("rx", "receiver", "dst", "destination")}
_POWERS = ("rxpower", "rssi", "rsrp", "ssrsrp", "rss", "rxlevel", "rxlev", "receivedpower", "signal", "signalstrength")
# Without spaces, underscores, capitals or a unit. A bare `lat` is that of the end which nothing else places.
_NAMES: dict[str, tuple[str, ...]] = {
    "t": ("t", "time", "timestamp", "datetime", "utc", "utctime", "epoch", "unixtime", "systime", "gpstime", "simtime"),
    "date": ("date",),
    "rx_power_dbm": (*(a + name + b for name in _POWERS for a, b in (("", ""), ("", "mean"), ("mean", ""))), "power"),
    "tx_power_dbm": ("txpower", "transmitpower", "ptx"),
    "link_type": ("linktype",),
    "frequency_hz": ("frequency", "freq", "channelfreq", "channelfrequency"),
    "seq": ("seq", "seqno", "seqnum", "sequence", "sequencenumber", "packetid", "msgid", "messageid"),
    **{axis: (*names, *(f"gps{name}" for name in names)) for axis, names in _AXES.items()},
    **{
        f"{end}_{axis}": tuple(joined for a in sides for b in names for joined in (a + b, b + a))
        for end, sides in _ENDS.items()
        for axis, names in _AXES.items()
    },
}
# Each combination of these has its own link budget.
_RADIOS = ("pci", "cell", "cellid", "bssid", "device", *(f"{side}id" for sides in _ENDS.values() for side in sides))
FIELDS = (*_NAMES, "radio")


class Columns(NamedTuple):
    """`places` has, for each field, its columns in the header. Only `radio` can have several."""

    places: dict[str, list[int]]
    units: dict[str, str]


def squashed(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def place_of(name: str, header: Sequence[str]) -> int | None:
    """A column that the user names, with or without its unit."""
    for spellings in (header, map(squashed, header), (squashed(split_unit(own)[0]) for own in header)):
        for place, spelling in enumerate(spellings):
            if spelling.strip() in (name.strip(), squashed(name) or None):
                return place
    return None


def has_any(header: Sequence[str], fields: Sequence[str], chosen: Mapping[str, str]) -> bool:
    stems = {squashed(split_unit(name)[0]) for name in header}
    return any(
        place_of(chosen[field], header) is not None if field in chosen else not stems.isdisjoint(_NAMES[field])
        for field in fields
    )


def listed(header: Sequence[str]) -> str:
    return f"Its columns are: {', '.join(name.strip()[:40] for name in header[:60])}"


def find_columns(path: Path, header: Sequence[str], chosen: Mapping[str, str], prefix: str) -> Columns:
    """`chosen` are the user's own, from `--column`. An empty one turns a field off."""
    places: dict[str, list[int]] = {}
    for field, names in chosen.items():
        parts = [names] if place_of(names, header) is not None or field != "radio" else names.split("+")
        for name in filter(None, parts):
            if (place := place_of(name, header)) is None:
                raise InvalidArgumentError(f"{path}: it has no column {name!r}, for {field}. {listed(header)}")
            places.setdefault(field, []).append(place)
    taken = {place for some in places.values() for place in some}
    stems = {place: squashed(split_unit(name)[0]) for place, name in enumerate(header) if place not in taken}
    for field, known in _NAMES.items():
        found = [place for place, stem in stems.items() if stem in known and field not in chosen]
        found = [place for place in found if squashed(header[place]) == squashed(field)] or found
        if len(found) > 1:
            raise InvalidArgumentError(
                f"{path}: {' and '.join(repr(header[place].strip()) for place in found)} could each be {field}. "
                f"Choose one: --column '{prefix}{field}={header[found[0]].strip()}'"
            )
        places |= {field: found} if found else {}
    if "radio" not in chosen:
        radios = [p for p, stem in stems.items() if stem == "radio"] or [p for p, s in stems.items() if s in _RADIOS]
        places |= {"radio": radios} if radios else {}
    return Columns(places, {field: split_unit(header[some[0]])[1] for field, some in places.items()})
