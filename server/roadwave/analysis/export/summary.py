"""The summary that is printed after an export: link types by distance, and neighbours per node."""

import numpy as np

from roadwave.analysis.export.batches import LinkBatch, forward_links
from roadwave.models.links import LABELS

_BIN_WIDTH_M = 100
# The last bin has no upper limit.
_BIN_COUNT = 11


class ExportSummary:
    """Counts the links of each tick. A node's neighbours are the nodes that it receives at the sensitivity or above."""

    def __init__(self, sensitivity_dbm: float) -> None:
        self._sensitivity_dbm = sensitivity_dbm
        self._link_counts = np.zeros((_BIN_COUNT, len(LABELS)), np.int64)
        """A row for each bin of distance, and a column for each link type. Both directions of a link count."""
        self._tick_count = 0
        self._total_nodes = 0
        """The sum over all ticks."""
        self._total_neighbours = 0
        """The sum over all nodes and ticks."""
        self._max_neighbours = 0

    def add(self, batch: LinkBatch) -> None:
        """Count the links of one tick."""
        self._tick_count += 1
        self._count_link_types(batch)
        self._count_neighbours(batch)

    @property
    def link_count(self) -> int:
        return int(self._link_counts.sum())

    def __str__(self) -> str:
        mean_neighbours = self._total_neighbours / max(self._total_nodes, 1)
        totals = f"{self.link_count:,} links in {self._tick_count:,} ticks."
        neighbours = (
            f"Neighbours per node, at {self._sensitivity_dbm:g} dBm or more: "
            f"{mean_neighbours:.1f} on average, {self._max_neighbours} at most."
        )
        return "\n\n".join([totals, self._link_type_table(), neighbours])

    def _count_link_types(self, batch: LinkBatch) -> None:
        # A link has the same distance and type in both directions, so one direction is counted twice.
        links = forward_links(batch)
        bins = (links["distance_m"].to_numpy() * (1 / _BIN_WIDTH_M)).astype(np.int32)
        bins = np.minimum(bins, _BIN_COUNT - 1)
        flat_indices = bins * len(LABELS) + links["link_type"].indices.to_numpy()
        counts = np.bincount(flat_indices, minlength=self._link_counts.size)
        self._link_counts += 2 * counts.reshape(self._link_counts.shape)

    def _count_neighbours(self, batch: LinkBatch) -> None:
        is_received = batch["rx_power_dbm"].to_numpy() >= self._sensitivity_dbm
        neighbour_counts = np.bincount(batch["rx"].indices.to_numpy()[is_received])
        self._total_nodes += len(batch["rx"].dictionary)
        self._total_neighbours += int(neighbour_counts.sum())
        self._max_neighbours = max(self._max_neighbours, int(neighbour_counts.max(initial=0)))

    def _link_type_table(self) -> str:
        type_headings = "".join(f"{label:>8}" for label in LABELS.values())
        lines = [f"{'distance':>14}{'links':>14}{type_headings}"]
        for bin_index, counts in enumerate(self._link_counts):
            total = counts.sum()
            if total:
                shares = "".join(f"{count / total:8.1%}" for count in counts)
                lines.append(f"{_bin_label(bin_index):>14}{total:14,}{shares}")
        return "\n".join(lines)


def _bin_label(bin_index: int) -> str:
    min_distance_m = bin_index * _BIN_WIDTH_M
    if bin_index == _BIN_COUNT - 1:
        return f"{min_distance_m} m on"
    return f"{min_distance_m}-{min_distance_m + _BIN_WIDTH_M} m"
