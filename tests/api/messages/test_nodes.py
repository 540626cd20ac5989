"""Nodes reach the core in two ways: as messages, and straight from the library's arrays. Both must agree."""

import math

import numpy as np

from roadwave.api.library.nodes import to_core_nodes
from roadwave.api.messages.nodes import read_nodes
from roadwave_client import Nodes
from roadwave_client.nodes import write_nodes


def test_messages_and_arrays_give_the_same_nodes():
    random = np.random.default_rng(0)
    count = 40
    nodes = Nodes(
        np.arange(count),
        *random.uniform(0, 50, (7, count)),
        kind=random.integers(0, 4, count),
        obstructs=random.random(count) < 0.5,
        type=random.choice(["", "bus"], count).tolist(),
        z_m=random.choice([math.nan, 3.0], count),
        speed_m_s=random.choice([math.nan, -2.0], count),
        role=random.integers(0, 5, count),
    )
    by_message, by_array = read_nodes(write_nodes(nodes)), to_core_nodes(nodes)
    assert (by_message.ids, by_message.types) == (by_array.ids, by_array.types)
    np.testing.assert_equal(by_message.roles, by_array.roles)
    for records in ("poses", "road_elevations"):
        for name in getattr(by_array, records).dtype.names:
            np.testing.assert_equal(getattr(by_message, records)[name], getattr(by_array, records)[name])
