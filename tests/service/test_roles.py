"""Roles in pushes, in stations and in streams."""

import pytest

from roadwave import Simulation
from roadwave_client import NodeKind, NodeRole, Nodes
from tests.support.servers import by_id, over_grpc, refused


@pytest.fixture(scope="module")
def server():
    with over_grpc(Simulation(model="free-space")) as client:
        yield client


def test_nodes_come_back_with_their_roles_and_a_stream_tells_of_a_change(server):
    with server.open_run() as run:
        run.add_station("host", 0, 0, 1.5)
        run.add_station("stated", 9, 0, 1.5, role=NodeRole.AIRCRAFT)
        kinds = [NodeKind.VEHICLE, NodeKind.PERSON]
        run.push_tick(0, Nodes(["a", "b"], x=[20, 30], y=0, kind=kinds))
        run.move_station("host", 0, 0, 6)
        run.move_station("stated", 9, 0, 6)
        run.push_tick(1, Nodes(["a", "b"], x=[20, 30], y=0, kind=kinds, role=[NodeRole.AIRCRAFT, 0]))
        expected = [
            {"a": "VEHICLE", "b": "STREET_LEVEL", "host": "STREET_LEVEL", "stated": "AIRCRAFT"},
            {"a": "AIRCRAFT", "b": "STREET_LEVEL", "host": "MAST", "stated": "AIRCRAFT"},
        ]
        with run.ticks(0) as ticks:
            for t, names in enumerate(expected):
                roles = {node_id: (NodeRole[name],) for node_id, name in names.items()}
                assert by_id(run.nodes(t), "role") == by_id(next(ticks).nodes, "role") == roles


def test_an_unknown_role_is_refused(server):
    with refused("INVALID_ARGUMENT", "9 is not a NodeRole"):
        server.push_tick(0, Nodes(["a"], x=0, y=0, role=9))
    with refused("INVALID_ARGUMENT", "9 is not a NodeRole"):
        server.add_station("a", 0, 0, 1, role=9)
