"""The headings of moving stations, and the work that adding or moving a station takes."""

import math
import tracemalloc

import numpy as np
import pytest
from pytest import approx

from roadwave.compiled.workers import Workers
from roadwave.scene.nodes import Kind, Nodes, poses_of
from roadwave.scene.obstacles import Obstacles
from roadwave.settings.schema import Settings, Station
from roadwave.simulation.queries.packets import one_packet
from roadwave.simulation.simulation import Simulation

TICK_NS = 10**8
SECTOR = [[0, 15.0], [90, -5.0], [180, -10.0], [270, -7.0]]


def station(station_id, x, y, **others):
    return Station(id=station_id, x=x, y=y, antenna_height_m=1.5, **others)


def simulate(*stations, **settings):
    return Simulation(Settings(model="free-space", stations=list(stations), **settings), Obstacles(), None, Workers(1))


def walk(simulation, points_m):
    """Moves the station `walker` through the points. Yields each tick's time, and the walker's pose in that tick."""
    for number, (x, y) in enumerate(points_m):
        simulation.move_stations([station("walker", float(x), float(y))])
        simulation.push(number * TICK_NS, Nodes.none())
        yield number * TICK_NS, simulation.clock.tick_at(number * TICK_NS).nodes.poses[0]


def path_m(course_deg, step_m, jitter_m, count):
    """A straight path from (100, 0), with every second point shifted to the side."""
    ahead = np.array([math.sin(math.radians(course_deg)), math.cos(math.radians(course_deg))])
    right = np.array([ahead[1], -ahead[0]])
    return [(100, 0) + ahead * step_m * k + right * jitter_m * (k % 2) for k in range(count)]


@pytest.mark.parametrize("jitter_m", [0, 0.001])
def test_a_walker_meets_new_fades_with_or_without_jitter(jitter_m):
    simulation = simulate(station("rsu", 0, 0), station("walker", 100, 0), fading="doppler")
    fades_db = set()
    for t_ns, _ in walk(simulation, path_m(90, 0.14, jitter_m, 200)):
        packet = one_packet(simulation, "rsu", "walker", t_ns, 0.0)
        fades_db.add(round(packet.rx_power_dbm - packet.mean_power_dbm, 3))
    assert len(fades_db) > 185


@pytest.mark.parametrize("course_deg", [0, 90, 135, 180, 270])
@pytest.mark.parametrize("step_m", [0.014, 0.14])
@pytest.mark.parametrize("azimuth_deg", [None, 0.0])
def test_speed_and_odometer_do_not_depend_on_the_direction(course_deg, step_m, azimuth_deg):
    simulation = simulate(station("walker", 100, 0, azimuth_deg=azimuth_deg))
    *_, (t_ns, pose) = walk(simulation, path_m(course_deg, step_m, 0.001, 22))
    assert (pose["speed_m_s"], pose["odometer_m"]) == approx((10 * step_m, 20 * step_m), rel=0.01)
    heading_deg = course_deg if azimuth_deg is None else azimuth_deg
    assert math.remainder(pose["angle_deg"] - heading_deg, 360) == approx(0, abs=0.5)
    east_m_s, north_m_s, _ = simulation.snapshot(t_ns).scene.velocities_m_s[0]
    assert math.remainder(math.degrees(math.atan2(east_m_s, north_m_s)) - course_deg, 360) == approx(0, abs=4.5)


@pytest.mark.parametrize("course_deg", [0, 45, 90, 180])
def test_a_station_that_only_jitters_neither_turns_nor_travels(course_deg):
    poses = [pose for _, pose in walk(simulate(station("walker", 100, 0)), path_m(course_deg, 0, 0.001, 50))]
    assert {pose["angle_deg"] for pose in poses} == {0}
    assert max(abs(pose["odometer_m"]) for pose in poses) < 0.0021


@pytest.mark.parametrize(
    ("antenna", "aim", "expected_db"),
    [
        ({}, {}, [-10, -10, 15]),
        ({"rotation_deg": 0}, {}, [-7, -7, -7]),
        ({"rotation_deg": 270}, {}, [15, 15, 15]),
        ({}, {"azimuth_deg": 270}, [15, 15, 15]),
    ],
)
def test_an_antenna_turns_with_its_station_unless_it_was_aimed(antenna, aim, expected_db):
    antennas = [{"stations": ["walker"], "pattern": SECTOR, **antenna}]
    simulation = simulate(station("rsu", 0, 0), station("walker", 100, 0, **aim), antennas=antennas)
    # The walker goes away from the roadside unit, stands, and comes back.
    ticks = walk(simulation, [(101, 0), (101, 0), (100, 0)])
    assert [one_packet(simulation, "rsu", "walker", t_ns, 0.0).antenna_gains_db for t_ns, _ in ticks] == approx(
        expected_db
    )


def test_a_pushed_node_without_a_heading_travels_on_in_spite_of_jitter():
    simulation = simulate()
    for number, (x, y) in enumerate(path_m(90, 0.14, 0.001, 102)):
        pose = x, y, 0, 0, 0, 1.7, math.nan, Kind.PERSON, False, math.nan
        simulation.push(number * TICK_NS, Nodes(["person"], poses_of([pose])))
    assert simulation.clock.kept_ticks()[-1].nodes.poses["odometer_m"][0] == approx(14, abs=0.3)


def peak_bytes_of_one_more(count):
    """The memory that adding and moving one station needs. Any copy or set of all the stations would show here."""
    stations = [station(f"s{i}", i, 0) for i in range(count)]
    simulation = simulate(*stations)
    simulation.move_stations(stations)
    peaks_bytes = []
    for i in range(9):
        tracemalloc.start()
        simulation.add_stations([station(f"new{i}", i, 10)])
        simulation.move_stations([station(f"s{i}", i, 5)])
        peaks_bytes.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Now and then an array or a dictionary doubles its size.
    return np.median(peaks_bytes)


def test_adding_and_moving_a_station_does_no_work_for_the_others():
    assert peak_bytes_of_one_more(3000) < peak_bytes_of_one_more(10) + 1000


def test_a_scene_is_kept_until_a_station_is_added():
    simulation = simulate(station("a", 0, 0))
    simulation.push(0, Nodes.none())
    scene = simulation.snapshot(0).scene
    simulation.add_stations([station("a", 0, 0)])
    assert simulation.snapshot(0).scene is scene
    simulation.add_stations([station("b", 5, 0)])
    assert (scene.ids, sorted(simulation.snapshot(0).scene.ids)) == (["a"], ["a", "b"])
