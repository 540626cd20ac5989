"""Tells one stream how each tick differs from the one before."""

from functools import reduce
from operator import or_

import numpy as np

from roadwave.base.arrays import Offsets
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.node_ids import indices_among
from roadwave.scene.nodes import Nodes, flags_of
from roadwave.service.node_messages import with_antenna_heights, write_nodes
from roadwave.service.table_messages import little_endian
from roadwave.simulation.history import Tick
from roadwave.v1 import channel_pb2 as pb

_POSE_FIELDS = ("x", "y", "angle_deg")
_BUILD_FIELDS = ("length_m", "width_m", "height_m", "antenna_height_m", "kind", "obstructs")


def _write_some(nodes: Nodes, chosen: Offsets) -> list[pb.Node]:
    return write_nodes(nodes.take(chosen.tolist())) if len(chosen) else []


class TickWriter:
    def __init__(self, mounting: AntennaMounting, begin_ns: int | None) -> None:
        self._mounting, self._begin_ns = mounting, begin_ns
        self._last = Nodes.none()
        self._handles, self._types = np.zeros(0, np.uint32), np.zeros(0, object)
        self._next_handle = 0

    def write(self, tick: Tick, nodes: Nodes) -> pb.TickUpdate:
        nodes = with_antenna_heights(nodes, self._mounting)
        poses = nodes.poses
        # One that jumped leaves and arrives, so that no client takes the jump for a speed.
        before = np.where(flags_of(tick.jumped, nodes.ids), -1, indices_among(self._last.ids, nodes.ids))
        arrived, stayed = np.flatnonzero(before < 0), np.flatnonzero(before >= 0)
        handles = np.empty(len(before), np.uint32)
        handles[stayed] = self._handles[before[stayed]]
        handles[arrived] = self._next_handle + np.arange(len(arrived))

        old, new = self._last.poses.take(before[stayed]), poses.take(stayed)
        has_moved, has_changed = (
            reduce(or_, [old[name] != new[name] for name in names]) for names in (_POSE_FIELDS, _BUILD_FIELDS)
        )
        z_m = nodes.z_m()
        has_new_z = self._last.z_m()[before[stayed]] != z_m[stayed]
        moved = stayed[has_moved | has_new_z]
        accelerated = stayed[old["speed_m_s"] != new["speed_m_s"]]
        types = np.fromiter(nodes.type_names(), object, len(nodes.ids))
        retyped = self._types[before[stayed]] != types[stayed]
        update = pb.TickUpdate(
            t_ns=tick.t_ns,
            next_t_ns=tick.next_t_ns,
            begin_t_ns=self._begin_ns,
            arrived=_write_some(nodes, arrived),
            left=np.delete(self._handles, before[stayed]).tolist(),
            changed=_write_some(nodes, stayed[has_changed | retyped]),
            moved=little_endian(handles[moved]),
            poses=little_endian(np.column_stack([poses[name][moved] for name in _POSE_FIELDS])),
            z_m=little_endian(z_m[moved]) if has_new_z.any() else b"",
            accelerated=little_endian(handles[accelerated]),
            speeds_m_s=little_endian(poses["speed_m_s"][accelerated]),
        )
        self._last, self._handles, self._types = nodes, handles, types
        self._next_handle += len(arrived)
        self._begin_ns = None
        return update
