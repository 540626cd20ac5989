"""Parquet, CSV and KML. Each writer takes ticks one at a time, each a batch of links."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from roadwave.analysis.figures.canvas import TYPE_COLOURS
from roadwave.io.maps.frames import Frame
from roadwave.models.links import LABELS

_ROWS_A_GROUP = 2**18
_TEXT_COLUMNS = ["tx", "rx", "link_type"]
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


class Extras(NamedTuple):
    """`record` is the JSON that says how to repeat the run, and `schema` is the batches'."""

    record: str
    frame: Frame | None
    schema: Any


def write_parquet(path: Path, batches: Iterable[Any], extras: Extras) -> None:
    options = {"use_dictionary": ["t", *_TEXT_COLUMNS], "write_statistics": ["t"], "compression": "snappy"}
    with parquet.ParquetWriter(path, extras.schema, store_schema=False, **options) as writer:
        writer.add_key_value_metadata({"roadwave": extras.record})
        group: list[Any] = []
        for batch in batches:
            group.append(batch)
            if sum(map(len, group)) >= _ROWS_A_GROUP:
                writer.write_table(pa.Table.from_batches(group).unify_dictionaries().combine_chunks())
                group.clear()
        if group:
            writer.write_table(pa.Table.from_batches(group).unify_dictionaries().combine_chunks())


def write_csv(path: Path, batches: Iterable[Any], extras: Extras) -> None:
    """An apostrophe keeps a spreadsheet from running an id as a formula."""
    schema = pa.schema([(f.name, pa.string()) if f.name in _TEXT_COLUMNS else f for f in extras.schema])
    with csv.CSVWriter(path, schema) as writer:
        for batch in batches:
            ids = pa.array(
                ["'" + i if _FORMULA.match(i) else i for i in batch["tx"].dictionary.to_pylist()], pa.string()
            )
            texts = [
                ids.take(batch["tx"].indices),
                ids.take(batch["rx"].indices),
                batch["link_type"].dictionary_decode(),
            ]
            writer.write_batch(pa.record_batch([batch["t"], *texts, *batch.columns[4:]], schema=schema))


def write_kml(path: Path, batches: Iterable[Any], extras: Extras) -> None:
    """A line for each pair and tick. Time 0 is put at the start of 2000, since Google Earth wants dates."""
    assert extras.frame
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n')
        file.write(f"<description>{_as_text(extras.record)}</description>\n")
        for link_type, label in LABELS.items():
            red, green, blue = re.findall("..", TYPE_COLOURS[link_type][1:])
            file.write(f'<Style id="{label}"><LineStyle><color>ff{blue}{green}{red}</color></LineStyle></Style>\n')
        for batch in filter(len, batches):
            t = batch["t"][0].as_py()
            when = np.datetime64("2000-01-01") + np.timedelta64(round(t * 1000), "ms")
            file.write(f"<Folder><name>t = {t:g} s</name><TimeStamp><when>{when}Z</when></TimeStamp>\n")
            antennas_m = np.frombuffer(batch.schema.metadata[b"antennas_m"]).reshape(-1, 3)
            degrees = extras.frame.unproject(antennas_m[:, :2])
            places = [f"{lon:.7f},{lat:.7f},{z:.2f}" for (lon, lat), z in zip(degrees, antennas_m[:, 2], strict=True)]
            at = dict(zip(batch["tx"].dictionary.to_pylist(), places, strict=True))
            file.writelines(_placemark(link, at) for link in batch[: len(batch) // 2].to_pylist())
            file.write("</Folder>\n")
        file.write("</Document></kml>\n")


def _as_text(text: str) -> str:
    """Google Earth reads a description as HTML, after it has read the XML."""
    return escape(escape(text))


def _placemark(link: dict[str, Any], at: dict[str, str]) -> str:
    name = escape(_NOT_XML.sub("\ufffd", f"{link['tx']} - {link['rx']}"))
    facts = f"{link['link_type']}, {link['distance_m']:.1f} m, mean {link['mean_power_dbm']:.2f} dBm"
    return (
        f"<Placemark><name>{name}</name><description>{facts}</description><styleUrl>#{link['link_type']}</styleUrl>"
        "<LineString><altitudeMode>relativeToGround</altitudeMode>"
        f"<coordinates>{at[link['tx']]} {at[link['rx']]}</coordinates></LineString></Placemark>\n"
    )


WRITERS: dict[str, Callable[[Path, Iterable[Any], Extras], None]] = {
    ".parquet": write_parquet,
    ".csv": write_csv,
    ".kml": write_kml,
}
