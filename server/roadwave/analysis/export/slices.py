"""A slice is a few consecutive ticks of an export. Its links are stored as an Arrow stream with a batch for each tick.

A slice carries all that its links depend on, apart from the channel. So any process can compute any slice.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from roadwave.analysis.export.batches import Z_COLUMNS, ArrowSchema, LinkBatch, compute_batch, link_schema
from roadwave.analysis.export.spec import LinkSelection
from roadwave.base.arrays import Floats
from roadwave.channel.channel import Channel
from roadwave.scene.nodes import Nodes
from roadwave.scene.scene import Scene

ArrowBuffer: TypeAlias = Any  # A pyarrow.Buffer.

# Each batch's metadata has these two arrays of float64, with a row for each node of the scene.
_ANTENNAS_KEY = b"antennas_m"
_Z_KEY = b"z_m"


class TickNodes(NamedTuple):
    """One tick of a slice."""

    t_ns: int
    nodes: Nodes
    """The traffic and the stations, with their distances travelled, road elevations and tracks."""


Slice: TypeAlias = list[TickNodes]


def compute_slice(channel: Channel, ticks: Slice, selection: LinkSelection) -> ArrowBuffer:
    """Compute the links of these ticks, and return the contents of the slice's file."""
    stream = pa.BufferOutputStream()
    with pa.ipc.new_stream(stream, link_schema(with_spreads=selection.spreads, with_z=False)) as writer:
        for t_ns, nodes in ticks:
            scene = channel.scene_of(nodes, t_ns)
            metadata = {
                _ANTENNAS_KEY: _antenna_positions_m(scene).tobytes(),
                _Z_KEY: nodes.z_m()[scene.order].tobytes(),
            }
            writer.write_batch(compute_batch(channel, scene, selection), metadata)
    return stream.getvalue()


def read_slice(path: Path, schema: ArrowSchema) -> Iterator[LinkBatch]:
    """Yield the batches of a slice's file, with the z columns if `schema` has them.

    The z columns are made only here, since it takes the last slice to tell whether an export needs them.
    """
    needs_z = Z_COLUMNS[0] in schema.names
    with pa.OSFile(str(path)) as file:
        for batch, metadata in pa.ipc.open_stream(file).iter_batches_with_custom_metadata():
            if needs_z:
                node_z_m = pa.array(np.frombuffer(metadata[_Z_KEY]).astype(np.float32))
                tx_z_m = node_z_m.take(batch["tx"].indices)
                rx_z_m = node_z_m.take(batch["rx"].indices)
                batch = pa.record_batch([*batch.columns, tx_z_m, rx_z_m], schema=schema)
            yield batch.replace_schema_metadata(metadata)


def stored_antenna_positions_m(batch: LinkBatch) -> Floats:
    """Return the x, y and height above the ground of each node's antenna, for a batch from `read_slice`."""
    return np.frombuffer(batch.schema.metadata[_ANTENNAS_KEY]).reshape(-1, 3)


def _antenna_positions_m(scene: Scene) -> Floats:
    node_boxes = scene.traffic.node_boxes
    terrain = scene.obstacles.terrain
    x, y = node_boxes["antenna_x"], node_boxes["antenna_y"]
    if not terrain:
        # The road under each node stands for the ground.
        return np.column_stack([x, y, node_boxes["antenna_height_m"]])
    return np.column_stack([x, y, node_boxes["antenna_z_m"] - terrain.ground.heights_m(x, y)])
