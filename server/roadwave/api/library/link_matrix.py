"""The result of `Channel.links`: the links between all nodes, as dense matrices."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roadwave.base.arrays import Bytes, Flags, Floats, Floats32, Indices, Offsets, Records
from roadwave.base.times import MAX_TIME_S
from roadwave.compiled.kernels import entry
from roadwave.io.mobility.source import Step
from roadwave.models.antenna_patterns import antenna_offset_m
from roadwave.propagation.delay_profile import LARGE_SCALE_PARAMETERS
from roadwave.scene.pairs import Pairs
from roadwave_client.display import Drawable, data_frame, link_type_column
from roadwave_client.packet_fading import FadingParameters, PacketFading
from roadwave_client.paths import checked_offsets_hz
from roadwave_client.plots import draw_against_distance, draw_matrix

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class SceneLinks(NamedTuple):
    """The links as the core has computed them. A scene has its own order of the nodes."""

    pairs: Pairs
    links: Records
    """A LINK record for each pair."""
    order: Offsets
    """Node i of the scene is node `order[i]` of the caller."""
    node_boxes: Records
    """A NODE_BOX record for each node of the scene."""
    ids: Sequence[str]
    """The id of each node of the scene."""


class LinkMatrix(Drawable):
    """The links between N nodes. Each matrix has a row for each transmitter and a column for each receiver.

    The rows and the columns are in the order of the nodes that `Channel.links` was given. A node has no link to
    itself. So on the diagonal, and for a link beyond `max_distance_m`, `gain_db` is minus infinity and `link_type` is
    0. In milliwatts, such a link adds nothing to a sum. Two antennas of one node have no link either.

    Attributes:
        gain_db: The mean received power minus the transmit power. It includes the antennas, but no shadowing or fading.
        link_type: The values of `LinkType`.
        distance_m: The distance between the two antennas, also for a link that was not computed.
    """

    def __init__(self, step: Step, scene_links: SceneLinks, fading: PacketFading, tx_power_dbm: float) -> None:
        self._step = step
        self._scene_links = scene_links
        self._fading = fading
        self._tx_power_dbm = tx_power_dbm
        shape = len(scene_links.order), len(scene_links.order)
        self.gain_db: Floats32 = np.empty(shape, np.float32)
        self.link_type: Bytes = np.empty(shape, np.uint8)
        self.distance_m: Floats = np.empty(shape)
        pairs, links, order, node_boxes, _ = scene_links
        _fill_with_no_link(node_boxes, order, self.gain_db, self.link_type, self.distance_m)
        _fill_links(pairs.first, pairs.second, links, order, self.gain_db, self.link_type, self.distance_m)

    def __len__(self) -> int:
        return len(self._scene_links.order)

    def __repr__(self) -> str:
        return f"<links between {len(self)} nodes at t = {self.t} s>"

    @property
    def t(self) -> float:
        """The time of the positions, in seconds."""
        return self._step.t_ns / 1e9

    @cached_property
    def ids(self) -> NDArray[np.str_]:
        """The id of each node, followed by that of each further antenna if those were asked for."""
        return np.array(self._scene_links.ids, np.str_)[np.argsort(self._scene_links.order)]

    @cached_property
    def antennas_m(self) -> Floats:
        """For each node, a row with its antenna's x, y and z."""
        boxes = self._scene_links.node_boxes
        antennas_m = np.empty((len(self), 3))
        antennas_m[self._scene_links.order] = np.column_stack(
            [boxes["antenna_x"], boxes["antenna_y"], boxes["antenna_z_m"]]
        )
        return antennas_m

    @cached_property
    def shadowing_db(self) -> Floats32:
        """The shadowing, or zero if the model has no shadowing."""
        return self._matrix_of("shadowing_db")

    @cached_property
    def sigma_db(self) -> Floats32:
        """The standard deviation of a packet's fading. It does not include the shadowing."""
        return self._matrix_of("sigma_db")

    @cached_property
    def nakagami_m(self) -> Floats32:
        """The shape parameter of Nakagami fading, or zero for other kinds of fading."""
        return self._matrix_of("nakagami_m")

    @cached_property
    def in_range(self) -> Flags:
        """Whether the link is within the model's communication range for its type."""
        return self._matrix_of("in_range")

    @cached_property
    def delay_spread_s(self) -> Floats32 | None:
        """The RMS delay spread. It is None unless `spreads` was asked for, or the fading is "doppler"."""
        return self._matrix_of("delay_spread_s") if self._has_spreads else None

    @cached_property
    def k_factor(self) -> Floats32 | None:
        """The Rician K-factor as a ratio of powers, or None as for `delay_spread_s`."""
        return self._matrix_of("k_factor") if self._has_spreads else None

    @cached_property
    def doppler_spread_hz(self) -> Floats32 | None:
        """The RMS Doppler spread, or None as for `delay_spread_s`."""
        return self._matrix_of("doppler_spread_hz") if self._has_spreads else None

    def rx_power(self, t: ArrayLike, *, tx_power_dbm: ArrayLike | None = None, offset_hz: ArrayLike = 0.0) -> Floats:
        """Return the received power of a packet on each link in dBm, with shadowing and fading.

        Args:
            t: The packet's time in seconds, or an array of times. The fading depends on the time, so give each step a
                different time. The nodes keep their positions.
            tx_power_dbm: The transmit power: one value, or one value for each transmitter. The default is the setting.
            offset_hz: The frequency minus the carrier frequency, which broadcasts against `t`. It matters only if the
                fading is "doppler".

        Returns:
            An N × N matrix for each time. An array of T times thus gives the shape (T, N, N). The values are those of
            `Simulation.rx_power`, to the last bit.

        Raises:
            ValueError: An argument has an impossible value.
        """
        offsets_hz = checked_offsets_hz(offset_hz, self._fading.frequency_hz)
        t_ns, offsets_hz = np.broadcast_arrays(_checked_times_ns(t), offsets_hz)
        fades_db = self._fades_db(t_ns, offsets_hz)
        fading_db = np.moveaxis(self._matrix(fades_db), (0, 1), (-2, -1))
        mean_powers_dbm = self._checked_tx_powers_dbm(tx_power_dbm) + self.gain_db
        return np.ascontiguousarray(mean_powers_dbm + self.shadowing_db + fading_db)

    def to_pandas(self) -> "DataFrame":
        """Return a table with a row for each directed link that was computed, and the ids in `tx` and `rx`."""
        tx, rx = np.nonzero(self.link_type)
        columns = {
            "t": self.t,
            "tx": self.ids[tx],
            "rx": self.ids[rx],
            "link_type": link_type_column(self.link_type[tx, rx]),
        }
        for name in ("distance_m", "gain_db", "shadowing_db", "sigma_db", "in_range", *LARGE_SCALE_PARAMETERS):
            matrix = getattr(self, name)
            columns[name] = None if matrix is None else matrix[tx, rx]
        return data_frame(columns)

    def _draw(self, figure: "Figure") -> None:
        figure.set_size_inches(10, 4.2)
        matrix_axes, distance_axes = figure.subplots(1, 2)
        draw_matrix(matrix_axes, self.gain_db, self.ids.tolist(), "mean gain (dB)")
        draw_against_distance(distance_axes, self.distance_m, self.gain_db, self.link_type, "mean gain (dB)")

    @property
    def _has_spreads(self) -> bool:
        return "k_factor" in (self._scene_links.links.dtype.names or ())

    @cached_property
    def _cells(self) -> tuple[Offsets, Offsets]:
        """The index of each pair in a flattened matrix: first from its first node, and then from its second node."""
        pairs, order = self._scene_links.pairs, self._scene_links.order
        first, second = order.take(pairs.first), order.take(pairs.second)
        return first * len(order) + second, second * len(order) + first

    def _matrix(self, values: np.ndarray) -> np.ndarray:
        """The first axis of `values` goes over the pairs. That axis becomes the two axes of a symmetric matrix."""
        node_count = len(self._scene_links.order)
        other_axes = values.shape[1:]
        matrix = np.zeros((node_count * node_count, *other_axes), values.dtype)
        for cells in self._cells:
            matrix[cells] = values
        return matrix.reshape(node_count, node_count, *other_axes)

    def _matrix_of(self, field: str) -> np.ndarray:
        return self._matrix(self._scene_links.links[field])

    def _fades_db(self, t_ns: Offsets, offsets_hz: Floats) -> Floats:
        """The fading of each pair at each time. The first axis goes over the pairs."""
        pairs, links = self._scene_links.pairs, self._scene_links.links

        def for_each_time(values: np.ndarray) -> Any:
            return np.tile(values, t_ns.size)

        parameters = FadingParameters(
            sigma_db=for_each_time(links["sigma_db"]),
            nakagami_m=for_each_time(links["nakagami_m"]),
            k_factor=for_each_time(links["k_factor"]) if self._has_spreads else None,
            delay_spread_s=for_each_time(links["delay_spread_s"]) if self._has_spreads else None,
        )
        tx, rx = for_each_time(pairs.first), for_each_time(pairs.second)
        fades_db = self._fading.fades_db(tx, rx, t_ns.repeat(len(links)), offsets_hz.repeat(len(links)), parameters)
        return np.moveaxis(fades_db.reshape(*t_ns.shape, len(links)), -1, 0)

    def _checked_tx_powers_dbm(self, tx_power_dbm: ArrayLike | None) -> Floats:
        """A column with one row, or with a row for each transmitter."""
        powers_dbm = np.asarray(self._tx_power_dbm if tx_power_dbm is None else tx_power_dbm, np.float64)
        if powers_dbm.shape not in ((), (len(self),), (len(self), 1)):
            raise ValueError(f"tx_power_dbm has the shape {powers_dbm.shape}; give one value, or one for each node")
        if not np.isfinite(powers_dbm).all():
            raise ValueError("tx_power_dbm must be finite")
        return powers_dbm.reshape(-1, 1)


def _checked_times_ns(t: ArrayLike) -> Offsets:
    t_s = np.asarray(t, np.float64)
    if not np.all(np.abs(t_s) <= MAX_TIME_S):
        raise ValueError(f"t must be a number of seconds within ±{MAX_TIME_S:g}, and not {t!r}")
    return np.asarray(np.rint(t_s * 1e9), np.int64)


@entry
def _fill_with_no_link(
    node_boxes: Records, order: Offsets, gain_db: Floats32, link_type: Bytes, distance_m: Floats
) -> None:
    for first in range(len(order)):
        for second in range(len(order)):
            dx, dy, dz = antenna_offset_m(node_boxes[first], node_boxes[second])
            cell = order[first], order[second]
            gain_db[cell] = -math.inf
            link_type[cell] = 0
            distance_m[cell] = math.sqrt(dx * dx + dy * dy + dz * dz)


@entry
def _fill_links(
    first: Indices,
    second: Indices,
    links: Records,
    order: Offsets,
    gain_db: Floats32,
    link_type: Bytes,
    distance_m: Floats,
) -> None:
    for i in range(len(links)):
        link = links[i]
        forward = order[first[i]], order[second[i]]
        reverse = order[second[i]], order[first[i]]
        gain_db[forward], gain_db[reverse] = link.gain_db, link.reverse_gain_db
        link_type[forward] = link_type[reverse] = link.link_type
        distance_m[forward] = distance_m[reverse] = link.distance_m
