"""Gathers, from a log and the files beside it, one row for each packet."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roadwave.analysis.calibration.logs.joining import interpolate, match_packets
from roadwave.analysis.calibration.logs.options import LogOptions
from roadwave.analysis.calibration.logs.powers import DBM, read_powers
from roadwave.analysis.calibration.logs.sheet import Sheet, Track
from roadwave.analysis.calibration.logs.times import Times, on_clock_of
from roadwave.base.arrays import Bytes, Floats, Offsets
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.tables import METRES
from roadwave.models.links import LABELS

ENDS = ("tx", "rx")
_TYPES = {"": 0, "olos": 2} | {label.lower(): int(link_type) for link_type, label in LABELS.items()}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


class Packets(NamedTuple):
    """What the files say. `row` is in the log, or 0 for a packet that only the sender's has. The rest may be NaN."""

    row: Offsets
    radio: Offsets
    times: Times | None
    tracks: dict[str, Track]
    heights_m: dict[str, Floats]
    tx_power_dbm: Floats
    rx_power_dbm: Floats
    link_type: Bytes

    def take(self, rows: np.ndarray) -> "Packets":
        return Packets(
            self.row[rows],
            self.radio[rows],
            self.times and self.times._replace(t_s=self.times.t_s[rows]),
            {end: track._replace(points=track.points[rows]) for end, track in self.tracks.items()},
            {end: heights_m[rows] for end, heights_m in self.heights_m.items()},
            *(column[rows] for column in (self.tx_power_dbm, self.rx_power_dbm, self.link_type)),
        )


class Gathered(NamedTuple):
    packets: Packets
    radios: list[tuple[str, ...]]
    frequencies_hz: list[float]
    used: dict[str, str]
    unused: list[str]


def gather(path: Path, options: LogOptions, left_out: Counter[str]) -> Gathered:
    sheet = Sheet(path, ["rx_power_dbm"], options.chosen(""), "", options.where, left_out)
    times, numbers = sheet.times(), dict[tuple[str, ...], int]()
    radio = np.array([numbers.setdefault(name, len(numbers)) for name in sheet.radios()], np.int64)
    files = {"tx": options.tx_positions, "rx": None}
    placed = {end for end in ENDS if getattr(options, end) or files[end]}
    named = {end for end in ENDS if sheet.has_track(f"{end}_")}
    if options.positions:
        # They are the receiver's, unless only the sender lacks any.
        moving = "tx" if "tx" not in placed and ("rx" in placed or named == {"rx"}) and not options.sent else "rx"
        files[moving], placed = options.positions, placed | {moving}
    prefixes = {end: f"{end}_" for end in named - placed}
    if sheet.has_track("") and (bare := next((end for end in ENDS[::-1] if end not in placed | named), None)):
        prefixes[bare] = ""
    t_s = None if times is None else times.t_s
    packets = Packets(
        np.array(sheet.table.rows),
        radio,
        times,
        {end: sheet.track(prefixes[end], t_s, radio) for end in ENDS if end in prefixes},
        {end: _heights_m(sheet, end, prefixes.get(end)) for end in ENDS},
        sheet.numbers("tx_power_dbm", DBM, (-100, 100), np.nan),
        read_powers(sheet, options.lost),
        _link_types(sheet),
    )
    if options.sent:
        packets = _with_lost_packets(packets, sheet, options, "tx" not in placed, left_out)
    else:
        packets = packets.take(sheet.kept)
    for end, file in files.items():
        if file:
            prefix = "tx-positions" if file is options.tx_positions else "positions"
            packets.tracks[end] = _track_from(file, prefix, end, packets, sheet, options, left_out)
    for end in (end for end in ENDS if end not in packets.tracks and not getattr(options, end)):
        raise sheet.missing(
            f"nothing places the {'sender' if end == 'tx' else 'receiver'}. It needs columns such as {end}_lon and "
            f"{end}_lat, or {end}_x and {end}_y; name others with --column. Or give --{end} LON,LAT,HEIGHT for an end "
            "that stood still, or --positions FILE"
        )
    used = {f: name for f, name in sheet.used().items() if _is_used(f, prefixes, options)}
    unused = [*sheet.unused(), *(name for field, name in sheet.used().items() if field not in used)]
    return Gathered(packets, list(numbers), _frequencies_hz(sheet), used, unused)


def _is_used(field: str, prefixes: dict[str, str], options: LogOptions) -> bool:
    prefix, _, axis = field.rpartition("_")
    if axis in ("x", "y", "lon", "lat"):
        return (prefix and f"{prefix}_") in prefixes.values()
    return field != "seq" or options.sent is not None


def _heights_m(sheet: Sheet, end: str, prefix: str | None) -> Floats:
    """A bare `height` beside a position is as a rule the GPS's, above the sea. So it must be that of an antenna."""
    field = f"{end}_height_m"
    if field not in sheet and prefix == "" and "height_m" in sheet:
        if np.nanmax(sheet.table.parse("height_m", METRES), initial=0) > 5:
            raise sheet.missing(
                f"{sheet.used()['height_m']!r} may be above the sea. If it is above the ground, give --column "
                f"'{field}={sheet.used()['height_m']}', and otherwise --column height_m="
            )
        field = "height_m"
    return sheet.numbers(field, METRES, (0, 1000), np.nan)


def _link_types(sheet: Sheet) -> Bytes:
    if "link_type" not in sheet:
        return np.zeros(len(sheet.kept), np.uint8)
    types = np.array([_TYPES.get(cell.lower(), 255) for cell in sheet.table.columns["link_type"]], np.uint8)
    sheet.drop(types == 255, "corrupt", "link_type", "LOS, NLOSv, OLOS, NLOSf, NLOSb or empty")
    return types


def _frequencies_hz(sheet: Sheet) -> list[float]:
    """A number without a unit is in GHz, MHz or Hz by its size."""
    if "frequency_hz" not in sheet:
        return []
    values = np.unique(sheet.table.parse("frequency_hz", _HERTZ)[sheet.kept])
    values = values * np.select([values < 100, values < 1e5], [1e9, 1e6], 1.0)
    return list(values[(values >= 1e7) & (values <= 1e12)].tolist())


def _track_from(
    path: Path, option: str, end: str, packets: Packets, log: Sheet, options: LogOptions, left_out: Counter[str]
) -> Track:
    wanted = ["lat", "x", f"{end}_lat", f"{end}_x"]
    sheet = Sheet(path, wanted, options.chosen(option), f"{option}.", (), of_file := Counter[str]())
    if packets.times is None or (times := sheet.times()) is None:
        lacking, flag = (log, "t") if packets.times is None else (sheet, f"{option}.t")
        raise lacking.missing(f"--{option} is joined on time, and this has none. Name it with --column {flag}=NAME")
    if (prefix := next(filter(sheet.has_track, (f"{end}_", "")), None)) is None:
        raise sheet.missing("it needs lon and lat, or x and y")
    known_s = on_clock_of(times, packets.times)
    track = sheet.track(prefix, known_s)
    points = interpolate(packets.times.t_s, known_s, track.points, options.max_gap_s)
    if np.isnan(points).all():
        spans = (f"{np.nanmin(t):.1f} to {np.nanmax(t):.1f} s" for t in (known_s, packets.times.t_s))
        raise InvalidArgumentError(f"{path}: no packet falls among its times, {', and the log has '.join(spans)}")
    left_out.update({f"{cause}, in --{option}": count for cause, count in of_file.items()})
    return track._replace(points=points)


def _with_lost_packets(
    got: Packets, log: Sheet, options: LogOptions, needs_track: bool, left_out: Counter[str]
) -> Packets:
    """A row for each radio and each packet of the sender's log. Times are on the receiver's clock."""
    assert options.sent
    sent = Sheet(options.sent, ["seq", "t"], options.chosen("sent"), "sent.", (), of_file := Counter[str]())
    by_number, times = "seq" in sent and "seq" in log, sent.times()
    if not (by_number or (times and got.times)):
        raise (sent if times is None else log).missing("--sent is joined on seq, or else on t, and both files need it")
    numbers = [sheet.numbers("seq", None, (-1e18, 1e18)) for sheet in (log, sent)] if by_number else None
    prefix = next(filter(sent.has_track, ("tx_", "")), None) if needs_track else None
    track = None if prefix is None else sent.track(prefix, times.t_s if times else None)
    sent_dbm = sent.numbers("tx_power_dbm", DBM, (-100, 100), np.nan)[sent.kept]
    left_out.update({f"{cause}, in --sent": count for cause, count in of_file.items()})

    got, count = got.take(log.kept), int(sent.kept.sum())
    sent_s = np.arange(count, dtype=float)
    if times:
        sent_s = (on_clock_of(times, got.times) if got.times else times.t_s)[sent.kept]
    got_s = (
        got.times.t_s if got.times and times else np.interp(np.arange(len(got.row)), [0, len(got.row)], sent_s[[0, -1]])
    )
    which = match_packets(got_s, sent_s, (numbers and (numbers[0][log.kept], numbers[1][sent.kept])) or None)
    if 2 * (unsent := int((which < 0).sum())) >= len(which):
        raise InvalidArgumentError(f"{options.sent}: {unsent:,} of the {len(which):,} received packets are not in it")
    left_out["not sent"] += unsent
    if got.times and times:
        sent_s = sent_s + np.median((got_s - sent_s[which])[which >= 0])
    elif got.times:
        sent_s = interpolate(sent_s, sent_s[which[which >= 0]], got.times.t_s[which >= 0, None], np.inf)[:, 0]

    radios = np.unique(got.radio)
    source = np.full((len(radios), count), -1)
    source[np.searchsorted(radios, got.radio[which >= 0]), which[which >= 0]] = np.flatnonzero(which >= 0)
    left_out["received twice"] += int((which >= 0).sum() - (source >= 0).sum())
    # A lost packet starts as a copy of one that its radio received.
    is_lost = source < 0
    rows = np.where(is_lost, np.array([np.argmax(got.radio == radio) for radio in radios])[:, None], source)
    every, is_lost = got.take(rows.ravel()), is_lost.ravel()
    every.rx_power_dbm[is_lost], every.link_type[is_lost], every.row[is_lost] = np.nan, 0, 0
    gap_s = options.max_gap_s if times or got.times else np.inf
    for own in every.tracks.values():
        own.points[is_lost] = np.nan
        for points in own.points.reshape(len(radios), count, 2):
            points[:] = np.where(np.isnan(points), interpolate(sent_s, sent_s, points, gap_s), points)
    if track:
        every.tracks["tx"] = track._replace(points=np.tile(track.points[sent.kept], (len(radios), 1)))
    sent_dbm = np.tile(sent_dbm, len(radios))
    on_time = got.times or times
    return every._replace(
        times=on_time and on_time._replace(t_s=np.tile(sent_s, len(radios))),
        tx_power_dbm=np.where(np.isnan(sent_dbm), every.tx_power_dbm, sent_dbm),
    )
