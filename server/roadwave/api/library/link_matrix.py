"""The result of `Channel.links`: the links between all nodes, as dense matrices."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roadwave.base.arrays import Bytes, Flags, Floats, Floats32, Offsets, Records
from roadwave.base.times import MAX_TIME_S
from roadwave.io.mobility.source import Step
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


class LinkMatrix(Drawable):
    """The links between N nodes. Each matrix has a row for each transmitter and a column for each receiver.

    The rows and the columns are in the order of the nodes that `Channel.links` was given. A node has no link to
    itself. So on the diagonal, and for a link beyond `max_distance_m`, `gain_db` is minus infinity and `link_type` is
    0. In milliwatts, such a link adds nothing to a sum.
    """

    def __init__(self, step: Step, scene_links: SceneLinks, fading: PacketFading, tx_power_dbm: float) -> None:
        self._step = step
        self._scene_links = scene_links
        self._fading = fading
        self._tx_power_dbm = tx_power_dbm

    def __len__(self) -> int:
        return len(self._step.nodes.ids)

    def __repr__(self) -> str:
        return f"<links between {len(self)} nodes at t = {self.t} s>"

    @property
    def t(self) -> float:
        """The time of the positions, in seconds."""
        return self._step.t_ns / 1e9

    @cached_property
    def ids(self) -> NDArray[np.str_]:
        """The id of each node."""
        return np.array(self._step.nodes.ids, np.str_)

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
    def gain_db(self) -> Floats32:
        """The mean received power minus the transmit power. It includes the antennas, but no shadowing or fading."""
        links = self._scene_links.links
        return self._matrix(links["gain_db"], links["reverse_gain_db"], missing=-math.inf)

    @cached_property
    def link_type(self) -> Bytes:
        """The values of `LinkType`."""
        return self._symmetric_matrix("link_type")

    @cached_property
    def distance_m(self) -> Floats:
        """The distance between the two antennas, also for a link that was not computed."""
        is_complete = 2 * len(self._scene_links.links) == len(self) * (len(self) - 1)
        if is_complete:
            return self._symmetric_matrix("distance_m")
        distances_m = np.linalg.norm(self.antennas_m[:, None] - self.antennas_m[None, :], axis=-1)
        return np.where(self.link_type == 0, distances_m, self._symmetric_matrix("distance_m"))

    @cached_property
    def shadowing_db(self) -> Floats32:
        """The shadowing, or zero if the model has no shadowing."""
        return self._symmetric_matrix("shadowing_db")

    @cached_property
    def sigma_db(self) -> Floats32:
        """The standard deviation of a packet's fading. It does not include the shadowing."""
        return self._symmetric_matrix("sigma_db")

    @cached_property
    def nakagami_m(self) -> Floats32:
        """The shape parameter of Nakagami fading, or zero for other kinds of fading."""
        return self._symmetric_matrix("nakagami_m")

    @cached_property
    def in_range(self) -> Flags:
        """Whether the link is within the model's communication range for its type."""
        return self._symmetric_matrix("in_range")

    @cached_property
    def delay_spread_s(self) -> Floats32 | None:
        """The RMS delay spread. It is None unless `spreads` was asked for, or the fading is "doppler"."""
        return self._symmetric_matrix("delay_spread_s") if self._has_spreads else None

    @cached_property
    def k_factor(self) -> Floats32 | None:
        """The Rician K-factor as a ratio of powers, or None as for `delay_spread_s`."""
        return self._symmetric_matrix("k_factor") if self._has_spreads else None

    @cached_property
    def doppler_spread_hz(self) -> Floats32 | None:
        """The RMS Doppler spread, or None as for `delay_spread_s`."""
        return self._symmetric_matrix("doppler_spread_hz") if self._has_spreads else None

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
        fading_db = np.moveaxis(self._matrix(fades_db, fades_db, missing=0.0), (0, 1), (-2, -1))
        mean_powers_dbm = self._checked_tx_powers_dbm(tx_power_dbm) + self.gain_db
        return np.ascontiguousarray(mean_powers_dbm + self.shadowing_db + fading_db)

    def to_pandas(self) -> "DataFrame":
        """Return a table with a row for each directed link that was computed, and the ids in `tx` and `rx`."""
        tx, rx = np.nonzero(self.link_type)
        columns = {"tx": self.ids[tx], "rx": self.ids[rx], "link_type": link_type_column(self.link_type[tx, rx])}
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

    def _matrix(self, forward: np.ndarray, reverse: np.ndarray, missing: float) -> np.ndarray:
        """The first axis of `forward` and `reverse` goes over the pairs. It becomes the two axes of the matrix."""
        node_count = len(self._scene_links.order)
        other_axes = forward.shape[1:]
        forward_cells, reverse_cells = self._cells
        matrix = np.empty((node_count * node_count, *other_axes), forward.dtype)
        matrix.fill(missing)
        matrix[forward_cells] = forward
        matrix[reverse_cells] = reverse
        return matrix.reshape(node_count, node_count, *other_axes)

    def _symmetric_matrix(self, field: str) -> np.ndarray:
        values = self._scene_links.links[field]
        return self._matrix(values, values, missing=0)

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
