"""`channel_matrix`, against scenes worked by hand and against a plain sum over the paths."""

import math
import pickle
import time

import grpc
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.spatial.transform import Rotation

from benchmarks.data import DATA, read_rows
from roadwave import Channel, Nodes, PlanarArray, RoadwaveError, Simulation
from roadwave.v1 import channel_pb2 as pb
from tests.support.beams import AS_TRACED, WAVELENGTH_M, free_space
from tests.support.data import needs_data
from tests.support.servers import all_pairs, over_grpc, refused

WALL = '<additional><poly id="wall" type="building" height="2000" shape="-200,30 300,30 300,40 -200,40"/></additional>'
PANEL = PlanarArray(rows=4, columns=4)
SECTOR = PlanarArray(rows=2, columns=3, pattern="tr38901", polarisation="cross", rotation_deg=20, downtilt_deg=7)
DIPOLES = PlanarArray(rows=3, columns=1, vertical_spacing_wavelengths=0.8, pattern="dipole", polarisation=[10, 80])
OFFSETS_HZ = np.linspace(-4e7, 4e7, 5)
OWN_ARRAYS = [
    {"types": ["bus"], "array": {"rows": 2, "columns": 2, "pattern": "tr38901"}},
    {"types": ["van"], "array": PlanarArray(columns=2, polarisation="VH")},
    {"types": ["taxi"], "pattern": [[0, 3.0], [180, -6.0]]},
    {"stations": ["mast"], "array": {"rows": 4, "columns": 4}},
]


@pytest.fixture(scope="module")
def runs(demo_town):
    """A server whose runs have the wall as their map, unless they open a scenario."""
    wall = demo_town.scenario.parent / "high-wall.poly.xml"
    wall.write_text(WALL)
    with over_grpc(Simulation(maps=wall, scenarios=wall.parent)) as server:
        yield server


@pytest.fixture(scope="module")
def open_ground():
    return Channel(model="beams", settings={"beams": AS_TRACED, "antennas": OWN_ARRAYS})


@pytest.fixture(scope="module")
def town(runs):
    """A run of the demo's town, and some links of its tick at 5 s."""
    with runs.open_run("town.sumocfg", model="beams") as run:
        tx, rx = all_pairs(run.nodes(5).id[:20])
        yield run, tx[::23], rx[::23]


def facing(height_m=1000, angles_deg=(90, 270), **columns):
    """The antennas are 80 m apart on the x axis. At the default height, the ground ray is 36 dB weaker."""
    x = np.array([0, 80]) + 2.5 * np.sin(np.radians(angles_deg))
    y = 2.5 * np.cos(np.radians(angles_deg))
    return Nodes(["a", "b"], x, y, angles_deg, antenna_height_m=height_m, **columns)


def power_db(amplitudes):
    return 10 * np.log10(np.sum(np.abs(amplitudes) ** 2))


def plain_sum(paths, t, tx_array, rx_array, offsets_hz):
    """The formula of docs/arrays.md, element by element, with each field as a vector in space."""

    def basis(zenith, azimuth):
        return Rotation.from_euler("ZY", [azimuth, zenith]).as_matrix().T  # θ̂, φ̂ and the direction.

    def elements(array, orientation_rad, zenith, azimuth):
        turn = Rotation.from_euler("ZYX", orientation_rad)
        turn *= Rotation.from_euler("ZY", [-array.rotation_deg, array.downtilt_deg], degrees=True)
        theta_hat, phi_hat, direction = basis(zenith, azimuth)
        x, y, z = turn.inv().apply(direction)
        own_theta_hat, own_phi_hat, _ = turn.apply(basis(math.acos(z), math.atan2(y, x)))
        off_boresight_deg = math.degrees(math.hypot(math.asin(z), math.atan2(y, x)))
        gains = {"dipole": 1.5 * (1 - z * z), "tr38901": 10 ** (0.8 - min(1.2 * (off_boresight_deg / 65) ** 2, 3))}
        slants = np.radians(np.repeat(array.slants_deg, array.rows * array.columns))
        fields = np.outer(np.cos(slants), own_theta_hat) + np.outer(np.sin(slants), own_phi_hat)
        phases = np.exp(2j * np.pi * turn.apply(array.positions_wavelengths) @ direction)
        return math.sqrt(gains[array.pattern]) * phases[:, None] * (fields @ np.transpose([theta_hat, phi_hat]))

    matrix = np.zeros((len(rx_array), len(tx_array), len(offsets_hz)), complex)
    for i in range(len(paths)):
        tx = elements(tx_array, paths.tx_orientation_rad, paths.departure_zenith_rad[i], paths.departure_azimuth_rad[i])
        rx = elements(rx_array, paths.rx_orientation_rad, paths.arrival_zenith_rad[i], paths.arrival_azimuth_rad[i])
        cycles = paths.doppler_hz[i] * (t - paths.tick_t) - (paths.frequency_hz + offsets_hz) * paths.delay_s[i]
        matrix += np.multiply.outer(rx @ paths.polarimetric_gain[i] @ tx.T, np.exp(2j * np.pi * cycles))
    return matrix


def test_a_clear_link_has_rank_one_and_the_full_gain_of_both_arrays(open_ground):
    matrix = open_ground.channel_matrix(facing(), "a", "b", tx_array=PANEL, rx_array=PlanarArray(rows=2, columns=4))
    assert matrix.shape == (8, 16, 1)
    first, second, *_ = np.linalg.svd(matrix[:, :, 0], compute_uv=False)
    assert first**2 == approx(8 * 16 * free_space(80), rel=1e-3)
    assert second < 0.02 * first


def test_a_single_element_has_the_amplitude_and_the_phase_of_free_space(open_ground):
    matrix = open_ground.channel_matrix(facing(), "a", "b", offsets_hz=OFFSETS_HZ)
    cycles = 80 / WAVELENGTH_M * (1 + OFFSETS_HZ / 5.9e9)
    assert matrix[0, 0] == approx(math.sqrt(free_space(80)) * np.exp(-2j * np.pi * cycles), rel=0.03)
    normalised = open_ground.channel_matrix(facing(), "a", "b", offsets_hz=OFFSETS_HZ, normalize_delays=True)
    assert normalised[0, 0] == approx([math.sqrt(free_space(80))] * 5, rel=0.03)


def test_one_wall_gives_rank_two(runs):
    """A row of elements cannot tell a path from its ground ray, so the rank is exactly 2."""
    row = PlanarArray(columns=8)
    with runs.open_run(model="beams", settings={"beams": AS_TRACED}) as run:
        run.push_tick(0, facing(height_m=1.5))
        matrix = run.channel_matrix("a", "b", 0, tx_array=row, rx_array=row)[:, :, 0]
    values = np.linalg.svd(matrix, compute_uv=False)
    assert values[1] > 0.1 * values[0]
    assert values[2] < 1e-4 * values[0]

    # The wall is to the left of a, and to the right of b. Its path is a 3-4-5 triangle twice over.
    azimuths_rad = np.radians(np.arange(20, 60))
    tx_beams, rx_beams = row.beam_weights(math.pi / 2, azimuths_rad), row.beam_weights(math.pi / 2, -azimuths_rad)
    best = np.abs(np.diag(rx_beams @ matrix @ tx_beams.T)).argmax()
    assert azimuths_rad[best] == approx(math.atan2(30, 40), abs=0.02)


@pytest.mark.parametrize(
    ("tx_slant", "rx_slant", "share"),
    [("horizontal", "horizontal", 1), (0, "horizontal", 0), (0, 45, 0.5), (60, 0, 0.25), (45, -45, 1), (45, 45, 0)],
)
def test_slanted_antennas_keep_the_square_of_the_cosine_between_them(open_ground, tx_slant, rx_slant, share):
    """Two antennas that face each other see each other's slant mirrored."""
    arrays = {"tx_array": PlanarArray(polarisation=tx_slant), "rx_array": PlanarArray(polarisation=rx_slant)}
    amplitude = open_ground.channel_matrix(facing(), "a", "b", **arrays).item()
    assert abs(amplitude) / math.sqrt(free_space(80)) == approx(math.sqrt(share), abs=0.02)


@pytest.mark.parametrize(("heading_deg", "rotation_deg", "left_deg"), [(120, 0, 30), (45, 0, -45), (0, 110, 20)])
def test_an_array_turns_with_its_vehicle(open_ground, heading_deg, rotation_deg, left_deg):
    """The receiver lies to the east, and so at `left_deg` to the left of the boresight."""
    row = PlanarArray(columns=2, rotation_deg=rotation_deg)
    right, left = open_ground.channel_matrix(facing(angles_deg=(heading_deg, 270)), "a", "b", tx_array=row).ravel()
    assert np.angle(left / right) == approx(math.pi * math.sin(math.radians(left_deg)), abs=0.04)


def test_the_matrix_is_the_sum_over_the_paths(town):
    """The 12 transmit elements at 7 frequencies fill more than one of the kernel's tiles."""
    run, tx, rx = town
    for offsets_hz in (np.zeros(1), np.linspace(-4e7, 4e7, 7)):
        matrices = run.channel_matrix(tx[:3], rx[:3], 5.03, tx_array=SECTOR, rx_array=DIPOLES, offsets_hz=offsets_hz)
        for matrix, paths in zip(matrices, run.paths(tx[:3], rx[:3], 5.03, polarimetric=True), strict=True):
            expected = plain_sum(paths, 5.03, SECTOR, DIPOLES, offsets_hz)
            assert_allclose(matrix, expected, atol=1e-8 * np.abs(expected).max())


def test_the_way_back_is_the_transpose(town):
    run, tx, rx = town
    there = run.channel_matrix(tx, rx, 5.03, tx_array=SECTOR, rx_array=DIPOLES, offsets_hz=OFFSETS_HZ)
    back = run.channel_matrix(rx, tx, 5.03, tx_array=DIPOLES, rx_array=SECTOR, offsets_hz=OFFSETS_HZ)
    assert np.abs(there).min() > 0
    assert_allclose(back.swapaxes(1, 2), there, rtol=1e-8)


def test_a_link_has_the_same_bits_alone_and_in_a_batch(town):
    run, tx, rx = town
    for options in ({}, {"tx_array": SECTOR, "rx_array": PANEL, "offsets_hz": OFFSETS_HZ, "normalize_delays": True}):
        alone = [run.channel_matrix(*link, 5.03, **options) for link in zip(tx, rx, strict=True)]
        assert_array_equal(run.channel_matrix(tx, rx, 5.03, **options), alone)


def test_the_ids_broadcast(town):
    run, _, _ = town
    ids = run.nodes(5).id
    matrices = run.channel_matrix(ids[:2, None], ids[2:5], 5, rx_array=PANEL)
    assert matrices.shape == (2, 3, 16, 1, 1)
    assert_array_equal(matrices[1, 2], run.channel_matrix(ids[1], ids[4], 5, rx_array=PANEL))
    assert run.channel_matrix([], [], 5, tx_array=PANEL, offsets_hz=OFFSETS_HZ).shape == (0, 1, 16, 5)


def test_a_server_a_simulation_and_a_channel_agree(runs, demo_town):
    own_cuts = PlanarArray(columns=3, pattern=[[0, 5], [90, -3], [200, -9]], elevation_pattern=[[-9, -2], [9, 0]])
    options = {"tx_array": SECTOR, "rx_array": own_cuts, "offsets_hz": OFFSETS_HZ}
    nodes, wall = facing(height_m=1.5, speed_m_s=[20, 5]), demo_town.scenario.parent / "high-wall.poly.xml"
    expected = Channel(wall, model="beams").channel_matrix(nodes, "a", "b", **options)
    with runs.open_run(model="beams") as run, Simulation(maps=wall, model="beams") as simulation:
        for client in (run, simulation):
            client.push_tick(0, nodes)
            assert_array_equal(client.channel_matrix("a", "b", 0, **options), expected)


@pytest.mark.parametrize("model", ["beams", "gemv2"])
def test_the_matrix_is_continuous_within_a_tick_and_into_the_next(runs, model):
    """In the tick of 10 ms the car covers four wavelengths, so every phase turns several times."""
    with runs.open_run(model=model) as run:
        for t in (0, 0.01):
            run.push_tick(t, Nodes(["a", "b"], [20 * t, 80], 0, [90, 270], speed_m_s=[20, 0]))
        times_s = 0, 1e-6, 0.001, 0.01 - 1e-6, 0.01
        start, soon, later, end, following = (run.channel_matrix("a", "b", t, tx_array=PANEL) for t in times_s)
    assert power_db(soon - start) < power_db(start) - 45
    assert power_db(later - start) > power_db(start)
    assert power_db(following - end) < power_db(end) - 20


def power_errors_db(run, t):
    """For links of up to 300 m: the matrix's mean power over 100 MHz, minus the link's mean gain."""
    nodes = run.nodes(t)
    first, second = np.random.default_rng(1).integers(len(nodes), size=(2, 20_000))
    is_near = (first != second) & (np.hypot(nodes.x[first] - nodes.x[second], nodes.y[first] - nodes.y[second]) < 300)
    tx, rx = nodes.id[first[is_near][:60]], nodes.id[second[is_near][:60]]
    band_hz = np.linspace(-50e6, 50e6, 16)
    matrices = run.channel_matrix(tx, rx, t, tx_array=PANEL, rx_array=PANEL, offsets_hz=band_hz)
    mean_gains_db = run.rx_power_batch(tx, rx, t, tx_power_dbm=0).mean_power_dbm
    is_audible = mean_gains_db > -140
    assert is_audible.sum() > 50
    return 10 * np.log10(np.mean(np.abs(matrices[is_audible]) ** 2, axis=(1, 2, 3))) - mean_gains_db[is_audible]


@pytest.mark.parametrize("model", ["beams", "gemv2"])
def test_over_a_band_a_matrix_has_the_mean_power_of_its_link(runs, model):
    with runs.open_run("town.sumocfg", model=model) as run:
        assert np.median(np.abs(power_errors_db(run, 5))) < 1


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("model", ["beams", "gemv2"])
def test_in_porto_a_matrix_has_the_mean_power_of_its_link(model):
    rows = list(read_rows("porto/vehicles.csv"))
    poses = [[float(row[name]) for row in rows] for name in ("x", "y", "angle", "length", "width", "height")]
    with Simulation(maps=DATA / "porto/buildings.poly.xml", model=model) as simulation:
        simulation.push_tick(0, Nodes([row["id"] for row in rows], *poses))
        assert np.median(np.abs(power_errors_db(simulation, 0))) < 1


@pytest.mark.parametrize("model", ["beams", "gemv2"])
def test_round_a_corner_a_matrix_has_the_scattered_power(tmp_path, model):
    """Most of this link's power is scattered. The traced paths alone are over 5 dB too weak."""
    outline = np.array([[8, 8], [300, 8], [300, 300], [8, 300]])
    shapes = (" ".join(f"{x},{y}" for x, y in outline * signs) for signs in ([1, 1], [1, -1], [-1, 1], [-1, -1]))
    blocks = "".join(f'<poly id="{i}" type="building" height="18" shape="{shape}"/>' for i, shape in enumerate(shapes))
    (tmp_path / "junction.poly.xml").write_text(f"<additional>{blocks}</additional>")
    channel = Channel(tmp_path / "junction.poly.xml", model=model)
    nodes = Nodes(["a", "b"], [-78, 2], [-2, -78], [90, 0])
    band_hz = np.linspace(-50e6, 50e6, 64)
    matrix = channel.channel_matrix(nodes, "a", "b", tx_array=PANEL, rx_array=PANEL, offsets_hz=band_hz)
    assert power_db(matrix / math.sqrt(matrix.size)) == approx(channel.links(nodes).gain_db[0, 1], abs=1)


def test_a_further_antenna_has_its_own_array_and_its_own_direction():
    """The car is behind the bus, where the front array's elements are 30 dB weaker."""
    front = {"types": ["bus"], "array": {"pattern": "tr38901"}}
    rear = front | {"name": "rear", "rotation_deg": 180, "array": {"columns": 2, "pattern": "tr38901"}}
    channel = Channel(model="gemv2", settings={"antennas": [front, rear]})
    nodes = facing(height_m=1.5, angles_deg=(270, 270), type=["bus", "car"])
    from_rear, from_front = (channel.channel_matrix(nodes, antenna, "b") for antenna in ("a/rear", "a"))
    assert power_db(from_rear) - power_db(from_front) == approx(33, abs=0.1)


@pytest.mark.parametrize("normalize_delays", [False, True])
def test_a_link_without_paths_has_a_matrix_of_zeros(runs, normalize_delays):
    """Without scattering, nothing reaches the far side of the wall."""
    with runs.open_run(model="beams", settings={"beams": AS_TRACED}) as run:
        run.push_tick(0, Nodes(["a", "b", "behind"], [0, 80, 40], [0, 0, 45]))
        assert len(run.paths("a", "behind", 0, polarimetric=True)) == 0
        options = {"tx_array": SECTOR, "offsets_hz": OFFSETS_HZ, "normalize_delays": normalize_delays}
        matrices = run.channel_matrix("a", ["behind", "b", "behind"], 0, **options)
        assert not run.channel_matrix("a", "behind", 0, **options).any()
    assert matrices.any(axis=(1, 2, 3)).tolist() == [False, True, False]


def test_another_carrier_has_its_own_matrix():
    with Simulation(model="beams", settings={"other_frequencies_hz": [2.95e9], "beams": AS_TRACED}) as simulation:
        simulation.push_tick(0, facing())
        amplitude = simulation.at_frequency(2.95e9).channel_matrix("a", "b", 0).item()
    assert abs(amplitude) == approx(2 * math.sqrt(free_space(80)), rel=0.03)


def test_a_node_has_the_array_of_its_settings(open_ground):
    nodes = Nodes(["bus", "van", "car"], [0, 50, 90], [0, 20, -30], [80, 200, 0], type=["bus", "van", "car"])
    own = pickle.loads(pickle.dumps(open_ground)).channel_matrix(nodes, ["bus", "van"], "car")
    arrays = PlanarArray(rows=2, columns=2, pattern="tr38901"), PlanarArray(columns=2, polarisation="VH")
    for matrix, node, array in zip(own, ["bus", "van"], arrays, strict=True):
        assert_array_equal(matrix, open_ground.channel_matrix(nodes, node, "car", tx_array=array))
    assert open_ground.channel_matrix(nodes, "bus", "van", tx_array=PANEL).shape == (4, 16, 1)


def test_a_station_aims_its_array(caplog):
    """The car's antenna lies on the boresight, 45° below the horizon, so all elements have the same phase."""
    mast = {"id": "mast", "x": 0.0, "y": 0.0, "antenna_height_m": 900.0, "azimuth_deg": 90, "mechanical_tilt_deg": 45}
    settings = {"stations": [mast], "antennas": OWN_ARRAYS[-1:], "beams": AS_TRACED}
    with Simulation(model="beams", settings=settings) as run:
        run.push_tick(0, Nodes(["car"], 52.5, 0, 90, antenna_height_m=850))
        matrix = run.channel_matrix("mast", "car", 0)
    assert np.abs(matrix.sum()) == approx(16 * math.sqrt(free_space(50 * math.sqrt(2))), rel=0.02)
    assert "mast" not in caplog.text


def test_the_setting_polarisation_holds_for_elements_that_state_none():
    antennas = [{"types": ["bus"], "array": {"rows": 1}}]
    channel = Channel(model="gemv2", settings={"polarisation": "horizontal", "antennas": antennas})
    nodes, both = facing(type=["bus", "car"]), PlanarArray(polarisation="VH")
    for vertical, horizontal in np.abs(channel.channel_matrix(nodes, ["a", "b"], ["b", "a"], rx_array=both)):
        assert vertical < 1e-6 * horizontal


@pytest.mark.parametrize(
    ("antenna", "message"),
    [
        ({"array": {"pattern": "dipole"}, "pattern": [[0, 3.0]]}, "count twice"),
        ({"array": {"elevation_pattern": [[0, 3.0]]}, "pattern_file": "panel.msi"}, "count twice"),
        ({"array": {"rows": 2}, "tilt_deg": 5}, "downtilt_deg"),
        ({"array": {"rows": 0}}, r"antennas\[0\].array .*rows is 0"),
        ({"array": {"polarisation": True}}, "must be a number"),
        ({"array": {"num_cols": 2, "rows": 2}}, r"Did you mean antennas\[0\].array.columns"),
    ],
)
def test_wrong_arrays_in_the_settings_are_refused(antenna, message):
    with pytest.raises(RoadwaveError, match=message):
        Channel(settings={"antennas": [{"types": ["bus"], **antenna}]})


def test_arrays_that_do_not_suit_the_nodes_are_refused(open_ground):
    nodes = Nodes(["a", "b", "c"], [0, 50, 90], 0, type=["bus", "taxi", "car"])
    with pytest.raises(RoadwaveError, match=r"'b' has 1, 'a' has 4|'a' has 4, 'b' has 1"):
        open_ground.channel_matrix(nodes, ["a", "b"], "c")
    with pytest.raises(RoadwaveError, match=r"rx_array have a pattern, and so has the antenna of 'b'.*count twice"):
        open_ground.channel_matrix(nodes, "a", ["c", "b"], rx_array=SECTOR)


def test_bad_calls_are_refused(runs, town):
    run, (tx, *_), (rx, *_) = town
    for offset_hz in (5.9e9, math.nan):
        with refused("INVALID_ARGUMENT", "Give each frequency minus the carrier"):
            run.channel_matrix(tx, rx, 5, offsets_hz=[0, offset_hz])
    with refused("INVALID_ARGUMENT", "a link needs two nodes"):
        run.channel_matrix(tx, tx, 5)
    with refused("NOT_FOUND", "nobody"):
        run.channel_matrix(tx, "nobody", 5)
    huge = PlanarArray(rows=64, columns=64)
    with refused("RESOURCE_EXHAUSTED", "limits.matrix_values"):
        run.channel_matrix(tx, rx, 5, tx_array=huge, rx_array=huge, offsets_hz=OFFSETS_HZ)
    with runs.open_run(model="free-space") as plain, refused("FAILED_PRECONDITION", "has no paths"):
        plain.channel_matrix("a", "b", 0)
    with pytest.raises(TypeError, match="PlanarArray"):
        run.channel_matrix(tx, rx, 5, tx_array=(4, 4))
    for offsets_hz in ([], [[0.0]]):
        with pytest.raises(ValueError, match="flat list"):
            run.channel_matrix(tx, rx, 5, offsets_hz=offsets_hz)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        ({"columns": 4}, "tx_array: rows is 0"),
        ({"rows": 2**32 - 1, "columns": 2**32 - 1}, "at most 8,192"),
        ({"rows": 1, "columns": 1, "slants_deg": [math.nan]}, "polarisation is nan"),
        ({"rows": 1, "columns": 1, "pattern_name": "dipole", "pattern": [{}]}, "not both"),
    ],
)
def test_the_server_checks_the_arrays_of_other_clients(town, stub, array, message):
    run, tx, rx = town
    with pytest.raises(grpc.RpcError, match=message) as caught:
        list(stub(run).GetChannelMatrices(pb.GetChannelMatricesRequest(tx=tx, rx=rx, t=5, run=run.run, tx_array=array)))
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_a_large_matrix_passes_the_default_limit_of_grpc_in_pieces(town, stub):
    run, tx, rx = town
    offsets_hz, panel = np.linspace(-1e7, 1e7, 1200), {"rows": 4, "columns": 4}
    request = pb.GetChannelMatricesRequest(
        tx=tx[:1], rx=rx[:1], t=5, run=run.run, tx_array=panel, rx_array=panel, offsets_hz=offsets_hz
    )
    values = b"".join(piece.values for piece in stub(run).GetChannelMatrices(request))
    assert len(values) > 2**22
    some = run.channel_matrix(tx[0], rx[0], 5, tx_array=PANEL, rx_array=PANEL, offsets_hz=offsets_hz[::109])
    assert_array_equal(np.frombuffer(values, "<c16").reshape(16, 16, -1)[:, :, ::109], some)


def test_a_long_call_stops_at_its_deadline():
    with Simulation(model="gemv2") as simulation:
        simulation.push_tick(0, facing())
        simulation.channel_matrix("a", "b", 0)
        simulation.timeout_s = 0.02
        started_s = time.thread_time()
        with refused("DEADLINE_EXCEEDED", "timeout_s"):
            simulation.channel_matrix(["a"] * 400, "b", 0, offsets_hz=np.arange(100_000))
        assert time.thread_time() - started_s < 1
