"""The conventions of `GetPaths`, against Sionna RT itself where that is installed."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.sionna_scene import SionnaTracer, path_gains
from roadwave import Simulation, write_sionna_scene
from roadwave_client import Nodes
from tests.support.beams import AS_TRACED

pytest.importorskip("sionna.rt", reason="needs sionna-rt")

BUILDINGS = """<additional>
    <poly id="wall" type="building" height="30" shape="-20,30 100,30 100,40 -20,40"/>
    <poly id="block" type="building" height="30" shape="-20,-60 50,-60 50,-8 -20,-8"/>
</additional>"""


@pytest.mark.parametrize(("rx_m", "kinds"), [((80, 5, 2), {"direct", "wall"}), ((70, -13, 2), {"wall", "corner"})])
def test_the_strongest_paths_have_sionnas_values(tmp_path, rx_m, kinds):
    (tmp_path / "a.poly.xml").write_text(BUILDINGS)
    ends_m, angles_deg, speeds_m_s = np.array([(0, 0, 9), rx_m], float), np.array([70, 200]), np.array([20, 12])
    with Simulation(maps=tmp_path / "a.poly.xml", model="beams", settings={"beams": AS_TRACED}) as server:
        x, y, z = ends_m.T
        server.push_tick(0, Nodes(["a", "b"], x, y, angles_deg, 0, 0, 0, z, speed_m_s=speeds_m_s))
        ours = server.paths("a", "b", 0)
        tracer = SionnaTracer(write_sionna_scene(server, tmp_path, 0))
    tracer.place("a", ["b"])
    theirs = tracer.paths(2, 200_000)
    gains = path_gains(theirs).ravel()
    assert kinds <= set(ours.kind)
    for kind in kinds:
        i = np.argmax(abs(ours.gain) * (ours.kind == kind))
        j = np.argmin(abs(theirs.tau.numpy().ravel() - ours.delay_s[i]))
        assert theirs.tau.numpy().ravel()[j] == approx(ours.delay_s[i], abs=1e-11)
        assert theirs.doppler.numpy().ravel()[j] == approx(ours.doppler_hz[i], abs=0.5)
        for name, end in (("departure", "t"), ("arrival", "r")):
            for angle, letter in (("zenith", "theta"), ("azimuth", "phi")):
                expected_rad = getattr(theirs, f"{letter}_{end}").numpy().ravel()[j]
                assert getattr(ours, f"{name}_{angle}_rad")[i] == approx(expected_rad, abs=1e-3)
        assert np.angle(ours.gain[i] / gains[j]) == approx(0, abs=0.2)
