"""Link tables that are built from messages written by hand, without a server."""

import math

import numpy as np
import pytest
from pytest import approx

from roadwave.v1 import channel_pb2 as pb
from roadwave_client import LinkFilter, LinkTable, LinkType
from roadwave_client.table import write_filter


def packed(dtype, *values):
    return np.array(values, dtype).tobytes()


def pieces():
    """Three nodes, with the links a -> b, a -> c and b -> a. The links have no fading, and come in two pieces."""
    header = pb.LinkTableHeader(
        t_ns=2 * 10**9,
        next_t_ns=3 * 10**9,
        node_count=3,
        link_count=3,
        fading_block_ns=10**6,
        tx_power_dbm=20,
        frequency_hz=5.9e9,
        extra_fields=["shadowing_db"],
    )
    first = pb.GetLinkTableResponse(
        header=header,
        pair_count=2,
        ids=["a", "b", "c"],
        antennas_m=packed("<f8", (0, 0, 1), (3, 4, 1), (0, 12, 6)),
        links_from=packed("<u4", 2, 1, 0),
        rx=packed("<u4", 1),
        gain_db=packed("<f4", -60),
    )
    second = pb.GetLinkTableResponse(
        rx=packed("<u4", 2, 0),
        gain_db=packed("<f4", -70, -61),
        shadowing_db=packed("<f4", 1.5, -2, 1.5),
        sigma_db=packed("<f4", 0, 0, 0),
        link_type=packed("u1", 1, 4, 1),
        in_range=packed("u1", 1, 0, 1),
        last=True,
    )
    return [first, second]


def test_the_pieces_are_joined():
    table = LinkTable(pieces())
    assert (table.t, table.next_t, len(table)) == (2, 3, 3)
    assert (table.tx.tolist(), table.rx.tolist()) == ([0, 0, 1], [1, 2, 0])
    assert table.distance_m == approx([5, 13, 5])
    assert table.in_range.tolist() == [True, False, True]
    assert [LinkType(value).label for value in table.link_type] == ["LOS", "NLOSb", "LOS"]
    assert table.k_factor is None


def test_a_table_that_lacks_a_piece_is_refused():
    with pytest.raises(ValueError, match="cut short"):
        LinkTable(pieces()[:1])


def test_a_packet_has_the_transmit_power_plus_the_gain_and_the_shadowing():
    table = LinkTable(pieces())
    assert table.rx_power("a", ["b", "c"], 2.5).tolist() == [20 - 60 + 1.5, 20 - 70 - 2]
    assert table.rx_power("b", "a", 2.0, tx_power_dbm=10) == 10 - 61 + 1.5


def test_a_link_that_was_left_out_has_no_index_and_no_power():
    table = LinkTable(pieces())
    assert table.find(["b", "b", "c"], ["a", "c", "b"]).tolist() == [2, -1, -1]
    assert table.rx_power("c", "a", 2.5) == -math.inf


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("a", "nobody", 2.5), KeyError, "'nobody' is not in the link table"),
        (("a", "a", 2.5), ValueError, "the same node"),
        (("a", "b", 3.0), ValueError, "holds from t = 2.0 s up to 3.0"),
    ],
)
def test_a_packet_that_the_table_cannot_give_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        LinkTable(pieces()).rx_power(*arguments)


def test_a_filter_tells_one_id_and_no_ids_from_all_ids():
    message = write_filter(LinkFilter(transmitters="rsu", nodes=[]))
    assert message.transmitters.ids == ["rsu"]
    assert message.HasField("nodes")
    assert not write_filter(LinkFilter()).HasField("nodes")
