"""Link types by distance, and neighbours per node."""

from typing import Any

import numpy as np

from roadwave.models.links import LABELS

_BIN_M, _BINS = 100, 11


class Summary:
    def __init__(self, sensitivity_dbm: float) -> None:
        self._sensitivity_dbm = sensitivity_dbm
        self._counts = np.zeros((_BINS, len(LABELS)), np.int64)
        self._ticks = self._nodes = self._heard = self._most_heard = 0

    def add(self, batch: Any) -> Any:
        half = batch[: len(batch) // 2]
        bins = np.minimum((half["distance_m"].to_numpy() * (1 / _BIN_M)).astype(np.int32), _BINS - 1)
        cells = bins * len(LABELS) + half["link_type"].indices.to_numpy()
        self._counts += 2 * np.bincount(cells, minlength=self._counts.size).reshape(self._counts.shape)
        heard = np.bincount(batch["rx"].indices.to_numpy()[batch["rx_power_dbm"].to_numpy() >= self._sensitivity_dbm])
        self._ticks, self._nodes = self._ticks + 1, self._nodes + len(batch["rx"].dictionary)
        self._heard, self._most_heard = self._heard + int(heard.sum()), max(self._most_heard, int(heard.max(initial=0)))
        return batch

    def links(self) -> int:
        return int(self._counts.sum())

    def __str__(self) -> str:
        lines = [f"{self.links():,} links in {self._ticks:,} ticks.", ""]
        lines.append(f"{'distance':>14}{'links':>14}" + "".join(f"{label:>8}" for label in LABELS.values()))
        for number, row in enumerate(self._counts):
            span = f"{number * _BIN_M}-{(number + 1) * _BIN_M} m" if number < _BINS - 1 else f"{number * _BIN_M} m on"
            if total := row.sum():
                lines.append(f"{span:>14}{total:14,}" + "".join(f"{count / total:8.1%}" for count in row))
        mean = self._heard / max(self._nodes, 1)
        lines += ["", f"Neighbours per node, at {self._sensitivity_dbm:g} dBm or more:"]
        lines[-1] += f" {mean:.1f} on average, {self._most_heard} at most."
        return "\n".join(lines)
