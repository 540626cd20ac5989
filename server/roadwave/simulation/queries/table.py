"""The link table: every link of one tick, ordered by transmitter."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from roadwave.base import metrics
from roadwave.base.arrays import Bytes, Flags, Floats, Floats32, Indices, Offsets, Records
from roadwave.base.cancellation import cancellable_lock
from roadwave.base.errors import InvalidArgumentError
from roadwave.channel.channel import Channel
from roadwave.compiled.kernels import entry, kernel, non_negative
from roadwave.compiled.workers import Workers
from roadwave.models.interface import LinkRequest
from roadwave.models.links import LinkRecord
from roadwave.propagation.delay_profile import LARGE_SCALE_PARAMETERS
from roadwave.scene.nodes import flags_of
from roadwave.scene.pairs import Pairs, Radios, between_different_owners, pairs_within
from roadwave.scene.scene import Scene
from roadwave.settings.schema import level_or_default

DEFAULT_DISTANCE_M = 1000.0
# The streams of one simulation ask for the same table at about the same time, so a small cache is enough.
_CACHED_TABLES = 2
_MIN_TRANSMITTERS_A_SLICE = 2048


@dataclass(frozen=True)
class TableQuery:
    """Which links a table should have. Most fields are those of `LinkFilter` in the API. None means no restriction.

    A table has a further antenna only if `nodes` or `transmitters` names that antenna.
    """

    max_distance_m: float = DEFAULT_DISTANCE_M
    nodes: frozenset[str] | None = None
    transmitters: frozenset[str] | None = None
    min_power_dbm: float | None = None
    """A link is left out if its mean power is lower. The cut-off is max_loss_db = tx_power_dbm - min_power_dbm."""
    tx_power_dbm: float | None = None
    """None stands for the transmit power of the settings."""
    except_nodes: frozenset[str] = frozenset()
    spreads: bool = False
    choose_nodes: Callable[[Scene], Flags] | None = None
    """Gives a flag for each node of a scene. Unlike a set of ids, it can stay the same while nodes come and go."""

    def __post_init__(self) -> None:
        if not self.max_distance_m >= 0:
            raise InvalidArgumentError(f"max_distance_m is {self.max_distance_m}; it must be 0 or more")
        if self.min_power_dbm is not None and math.isnan(self.min_power_dbm):
            raise InvalidArgumentError("min_power_dbm is nan; it must be a number")
        level_or_default(self.tx_power_dbm, 0.0, "tx_power_dbm")

    @property
    def named_ids(self) -> frozenset[str]:
        return (self.transmitters or frozenset()) if self.nodes is None else self.nodes


class LinkColumns(NamedTuple):
    """The columns that every table has. Each has one value for each directed link."""

    rx: Indices
    """The receiver's index among the table's `ids`."""
    gain_db: Floats32
    sigma_db: Floats32
    link_type: Bytes
    in_range: Flags


class LinkTable(NamedTuple):
    ids: list[str]
    antennas_m: Floats
    """The x, y and z of each node's antenna."""
    links_from: Indices
    """The number of links that each node transmits on."""
    columns: LinkColumns
    pair_count: int
    extra_columns: dict[str, Floats32]
    motions: Floats
    """Each node's odometer and speed. There are no rows unless the fading model needs them."""


class _PowerFilter(NamedTuple):
    """The kernels compare powers and not losses, so that they round exactly as a client's own comparison does."""

    tx_power_dbm: float
    min_power_dbm: float


class _RowWriter(NamedTuple):
    """Where the kernel writes the directed links."""

    columns: LinkColumns
    pair_indices: Indices
    """The pair that each directed link comes from. It is empty if the table has no extra columns."""
    next_places: Offsets
    """For each transmitter, where its next link goes."""
    table_indices: Indices
    """For each node of the scene, its index among the table's `ids`."""


@dataclass
class _CacheEntry:
    lock: threading.Lock = field(default_factory=threading.Lock)
    table: LinkTable | None = None


class TableCache:
    """Computes each table once, for all the clients that ask for it together."""

    def __init__(self) -> None:
        self._entries: dict[tuple[Channel, Scene, TableQuery], _CacheEntry] = {}
        self._lock = threading.Lock()

    def get(self, channel: Channel, scene: Scene, query: TableQuery) -> LinkTable:
        with self._lock:
            cached = self._entries.setdefault((channel, scene, query), _CacheEntry())
            if len(self._entries) > _CACHED_TABLES:
                oldest_key = next(iter(self._entries))
                del self._entries[oldest_key]
        with cancellable_lock(cached.lock):
            if cached.table is None:
                with metrics.TABLE_TIME.time():
                    cached.table = compute_table(channel, scene, query)
            return cached.table


def compute_table(channel: Channel, scene: Scene, query: TableQuery) -> LinkTable:
    scene = scene.including(query.named_ids)
    radios = _choose_radios(scene, query)
    power_filter = _PowerFilter(
        tx_power_dbm=level_or_default(query.tx_power_dbm, channel.settings.tx_power_dbm, "tx_power_dbm"),
        min_power_dbm=-math.inf if query.min_power_dbm is None else query.min_power_dbm,
    )
    max_loss_db = power_filter.tx_power_dbm - power_filter.min_power_dbm
    distance_m = float(min(query.max_distance_m, channel.max_range_m(max_loss_db)))
    pairs = pairs_within(scene, radios, distance_m, channel.settings.limits.table_pairs, channel.workers)
    pairs = between_different_owners(scene, pairs)
    links = channel.evaluate(scene, pairs, LinkRequest(max_loss_db, query.spreads)).links

    extra_names = list(channel.table_columns)
    if scene.has_further_antennas and "antenna_gains_db" not in extra_names:
        extra_names.append("antenna_gains_db")
    if query.spreads:
        extra_names += [name for name in LARGE_SCALE_PARAMETERS if name not in extra_names]
    _check_fading_columns(links, extra_names)
    links_from = np.zeros(len(scene.ids), np.int32)
    pair_count = _count_links(pairs, links, radios.sends, power_filter, links_from)
    writer = _make_row_writer(links_from, radios.listens, keeps_pair_indices=bool(extra_names))
    _write_all_rows(pairs, links, radios.sends, power_filter, writer, channel.workers)

    node_boxes = scene.traffic.node_boxes[radios.listens]
    motions = channel.fading.node_motions(scene)
    return LinkTable(
        ids=scene.ids if radios.listens.all() else [scene.ids[i] for i in np.flatnonzero(radios.listens)],
        antennas_m=np.column_stack([node_boxes["antenna_x"], node_boxes["antenna_y"], node_boxes["antenna_z_m"]]),
        links_from=links_from[radios.listens],
        columns=writer.columns,
        pair_count=pair_count,
        extra_columns={name: links[name].take(writer.pair_indices) for name in extra_names},
        motions=np.zeros((0, 2)) if motions is None else motions[radios.listens],
    )


def _choose_radios(scene: Scene, query: TableQuery) -> Radios:
    def is_among(ids: frozenset[str] | None) -> Flags:
        return np.ones(len(scene.ids), np.bool_) if ids is None else flags_of(ids, scene.ids)

    listens = is_among(query.nodes) & ~is_among(query.except_nodes)
    if scene.has_further_antennas:
        listens &= ~scene.is_further_antenna | is_among(query.named_ids)
    if query.choose_nodes:
        listens &= query.choose_nodes(scene)
    return Radios(sends=listens & is_among(query.transmitters), listens=listens)


def _check_fading_columns(links: Records, extra_names: list[str]) -> None:
    """Without this column, a client would silently draw another fading than the server draws."""
    if len(links) and links["nakagami_m"][0] and "nakagami_m" not in extra_names:
        raise RuntimeError(
            "the links have a nakagami_m that the table would not carry. "
            "Set the fading model's table_columns, or the channel model's has_nakagami_fading"
        )


def _make_row_writer(links_from: Indices, listens: Flags, keeps_pair_indices: bool) -> _RowWriter:
    link_count = links_from.sum()
    columns = LinkColumns(
        rx=np.empty(link_count, np.int32),
        gain_db=np.empty(link_count, np.float32),
        sigma_db=np.empty(link_count, np.float32),
        link_type=np.empty(link_count, np.uint8),
        in_range=np.empty(link_count, np.bool_),
    )
    return _RowWriter(
        columns=columns,
        pair_indices=np.empty(link_count if keeps_pair_indices else 0, np.int32),
        next_places=np.cumsum(links_from, dtype=np.int64) - links_from,
        table_indices=np.cumsum(listens, dtype=np.int32) - 1,
    )


def _write_all_rows(
    pairs: Pairs, links: Records, sends: Flags, power_filter: _PowerFilter, writer: _RowWriter, workers: Workers
) -> None:
    """Each thread writes the rows of some transmitters, so no two threads write to one place."""

    def write_some(transmitters: slice) -> None:
        sends_here = np.zeros_like(sends)
        sends_here[transmitters] = sends[transmitters]
        # The pairs are sorted, and first < second. So no later pair has one of these transmitters.
        relevant_count = np.searchsorted(pairs.first, np.int32(transmitters.stop))
        _write_rows(pairs, links[:relevant_count], sends_here, power_filter, writer)

    transmitters_a_thread = math.ceil(len(sends) / workers.threads)
    workers.map_slices(write_some, len(sends), max(transmitters_a_thread, _MIN_TRANSMITTERS_A_SLICE))


@kernel
def _passes(power_filter: _PowerFilter, gain_db: float) -> bool:
    return power_filter.tx_power_dbm + gain_db >= power_filter.min_power_dbm


@entry
def _count_links(pairs: Pairs, links: Records, sends: Flags, power_filter: _PowerFilter, links_from: Indices) -> int:
    """Counts the links from each node. Returns the number of pairs that have a link in either direction."""
    pair_count = 0
    for i in range(len(links)):
        first, second = non_negative(pairs.first[i]), non_negative(pairs.second[i])
        has_forward_link = sends[first] & _passes(power_filter, links[i].gain_db)
        has_reverse_link = sends[second] & _passes(power_filter, links[i].reverse_gain_db)
        links_from[first] += has_forward_link
        links_from[second] += has_reverse_link
        pair_count += has_forward_link | has_reverse_link
    return pair_count


@entry
def _write_rows(pairs: Pairs, links: Records, sends: Flags, power_filter: _PowerFilter, writer: _RowWriter) -> None:
    """Writes each pair into the rows of its transmitters. Since the pairs are sorted, every row is sorted too."""
    for i in range(len(links)):
        link = links[i]
        first, second = non_negative(pairs.first[i]), non_negative(pairs.second[i])
        if sends[first] and _passes(power_filter, link.gain_db):
            _write_link(writer, first, second, link.gain_db, link, i)
        if sends[second] and _passes(power_filter, link.reverse_gain_db):
            _write_link(writer, second, first, link.reverse_gain_db, link, i)


@kernel
def _write_link(writer: _RowWriter, tx: int, rx: int, gain_db: float, link: LinkRecord, pair_index: int) -> None:
    place = np.uint64(writer.next_places[tx])
    writer.next_places[tx] += 1
    columns = writer.columns
    columns.rx[place] = writer.table_indices[rx]
    columns.gain_db[place] = gain_db
    columns.sigma_db[place] = link.sigma_db
    columns.link_type[place] = link.link_type
    columns.in_range[place] = link.in_range
    if len(writer.pair_indices):
        writer.pair_indices[place] = pair_index
