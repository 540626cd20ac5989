"""Every link of one tick, ordered by transmitter."""

import math
import threading
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from roadwave.arrays import Bytes, Flags, Floats, Indices, Offsets, Records, Singles
from roadwave.compiled.kernels import entry
from roadwave.errors import InvalidArgumentError
from roadwave.run.run import Run, level_db
from roadwave.scene.pairs import Pairs, Radios, pairs_within
from roadwave.scene.scene import Scene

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

    def __post_init__(self) -> None:
        if not self.max_distance_m >= 0:
            raise InvalidArgumentError(f"max_distance_m is {self.max_distance_m}; it must be 0 or more")
        if self.min_power_dbm is not None and math.isnan(self.min_power_dbm):
            raise InvalidArgumentError("min_power_dbm is nan; it must be a number")
        level_db(self.tx_power_dbm, 0.0, "tx_power_dbm")


class Columns(NamedTuple):
    """One entry for each directed link."""

    rx: Indices
    gain_db: Singles
    sigma_db: Singles
    link_type: Bytes
    in_range: Flags


class Table(NamedTuple):
    ids: list[str]
    antennas_m: Floats
    links_from: Indices
    columns: Columns
    pair_count: int


class _Floor(NamedTuple):
    tx_power_dbm: float
    min_power_dbm: float


@dataclass
class _Entry:
    lock: threading.Lock = field(default_factory=threading.Lock)
    table: Table | None = None


class Tables:
    """Computes a run's tables, each once for all who ask for it together."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._entries: dict[tuple[Scene, TableQuery], _Entry] = {}
        self._lock = threading.Lock()

    def get(self, scene: Scene, query: TableQuery) -> Table:
        with self._lock:
            cached = self._entries.setdefault((scene, query), _Entry())
            if len(self._entries) > _KEPT_TABLES:
                del self._entries[next(iter(self._entries))]
        with cached.lock:
            cached.table = cached.table or compute_table(self._run, scene, query)
            return cached.table


def compute_table(run: Run, scene: Scene, query: TableQuery) -> Table:
    listens = _flags(scene, query.nodes) & ~_flags(scene, query.except_nodes)
    radios = Radios(listens & _flags(scene, query.transmitters), listens)
    workers = run.context.workers
    pairs = pairs_within(scene, radios, float(query.max_distance_m), run.settings.limits.table_pairs, workers)
    links = run.model.links(scene, pairs)

    min_power_dbm = -math.inf if query.min_power_dbm is None else query.min_power_dbm
    floor = _Floor(level_db(query.tx_power_dbm, run.settings.tx_power_dbm, "tx_power_dbm"), min_power_dbm)
    counts = np.zeros(len(scene.ids), np.int32)
    pair_count = _count(pairs, links, radios.sends, floor, counts)
    numbers, places = np.cumsum(listens, dtype=np.int32) - 1, np.cumsum(counts, dtype=np.int64) - counts
    columns = Columns(*(np.empty(counts.sum(), dtype) for dtype in ("i4", "f4", "f4", "u1", "?")))

    def write_rows(senders: slice) -> None:
        sends = np.zeros_like(radios.sends)
        sends[senders] = radios.sends[senders]
        _scatter(
            pairs, links[: np.searchsorted(pairs.first, np.int32(senders.stop))], sends, floor, numbers, places, columns
        )

    workers.map_slices(write_rows, len(counts), least=max(-(-len(counts) // workers.threads), 512))

    bodies = scene.traffic.bodies[listens]
    antennas_m = np.column_stack([bodies["x"], bodies["y"], bodies["antenna_height_m"]])
    ids = scene.ids if listens.all() else [scene.ids[i] for i in np.flatnonzero(listens)]
    return Table(ids, antennas_m, counts[listens], columns, pair_count)


def _flags(scene: Scene, ids: frozenset[str] | None) -> Flags:
    if ids is None:
        return np.ones(len(scene.ids), np.bool_)
    return np.fromiter(map(ids.__contains__, scene.ids), np.bool_, len(scene.ids))


@entry
def _count(pairs: Pairs, links: Records, sends: Flags, floor: _Floor, counts: Indices) -> int:
    """Count the links from each node, and return the number of pairs."""
    pair_count = 0
    for i in range(len(links)):
        if floor.tx_power_dbm + links[i].gain_db >= floor.min_power_dbm:
            counts[pairs.first[i]] += sends[pairs.first[i]]
            counts[pairs.second[i]] += sends[pairs.second[i]]
            pair_count += 1
    return pair_count


@entry
def _scatter(
    pairs: Pairs, links: Records, sends: Flags, floor: _Floor, numbers: Indices, places: Offsets, columns: Columns
) -> None:
    """Write each pair into the rows of its senders. Since the pairs are sorted, so is every row."""
    for i in range(len(links)):
        link, a, b = links[i], pairs.first[i], pairs.second[i]
        if (sends[a] | sends[b]) and floor.tx_power_dbm + link.gain_db >= floor.min_power_dbm:
            for _ in range(2):
                if sends[a]:
                    place = places[a]
                    places[a] += 1
                    columns.rx[place], columns.gain_db[place] = numbers[b], link.gain_db
                    columns.sigma_db[place], columns.link_type[place] = link.sigma_db, link.link_type
                    columns.in_range[place] = link.in_range
                a, b = b, a
