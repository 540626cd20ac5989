"""Every link of one tick, ordered by transmitter."""

import math
import threading
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from roadwave.base import metrics
from roadwave.base.arrays import Bytes, Flags, Floats, Floats32, Indices, Offsets, Records
from roadwave.base.errors import InvalidArgumentError
from roadwave.channel.large_scale_parameters import SPREADS
from roadwave.compiled.kernels import entry, kernel, non_negative
from roadwave.scene.nodes import flags_of
from roadwave.scene.pairs import Pairs, Radios, pairs_within
from roadwave.scene.scene import Scene
from roadwave.simulation.run import Run, level_db

DEFAULT_DISTANCE_M = 1000.0
# Followers of one run ask for the same table at about the same time.
_KEPT_TABLES = 2


@dataclass(frozen=True)
class TableQuery:
    """None stands for no restriction, or for the run's transmit power."""

    max_distance_m: float = DEFAULT_DISTANCE_M
    nodes: frozenset[str] | None = None
    transmitters: frozenset[str] | None = None
    min_power_dbm: float | None = None
    tx_power_dbm: float | None = None
    except_nodes: frozenset[str] = frozenset()
    spreads: bool = False

    def __post_init__(self) -> None:
        if not self.max_distance_m >= 0:
            raise InvalidArgumentError(f"max_distance_m is {self.max_distance_m}; it must be 0 or more")
        if self.min_power_dbm is not None and math.isnan(self.min_power_dbm):
            raise InvalidArgumentError("min_power_dbm is nan; it must be a number")
        level_db(self.tx_power_dbm, 0.0, "tx_power_dbm")


class LinkColumns(NamedTuple):
    """One entry for each directed link. `pair` says which LINK it came from, and is empty unless that is needed."""

    rx: Indices
    gain_db: Floats32
    sigma_db: Floats32
    link_type: Bytes
    in_range: Flags
    pair: Indices


class LinkTable(NamedTuple):
    """`motions` are the scene's, and have no rows unless the fading needs them."""

    ids: list[str]
    antennas_m: Floats
    links_from: Indices
    columns: LinkColumns
    pair_count: int
    extra_columns: dict[str, Floats32]
    motions: Floats


class _Floor(NamedTuple):
    tx_power_dbm: float
    min_power_dbm: float


@dataclass
class _Entry:
    lock: threading.Lock = field(default_factory=threading.Lock)
    table: LinkTable | None = None


class TableCache:
    """Computes a run's tables, each once for all who ask for it together."""

    def __init__(self) -> None:
        self._entries: dict[tuple[Run, Scene, TableQuery], _Entry] = {}
        self._lock = threading.Lock()

    def get(self, run: Run, scene: Scene, query: TableQuery) -> LinkTable:
        with self._lock:
            cached = self._entries.setdefault((run, scene, query), _Entry())
            if len(self._entries) > _KEPT_TABLES:
                del self._entries[next(iter(self._entries))]
        with cached.lock:
            if cached.table is None:
                with metrics.LINKING.time():
                    cached.table = compute_table(run, scene, query)
            return cached.table


def compute_table(run: Run, scene: Scene, query: TableQuery) -> LinkTable:
    listens = _flags(scene, query.nodes) & ~_flags(scene, query.except_nodes)
    radios = Radios(listens & _flags(scene, query.transmitters), listens)
    workers = run.context.workers
    min_power_dbm = -math.inf if query.min_power_dbm is None else query.min_power_dbm
    floor = _Floor(level_db(query.tx_power_dbm, run.settings.tx_power_dbm, "tx_power_dbm"), min_power_dbm)
    min_gain_db = floor.min_power_dbm - floor.tx_power_dbm
    distance_m = float(min(query.max_distance_m, run.channel.reach_m(min_gain_db)))
    pairs = pairs_within(scene, radios, distance_m, run.settings.limits.table_pairs, workers)
    links = run.channel.links(scene, pairs, query.spreads, min_gain_db)
    extra_names = dict.fromkeys([*run.channel.extra_columns, *SPREADS * query.spreads])

    counts = np.zeros(len(scene.ids), np.int32)
    pair_count = _count(pairs, links, radios.sends, floor, counts)
    numbers, places = np.cumsum(listens, dtype=np.int32) - 1, np.cumsum(counts, dtype=np.int64) - counts
    rx, *values = (np.empty(counts.sum(), dtype) for dtype in ("i4", "f4", "f4", "u1", "?"))
    columns = LinkColumns._make([rx, *values, np.empty(len(rx) if extra_names else 0, np.int32)])

    def write_rows(senders: slice) -> None:
        sends = np.zeros_like(radios.sends)
        sends[senders] = radios.sends[senders]
        _scatter(
            pairs, links[: np.searchsorted(pairs.first, np.int32(senders.stop))], sends, floor, numbers, places, columns
        )

    workers.map_slices(write_rows, len(counts), least=max(-(-len(counts) // workers.threads), 2048))

    node_boxes = scene.traffic.node_boxes[listens]
    antennas_m = np.column_stack([node_boxes["antenna_x"], node_boxes["antenna_y"], node_boxes["antenna_z_m"]])
    ids = scene.ids if listens.all() else [scene.ids[i] for i in np.flatnonzero(listens)]
    extra_columns = {name: links[name].take(columns.pair) for name in extra_names}
    motions = scene.motions[listens] if run.doppler else np.zeros((0, 2))
    return LinkTable(ids, antennas_m, counts[listens], columns, pair_count, extra_columns, motions)


def _flags(scene: Scene, ids: frozenset[str] | None) -> Flags:
    return np.ones(len(scene.ids), np.bool_) if ids is None else flags_of(ids, scene.ids)


@entry
def _count(pairs: Pairs, links: Records, sends: Flags, floor: _Floor, counts: Indices) -> int:
    """Count the links from each node, and return the number of pairs."""
    pair_count = 0
    for i in range(len(links)):
        a, b = non_negative(pairs.first[i]), non_negative(pairs.second[i])
        out = sends[a] & (floor.tx_power_dbm + links[i].gain_db >= floor.min_power_dbm)
        back = sends[b] & (floor.tx_power_dbm + links[i].reverse_gain_db >= floor.min_power_dbm)
        counts[a] += out
        counts[b] += back
        pair_count += out | back
    return pair_count


@entry
def _scatter(
    pairs: Pairs, links: Records, sends: Flags, floor: _Floor, numbers: Indices, places: Offsets, columns: LinkColumns
) -> None:
    """Write each pair into the rows of its senders. Since the pairs are sorted, so is every row."""
    for i in range(len(links)):
        link, a, b = links[i], non_negative(pairs.first[i]), non_negative(pairs.second[i])
        if sends[a] and floor.tx_power_dbm + link.gain_db >= floor.min_power_dbm:
            _write(columns, places, a, numbers[b], link.gain_db, link, i)
        if sends[b] and floor.tx_power_dbm + link.reverse_gain_db >= floor.min_power_dbm:
            _write(columns, places, b, numbers[a], link.reverse_gain_db, link, i)


@kernel
def _write(columns: LinkColumns, places: Offsets, tx: int, rx: int, gain_db: float, link: Any, pair: int) -> None:
    place = np.uint64(places[tx])
    places[tx] += 1
    columns.rx[place], columns.gain_db[place], columns.sigma_db[place] = rx, gain_db, link.sigma_db
    columns.link_type[place], columns.in_range[place] = link.link_type, link.in_range
    if len(columns.pair):
        columns.pair[place] = pair
