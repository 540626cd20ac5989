"""Channel matrices and polarimetric paths, against Sionna RT on the exported scene. Skipped without Sionna."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.sionna_scene import SionnaTracer, path_gains, why_sionna_cannot_run
from roadwave import Nodes, PlanarArray, Simulation, write_sionna_scene
from tests.support.maps import additional, box, poly

pytestmark = pytest.mark.skipif(bool(why_sionna_cannot_run()), reason="needs sionna-rt")

PLAIN_RAY_TRACER = {"scattering": False, "sharp_dips": True, "smooth_edges": False}
MAST = {"id": "mast", "x": 0, "y": 0, "antenna_height_m": 14, "azimuth_deg": 80, "mechanical_tilt_deg": 8}
OFFSETS_HZ = [-9e6, 0.0, 4e6]
AFTER_TICK_S = 0.002

WALL = poly(box(-100, 15, 200, 40), more='height="60"')
CORNER = poly(box(-200, -200, 50, -8), more='height="200"')
LOW_HOUSE = poly(box(40, -300, 50, 300), more='height="6"')


@pytest.fixture
def open_both(tmp_path):
    """Gives Roadwave's simulation and Sionna's tracer of one building, the mast and a car without a body."""
    simulations = []

    def open_both(building, car_m, frequency_hz=5.9e9, **beams):
        (tmp_path / "map.poly.xml").write_text(additional(building))
        settings = {"frequency_hz": frequency_hz, "stations": [MAST], "beams": PLAIN_RAY_TRACER | beams}
        simulation = Simulation(maps=tmp_path / "map.poly.xml", model="beams", settings=settings)
        simulations.append(simulation)
        simulation.push_tick(0, Nodes(["car"], *car_m, 290, 0, 0, 0, antenna_height_m=1.7, speed_m_s=15))
        return simulation, SionnaTracer(write_sionna_scene(simulation, tmp_path, 0))

    yield open_both
    for simulation in simulations:
        simulation.close()


def both_matrices(simulation, tracer, tx, rx, polarisation, **options):
    array = PlanarArray(rows=2, columns=3, pattern="tr38901", polarisation=polarisation)
    ours = simulation.channel_matrix(tx, rx, AFTER_TICK_S, tx_array=array, rx_array=array, offsets_hz=OFFSETS_HZ)
    tracer.set_arrays(2, 3, "tr38901", polarisation)
    tracer.place(tx, [rx])
    paths = tracer.paths(rays=30_000, **options)
    theirs = paths.cfr(OFFSETS_HZ, 1 / AFTER_TICK_S, num_time_steps=2, normalize_delays=False, out_type="numpy")
    return ours, theirs[0, :, 0, :, 1]


def rms(values):
    return float(np.sqrt(np.mean(abs(values) ** 2)))


def sionnas_coefficients(tracer, tx, rx, delays_s, **options):
    """The 2 × 2 coefficients of the paths with these delays. Antennas that are not turned measure along θ̂ and φ̂."""
    tracer.set_arrays(1, 1, polarisation="VH")
    tracer.place(tx, [rx])
    for name in ("tx", "rx0"):
        tracer.scene.get(name).orientation = [0, 0, 0]
    paths = tracer.paths(rays=30_000, **options)
    differences_s = abs(paths.tau.numpy().ravel() - np.reshape(delays_s, (-1, 1)))
    assert differences_s.min(axis=1).max() < 1e-12
    return path_gains(paths)[0].transpose(2, 0, 1)[differences_s.argmin(axis=1)]


@pytest.mark.parametrize(
    ("tx", "rx", "polarisation", "frequency_hz"), [("mast", "car", "cross", 5.9e9), ("car", "mast", "VH", 28e9)]
)
def test_a_wall_and_the_ground_give_sionnas_matrix(open_both, tx, rx, polarisation, frequency_hz):
    simulation, tracer = open_both(WALL, (60, 5), frequency_hz)
    ours, theirs = both_matrices(simulation, tracer, tx, rx, polarisation, depth=2, diffraction=False)
    assert ours == approx(theirs, abs=0.03 * rms(theirs))


def test_a_wall_and_the_ground_give_sionnas_coefficients(open_both):
    simulation, tracer = open_both(WALL, (60, 5))
    paths = simulation.paths("mast", "car", 0, polarimetric=True)
    assert paths.kind.tolist() == ["direct", "ground", "wall", "ground"]
    expected = sionnas_coefficients(tracer, "mast", "car", paths.delay_s, depth=2, diffraction=False)
    errors = abs(paths.polarimetric_gain - expected).max(axis=(1, 2)) / abs(expected).max(axis=(1, 2))
    # The ground ray of a wall's path takes the wall's coefficients at the elevation of that path.
    assert (errors < [1e-3, 1e-3, 1e-3, 0.08]).all()


@pytest.mark.parametrize(("building", "car_m", "kind"), [(CORNER, (70, -16), "corner"), (LOW_HOUSE, (65, 20), "roof")])
def test_an_edge_lies_between_sionnas_two_directions(open_both, building, car_m, kind):
    """Sionna's coefficient for an edge depends on the link's direction. Ours is reciprocal, so it cannot equal both."""
    simulation, tracer = open_both(building, car_m, ground_ray=False)
    paths = simulation.paths("mast", "car", 0, polarimetric=True)
    (index,) = np.flatnonzero(paths.kind == kind)
    (there,) = sionnas_coefficients(tracer, "mast", "car", paths.delay_s[index], depth=1)
    (back,) = sionnas_coefficients(tracer, "car", "mast", paths.delay_s[index], depth=1)
    ratios = np.diagonal([there, back], axis1=1, axis2=2) / np.diagonal(paths.polarimetric_gain[index])
    ratios_db = 20 * np.log10(abs(ratios))
    assert np.angle(ratios) == approx(0, abs=0.1)
    assert (ratios_db.min(axis=0) < 0).all()
    assert (ratios_db.max(axis=0) > 0).all()

    # With one polarisation, that difference is one factor for the whole matrix.
    ours, theirs = both_matrices(simulation, tracer, "mast", "car", "V", depth=1)
    assert ours / rms(ours) == approx(theirs / rms(theirs), abs=0.05)
