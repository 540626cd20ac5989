"""The C++ client against a real server and the documented generator vectors."""

import os
import random
import socket
import subprocess
import sys
from pathlib import Path

import grpc
import numpy as np
import pytest
from pytest import approx

from roadwave_client import Client, Listener, NodeRole, PlanarArray, Reception, Transmission, start_server
from tests.clients.conftest import BUILD
from tests.docs.test_manual import doppler_vectors, fading_rows, fading_vectors, from_bits
from tests.support.servers import TOKEN, all_pairs, by_id, poses, serving
from tests.support.valley import IN_THE_VALLEY

PROGRAM = Path(sys.executable).with_name("roadwave")


@pytest.fixture
def call():
    command = [BUILD / "ns3-debian" / "client-probe"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8") as probe:

        def ask(*words):
            print(*words, file=probe.stdin, flush=True)
            return probe.stdout.readline().split()

        yield ask
    assert probe.returncode == 0


def assert_refused(answer, status, cause):
    assert answer[:2] == ["error", str(grpc.StatusCode[status].value[0])], answer
    assert cause in " ".join(answer)


def assert_is_packet(answer, packet):
    expected = [packet.rx_power_dbm, packet.mean_power_dbm, packet.sigma_db, packet.link_type]
    assert [*map(float, answer)] == [*expected, approx(packet.distance_m, abs=1e-9), packet.in_range]


def read_poses(words):
    return {words[i]: tuple(map(float, words[i + 1 : i + 7])) for i in range(0, len(words), 7)}


def test_the_generator_gives_the_documented_vectors(call):
    for node_id, key in fading_rows(2):
        assert int(call("draw", 0, node_id, "b", 0, 1)[0]) == int(key, 16)
    for v in fading_vectors():
        assert float(call("draw", v.seed, v.a, v.b, v.t_ns, v.block_ns)[1]) == v.draw


def test_the_generator_gives_the_documented_nakagami_fading(call):
    for t_ns, m, _, _, bits in fading_rows(5):
        assert float(call("nakagami", t_ns, m)[0]) == from_bits(bits)


def test_the_generator_gives_the_documented_doppler_fading(call):
    for *words, offset_hz, fade_db in doppler_vectors():
        at_carrier_db, at_offset_db = map(float, call("doppler", *words, offset_hz))
        assert at_offset_db == approx(fade_db, abs=1e-6)
        assert offset_hz or at_carrier_db == fade_db


def test_doppler_packets_are_the_servers_to_the_bit(call, demo_town):
    with start_server(demo_town.scenario, seed=2**63 + 5, settings={"fading": "doppler"}) as server:
        call("connect", server.address, 10, 600)
        call("follow", 20, 1e9, 0)
        chance = random.Random(0)
        for t in sorted(chance.uniform(20, 21) for _ in range(300)):
            tx, rx = chance.sample(server.nodes(t).id.tolist(), 2)
            assert_is_packet(call("local", tx, rx, t), server.rx_power(tx, rx, t))


def test_speeds_and_spreads_are_the_servers(call, on_road):
    call("connect", on_road.address, 10, 600)
    call("follow", 100, 1e9, 0)
    for t in range(100, 130):
        words = call("speeds", t)
        speeds = {name: (float(speed),) for name, speed in zip(words[::2], words[1::2], strict=True)}
        assert speeds == by_id(on_road.nodes(t), "speed_m_s")
    tx, rx, *spreads = call("spreads", 105)
    packets = on_road.rx_power_batch(tx, rx, 105, spreads=True)
    assert [*map(float, spreads)] == [packets.delay_spread_s, packets.k_factor, packets.doppler_spread_hz]


def test_the_public_headers_name_no_grpc_type():
    for header in (BUILD / "prefix/include/roadwave").iterdir():
        assert not any(word in header.read_text() for word in ("grpc::", "grpcpp", ".pb.h", "protobuf")), header


@pytest.mark.parametrize("radios_only", [0, 1])
def test_local_and_remote_packets_equal_the_servers(call, in_town, radios_only):
    call("connect", in_town.address, 10, 600)
    call("follow", 20, 1e9, radios_only)
    chance = random.Random(0)
    for t in sorted(chance.uniform(20, 24) for _ in range(400)):
        tx, rx = chance.sample(in_town.nodes(t).id.tolist(), 2)
        for verb, *power in (("local",), ("local", -3.5), ("remote", 0)):
            assert_is_packet(call(verb, tx, rx, t, *power), in_town.rx_power(tx, rx, t, tx_power_dbm=[*power, None][0]))


def test_links_past_the_distance_are_marked_and_the_rest_found(call, in_town):
    call("connect", in_town.address, 10, 600)
    call("follow", 20, 150, 0)
    packets = {rx: in_town.rx_power("rsu", rx, 20) for rx in in_town.nodes(20).id.tolist() if rx != "rsu"}
    assert len({packet.distance_m > 150 for packet in packets.values()}) == 2
    for rx, packet in packets.items():
        if packet.distance_m > 150:
            assert call("local", "rsu", rx, 20)[:4] == ["-inf", "-inf", "0", "0"]
        else:
            assert_is_packet(call("local", "rsu", rx, 20), packet)


def test_a_follower_keeps_the_nodes_of_each_tick(call, on_road, road_poses):
    call("connect", on_road.address, 10, 600)
    call("follow", 100, 1e9, 0)
    for t, expected in road_poses.items():
        assert read_poses(call("advance", t + 0.5)) == expected
    assert read_poses(call("nodes", 105)) == poses(on_road.nodes(105))
    assert call("counts") == ["0", "0"]
    assert_refused(call("local", "blocker", "parked", 141), "OUT_OF_RANGE", "after the scenario's end")


def test_tables_come_ahead_while_packets_are_sent(call, on_road):
    call("connect", on_road.address, 10, 600)
    call("follow", 101, 1e9, 1)
    for t in range(101, 121):
        call("local", "blocker", "parked", t)
    call("advance", 139)
    assert call("counts") == ["20", "2"]


def test_a_floor_narrows_the_tables_and_changes_no_answer(call, in_town):
    ids = ["nobody", *sorted(set(in_town.nodes(20).id) & set(in_town.nodes(20.7).id))[:30]]
    tx = ids[1]
    call("connect", in_town.address, 10, 600)
    call("follow", 20, 1e9, 1)
    for name in ids[:-1]:
        call("radio", name)

    def packets(t):
        return {i: in_town.rx_power(tx, ids[i], t, tx_power_dbm=20) for i in range(2, len(ids))}

    def assert_broadcasts(floor_db, t, radios):
        there, *words = call("broadcast", floor_db, t, 1)
        above = {i: p.rx_power_dbm for i, p in packets(t).items() if p.mean_power_dbm - 20 >= floor_db and i < radios}
        assert (there, dict(zip(map(int, words[::2]), map(float, words[1::2]), strict=True))) == ("1", above)
        assert 2 < len(above) < 25

    gains_db = sorted(packet.mean_power_dbm - 20 for packet in packets(20).values())
    high_db, low_db = gains_db[-8] - 0.01, gains_db[10] - 0.01
    for t in (20, 20.1, 20.2, 20.3):
        assert_broadcasts(high_db, t, len(ids) - 1)
    assert call("counts") == ["3", "2"]
    assert high_db - 1 <= float(*call("weakest")) < high_db + 1
    assert call("broadcast", high_db, 20.3, 0) == ["0"]

    # The table on its way was asked for before the floor sank, and before the last radio came.
    assert_broadcasts(low_db, 20.3, len(ids) - 1)
    assert_broadcasts(low_db, 20.4, len(ids) - 1)
    call("radio", ids[-1])
    assert_broadcasts(gains_db[8], 20.4, len(ids))
    assert_broadcasts(high_db, 20.4, len(ids))
    for i, packet in packets(20.5).items():
        answer = call("above", high_db, 20.5, 1, i)
        if packet.mean_power_dbm - 20 >= high_db:
            assert_is_packet(answer, packet)
        else:
            assert (answer[0], answer[3]) == ("-inf", "0")
    assert float(*call("weakest")) >= gains_db[8] - 1
    for i, packet in packets(20.5).items():
        assert_is_packet(call("local", tx, ids[i], 20.5, 20), packet)


def test_bad_queries_are_refused(call, on_road):
    call("connect", on_road.address, 10, 600)
    call("follow", 105, 1e9, 0)
    assert_refused(call("local", "blocker", "nobody", 105), "NOT_FOUND", "'nobody'")
    assert_refused(call("remote", "blocker", "nobody", 105), "NOT_FOUND", "never seen")
    assert_refused(call("local", "blocker", "blocker", 105), "INVALID_ARGUMENT", "two nodes")
    call("advance", 108)
    assert_is_packet(call("local", "blocker", "parked", 107.5), on_road.rx_power("blocker", "parked", 107.5))
    assert_refused(call("local", "blocker", "parked", 106.5), "OUT_OF_RANGE", "too far back")


def test_a_station_that_is_added_on_the_way_has_links(call, road):
    with start_server(road) as server:
        call("connect", server.address, 10, 600)
        call("follow", 101, 1e9, 1)
        for t in (101, 102, 103):
            call("local", "blocker", "parked", t)
        call("station", "mast", -20, 150, 6)
        for t in (103, 104, 105):
            assert_is_packet(call("local", "blocker", "mast", t), server.rx_power("blocker", "mast", t))


def test_interference(call, on_road):
    call("connect", on_road.address, 10, 600)
    sent = [Transmission("early", 105, 0.002), Transmission("parked", 105.001, 0.002, tx_power_dbm=10, channel=1)]
    listener = Listener("blocker", 105, 0.004, threshold_dbm=-200)
    results = on_road.interference(
        sent, Reception(0, "blocker"), listener, noise_dbm=-99, adjacent_channel_rejection_db=3
    )
    assert [*map(float, call("interfere", "early", "parked", "blocker", 105))] == [column[0] for column in results]


LINKS = [("car7.early1", "car4.early2"), ("rsu", "bus0.0"), ("bus0.0", "rsu")]
LINK_IDS = [name for link in LINKS for name in link]


def path_words(paths):
    """What the probe should print for one link."""
    is_polarimetric = paths.polarimetric_gain is not None
    words = [paths.mean_gain_db, paths.scattered_gain_db, paths.scattered_delay_s, paths.scattered_decay_s]
    words.append(paths.frequency_hz)
    words += [paths.tick_t, *paths.tx_orientation_rad, *paths.rx_orientation_rad] if is_polarimetric else [0] * 7
    for i, kind in enumerate(paths.kind):
        words += [kind, paths.gain[i].real, paths.gain[i].imag, paths.delay_s[i], paths.doppler_hz[i]]
        words += [paths.departure_zenith_rad[i], paths.departure_azimuth_rad[i]]
        words += [paths.arrival_zenith_rad[i], paths.arrival_azimuth_rad[i]]
        words += paths.polarimetric_gain[i].ravel().view(float).tolist() if is_polarimetric else [0] * 8
    return words


@pytest.mark.parametrize("polarimetric", [False, True])
def test_paths_are_the_python_clients(call, beams_in_town, polarimetric):
    call("connect", beams_in_town.address)
    answer = call("paths", 20.05, 28e9, int(polarimetric), *LINK_IDS)
    links = beams_in_town.at_frequency(28e9).paths(*zip(*LINKS, strict=True), 20.05, polarimetric=polarimetric)
    assert all(len(paths.kind) > 0 for paths in links)
    expected = [word for paths in links for word in path_words(paths)]
    assert [word if word.isalpha() else float(word) for word in answer] == expected
    assert_refused(call("paths", 20.05, 0, int(polarimetric), "rsu", "nobody"), "NOT_FOUND", "nobody")


def test_channel_matrices_are_the_python_clients(call, beams_in_town):
    """The answer has 7 MB, and so comes in pieces."""
    call("connect", beams_in_town.address)
    tx_array = PlanarArray(
        rows=4,
        columns=3,
        vertical_spacing_wavelengths=0.7,
        horizontal_spacing_wavelengths=0.6,
        pattern="tr38901",
        polarisation="cross",
        rotation_deg=30,
        downtilt_deg=5,
    )
    rx_array = PlanarArray(rows=2, pattern=[(0, 3), (180, -9)], elevation_pattern=[(-90, -6), (90, 0)])
    expected = beams_in_town.at_frequency(28e9).channel_matrix(
        *zip(*LINKS, strict=True),
        20.05,
        tx_array=tx_array,
        rx_array=rx_array,
        offsets_hz=[0, 2999e4],
        normalize_delays=True,
    )
    answer = np.array(call("matrices", 20.05, 28e9, 4, 3000, *LINK_IDS), float).view(complex)
    np.testing.assert_allclose(answer, expected.ravel(), rtol=1e-6)
    assert np.abs(expected).min() > 0

    single = beams_in_town.channel_matrix(*LINKS[0], 20.05).item()
    assert [*map(float, call("element", *LINKS[0]))] == [1, single.real, single.imag]
    assert call("matrices", 20.05, 0, 4, 1) == []
    assert_refused(call("matrices", 20.05, 0, 0, 1, *LINK_IDS), "INVALID_ARGUMENT", "rows")


def test_a_private_server(call, demo_town, in_town):
    assert_refused(call("start", "no-such-program"), "UNAVAILABLE", "cannot run 'no-such-program'")
    assert_refused(call("start", PROGRAM, "gone.sumocfg"), "UNAVAILABLE", "gone.sumocfg: No such file")
    assert call("start", PROGRAM, demo_town.scenario, "--config", demo_town.settings, "--seed", 7) == []
    assert_is_packet(call("remote", "rsu", "car0.1", 20), in_town.rx_power("rsu", "car0.1", 20))


def test_shadowing_nakagami_fading_and_antennas_are_finished_locally(call, demo_town):
    settings = {"fading": "nakagami", "antennas": [{"types": ["car*"], "pattern": [[0, 3], [180, -5]]}]}
    with start_server(demo_town.scenario, model="abbas", settings=settings) as server:
        call("connect", server.address, 10, 600)
        call("follow", 20, 1e9, 0)
        for tx, rx in zip(*(ids[::7] for ids in all_pairs(server.nodes(20).id)), strict=True):
            assert_is_packet(call("local", tx, rx, 20.03), server.rx_power(tx, rx, 20.03))


def test_a_run_of_its_own_with_a_token_and_tls(call, guarded):
    call("connect", guarded.address, 10, 600, "not-the-token", guarded.certificate)
    assert_refused(call("open", "road.sumocfg", 9, "model=nilsson"), "UNAUTHENTICATED", "wrong")
    call("connect", guarded.address, 10, 600, TOKEN, guarded.certificate)
    (run,) = call("open", "road.sumocfg", 9, "model=nilsson")
    call("follow", 100, 1e9, 0)
    with Client(guarded.address, run=run, token=TOKEN, ca_file=guarded.certificate) as client:
        assert client.get_run()[3:5] == ("nilsson", 9)
        assert_is_packet(call("local", "early", "blocker", 103), client.rx_power("early", "blocker", 103))
        call("close")
        assert client.list_runs() == []


def test_loopback_passes_the_proxy_by_and_other_failures_name_it(guarded, monkeypatch, request):
    with socket.create_server(("127.0.0.1", 0)) as refusing:
        proxy = f"http://127.0.0.1:{refusing.getsockname()[1]}"
    for name in [name for name in os.environ if "proxy" in name.lower()]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("http_proxy", proxy)
    call = request.getfixturevalue("call")
    assert "error" not in call("connect", guarded.address, 10, 600, TOKEN, guarded.certificate)
    # gRPC leaves the name to the proxy, so nothing is looked up.
    assert_refused(call("connect", "a.invalid:1", 0.3, 600), "UNAVAILABLE", "http_proxy is set")


def test_heights_go_both_ways(call):
    with serving(program=IN_THE_VALLEY) as server, Client(server.address) as client:
        call("connect", server.address, 10, 600)
        call("station", "low", 0, 50, 6)
        call("station", "high", 0, 60, 6, 230)
        for t, z_m in enumerate([(), (203,), (203,), ()]):
            call("push", t, "car", *z_m)
        call("follow", 0, 1e9, 0)
        for t, z_m in enumerate([200, 203, 203, 200]):
            assert " ".join(call("heights", t)) == f"car {z_m} {z_m + 1.6:.17g} high 230 236 low 200 206"
        assert_is_packet(answer := call("local", "car", "high", 3), client.rx_power("car", "high", 3))
        assert float(answer[4]) == approx((60**2 + 34.4**2) ** 0.5)


@pytest.mark.parametrize("role", ["VEHICLE", "STREET_LEVEL", "MAST", "AIRCRAFT"])
def test_a_station_and_a_pushed_node_have_their_stated_role(call, role):
    with serving() as server, Client(server.address) as client:
        call("connect", server.address, 10, 600)
        assert_refused(call("roles", "c", role), "INVALID_ARGUMENT", "a role is given for 'c'")
        assert call("roles", "b", role) == []
        nodes = client.nodes(0)
    expected = {"a": NodeRole.VEHICLE, "b": NodeRole[role], "s": NodeRole[role]}
    assert dict(zip(nodes.id, nodes.role, strict=True)) == expected


def test_the_library_exports_only_its_own_names():
    library = BUILD / "prefix/lib/libroadwave_client.so.1"
    names = subprocess.check_output(["nm", "-DCj", "--defined-only", library], text=True).splitlines()
    assert "roadwave::to_ns(double)" in names
    assert [name for name in names if "roadwave::" not in name.partition("(")[0] or "::v1::" in name] == []
    assert "[libroadwave_client.so.1]" in subprocess.check_output(["readelf", "-d", library], text=True)
