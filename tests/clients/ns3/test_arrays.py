"""ns-3's own beamforming on Roadwave's channel matrices, against the library's `channel_matrix`."""

import math
import subprocess
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from roadwave_client import PlanarArray
from tests.clients.conftest import BUILD
from tests.support.servers import PATIENCE_S

CARRIER_HZ = 28e9
OFFSETS_HZ = 1.44e6 * np.arange(-50, 50)
SILENT_BAND = 40
BEGIN_S = 20
NEW_DOWNTILT_S = BEGIN_S + 0.25


@cache
def send(ns3, address, *flags):
    """Runs the probe. A signal is its time, its two ids and its gain in each band."""
    words = [ns3 / "spectrum-probe", "--arrays=1", f"--ns3::RoadwaveConnection::Address={address}"]
    words += [f"--ns3::RoadwaveConnection::Begin={BEGIN_S}s", *flags]
    result = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE_S)
    run = SimpleNamespace(has_failed=result.returncode != 0, stderr=result.stderr, signals=[], calls=[], is_freed=None)
    for first, *rest in map(str.split, result.stdout.splitlines()):
        if first == "call":
            run.calls.append((int(rest[0]) / 1e9, int(rest[1])))
        elif first == "freed":
            run.is_freed = rest == ["1"]
        else:
            run.signals.append((int(first) / 1e9, rest[0], rest[1], np.array(rest[2:], float)))
    return run


def probes_array(name, t, is_dual):
    """The array that the probe gives to this vehicle, in the library's terms."""
    is_panel = ord(name[-1]) % 2 == 0
    slant_deg = math.degrees(0.5 if is_panel else -0.3)
    return PlanarArray(
        rows=2 if is_panel else 3,
        columns=4 if is_panel else 2,
        vertical_spacing_wavelengths=0.8,
        pattern="tr38901" if is_panel else "isotropic",
        polarisation=(slant_deg, slant_deg - 90) if is_dual else slant_deg,
        rotation_deg=-math.degrees(0.7 if is_panel else -2.0),
        downtilt_deg=math.degrees(0.2 if t < NEW_DOWNTILT_S else -0.1),
    )


def port_weights(array):
    """A row of weights for each polarisation. ns-3 numbers the elements row by row from the bottom."""
    count = array.rows * array.columns
    in_ns3s_order = np.exp(0.9j * np.arange(count) ** 2) / math.sqrt(count)
    down_each_column = in_ns3s_order.reshape(array.rows, array.columns)[::-1].T.ravel()
    return np.kron(np.eye(len(array.slants_deg)), down_each_column)


def librarys_gains_db(server, t, tx, rx, is_dual=False):
    """ns-3 feeds all of the sender's ports equally, and adds the powers of the receiver's ports."""
    tx_array, rx_array = probes_array(tx, t, is_dual), probes_array(rx, t, is_dual)
    matrix = server.channel_matrix(tx, rx, t, tx_array=tx_array, rx_array=rx_array, offsets_hz=OFFSETS_HZ)
    tx_weights = port_weights(tx_array).sum(axis=0) / math.sqrt(len(tx_array.slants_deg))
    amplitudes = np.einsum("pr,rtk,t->pk", port_weights(rx_array), matrix, tx_weights)
    gains_db = 10 * np.log10(np.sum(np.abs(amplitudes) ** 2, axis=0))
    gains_db[SILENT_BAND] = -np.inf
    return gains_db


def assert_gains_are_the_librarys(run, server, is_dual=False):
    assert not run.has_failed, run.stderr
    at_carrier = server.at_frequency(CARRIER_HZ)
    swings_db = []
    for t, tx, rx, gains_db in run.signals[::3]:
        assert gains_db == approx(librarys_gains_db(at_carrier, t, tx, rx, is_dual), abs=0.01), (t, tx, rx)
        swings_db.append(np.ptp(np.delete(gains_db, SILENT_BAND)))
    assert len(swings_db) > 30
    assert np.median(swings_db) > 3


def test_the_beamformed_power_is_the_librarys(ns3, beams_in_town):
    """Moving vehicles with turned and slanted arrays send both ways, between ticks, and after a change of downtilt."""
    run = send(ns3, beams_in_town.address)
    assert len({(tx, rx) for _, tx, rx, _ in run.signals}) == 6 * 5
    assert {len(probes_array(tx, t, is_dual=False)) for t, tx, *_ in run.signals} == {6, 8}
    assert_gains_are_the_librarys(run, beams_in_town)


def test_both_polarisations_of_an_array_get_the_librarys_power(beams_in_town):
    """ns-3.37 has no arrays with two polarisations."""
    run = send(BUILD / "ns3-wheel", beams_in_town.address, "--dual=1")
    assert_gains_are_the_librarys(run, beams_in_town, is_dual=True)


def test_gemv2s_paths_serve_too(ns3, in_town):
    run = send(ns3, in_town.address, "--carrier=5.9e9")
    assert (run.has_failed, run.stderr) == (False, "")
    for t, tx, rx, gains_db in run.signals[::7]:
        assert gains_db == approx(librarys_gains_db(in_town, t, tx, rx), abs=0.01)


def test_a_tick_costs_one_call_once_its_links_are_known(ns3, beams_in_town):
    run = send(ns3, beams_in_town.address)
    link_counts_by_tick = {}
    for t, link_count in run.calls:
        link_counts_by_tick.setdefault(math.floor(t * 10), []).append(link_count)
    pair_count = 6 * 5 // 2
    assert [link_counts_by_tick[tick] for tick in range(3)] == [[1] * pair_count, [pair_count], [pair_count]]


def test_the_matrix_of_an_idle_link_is_freed(ns3, beams_in_town):
    assert send(ns3, beams_in_town.address).is_freed


def test_links_past_the_distance_have_no_power_and_cost_no_call(ns3, beams_in_town):
    run = send(ns3, beams_in_town.address, "--ns3::RoadwaveConnection::MaxDistance=1")
    assert not run.has_failed, run.stderr
    assert run.calls == []
    gains_db = np.array([np.delete(gains_db, SILENT_BAND) for *_, gains_db in run.signals])
    assert gains_db.max() < -1000
    assert np.isfinite(gains_db).all(), "5G-LENA aborts on a power of zero"


def test_one_path_gives_a_flat_band(ns3, beams_in_town):
    run = send(ns3, beams_in_town.address, "--ns3::RoadwaveMatrixChannelModel::MaxPaths=1")
    at_carrier = beams_in_town.at_frequency(CARRIER_HZ)
    t, tx, rx, gains_db = max(run.signals, key=lambda signal: signal[3][0])
    paths = at_carrier.paths(tx, rx, t, polarimetric=True)
    strongest = np.argmax(np.sum(np.abs(paths.polarimetric_gain) ** 2, axis=(1, 2)))
    assert len(paths.kind) > 1
    assert np.delete(gains_db, SILENT_BAND) == approx(one_paths_gain_db(paths, strongest, t, tx, rx), abs=0.01)


def one_paths_gain_db(paths, i, t, tx, rx):
    fields = []
    for name, zeniths_rad, azimuths_rad, orientation_rad in (
        (rx, paths.arrival_zenith_rad, paths.arrival_azimuth_rad, paths.rx_orientation_rad),
        (tx, paths.departure_zenith_rad, paths.departure_azimuth_rad, paths.tx_orientation_rad),
    ):
        array = probes_array(name, t, is_dual=False)
        axes = array.axes(np.array(orientation_rad))[..., np.newaxis]
        response = array.response(zeniths_rad, azimuths_rad, axes)
        fields.append(port_weights(array)[0] @ response.phases[:, i] * response.fields[0, :, i])
    return 20 * np.log10(abs(fields[0] @ paths.polarimetric_gain[i] @ fields[1]))


def test_gains_in_both_programs_cause_one_warning(ns3, beams_in_town):
    assert send(ns3, beams_in_town.address).stderr.count("antenna gains of 6 dB") == 1


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--scalar=friis", "a loss would count twice"),
        ("--carrier=28", "from 0.5e9 to 100e9 Hz"),
        ("--matrixCarrier=3.5e9", "matrices are for 3.5 GHz, but its loss is for 28 GHz"),
    ],
)
def test_mistakes_are_named(ns3, beams_in_town, flag, cause):
    run = send(ns3, beams_in_town.address, flag)
    assert run.has_failed
    assert cause in run.stderr
