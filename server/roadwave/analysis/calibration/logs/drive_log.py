"""The log of a drive test, in the map's frame."""

import logging
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.analysis.calibration.logs.options import LogOptions
from roadwave.analysis.calibration.logs.packets import ENDS, Packets, gather
from roadwave.analysis.calibration.logs.sheet import Track
from roadwave.base.arrays import Bytes, Flags, Floats, Offsets
from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.io.maps.placement import Placement

log = logging.getLogger(__name__)

_AS_IT_STANDS = LogOptions()
_LONGEST_LINK_M = 1e5
_MAX_RADIOS = 1000
# A fixed end's own GPS wanders about this far.
_STILL_M = 10.0


class DriveLog(NamedTuple):
    """By radio, and then in order of time. `antennas_m[i]` is x, y and height of the sender and of the receiver.

    A lost packet's power is NaN. A `link_type` of 0 was not logged. `radio` indexes `radios`. `left_out` counts rows.
    """

    antennas_m: Floats
    is_station: Flags
    tx_power_dbm: Floats
    rx_power_dbm: Floats
    link_type: Bytes
    radio: Offsets
    radios: list[str]
    has_times: bool
    frequencies_hz: list[float]
    columns: dict[str, str]
    unused_columns: list[str]
    left_out: dict[str, int]

    def of_each_radio(self, values: Floats) -> dict[str, float]:
        """`values` has one for each row, and the same in all the rows of a radio."""
        return dict(zip(self.radios, values[np.unique(self.radio, return_index=True)[1]].tolist(), strict=True))

    def has_station(self) -> Flags:
        return np.asarray(self.is_station.any(axis=1))

    def summed_displacement_m(self) -> Floats:
        """The mean of the distances that the two ends have covered."""
        steps_m = np.linalg.norm(np.diff(self.antennas_m[:, :, :2], axis=0), axis=2).mean(axis=1)
        return np.asarray(np.r_[0, np.cumsum(steps_m)])

    def places_m(self) -> Floats:
        """Where each packet was measured: at the end that moves, or midway if both do."""
        weights = np.where(self.is_station.all(axis=1, keepdims=True), 1.0, ~self.is_station)
        return np.asarray(
            (self.antennas_m[:, :, :2] * (weights / weights.sum(axis=1, keepdims=True))[..., None]).sum(1)
        )


def read_drive_log(
    path: Path, placement: Placement, default_tx_power_dbm: float, options: LogOptions = _AS_IT_STANDS
) -> DriveLog:
    left_out = Counter[str]()
    packets, radios, frequencies_hz, columns, unused = gather(path, options, left_out)
    for end in ENDS:
        _fix(end, packets, radios, options)
    is_placed = np.isfinite(sum(track.points.sum(axis=1) for track in packets.tracks.values()))
    if unplaced := int((~is_placed).sum()):
        left_out["no position"] += unplaced
        lost = int(np.isnan(packets.rx_power_dbm[~is_placed]).sum())
        log.warning(
            f"{unplaced:,} packets, {lost:,} of them lost ones, are left out: no positions within "
            f"{options.max_gap_s:g} s of each other (--max-gap) lie on both sides of them."
        )
    if options.ignore_lost:
        left_out["lost"] += int((is_placed & np.isnan(packets.rx_power_dbm)).sum())
        is_placed &= ~np.isnan(packets.rx_power_dbm)
    packets = packets.take(is_placed)
    if np.isnan(packets.rx_power_dbm).all():
        raise InvalidArgumentError(f"{path}: every packet of the log was lost or left out")

    antennas_m = np.stack([_antennas_m(path, end, packets, placement, options) for end in ENDS[::-1]][::-1], axis=1)
    apart_m = np.hypot(*(antennas_m[:, 0, :2] - antennas_m[:, 1, :2]).T)
    if np.median(apart_m) > _LONGEST_LINK_M:
        raise InvalidArgumentError(
            f"{path}: its ends are {np.median(apart_m) / 1000:,.0f} km apart. Are a longitude and a latitude swapped?"
        )
    if too_long := int((apart_m > _LONGEST_LINK_M).sum()):
        left_out["impossible fix"] += too_long
        log.warning(
            f"{too_long:,} rows are left out (impossible fix), whose ends are over {_LONGEST_LINK_M:g} m apart."
        )
    if apart_m.max() < 1:
        raise InvalidArgumentError("the two ends are never 1 m apart. If they are in degrees, name them tx_lon, tx_lat")

    order = np.lexsort((*([packets.times.t_s] if packets.times else []), packets.radio))
    order = order[apart_m[order] <= _LONGEST_LINK_M]
    packets, antennas_m = packets.take(order), antennas_m[order]
    numbers, radio = np.unique(packets.radio, return_inverse=True)
    if len(numbers) > _MAX_RADIOS:
        raise ResourceExhaustedError(
            f"{path}: {columns['radio']} gives over {_MAX_RADIOS:,} radios. See --column radio="
        )
    return DriveLog(
        antennas_m,
        _stations(antennas_m, radio, options),
        np.where(np.isnan(packets.tx_power_dbm), default_tx_power_dbm, packets.tx_power_dbm),
        packets.rx_power_dbm,
        packets.link_type,
        radio,
        ["-".join(radios[number]) or "all" for number in numbers],
        packets.times is not None,
        frequencies_hz,
        columns,
        unused,
        dict(+left_out),
    )


def _fix(end: str, packets: Packets, radios: list[tuple[str, ...]], options: LogOptions) -> None:
    """Place an end by `--tx` or `--rx`. One for a single radio goes before one for all."""
    if not (given := sorted(options.fixed(end), key=lambda fixed: bool(fixed.radio))):
        return
    other = packets.tracks.get("rx" if end == "tx" else "tx")
    stated = next((fixed.in_degrees for fixed in given if fixed.in_degrees is not None), None)
    track = Track(
        np.full((len(packets.row), 2), np.nan), bool(other and other.in_degrees) if stated is None else stated
    )
    known = ", ".join("-".join(radios[number]) for number in np.unique(packets.radio)[:20]) or "not named"
    for fixed in given:
        chosen = [n for n, parts in enumerate(radios) if fixed.radio in ("", "-".join(parts), *parts)]
        if not chosen:
            raise InvalidArgumentError(f"--{end} {fixed.radio}=...: the log has no such radio. Its radios are {known}")
        track.points[rows := np.isin(packets.radio, chosen)] = fixed.point
        if fixed.height_m is not None:
            packets.heights_m[end][rows] = fixed.height_m
    for number in packets.radio[np.isnan(track.points[:, 0])][:1]:
        raise InvalidArgumentError(f"no --{end} is for the radio {'-'.join(radios[number])}. Give one, or use --where")
    packets.tracks[end] = track


def _antennas_m(path: Path, end: str, packets: Packets, placement: Placement, options: LogOptions) -> Floats:
    points, in_degrees = packets.tracks[end]
    source = f"--{end}" if getattr(options, end) else ""
    if in_degrees:
        points = placement.from_degrees(points, lambda i: source or f"{path}, row {packets.row[i]}")
    else:
        placement.accept_metres(source or str(path))
        placement.settle_on(points)
    heights_m = packets.heights_m[end]
    return np.column_stack([points, np.where(np.isnan(heights_m), getattr(options, f"{end}_height_m"), heights_m)])


def split_by_radio(values: Floats, radio: Offsets) -> list[Floats]:
    return np.split(values, np.flatnonzero(np.diff(radio)) + 1)


def _stations(antennas_m: Floats, radio: Offsets, options: LogOptions) -> Flags:
    """An end is a station in those radios' rows in which it never moves."""
    if options.station != "auto":
        return np.tile([options.station in (end, "both") for end in ENDS], (len(radio), 1))
    parts = split_by_radio(antennas_m[:, :, :2], radio)
    spans_m = np.array([np.ptp(np.quantile(part, [0.01, 0.99], axis=0), axis=0).max(axis=1) for part in parts])
    return np.asarray(spans_m <= np.minimum(_STILL_M, np.maximum(spans_m[:, ::-1] / 10, 0.5)))[radio]
