"""The indices and keys that a NodeIdIndex remembers, against a plain search and the hash of each id."""

import pickle

from hypothesis import given
from hypothesis import strategies as st

from roadwave.propagation.fading import node_key
from roadwave.scene.node_ids import NodeIdIndex, indices_among, node_keys


def searched(known, ids):
    return [known.index(name) if name in known else -1 for name in ids]


@given(st.lists(st.lists(st.sampled_from("abcdef"), unique=True), min_size=1, max_size=4))
def test_any_two_id_lists_are_matched_as_plain_lists_are(ticks):
    id_lists = [NodeIdIndex()]
    for ids in ticks:
        id_lists.append(NodeIdIndex(ids, id_lists[-1], indices_among(list(id_lists[-1]), ids)))
    id_lists += [pickle.loads(pickle.dumps(id_list)) for id_list in id_lists]
    for one in id_lists:
        assert node_keys(one).tolist() == [node_key(name) for name in one]
        for other in id_lists:
            assert indices_among(one, other).tolist() == searched(one, other)
