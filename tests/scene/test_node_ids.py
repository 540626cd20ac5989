"""A roster's places and keys, against a plain search and the hash of each id."""

import pickle

from hypothesis import given
from hypothesis import strategies as st

from roadwave.propagation.fading import node_key
from roadwave.scene.node_ids import NodeIdIndex, indices_among, node_keys


def searched(known, ids):
    return [known.index(name) if name in known else -1 for name in ids]


@given(st.lists(st.lists(st.sampled_from("abcdef"), unique=True), min_size=1, max_size=4))
def test_any_two_rosters_are_matched_as_plain_lists_are(ticks):
    rosters = [NodeIdIndex()]
    for ids in ticks:
        rosters.append(NodeIdIndex(ids, rosters[-1], indices_among(list(rosters[-1]), ids)))
    rosters += [pickle.loads(pickle.dumps(roster)) for roster in rosters]
    for one in rosters:
        assert node_keys(one).tolist() == [node_key(name) for name in one]
        for other in rosters:
            assert indices_among(one, other).tolist() == searched(one, other)
