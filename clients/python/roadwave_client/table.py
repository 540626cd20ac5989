"""The link table: all the links of one tick, from which the client works out packets without asking the server."""

import math
from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roadwave.base.arrays import Bytes, Flags, Floats, Floats32, Indices, Keys, Offsets
from roadwave.propagation.delay_profile import LARGE_SCALE_PARAMETERS
from roadwave.propagation.fading import node_key
from roadwave.v1 import channel_pb2 as pb
from roadwave_client.display import Drawable, data_frame, link_type_column
from roadwave_client.packet_fading import FadingParameters, PacketFading
from roadwave_client.paths import checked_offsets_hz
from roadwave_client.plots import draw_against_distance

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from scipy.sparse import csr_array

# The end of the server's clock, which bounds a table whose next tick is not known.
_MAX_TIME_NS = 4e18


class LinkFilter(NamedTuple):
    """Chooses the links of a link table.

    An id that is not present at the tick is ignored. A vehicle whose links are left out still obstructs other links.
    A further antenna, such as `car1/left`, is in the table only if the filter names that antenna.
    """

    nodes: Iterable[str] | None = None
    """Keep only the links between these nodes. None keeps the links between all nodes."""
    transmitters: Iterable[str] | None = None
    """Keep only the links from these nodes. None keeps the links from all nodes."""
    min_power_dbm: float | None = None
    """Keep only the links whose mean received power is at least this."""
    tx_power_dbm: float | None = None
    """The transmit power that is assumed for `min_power_dbm`, and for nothing else. None is the run's default."""
    except_nodes: Iterable[str] = ()
    """Leave out the links from and to these nodes."""


class LinkTable(Drawable):
    """The directed links of one tick, sorted by transmitter and then by receiver. Its length is the number of links.

    `Client.link_table` and `Tick.table` make link tables from the `pieces` that the server sends.

    Attributes:
        t: The time from which the table holds, in seconds.
        next_t: The time of the next tick, up to which the table holds. None if that time is not yet known.
        frequency_hz: The carrier frequency.
        pair_count: The number of unordered pairs of nodes that have a link.
        ids: For each node, its id.
        antennas_m: For each node, a row with its antenna's x, y and z. The z is the road's z plus the antenna's height.
        starts: Node i is the transmitter of the links `starts[i]:starts[i + 1]`.
        rx: For each link, the receiver's index in `ids`.
        gain_db: For each link, the mean received power minus the transmit power.
        shadowing_db: For each link, the shadowing, or zero if the model has no shadowing.
        sigma_db: For each link, the standard deviation of a packet's fading. It does not include the shadowing.
        nakagami_m: For each link, the shape parameter of Nakagami fading, or zero for other kinds of fading.
        link_type: For each link, the value of its `LinkType`.
        in_range: For each link, whether it is within the model's communication range for its type.
        delay_spread_s: For each link, the RMS delay spread. None if the table does not have it.
        k_factor: For each link, the Rician K-factor as a ratio of powers. None if the table does not have it.
        doppler_spread_hz: For each link, the RMS Doppler spread. None if the table does not have it.
    """

    def __init__(self, pieces: Iterable[pb.GetLinkTableResponse]) -> None:
        pieces = iter(pieces)
        first_piece = next(pieces)
        # The header is copied, because a reference to it would keep the whole first piece in memory.
        header = self._header = pb.LinkTableHeader()
        header.CopyFrom(first_piece.header)
        self.t = header.t_ns / 1e9
        self.next_t = header.next_t_ns / 1e9 if header.HasField("next_t_ns") else None
        self.frequency_hz = header.frequency_hz
        self.pair_count = first_piece.pair_count

        ids, columns = _join_pieces(chain([first_piece], pieces), header)
        self.ids: NDArray[np.str_] = np.array(ids, np.str_)
        self.antennas_m: Floats = columns["antennas_m"].view("<f8").reshape(-1, 3)
        self.starts: Offsets = np.r_[0, np.cumsum(columns["links_from"].view("<u4"), dtype=np.int64)]
        # Each node's odometer and speed. The table has them only for Doppler fading.
        self._motions: Floats = columns["motions"].view("<f8").reshape(-1, 2)

        self.rx: Indices = columns["rx"].view("<i4")
        self.gain_db: Floats32 = columns["gain_db"].view("<f4")
        self.sigma_db: Floats32 = columns["sigma_db"].view("<f4")
        self.link_type: Bytes = columns["link_type"]
        self.in_range: Flags = columns["in_range"].view("?")

        optional_columns = {name: columns[name].view("<f4") for name in header.extra_fields}
        zeros = np.broadcast_to(np.float32(0), len(self.rx))
        self.shadowing_db: Floats32 = optional_columns.get("shadowing_db", zeros)
        self.nakagami_m: Floats32 = optional_columns.get("nakagami_m", zeros)
        self.delay_spread_s, self.k_factor, self.doppler_spread_hz = map(optional_columns.get, LARGE_SCALE_PARAMETERS)

    def __len__(self) -> int:
        return len(self.rx)

    def __repr__(self) -> str:
        return f"<link table at t = {self.t} s: {len(self.ids)} nodes, {self.pair_count} pairs>"

    @cached_property
    def tx(self) -> Indices:
        """For each link, the transmitter's index in `ids`."""
        return np.repeat(np.arange(len(self.ids), dtype=np.int32), np.diff(self.starts))

    @cached_property
    def distance_m(self) -> Floats:
        """For each link, the distance between the two antennas."""
        return np.asarray(np.linalg.norm(self.antennas_m[self.tx] - self.antennas_m[self.rx], axis=1))

    def to_sparse(self, values: ArrayLike | None = None) -> "csr_array[np.float64]":
        """Return a SciPy sparse matrix with a row for each transmitter and a column for each receiver.

        A link that is not in the table reads as 0, which in dB would be a perfect link. So work on the stored entries,
        or pass linear values.

        Args:
            values: A value for each link. The default is `gain_db`.
        """
        from scipy.sparse import csr_array

        data = np.array(self.gain_db if values is None else values, np.float64)
        return csr_array((data, self.rx.copy(), self.starts.copy()), shape=(len(self.ids), len(self.ids)))

    def index(self, ids: ArrayLike) -> Offsets:
        """Return the index of each of these nodes in the table's `ids`, in the shape of the argument.

        Raises:
            KeyError: A node is not in the table.
        """
        id_array = np.asarray(ids, np.str_)
        try:
            indices = [self._index_by_id[node_id] for node_id in id_array.ravel().tolist()]
        except KeyError as error:
            raise KeyError(f"node {error.args[0]!r} is not in the link table of t = {self.t} s") from None
        return np.array(indices, np.int64).reshape(id_array.shape)

    def find(self, tx: ArrayLike, rx: ArrayLike) -> Offsets:
        """Return the index of each link, or -1 for a link that the table's distance limit or filter left out.

        Args:
            tx: The transmitters' ids.
            rx: The receivers' ids, which broadcast against `tx`.

        Raises:
            KeyError: A node is not in the table.
            ValueError: A transmitter is its own receiver.
        """
        transmitters, receivers = self.index(tx), self.index(rx)
        if np.any(transmitters == receivers):
            raise ValueError("tx and rx are the same node; a link needs two")
        wanted_codes = _link_codes(transmitters, receivers)
        links = np.searchsorted(self._sorted_link_codes, wanted_codes)
        return np.where(self._sorted_link_codes[links] == wanted_codes, links, -1)

    def rx_power(
        self,
        tx: ArrayLike,
        rx: ArrayLike,
        t: ArrayLike,
        *,
        tx_power_dbm: ArrayLike | None = None,
        offset_hz: ArrayLike = 0.0,
    ) -> Floats:
        """Return the received power of packets in dBm, with shadowing and fading, without a call to the server.

        All the arguments broadcast against each other.

        Args:
            tx: The transmitters' ids.
            rx: The receivers' ids.
            t: The packets' times in seconds, from the table's `t` up to, but not including, its `next_t`.
            tx_power_dbm: The transmit power. The default is the run's.
            offset_hz: The frequency minus the carrier frequency. It matters only if the run's fading is "doppler".

        Returns:
            The same values as the `rx_power_dbm` of `Client.rx_power`, to the last bit. A link that the table left out
            has minus infinity.

        Raises:
            KeyError: A node is not in the table.
            ValueError: A time lies outside the table's tick, or another argument has an impossible value.
        """
        if tx_power_dbm is None:
            tx_power_dbm = self._header.tx_power_dbm
        tx_powers_dbm = np.asarray(tx_power_dbm, np.float64)
        if not np.isfinite(tx_powers_dbm).all():
            raise ValueError("tx_power_dbm must be finite")
        offsets_hz = checked_offsets_hz(offset_hz, self.frequency_hz)
        all_links, t_ns, tx_powers_dbm, offsets_hz = np.broadcast_arrays(
            self.find(tx, rx), self._checked_times_ns(t), tx_powers_dbm, offsets_hz
        )

        in_table = all_links >= 0
        links = all_links[in_table]
        fading_db = self._fading_db(links, t_ns[in_table], offsets_hz[in_table])
        rx_powers_dbm = np.full(all_links.shape, -math.inf)
        rx_powers_dbm[in_table] = tx_powers_dbm[in_table] + self.gain_db[links] + self.shadowing_db[links] + fading_db
        # The empty index turns an array without dimensions into a number, and leaves any other array as it is.
        return rx_powers_dbm[()]

    def to_pandas(self) -> "DataFrame":
        """Return a table with a row for each directed link, and the ids in the columns `tx` and `rx`."""
        columns = {"t": self.t, "tx": self.ids[self.tx], "rx": self.ids[self.rx]}
        columns["link_type"] = link_type_column(self.link_type)
        for name in ("distance_m", "gain_db", "shadowing_db", "sigma_db", "in_range", *LARGE_SCALE_PARAMETERS):
            columns[name] = getattr(self, name)
        return data_frame(columns)

    def _draw(self, figure: "Figure") -> None:
        draw_against_distance(figure.subplots(), self.distance_m, self.gain_db, self.link_type, "mean gain (dB)")

    def _fading_db(self, links: Offsets, t_ns: Offsets, offsets_hz: Floats) -> Floats:
        header = self._header
        fading = PacketFading(
            header.seed, header.fading_block_ns, header.frequency_hz, header.t_ns, self._node_keys, self._motions
        )
        parameters = FadingParameters(
            sigma_db=self.sigma_db[links],
            nakagami_m=self.nakagami_m[links],
            k_factor=None if self.k_factor is None else self.k_factor[links],
            delay_spread_s=None if self.delay_spread_s is None else self.delay_spread_s[links],
        )
        return fading.fades_db(self.tx[links], self.rx[links], t_ns, offsets_hz, parameters)

    def _checked_times_ns(self, t: ArrayLike) -> Offsets:
        t_ns = np.rint(np.asarray(t, np.float64) * 1e9)
        end_ns = _MAX_TIME_NS if self.next_t is None else self._header.next_t_ns
        if not np.all((t_ns >= self._header.t_ns) & (t_ns < end_ns)):
            raise ValueError(
                f"this table holds from t = {self.t} s up to {self.next_t or 'the next tick'}, not at {t!r}"
            )
        return np.asarray(t_ns, np.int64)

    @cached_property
    def _index_by_id(self) -> dict[str, int]:
        return {node_id: index for index, node_id in enumerate(self.ids.tolist())}

    @cached_property
    def _node_keys(self) -> Keys:
        """For each node, the hash of its id that the fading generator is keyed on."""
        return np.array([node_key(node_id) for node_id in self._index_by_id], np.uint64)

    @cached_property
    def _sorted_link_codes(self) -> Offsets:
        """The code of each link, and a last code that is greater than any other, so that a search never runs past."""
        return np.append(_link_codes(self.tx.astype(np.int64), self.rx), np.iinfo(np.int64).max)


def write_filter(only: LinkFilter | None) -> pb.LinkFilter:
    only = only or LinkFilter()
    except_nodes = _write_ids(only.except_nodes)
    return pb.LinkFilter(
        nodes=_write_ids(only.nodes),
        transmitters=_write_ids(only.transmitters),
        min_power_dbm=only.min_power_dbm,
        tx_power_dbm=only.tx_power_dbm,
        except_nodes=() if except_nodes is None else except_nodes.ids,
    )


def _write_ids(ids: Iterable[str] | None) -> pb.NodeIds | None:
    """A single string is one id, and not a sequence of one-letter ids."""
    if ids is None:
        return None
    return pb.NodeIds(ids=[ids] if isinstance(ids, str) else map(str, ids))


def _link_codes(transmitters: Offsets, receivers: Offsets | Indices) -> Offsets:
    """Return one number for each link. The numbers ascend in the order of the table's links."""
    return transmitters << 32 | receivers


def _has_doppler_fading(header: pb.LinkTableHeader) -> bool:
    """Doppler fading is the only kind that has no blocks."""
    return header.fading_block_ns == 0


def _column_sizes(header: pb.LinkTableHeader) -> dict[str, int]:
    """Return the number of bytes of each packed field. Wider elements come first, so that each column is aligned."""
    node_count, link_count = header.node_count, header.link_count
    return {
        "motions": 16 * node_count if _has_doppler_fading(header) else 0,
        "antennas_m": 24 * node_count,
        "links_from": 4 * node_count,
        **dict.fromkeys(header.extra_fields, 4 * link_count),
        "rx": 4 * link_count,
        "gain_db": 4 * link_count,
        "sigma_db": 4 * link_count,
        "link_type": link_count,
        "in_range": link_count,
    }


def _join_pieces(
    pieces: Iterable[pb.GetLinkTableResponse], header: pb.LinkTableHeader
) -> tuple[list[str], dict[str, Bytes]]:
    """Return the nodes' ids, and the bytes of each packed field.

    All the columns share one block of memory, and each piece is copied there as it arrives. So the process touches
    few new pages of memory.
    """
    sizes = _column_sizes(header)
    block = np.empty(sum(sizes.values()), np.uint8)
    column_ends = np.cumsum(list(sizes.values()))
    columns = dict(zip(sizes, np.split(block, column_ends[:-1]), strict=True))

    ids: list[str] = []
    unfilled_parts = dict(columns)
    for piece in pieces:
        ids += piece.ids
        for name, unfilled in unfilled_parts.items():
            data = np.frombuffer(getattr(piece, name), np.uint8)
            unfilled[: len(data)] = data
            unfilled_parts[name] = unfilled[len(data) :]
    if any(len(unfilled) > 0 for unfilled in unfilled_parts.values()):
        raise ValueError("the link table was cut short")
    return ids, columns
