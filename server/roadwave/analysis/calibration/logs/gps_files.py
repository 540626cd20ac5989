"""Reads the GPX files and the NMEA files of GPS loggers, as tables with the columns `t`, `lon` and `lat`.

The elevations are not read, since they are heights above the sea and not above the ground.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import gpxpy
import gpxpy.gpx
import pynmea2

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.tables import CsvTable
from roadwave.io.files.text import decode_leniently, read_blocks
from roadwave.io.files.xml import read_elements, read_xml_blocks

_NO_FIX = "no fix"
_CORRUPT = "corrupt"
# A logger may write its own time stamp, or binary messages, before or after a sentence.
_NMEA_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](?:RMC|GGA|GNS|GLL|ZDA),[^*$]*(?P<checksum>\*[0-9A-Fa-f]{2})?")


class GpsTrack(NamedTuple):
    table: CsvTable
    """A row for each fix."""
    left_out: dict[str, list[str]]
    """For each cause, a message for each point or sentence that gives no fix."""


class _Fix(NamedTuple):
    line: int
    time: datetime | time
    """Only the clock time if the file has no dates."""
    lon_deg: float
    lat_deg: float


class _Sentence(NamedTuple):
    line: int
    fields: Any
    """The sentence as pynmea2 has parsed it."""
    clock: time


def read_gpx(path: Path) -> GpsTrack:
    """Reads the points of all tracks. Waypoints and routes are plans, and are not read."""
    # This pass also refuses a file that is cut short, or that declares entities.
    lines = [element.line for element in read_elements(path) if element.tag.rpartition(":")[2] == "trkpt"]
    text = _without_prefix_of_root("".join(read_xml_blocks(path)))
    # gpxpy reads no time that has white space around it.
    text = re.sub(r"<time>([^<]*)</time>", lambda found: f"<time>{found[1].strip()}</time>", text)
    try:
        document = gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InvalidArgumentError(f"{path}: it is not valid GPX: {error}") from None
    points = [point for track in document.tracks for segment in track.segments for point in segment.points]
    if not points or len(points) != len(lines):
        raise InvalidArgumentError(f"{path}: it has no recorded track, which is <trkpt> elements in <trk><trkseg>")

    fixes = []
    left_out = defaultdict(list)
    for line, point in zip(lines, points, strict=True):
        if point.time is None:
            left_out[_CORRUPT].append(f"{path}, line {line}: the point has no valid <time>")
        elif point.type_of_gpx_fix == "none":
            left_out[_NO_FIX].append(f"{path}, line {line}: its <fix> is none")
        else:
            # GPX specifies UTC for a time without a zone.
            point_time = point.time.replace(tzinfo=point.time.tzinfo or UTC)
            fixes.append(_Fix(line, point_time, point.longitude, point.latitude))
    return _make_track(path, fixes, left_out)


def _without_prefix_of_root(text: str) -> str:
    """gpxpy finds nothing in a file whose elements have a namespace prefix, as in <gpx:trkpt>."""
    root = re.search(r"<([\w.-]+:)?gpx[\s>]", text)
    if not (root and root[1]):
        return text
    return text.replace(f"<{root[1]}", "<").replace(f"</{root[1]}", "</")


def read_nmea(path: Path) -> GpsTrack:
    """Reads positions from RMC, GGA, GNS and GLL sentences, and dates from RMC and ZDA sentences."""
    left_out: dict[str, list[str]] = defaultdict(list)
    sentences = _parse_sentences(path, left_out)
    fixes: list[_Fix] = []
    for sentence, sentence_time in zip(sentences, _add_dates(sentences), strict=True):
        # A receiver describes each fix in several sentences.
        repeats_last_fix = bool(fixes) and fixes[-1].time == sentence_time
        if repeats_last_fix or sentence.fields.sentence_type == "ZDA":
            continue
        if not _has_fix(sentence.fields):
            left_out[_NO_FIX].append(f"{path}, line {sentence.line}: the receiver marks its position as invalid")
            continue
        lon_deg, lat_deg = _position_deg(sentence.fields)
        if math.isnan(lat_deg):
            left_out[_CORRUPT].append(f"{path}, line {sentence.line}: its position is not in degrees and minutes")
        else:
            fixes.append(_Fix(sentence.line, sentence_time, lon_deg, lat_deg))
    return _make_track(path, fixes, left_out)


def _parse_sentences(path: Path, left_out: dict[str, list[str]]) -> list[_Sentence]:
    lines = re.split(r"\r\n|[\r\n]", decode_leniently(b"".join(read_blocks(path))))
    matches = [(number, match) for number, line in enumerate(lines, 1) for match in _NMEA_SENTENCE.finditer(line)]
    # If most sentences have a checksum, a sentence without a checksum was cut short.
    needs_checksum = 2 * sum(bool(match["checksum"]) for _, match in matches) > len(matches)
    sentences = []
    for number, match in matches:
        try:
            fields = pynmea2.parse(match[0], check=needs_checksum)
        except pynmea2.ParseError:
            left_out[_CORRUPT].append(f"{path}, line {number}: its checksum is wrong or missing")
            continue
        if isinstance(fields.timestamp, time):
            sentences.append(_Sentence(number, fields, fields.timestamp))
        else:
            left_out[_NO_FIX].append(f"{path}, line {number}: it has no time")
    return sentences


def _add_dates(sentences: list[_Sentence]) -> Sequence[datetime | time]:
    """A sentence without a date is taken to be within half a day of the last sentence with a date."""
    stated_times = [_stated_time(sentence) for sentence in sentences]
    last_stated = next(filter(None, stated_times), None)
    if last_stated is None:
        return [sentence.clock for sentence in sentences]
    times = []
    for sentence, stated in zip(sentences, stated_times, strict=True):
        last_stated = stated or last_stated
        on_same_day = datetime.combine(last_stated.date(), sentence.clock)
        days_ahead = round((on_same_day - last_stated) / timedelta(days=1))
        times.append(on_same_day - timedelta(days=days_ahead))
    return times


def _stated_time(sentence: _Sentence) -> datetime | None:
    """Before its first fix, a receiver may state any date."""
    fields = sentence.fields
    states_date = fields.sentence_type == "ZDA" or (fields.sentence_type == "RMC" and _has_fix(fields))
    try:
        day = fields.datestamp if states_date else None
    except (TypeError, ValueError):
        return None
    return datetime.combine(day, sentence.clock) if isinstance(day, date) else None


def _has_fix(fields: Any) -> bool:
    """pynmea2's own `is_valid` refuses the good RMC sentences of receivers that give no navigational status."""
    if fields.sentence_type == "GGA":
        return fields.gps_qual not in (0, None)
    if fields.sentence_type == "GNS":
        # There is a letter for each satellite system, and N stands for no fix.
        return bool(fields.mode_indicator.strip("N"))
    return bool(fields.status == "A")


def _position_deg(fields: Any) -> tuple[float, float]:
    """The longitude and the latitude, or NaN. pynmea2 itself takes a missing coordinate as 0."""
    if fields.lon and fields.lat and fields.lon_dir in ("E", "W") and fields.lat_dir in ("N", "S"):
        try:
            return fields.longitude, fields.latitude
        except ValueError:
            pass
    return math.nan, math.nan


def _make_track(path: Path, fixes: list[_Fix], left_out: dict[str, list[str]]) -> GpsTrack:
    if not fixes:
        first_messages = [messages[0] for messages in left_out.values()]
        raise InvalidArgumentError(". ".join([f"{path}: it has no position with a time", *first_messages]))
    columns = {
        "t": [fix.time.isoformat() for fix in fixes],
        "lon": [repr(fix.lon_deg) for fix in fixes],
        "lat": [repr(fix.lat_deg) for fix in fixes],
    }
    return GpsTrack(CsvTable(path, [fix.line for fix in fixes], columns, {}), left_out)
