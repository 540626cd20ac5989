"""Writes an export as Parquet, CSV or KML. Each writer takes one tick at a time, so its memory stays bounded."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from roadwave.analysis.export.batches import TEXT_COLUMNS, ArrowSchema, LinkBatch, forward_links
from roadwave.analysis.export.slices import stored_antenna_positions_m
from roadwave.base.colours import LINK_TYPE_COLOURS
from roadwave.io.files.output import spreadsheet_text
from roadwave.io.maps.frames import Frame
from roadwave.models.links import LABELS

_MIN_ROWS_PER_GROUP = 2**18
_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
# Google Earth needs dates, so the simulation's time 0 is put at this date.
_KML_EPOCH = np.datetime64("2000-01-01")


class FileMetadata(NamedTuple):
    """What a writer needs besides the links."""

    provenance: str
    """The JSON text that says how to repeat the export."""
    frame: Frame | None
    """The map's coordinate frame. KML needs a frame with a projection."""
    schema: ArrowSchema
    """The columns of every batch."""


def write_parquet(path: Path, batches: Iterable[LinkBatch], metadata: FileMetadata) -> None:
    """Write whole ticks into each row group, with statistics of `t`, so that a reader can skip to a time."""
    with parquet.ParquetWriter(
        path,
        metadata.schema,
        store_schema=False,
        use_dictionary=["t", *TEXT_COLUMNS],
        write_statistics=["t"],
        compression="snappy",
    ) as writer:
        writer.add_key_value_metadata({"roadwave": metadata.provenance})
        row_group: list[LinkBatch] = []
        for batch in batches:
            row_group.append(batch)
            if sum(map(len, row_group)) >= _MIN_ROWS_PER_GROUP:
                writer.write_table(_joined(row_group))
                row_group.clear()
        if row_group:
            writer.write_table(_joined(row_group))


def _joined(batches: list[LinkBatch]) -> Any:
    return pa.Table.from_batches(batches).unify_dictionaries().combine_chunks()


def write_csv(path: Path, batches: Iterable[LinkBatch], metadata: FileMetadata) -> None:
    """Write a header and a row for each link. CSV has no room for the provenance."""
    fields = [(field.name, pa.string()) if field.name in TEXT_COLUMNS else field for field in metadata.schema]
    schema = pa.schema(fields)
    with csv.CSVWriter(path, schema) as writer:
        for batch in batches:
            ids = pa.array([spreadsheet_text(node_id) for node_id in _node_ids(batch)], pa.string())
            columns = dict(zip(schema.names, batch.columns, strict=True))
            columns["tx"] = ids.take(batch["tx"].indices)
            columns["rx"] = ids.take(batch["rx"].indices)
            columns["link_type"] = batch["link_type"].dictionary_decode()
            writer.write_batch(pa.record_batch(list(columns.values()), schema=schema))


def _node_ids(batch: LinkBatch) -> list[str]:
    return list(batch["tx"].dictionary.to_pylist())


def write_kml(path: Path, batches: Iterable[LinkBatch], metadata: FileMetadata) -> None:
    """Write a KML folder for each tick, with a line for each pair of nodes."""
    assert metadata.frame
    # Google Earth reads a description first as XML and then as HTML, so the text is escaped twice.
    description = escape(escape(metadata.provenance))
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n')
        file.write(f"<description>{description}</description>\n")
        file.writelines(_kml_styles())
        for batch in batches:
            if len(batch):
                file.writelines(_kml_folder(batch, metadata.frame))
        file.write("</Document></kml>\n")


def _kml_styles() -> Iterator[str]:
    for link_type, label in LABELS.items():
        red, green, blue = re.findall("..", LINK_TYPE_COLOURS[link_type].removeprefix("#"))
        yield f'<Style id="{label}"><LineStyle><color>ff{blue}{green}{red}</color></LineStyle></Style>\n'


def _kml_folder(batch: LinkBatch, frame: Frame) -> Iterator[str]:
    t_s = batch["t"][0].as_py()
    date = _KML_EPOCH + np.timedelta64(round(t_s * 1000), "ms")
    yield f"<Folder><name>t = {t_s:g} s</name><TimeStamp><when>{date}Z</when></TimeStamp>\n"
    coordinates_by_id = _kml_coordinates(batch, frame)
    for link in forward_links(batch).to_pylist():
        yield _kml_placemark(link, coordinates_by_id)
    yield "</Folder>\n"


def _kml_coordinates(batch: LinkBatch, frame: Frame) -> dict[str, str]:
    """Return the longitude, the latitude and the height above the ground of each node's antenna."""
    antennas_m = stored_antenna_positions_m(batch)
    antennas = zip(_node_ids(batch), frame.unproject(antennas_m[:, :2]), antennas_m[:, 2], strict=True)
    return {
        node_id: f"{longitude:.7f},{latitude:.7f},{height_m:.2f}"
        for node_id, (longitude, latitude), height_m in antennas
    }


def _kml_placemark(link: dict[str, Any], coordinates_by_id: dict[str, str]) -> str:
    tx, rx = link["tx"], link["rx"]
    name = escape(_FORBIDDEN_IN_XML.sub("\N{REPLACEMENT CHARACTER}", f"{tx} - {rx}"))
    description = f"{link['link_type']}, {link['distance_m']:.1f} m, mean {link['mean_power_dbm']:.2f} dBm"
    return (
        f"<Placemark><name>{name}</name><description>{description}</description>"
        f"<styleUrl>#{link['link_type']}</styleUrl>"
        "<LineString><altitudeMode>relativeToGround</altitudeMode>"
        f"<coordinates>{coordinates_by_id[tx]} {coordinates_by_id[rx]}</coordinates></LineString></Placemark>\n"
    )


WRITERS: dict[str, Callable[[Path, Iterable[LinkBatch], FileMetadata], None]] = {
    ".parquet": write_parquet,
    ".csv": write_csv,
    ".kml": write_kml,
}
"""The writer for each suffix of a file's name."""
