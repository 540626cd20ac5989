"""The client's arguments and results, without a server."""

import math

import pytest
from pytest import approx

from roadwave.v1 import channel_pb2 as pb
from roadwave_client import LinkType, Nodes, Transmission
from roadwave_client.interference import broadcast_fields
from roadwave_client.links import read_explanation, read_packets
from roadwave_client.nodes import write_nodes
from roadwave_client.paths import read_paths
from roadwave_client.proxies import is_on_this_machine


def test_link_types_have_the_labels_of_the_literature():
    assert [link_type.label for link_type in LinkType] == ["LOS", "NLOSv", "NLOSf", "NLOSb"]


def test_further_attributes_do_not_lengthen_the_tuples():
    packets = read_packets(pb.GetRxPowerBatchResponse(), (0,), spreads=True)
    message = pb.ExplainLinkResponse(
        link=pb.GetRxPowerResponse(link_type=pb.LINK_TYPE_LOS),
        obstacles=[pb.Obstacle(kind="deck", bottom_m=4.5)],
        spreads={"k_factor": 3.0},
    )
    explanation = read_explanation(message)
    (deck,) = explanation.obstacles
    assert (len(packets), len(explanation), len(deck)) == (6, 6, 5)
    assert (packets.k_factor.shape, explanation.k_factor, deck.bottom_m, deck.height_m) == ((0,), 3.0, 4.5, None)


def test_a_single_value_applies_to_all_nodes_and_nan_is_sent_as_not_set():
    first, second = write_nodes(Nodes(["a", "b"], x=[1, 2], y=7, z_m=[math.nan, 3]))
    assert (first.y, second.y, second.z_m) == (7, 7, 3)
    assert not first.HasField("z_m")
    with pytest.raises(ValueError, match=r"x has the shape \(3,\), but there are 2 ids"):
        Nodes(["a", "b"], x=[1, 2, 3], y=0)


def test_the_fields_of_a_transmission_broadcast():
    assert list(broadcast_fields(Transmission(tx=["a", "b"], t=1.0, duration_s=0.5))) == [
        {"tx": "a", "t": 1.0, "duration_s": 0.5, "channel": 0},
        {"tx": "b", "t": 1.0, "duration_s": 0.5, "channel": 0},
    ]


def test_two_equal_paths_cancel_where_they_are_half_a_cycle_apart():
    """The paths are 1 µs apart, which is a whole number of cycles at 1 GHz, and half a cycle more at 500 kHz above."""
    message = pb.LinkPaths(
        gain_real=[1, 1], gain_imag=[0, 0], delay_s=[0.25e-9, 1000.25e-9], doppler_hz=[0, 100], frequency_hz=1e9
    )
    paths = read_paths(message)
    assert paths.frequency_response([0, 500e3]) == approx([2, 0], abs=1e-9)
    # After 5 ms, a Doppler shift of 100 Hz has turned the second path by half a cycle.
    assert paths.frequency_response(0, after_s=0.005) == approx(0, abs=1e-9)
    # The first path's own delay is a quarter of a cycle.
    assert paths.frequency_response(0, normalize_delays=False) == approx(-2j, abs=1e-9)
    with pytest.raises(ValueError, match=r"an offset is 1e\+09 Hz"):
        paths.frequency_response(1e9)


@pytest.mark.parametrize(
    ("address", "is_local"),
    [
        ("127.0.0.1:50051", True),
        ("dns:///LocalHost:1", True),
        ("[::1]:50051", True),
        ("unix:/run/socket", True),
        ("localhost.example:50051", False),
        ("192.0.2.1:50051", False),
    ],
)
def test_local_addresses_are_recognised(address, is_local):
    assert is_on_this_machine(address) == is_local
