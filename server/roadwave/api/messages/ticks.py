"""Tells one stream how each tick differs from the tick before."""

from collections.abc import Sequence

import numpy as np

from roadwave.api.messages.nodes import with_antenna_heights, write_nodes
from roadwave.api.messages.tables import little_endian
from roadwave.base.arrays import Flags, Offsets, Records
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.node_ids import indices_among
from roadwave.scene.nodes import Nodes, flags_of
from roadwave.simulation.history import Tick
from roadwave.v1 import channel_pb2 as pb

_PLACE_FIELDS = ("x", "y", "angle_deg")
_SHAPE_FIELDS = ("length_m", "width_m", "height_m", "antenna_height_m", "kind", "obstructs")


class TickWriter:
    """A node gets a handle, a small number, when it arrives. Later messages name the node by its handle."""

    def __init__(self, mounting: AntennaMounting, begin_ns: int | None) -> None:
        self._mounting = mounting
        self._unsent_begin_ns = begin_ns
        self._last_nodes = Nodes.none()
        self._last_handles = np.zeros(0, np.uint32)
        self._last_types = np.zeros(0, object)
        self._next_handle = 0

    def write(self, tick: Tick, nodes: Nodes) -> pb.TickUpdate:
        nodes = with_antenna_heights(nodes, self._mounting)
        # A node that has jumped leaves and arrives again, so that no client takes the jump for a speed.
        last_indices = np.where(flags_of(tick.jumped, nodes.ids), -1, indices_among(self._last_nodes.ids, nodes.ids))
        arrived = np.flatnonzero(last_indices < 0)
        stayed = np.flatnonzero(last_indices >= 0)
        stayed_before = last_indices[stayed]

        handles = np.empty(len(nodes.ids), np.uint32)
        handles[stayed] = self._last_handles[stayed_before]
        handles[arrived] = self._next_handle + np.arange(len(arrived))

        old_poses = self._last_nodes.poses.take(stayed_before)
        new_poses = nodes.poses.take(stayed)
        z_m = nodes.z_m()
        types = np.fromiter(nodes.type_names(), object, len(nodes.ids))
        has_new_z = self._last_nodes.z_m()[stayed_before] != z_m[stayed]
        has_new_type = self._last_types[stayed_before] != types[stayed]
        has_new_role = self._last_nodes.final_roles()[stayed_before] != nodes.final_roles()[stayed]
        moved = stayed[_differ(old_poses, new_poses, _PLACE_FIELDS) | has_new_z]
        changed = stayed[_differ(old_poses, new_poses, _SHAPE_FIELDS) | has_new_type | has_new_role]
        accelerated = stayed[_differ(old_poses, new_poses, ["speed_m_s"])]

        update = pb.TickUpdate(
            t_ns=tick.t_ns,
            next_t_ns=tick.next_t_ns,
            begin_t_ns=self._unsent_begin_ns,
            arrived=_write_some(nodes, arrived),
            left=np.delete(self._last_handles, stayed_before).tolist(),
            changed=_write_some(nodes, changed),
            moved=little_endian(handles[moved]),
            poses=little_endian(np.column_stack([nodes.poses[name][moved] for name in _PLACE_FIELDS])),
            z_m=little_endian(z_m[moved]) if has_new_z.any() else b"",
            accelerated=little_endian(handles[accelerated]),
            speeds_m_s=little_endian(nodes.poses["speed_m_s"][accelerated]),
        )
        self._last_nodes = nodes
        self._last_handles = handles
        self._last_types = types
        self._next_handle += len(arrived)
        self._unsent_begin_ns = None
        return update


def _differ(old_poses: Records, new_poses: Records, fields: Sequence[str]) -> Flags:
    differs: Flags = old_poses[fields[0]] != new_poses[fields[0]]
    for name in fields[1:]:
        differs |= old_poses[name] != new_poses[name]
    return differs


def _write_some(nodes: Nodes, indices: Offsets) -> list[pb.Node]:
    return write_nodes(nodes.take(indices.tolist())) if len(indices) else []
