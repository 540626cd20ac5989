"""The links of one tick as an Arrow record batch, with a row for each direction of each link.

The first half of a batch has each pair's link from its first node to its second node. The second half has the links
in the other direction, in the same order. The columns `tx` and `rx` are indices into a dictionary of the scene's ids.
"""

from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from roadwave.analysis.export.spec import LinkSelection
from roadwave.channel.channel import Channel
from roadwave.models.interface import LinkRequest
from roadwave.models.links import LABELS
from roadwave.propagation.delay_profile import LARGE_SCALE_PARAMETERS
from roadwave.scene.pairs import Pairs, Radios, pairs_within
from roadwave.scene.scene import Scene

# PyArrow has no type annotations.
LinkBatch: TypeAlias = Any  # A pyarrow.RecordBatch with the links of one tick.
ArrowSchema: TypeAlias = Any  # A pyarrow.Schema.

TEXT_COLUMNS = ("tx", "rx", "link_type")
Z_COLUMNS = ("tx_z_m", "rx_z_m")
_NUMBER_COLUMNS = ("distance_m", "mean_power_dbm", "rx_power_dbm", "sigma_db")
_LINK_TYPE_LABELS = pa.array(LABELS.values())


def link_schema(*, with_spreads: bool, with_z: bool) -> ArrowSchema:
    """Return the names and types of an export's columns."""
    number_columns = list(_NUMBER_COLUMNS)
    if with_spreads:
        number_columns += LARGE_SCALE_PARAMETERS
    if with_z:
        number_columns += Z_COLUMNS
    fields = [("t", pa.float64())]
    fields += [(name, pa.dictionary(pa.int32(), pa.string())) for name in TEXT_COLUMNS]
    fields += [(name, pa.float32()) for name in number_columns]
    return pa.schema(fields)


def compute_batch(channel: Channel, scene: Scene, selection: LinkSelection) -> LinkBatch:
    """Compute the selected links of a scene. The batch has no z columns."""
    pairs = pairs_in_range(channel, scene, selection.max_distance_m)
    links = channel.evaluate(scene, pairs, LinkRequest(spreads=selection.spreads)).links

    # Row 0 has the forward direction and row 1 the reverse. Shadowing and fading are the same in both directions.
    gains_db = np.array([links["gain_db"], links["reverse_gain_db"]], np.float64)
    mean_power_dbm = channel.settings.tx_power_dbm + gains_db
    fading_db = channel.fading.fades_db(scene, pairs.first, pairs.second, scene.t_ns, links)
    rx_power_dbm = mean_power_dbm + (links["shadowing_db"] + fading_db)
    total_sigma_db = np.hypot(links["sigma_db"], links["shadowing_sigma_db"])

    ids = pa.array(scene.ids, pa.string())
    # The values of LinkType start at 1.
    label_indices = links["link_type"].astype(np.int32) - 1
    columns = {
        "t": np.full(2 * len(links), scene.t_ns / 1e9),
        "tx": _text_column(np.concatenate([pairs.first, pairs.second]), ids),
        "rx": _text_column(np.concatenate([pairs.second, pairs.first]), ids),
        "link_type": _text_column(_in_both_directions(label_indices), _LINK_TYPE_LABELS),
        "distance_m": _in_both_directions(links["distance_m"].astype(np.float32)),
        "mean_power_dbm": mean_power_dbm.astype(np.float32).ravel(),
        "rx_power_dbm": rx_power_dbm.astype(np.float32).ravel(),
        "sigma_db": _in_both_directions(total_sigma_db),
    }
    if selection.spreads:
        columns |= {name: _in_both_directions(links[name]) for name in LARGE_SCALE_PARAMETERS}
    schema = link_schema(with_spreads=selection.spreads, with_z=False)
    return pa.record_batch([columns[name] for name in schema.names], schema=schema)


def forward_links(batch: LinkBatch) -> LinkBatch:
    """Return one row for each pair of nodes."""
    return batch[: len(batch) // 2]


def pairs_in_range(channel: Channel, scene: Scene, max_distance_m: float) -> Pairs:
    all_nodes = np.ones(len(scene.ids), np.bool_)
    max_pairs = channel.settings.limits.table_pairs
    return pairs_within(scene, Radios(all_nodes, all_nodes), max_distance_m, max_pairs, channel.workers)


def _in_both_directions(values: np.ndarray) -> np.ndarray:
    return np.tile(values, 2)


def _text_column(indices: np.ndarray, texts: Any) -> Any:
    return pa.DictionaryArray.from_arrays(indices, texts, safe=False)
