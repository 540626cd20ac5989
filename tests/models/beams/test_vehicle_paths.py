"""The paths that vehicles reflect and scatter."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.special import fresnel
from shapely import box

from benchmarks import motorway
from roadwave import Simulation
from roadwave.models.beams import model, path_output, workspace
from roadwave.models.beams.traced_paths import MAX_DIFFRACTED_PATHS
from roadwave.models.beams.vehicle_surfaces import Face, Position, may_reach, reflect
from roadwave_client import Nodes
from tests.models.beams.test_promises import PATTERNS, contents_of, list_all_paths
from tests.reference import Node, ReferenceTerrain
from tests.support.beams import WAVELENGTH_M, antenna, decibels, explained, free_space
from tests.support.product import Product
from tests.support.scenes import eastbound

MIRRORS_ONLY = {"scattering": False, "ground_ray": False}
LORRY = eastbound("lorry", 0, 0, 16.5, 2.55, 4)
CAR = eastbound("car", 0, 0, 4.5, 1.8, 1.5)
SIDE_M = 2.55 / 2
CROSSING = [(box(7.5 * x, 7.5 * y, 900 * x, 900 * y), None) for x in (1, -1) for y in (1, -1)]

# From Sionna RT 2.2.0, by benchmarks/sionna_lorry.py: the two antennas, the gain of LORRY's reflection and its ground
# ray in dB, the delay in ns, and the Doppler shift in Hz. The antennas move east at 30 and 20 m/s, the lorry at 25 m/s.
SIONNA = [
    ((-10, 3.5, 1.6), (10, 3.5, 1.4), -73.27, 68.35, 192.1),
    ((-25, 7, 1.6), (30, 7, 1.9), -81.02, 187.40, 192.7),
    ((-50, 10.5, 1.6), (50, 10.5, 1.5), -85.63, 339.19, 193.5),
    ((-70, 72, 1.6), (70, 72, 2.0), -91.22, 663.85, 138.4),
    ((-4, 20, 1.6), (9, 40, 1.6), -81.31, 196.48, 43.4),
    ((-30, 30, 6), (8, 8, 1.6), -81.38, 173.97, 143.4),
    ((-20, 0.3, 1.6), (-60, -0.5, 1.6), -81.89, 211.83, 0.0),
]


def vehicle_rays(a, b, others, buildings=(), beams=MIRRORS_ONLY, **settings):
    return [ray for ray in explained(buildings, a, b, others, beams=beams, **settings)[1].rays if ray.kind == "vehicle"]


def push(simulation, a_m, b_m, front_m, size_m, angle_deg, speeds_m_s):
    """Two bare antennas that move east, and one vehicle."""
    x, y, z = np.array([a_m, b_m, (*front_m, math.nan)], float).T
    sizes_m = np.array([(0, 0, 0), (0, 0, 0), size_m], float).T
    simulation.push_tick(0, Nodes(["a", "b", "v"], x, y, [90, 90, angle_deg], *sizes_m, z, speed_m_s=speeds_m_s))


@pytest.mark.parametrize(("a_m", "b_m", "gain_db", "delay_ns", "doppler_hz"), SIONNA)
def test_a_lorry_reflects_as_in_sionna(a_m, b_m, gain_db, delay_ns, doppler_hz):
    beams = {"scattering": False, "ground_phase": False}
    (ray,) = vehicle_rays(a_m, b_m, [LORRY], beams=beams)
    assert ray.obstacle_id == "lorry"
    assert ray.gain_db == approx(gain_db, abs=1.5)
    with Simulation(model="beams", settings={"beams": beams}) as simulation:
        push(simulation, a_m, b_m, (8.25, 0), (16.5, 2.55, 4), 90, [30, 20, 25])
        paths = simulation.paths("a", "b", 0)
    (i,) = np.flatnonzero(paths.kind == "vehicle")
    assert paths.delay_s[i] * 1e9 == approx(delay_ns, abs=0.02)
    assert paths.doppler_hz[i] == approx(doppler_hz, abs=0.5)


def physical_optics_db(a_m, b_m):
    """LORRY's left side, by the Fresnel integrals across its length and its height, for antennas of one height."""
    depths_m = np.array([a_m[1], b_m[1]]) - SIDE_M
    length_m = math.hypot(b_m[0] - a_m[0], depths_m.sum())
    fraction = depths_m[0] / depths_m.sum()
    per_m = math.sqrt(2 / (WAVELENGTH_M * length_m * fraction * (1 - fraction)))
    along_m = (np.array([-8.25, 8.25]) - a_m[0] - fraction * (b_m[0] - a_m[0])) * depths_m.sum() / length_m
    gain = free_space(length_m)
    for edges_m in (along_m, np.array([0, 4]) - a_m[2]):
        gain *= (np.diff(fresnel(edges_m * per_m)) ** 2).sum() / 2
    return decibels(gain)


@pytest.mark.parametrize(
    ("x_m", "y_m", "z_m", "half_distance_m"),
    [(8.25, 21, 2, 20), (9, 21, 2, 20), (-7.5, 21, 2, 20), (0, 21, 4, 20), (0, 21, 4.6, 20), (0, 4, 2, 150)],
)
def test_a_finite_side_follows_physical_optics(x_m, y_m, z_m, half_distance_m):
    """At the side's ends and its top, beyond them, and at grazing incidence. The exact value has a ripple."""
    a_m, b_m = (x_m - half_distance_m, y_m, z_m), (x_m + half_distance_m, y_m, z_m)
    (ray,) = vehicle_rays(a_m, b_m, [LORRY])
    assert ray.gain_db == approx(physical_optics_db(a_m, b_m), abs=2)


def test_a_car_scatters_by_the_radar_equation_and_is_no_mirror():
    (ray,) = vehicle_rays((-6, 8), (30, 40), [CAR], beams={"ground_ray": False})
    assert (ray.obstacle_id, ray.length_m, *ray.interactions[0]) == approx(("car", 60, 0, 0, 1.5), abs=1e-3)
    assert ray.gain_db == approx(11.25 + decibels(WAVELENGTH_M**2 / (4 * math.pi) ** 3 / 10**2 / 50**2), abs=0.1)
    assert not vehicle_rays((-6, 8), (30, 40), [CAR])
    assert not vehicle_rays((-6, 8), (6, 8), [LORRY], beams={"vehicle_paths": False})


@pytest.mark.parametrize("near_m", [0, 0.3, 1, 2])
def test_scattering_never_exceeds_a_mirror(near_m):
    (ray,) = vehicle_rays((0, near_m, 1.6), (30, 0), [CAR], beams={"vehicle_scatter_dbsm": 30, "sharp_dips": True})
    assert -3 < ray.gain_db - decibels(free_space(ray.length_m)) < 0


def test_a_moving_car_shifts_its_path_and_spreads_the_link():
    """The car heads north at 10 m/s, and each of its legs has a cosine of 0.8 with that heading."""
    with Simulation(model="beams") as simulation:
        push(simulation, (-6, 8, 1.5), (30, 40, 1.5), (0, 2.25), (4.5, 1.8, 1.5), 0, [0, 0, 10])
        paths = simulation.paths("a", "b", 0)
        table = simulation.link_table(0, spreads=True)
    (i,) = np.flatnonzero(paths.kind == "vehicle")
    assert paths.doppler_hz[i] == approx(16 / WAVELENGTH_M, abs=0.1)
    assert paths.departure_azimuth_rad[i] == approx(math.atan2(-8, 6), abs=1e-3)
    assert paths.arrival_azimuth_rad[i] == approx(math.atan2(-40, -30), abs=1e-3)
    # The path has 1.0% of the direct path's power, without the ground ray.
    link = np.flatnonzero((table.ids[table.tx] == "a") & (table.ids[table.rx] == "b"))
    assert table.doppler_spread_hz[link] == approx(0.09 * 16 / WAVELENGTH_M, rel=0.2)


def test_a_reflection_takes_the_patterns_gain():
    """Both antennas have 0 dBi ahead and astern, and -20 dBi from 30° to 150°."""
    antennas = [{"types": ["*"], "pattern": [[0, 0], [30, -20], [150, -20], [180, 0]]}]
    a, b = eastbound("a", -10, 11), eastbound("b", 10, 11)
    isotropic, directional = (
        {ray.kind: ray.gain_db for ray in explained([], a, b, [LORRY], beams=MIRRORS_ONLY, **settings)[1].rays}
        for settings in ({}, {"antennas": antennas})
    )
    assert directional["vehicle"] - directional["direct"] == approx(
        isotropic["vehicle"] - isotropic["direct"] - 40, abs=0.1
    )


@pytest.mark.parametrize("distance_m", [100, 400])
def test_a_lorry_lights_a_blind_corner(distance_m):
    """The lorry's side passes through (1.6, -1.6), where the two cars' lanes cross."""
    shift_m = 1.25 / math.sqrt(2), 6 / math.sqrt(2)
    lorry = Node("lorry", "vehicle", 1.6 + sum(shift_m), -1.6 + shift_m[0] - shift_m[1], 135, 12, 2.5, 4)
    a, b = (1.6 - distance_m, -1.6, 2), (1.6, -1.6 - distance_m, 2)
    gain_db, explanation = explained(CROSSING, a, b, [lorry], beams=MIRRORS_ONLY)
    assert explanation.rays[0].obstacle_id == "lorry"
    assert gain_db == approx(decibels(free_space(2 * distance_m)), abs=2)


def test_a_building_hides_a_vehicle_unless_it_is_low():
    for top_m, count in ((None, 0), (3, 0), (0.5, 1)):
        assert len(vehicle_rays((-20, 21), (20, 21), [LORRY], [(box(-12, 9, -8, 13), top_m)])) == count


@pytest.mark.parametrize("moved", ["lorry", "b"])
def test_a_reflection_fades_out_without_a_step(moved):
    """Either the specular point leaves the lorry's side, or the second leg passes behind a house."""
    buildings = [(box(-1, 15, 1, 30), None), (box(16, 8, 20, 14), None)]
    nodes = {"a": antenna("a", -20, 21), "b": antenna("b", 20, 21), "lorry": LORRY}
    channel = Product(buildings, [], list(nodes.values()), model="beams").simulation.channel
    gains_db = []
    for shift_m in np.arange(0, 16, 0.05):
        shifted = nodes | {moved: replace(nodes[moved], x=nodes[moved].x + shift_m)}
        scene = channel.scene_of(Product([], [], list(shifted.values())).moment.scene.nodes)
        gains_db.append(channel.links(scene, *np.array([[scene.index["a"]], [scene.index["b"]]]))["gain_db"][0])
    assert gains_db[0] - gains_db[-1] > 12
    fields = 10 ** (np.array(gains_db) / 20)
    assert abs(np.diff(fields)).max() < 0.25 * fields[0]


def test_a_car_in_the_way_does_not_raise_a_link_above_free_space():
    gain_db, _ = explained([], (-4, 0, 2.5), (4, 0, 2.5), [CAR], beams={"ground_ray": False})
    assert gain_db == approx(decibels(free_space(8)), abs=0.01)


def test_a_queue_beside_lorries_fades():
    """Boban et al. measured 3.8 to 5.3 dB on links that vehicles obstruct."""
    cars = [eastbound(f"c{i}", -10 * i - 2.5, 0, 5) for i in range(8)]
    lorries = [eastbound(f"l{i}", -25 * i - 8.25, 3.5, 16.5, 2.55, 4) for i in range(3)]
    assert 3 < Product([], [], cars + lorries, model="beams").link("c0", "c7").sigma_db < 6


def test_a_motorway_has_the_measured_loss_and_fading():
    """Abbas et al. measured an extra loss of 8.6 to 10 dB, and Boban et al. a σ of 3.3 to 5.3 dB."""
    channel = motorway.make_channel()
    rows = {density: motorway.obstructed_links(channel, density, seed=0) for density in motorway.DENSITIES}
    for density in (5, 10, 20):
        assert 8.6 - 3 < motorway.statistics(rows[density]).extra_loss_db < 10 + 3
        assert 3.3 - 1.5 < motorway.statistics(rows[density]).sigma_db < 5.3 + 1.5
    overall = motorway.statistics(np.vstack(list(rows.values())))
    assert 8.6 - 3 < overall.extra_loss_db < 10 + 3
    assert 8.6 - 3 < overall.over_free_space_db < 10 + 3
    assert 3.3 - 1.5 < overall.sigma_db < 5.3 + 1.5


def test_each_carriage_of_a_tram_reflects():
    """The rear carriage lies along the x axis, and the front carriage has turned south."""
    tram = Node("tram", "vehicle", 10, -20, 180, 40, 2.4, 3.5, track=[(10, -20, 0), (10, 0, 0), (-10, 0, 0)])
    for a_m, b_m in (((-15, 21.2, 2), (15, 21.2, 2)), ((31.2, 5, 2), (31.2, -25, 2))):
        (ray, *_) = vehicle_rays(a_m, b_m, [tram], terrain=ReferenceTerrain())
        assert ray.obstacle_id == "tram"
        assert ray.gain_db == approx(decibels(free_space(50)), abs=0.1)


def street():
    """Mixed traffic in two streets that cross."""
    shuffler = random.Random(1)
    sizes_m = [(4.5, 1.8, 1.5), (4.5, 1.8, 1.4), (6, 2, 2.2), (12, 2.5, 3.5)]
    vehicles = [
        Node(f"{angle_deg}/{i}", "vehicle", *place_m, angle_deg, *shuffler.choice(sizes_m))
        for i in range(-7, 8)
        for angle_deg, place_m in ((90, (17 * i, -2 - i % 2)), (270, (19 * i, 3)), (0, (2 + i % 3, 18 * i + 9)))
    ]
    return CROSSING, [], vehicles


@pytest.mark.parametrize("settings", [{}, PATTERNS])
def test_order_batching_and_threads_change_no_bit(monkeypatch, settings):
    buildings, foliage, nodes = street()
    table = Product(buildings, foliage, nodes, model="beams", **settings).table(math.inf)
    assert all(table[b, a] == link for (a, b), link in table.items())
    monkeypatch.setattr(model, "_VISIBLE_VEHICLES_A_CALL", 0)
    shuffler = random.Random(2)
    product = Product(buildings, foliage, shuffler.sample(nodes, len(nodes)), threads=3, model="beams", **settings)
    for size in [1] * 50 + [5, 100, len(table)]:
        pairs = shuffler.sample(list(table), size)
        assert [(x.link_type, x.gain_db, x.sigma_db) for x in product.links(pairs)] == [table[pair] for pair in pairs]


def test_a_full_path_list_changes_no_path(monkeypatch):
    expected = contents_of(list_all_paths(street(), threads=1))
    monkeypatch.setattr(workspace, "DEFAULT_CAPACITY", MAX_DIFFRACTED_PATHS)
    monkeypatch.setattr(path_output.PathCollector, "new_list", lambda _, rows: path_output.make_path_list(rows))
    assert contents_of(list_all_paths(street(), threads=2)) == expected


def test_a_reflection_fades_out_before_the_greatest_detour():
    """The way by the lorry's side is 2 × 50 m, against a line of sight of 60 m."""
    a_m, b_m = (-30, 40 + SIDE_M, 2), (30, 40 + SIDE_M, 2)
    full, half, beyond = (
        vehicle_rays(a_m, b_m, [LORRY], beams=MIRRORS_ONLY | {"max_detour_m": max_detour_m})
        for max_detour_m in (50, 40 / 0.9, 39.9)
    )
    assert full[0].gain_db == approx(decibels(free_space(100)), abs=0.1)
    assert half[0].gain_db == approx(full[0].gain_db - 3.01, abs=0.05)
    assert not beyond


def test_the_quick_test_never_spares_a_reflection_that_is_strong_enough():
    generator = np.random.default_rng(0)
    face = Face(Position(0, 0, 0), 0, 1, 8, 4, 0.05, True)
    spared_count = 0
    for _ in range(2000):
        scale_m = 10 ** generator.uniform(0, 2.5)
        a, b = (Position(*generator.uniform((-1, 0.01, 0), (1, 1, 0.1)) * scale_m) for _ in range(2))
        coupling_per_m2 = reflect(face, a, b, WAVELENGTH_M).coupling_per_m2
        assert may_reach(face, a, b, WAVELENGTH_M, 0.999 * coupling_per_m2)
        spared_count += not may_reach(face, a, b, WAVELENGTH_M, 10 * coupling_per_m2)
    assert spared_count > 1000


def test_a_long_link_has_the_scatterers_that_a_short_link_need_not_list():
    """The car stands 12 m behind one antenna and 712 m from the other. Its path has a gain of -126 dB."""
    (ray,) = vehicle_rays((12, 0, 1.5), (712, 0, 1.5), [CAR], beams={"ground_ray": False})
    assert ray.gain_db == approx(11.25 + decibels(WAVELENGTH_M**2 / (4 * math.pi) ** 3 / 12**2 / 712**2), abs=0.1)
