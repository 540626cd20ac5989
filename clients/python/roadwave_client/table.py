"""One tick's links, and packets finished from them without asking the server."""

import math
from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roadwave.base.arrays import Bytes, Flags, Floats, Floats32, Indices, Keys, Offsets
from roadwave.propagation.doppler import DopplerFading, ends_at
from roadwave.propagation.fading import BlockFading, node_key
from roadwave.v1 import channel_pb2 as pb
from roadwave_client.links import SPREADS
from roadwave_client.paths import checked_offsets_hz

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LINK_BYTES = {"rx": 4, "gain_db": 4, "sigma_db": 4, "link_type": 1, "in_range": 1}


class LinkFilter(NamedTuple):
    """Keeps links between `nodes`, from `transmitters`, whose mean power at `tx_power_dbm` reaches `min_power_dbm`.

    Links from or to `except_nodes` are dropped.
    """

    nodes: Iterable[str] | None = None
    transmitters: Iterable[str] | None = None
    min_power_dbm: float | None = None
    tx_power_dbm: float | None = None
    except_nodes: Iterable[str] = ()


def write_filter(only: LinkFilter | None) -> pb.LinkFilter:
    only = only or LinkFilter()
    nodes, transmitters, excepted = (
        None if ids is None else pb.NodeIds(ids=[ids] if isinstance(ids, str) else map(str, ids))
        for ids in (only.nodes, only.transmitters, only.except_nodes)
    )
    return pb.LinkFilter(
        nodes=nodes,
        transmitters=transmitters,
        min_power_dbm=only.min_power_dbm,
        tx_power_dbm=only.tx_power_dbm,
        except_nodes=excepted.ids if excepted else (),
    )


def _join(pieces: Iterable[pb.GetLinkTableResponse], header: pb.LinkTableHeader) -> tuple[list[str], dict[str, Bytes]]:
    """The ids, and each packed field's bytes. Pieces are copied into one block as they come, so few pages are new."""
    sizes = {"antennas_m": 24 * header.node_count, "links_from": 4 * header.node_count}
    sizes = {"motions": 16 * header.node_count * (header.fading_block_ns == 0)} | sizes
    sizes |= dict.fromkeys(header.extra_fields, 4 * header.link_count)
    sizes |= {name: width * header.link_count for name, width in _LINK_BYTES.items()}
    block = np.empty(sum(sizes.values()), np.uint8)
    columns = dict(zip(sizes, np.split(block, np.cumsum(list(sizes.values()))[:-1]), strict=True))
    unfilled, ids = dict(columns), list[str]()
    for piece in pieces:
        ids += piece.ids
        for name, room in unfilled.items():
            data = np.frombuffer(getattr(piece, name), np.uint8)
            room[: len(data)], unfilled[name] = data, room[len(data) :]
    if any(map(len, unfilled.values())):
        raise ValueError("the link table was cut short")
    return ids, columns


class LinkTable:
    """Directed links, sorted by `tx` and then `rx`, which index `ids`. It holds from `t` up to `next_t`.

    `gain_db` is the mean power less the transmit power. Node i sends on the links `starts[i]:starts[i + 1]`.
    `antennas_m` has a row of x, y and z for each node, where z is the road's plus the antenna's height.
    `delay_spread_s`, `k_factor` and `doppler_spread_hz` are None if the table does not have them.
    """

    def __init__(self, pieces: Iterable[pb.GetLinkTableResponse]) -> None:
        pieces = iter(pieces)
        first = next(pieces)
        header = self._header = pb.LinkTableHeader()
        header.CopyFrom(first.header)
        self.t = header.t_ns / 1e9
        self.next_t = header.next_t_ns / 1e9 if header.HasField("next_t_ns") else None
        self.pair_count = first.pair_count
        ids, columns = _join(chain([first], pieces), header)
        self.ids: NDArray[np.str_] = np.array(ids, np.str_)
        self.antennas_m: Floats = columns["antennas_m"].view("<f8").reshape(-1, 3)
        self.starts: Offsets = np.r_[0, np.cumsum(columns["links_from"].view("<u4"), dtype=np.int64)]
        self.rx: Indices = columns["rx"].view("<i4")
        self.gain_db: Floats32 = columns["gain_db"].view("<f4")
        self.sigma_db: Floats32 = columns["sigma_db"].view("<f4")
        self.link_type: Bytes = columns["link_type"]
        self.in_range: Flags = columns["in_range"].view("?")
        zeros = np.broadcast_to(np.float32(0), len(self.rx))
        extras = {name: columns[name].view("<f4") for name in header.extra_fields}
        self.shadowing_db: Floats32 = extras.get("shadowing_db", zeros)
        self.nakagami_m: Floats32 = extras.get("nakagami_m", zeros)
        self.delay_spread_s, self.k_factor, self.doppler_spread_hz = map(extras.get, SPREADS)
        self.frequency_hz = header.frequency_hz
        self._motions: Floats = columns["motions"].view("<f8").reshape(-1, 2)

    def __len__(self) -> int:
        return len(self.rx)

    def __repr__(self) -> str:
        return f"<link table at t = {self.t} s: {len(self.ids)} nodes, {self.pair_count} pairs>"

    @cached_property
    def tx(self) -> Indices:
        return np.repeat(np.arange(len(self.ids), dtype=np.int32), np.diff(self.starts))

    @cached_property
    def distance_m(self) -> Floats:
        return np.asarray(np.linalg.norm(self.antennas_m[self.tx] - self.antennas_m[self.rx], axis=1))

    def to_sparse(self, values: ArrayLike | None = None) -> "csr_array[np.float64]":
        """A matrix of transmitters by receivers that holds `values`, one for each link, or else `gain_db`."""
        from scipy.sparse import csr_array

        data = np.array(self.gain_db if values is None else values, np.float64)
        return csr_array((data, self.rx.copy(), self.starts.copy()), shape=(len(self.ids), len(self.ids)))

    def index(self, ids: ArrayLike) -> Offsets:
        """Where these nodes are in `ids`."""
        names = np.asarray(ids, np.str_)
        try:
            return np.array([self._numbers[name] for name in names.ravel().tolist()], np.int64).reshape(names.shape)
        except KeyError as error:
            raise KeyError(f"node {error.args[0]!r} is not in the link table of t = {self.t} s") from None

    def find(self, tx: ArrayLike, rx: ArrayLike) -> Offsets:
        """The position of each link from id `tx` to id `rx`, or -1 if the table's distance or filter left it out."""
        senders, receivers = self.index(tx), self.index(rx)
        if np.any(senders == receivers):
            raise ValueError("tx and rx are the same node; a link needs two")
        wanted = senders << 32 | receivers
        places = np.searchsorted(self._codes, wanted)
        return np.where(self._codes[places] == wanted, places, -1)

    def rx_power(
        self,
        tx: ArrayLike,
        rx: ArrayLike,
        t: ArrayLike,
        *,
        tx_power_dbm: ArrayLike | None = None,
        offset_hz: ArrayLike = 0.0,
    ) -> Floats:
        """`GetRxPower`'s `rx_power_dbm` to the last bit, or minus infinity for a link that the table left out.

        All arguments broadcast. `offset_hz` is from the carrier, and matters only if the fading is `doppler`.
        """
        sent_dbm = np.asarray(self._header.tx_power_dbm if tx_power_dbm is None else tx_power_dbm, np.float64)
        if not np.isfinite(sent_dbm).all():
            raise ValueError("tx_power_dbm must be finite")
        offsets_hz = checked_offsets_hz(offset_hz, self.frequency_hz)
        places, t_ns, sent_dbm, offsets_hz = np.broadcast_arrays(
            self.find(tx, rx), self._to_ns(t), sent_dbm, offsets_hz
        )
        listed = places >= 0
        links = places[listed]
        fading_db = self._fades_db(links, t_ns[listed], offsets_hz[listed])
        power_dbm = np.full(places.shape, -math.inf)
        power_dbm[listed] = sent_dbm[listed] + self.gain_db[links] + self.shadowing_db[links] + fading_db
        return power_dbm[()]

    def _fades_db(self, links: Offsets, t_ns: Offsets, offsets_hz: Floats) -> Floats:
        header, tx, rx = self._header, self.tx[links], self.rx[links]
        if header.fading_block_ns or self.k_factor is None or self.delay_spread_s is None:
            fading = BlockFading(header.seed, header.fading_block_ns)
            return fading.fades_db(self._keys[tx], self._keys[rx], t_ns, self.sigma_db[links], self.nakagami_m[links])
        a, b = (ends_at(self._keys[end], self._motions[end], t_ns - header.t_ns) for end in (tx, rx))
        doppler = DopplerFading(header.seed, header.frequency_hz)
        return doppler.fades_db(a, b, self.k_factor[links], self.delay_spread_s[links], offsets_hz)

    def _to_ns(self, t: ArrayLike) -> Offsets:
        t_ns = np.rint(np.asarray(t, np.float64) * 1e9)
        until_ns = 4e18 if self.next_t is None else self._header.next_t_ns
        if not np.all((t_ns >= self._header.t_ns) & (t_ns < until_ns)):
            raise ValueError(
                f"this table holds from t = {self.t} s up to {self.next_t or 'the next tick'}, not at {t!r}"
            )
        return np.asarray(t_ns, np.int64)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.ids.tolist())}

    @cached_property
    def _keys(self) -> Keys:
        return np.array([node_key(name) for name in self._numbers], np.uint64)

    @cached_property
    def _codes(self) -> Offsets:
        """A number for each link, ascending, and one more that is greater than any."""
        return np.append(self.tx.astype(np.int64) << 32 | self.rx, np.iinfo(np.int64).max)
