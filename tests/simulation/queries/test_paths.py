"""`GetPaths` and the spreads, against scenes worked by hand."""

import cmath
import math
import re

import numpy as np
import pytest
from pytest import approx

from roadwave import Simulation
from roadwave_client import Nodes
from roadwave_client.link_text import describe_explanation
from tests.support.beams import AS_TRACED, WAVELENGTH_M, across, decibels, free_space, two_rays
from tests.support.servers import all_pairs, refused

LIGHT_M_S = 299_792_458
WALL = '<additional><poly id="wall" type="building" shape="-200,30 300,30 300,40 -200,40"/></additional>'


@pytest.fixture(scope="module")
def runs(demo_town):
    (demo_town.scenario.parent / "wall.poly.xml").write_text(WALL)
    blocks = '<poly id="hut" type="building" shape="35,-15 45,-15 45,15 35,15"/></additional>'
    (demo_town.scenario.parent / "hut.poly.xml").write_text(f"<additional>{blocks}")
    with Simulation(scenarios=demo_town.scenario.parent) as server:
        yield server


def cars(speeds_m_s=(20, 0)):
    """Both head east, with their antennas at x = 0 and 80 m, 1.5 m up."""
    return Nodes(["a", "b"], [2.5, 82.5], 0, 90, antenna_height_m=1.5, speed_m_s=speeds_m_s)


def in_town(runs, model, **settings):
    return runs.open_run("town.sumocfg", model=model, settings=settings)


def some_pairs(run, t):
    return (ids[::7] for ids in all_pairs(run.nodes(t).id[:40]))


def test_one_wall_and_one_moving_car(runs):
    """The wall is 30 m to the side, so its path is a 3-4-5 triangle twice over: 100 m."""
    with runs.open_run(maps="wall.poly.xml", model="beams", settings={"beams": AS_TRACED}) as run:
        run.push_tick(0, cars())
        there, back = run.paths(["a", "b"], ["b", "a"], 0)
        spreads = run.rx_power_batch("a", "b", 0, spreads=True)
    assert there.kind.tolist() == ["direct", "wall"]
    assert there.delay_s == approx([80 / LIGHT_M_S, 100 / LIGHT_M_S], abs=1e-12)
    assert there.doppler_hz == approx([20 / WAVELENGTH_M, 16 / WAVELENGTH_M], rel=1e-5)
    powers = np.array([two_rays(80), two_rays(100) * abs(across(0.6)) ** 2])
    assert there.gain == approx(np.sqrt(powers) * [1, -1], rel=1e-3)
    assert there.departure_azimuth_rad == approx([0, math.atan2(30, 40)], abs=1e-5)
    assert np.exp(1j * there.arrival_azimuth_rad) == approx([-1, -0.8 + 0.6j], abs=1e-5)
    assert [*there.departure_zenith_rad, *there.arrival_zenith_rad] == approx([math.pi / 2] * 4)
    for name in ("gain", "delay_s", "doppler_hz"):
        assert getattr(back, name).tolist() == getattr(there, name).tolist()
    assert back.departure_azimuth_rad.tolist() == there.arrival_azimuth_rad.tolist()

    width = math.sqrt(powers.prod()) / powers.sum()
    assert spreads.delay_spread_s == approx(width * 20 / LIGHT_M_S, rel=1e-3)
    assert spreads.doppler_spread_hz == approx(width * 4 / WAVELENGTH_M, rel=1e-3)
    assert spreads.k_factor == approx(powers[0] / powers[1], rel=2e-3)

    offsets_hz, after_s = np.linspace(-5e6, 5e6, 7), 1e-3
    turns = np.outer(5.9e9 + offsets_hz, there.delay_s) - there.doppler_hz * after_s
    response = np.exp(-2j * math.pi * turns) @ there.gain
    assert there.frequency_response(offsets_hz, after_s, normalize_delays=False) == approx(response, rel=1e-6)
    first = np.exp(-2j * math.pi * (5.9e9 + offsets_hz) * there.delay_s[0])
    assert there.frequency_response(offsets_hz, after_s) == approx(response / first, rel=1e-6)
    with pytest.raises(ValueError, match="minus the carrier frequency"):
        there.frequency_response([5.9e9])


def test_explain_shows_the_power_delay_profile(runs):
    """The two paths are 67 ns apart."""
    with runs.open_run(maps="wall.poly.xml", model="beams", settings={"beams": AS_TRACED}) as run:
        run.push_tick(0, cars())
        text = describe_explanation("a", "b", run.explain("a", "b", 0, tx_power_dbm=0))
    bins = {int(ns): float(dbm) for ns, dbm in re.findall(r"^ +(\d+) ns +(\S+) dBm", text, re.M)}
    expected = dict.fromkeys(range(267, 328, 10), -math.inf)
    expected |= {267: decibels(two_rays(80)), 327: decibels(two_rays(100) * abs(across(0.6)) ** 2)}
    assert bins == approx(expected, abs=0.02)


def test_the_direct_path_has_the_phase_of_its_two_rays_and_looks_up_at_a_mast(runs):
    with runs.open_run(model="beams", settings={"beams.sharp_dips": True}) as run:
        run.push_tick(0, cars((-10, 0)))
        run.add_station("mast", 0, 40, 31.5)
        level, up = run.paths("a", ["b", "mast"], 0)
    longer_m = math.hypot(80, 3)
    permittivity, sine = complex(5.24, -17.98 * 0.0462 * 5.9**-0.2178), 3 / longer_m
    root = cmath.sqrt(permittivity - 1 + sine**2)
    echo = (permittivity * sine - root) / (permittivity * sine + root) * 80 / longer_m
    field = 1 + echo * cmath.exp(-2j * math.pi * (longer_m - 80) / WAVELENGTH_M)
    assert level.gain == approx([field * math.sqrt(free_space(80))], rel=2e-3)
    assert level.doppler_hz == approx([-10 / WAVELENGTH_M])
    assert [*up.departure_zenith_rad, *up.arrival_zenith_rad] == approx([math.acos(0.6), math.acos(-0.6)])
    assert [*up.departure_azimuth_rad, *up.doppler_hz] == approx([math.pi / 2, 0], abs=1e-4)


@pytest.mark.parametrize("angle_deg", [0, 90, 250])
def test_a_speed_that_is_worked_out_is_along_the_move_whatever_the_heading(runs, angle_deg):
    with runs.open_run(model="gemv2") as run:
        for t in (0, 1):
            run.push_tick(t, Nodes(["a", "b"], [20 * t, 100], 0, angle_deg, length_m=0))
        assert run.paths("a", "b", 1).doppler_hz[0] == approx(20 / WAVELENGTH_M)


def test_gemv2_has_its_rays_and_a_reflecting_lorry_shifts_its_own(runs):
    """The lorry is 30 m off. It first drives along the street, and then at it, which shortens both legs by 0.6."""
    with runs.open_run(model="gemv2") as run:
        run.push_tick(0, cars())
        open_road = run.paths("a", "b", 0)
    assert open_road.kind.tolist() == ["direct", "ground"]
    assert open_road.delay_s * LIGHT_M_S == approx([80, math.hypot(80, 3)])
    assert open_road.doppler_hz * WAVELENGTH_M == approx([20, 20 * 80 / math.hypot(80, 3)])
    with runs.open_run(maps="hut.poly.xml", model="gemv2") as run:
        for t, (x, y, angle_deg, closing_m_s) in enumerate([(46, 31.25, 90, 16), (40, 30, 180, 16 + 1.2 * 5)]):
            sizes_m = [5, 5, 12], [1.8, 1.8, 2.5], [1.4, 1.4, 4], [1.5, 1.5, 4.1]
            places = [2.5, 82.5, x], [0, 0, y], [90, 90, angle_deg]
            run.push_tick(t, Nodes(["a", "b", "lorry"], *places, *sizes_m, speed_m_s=[20, 0, 5]))
            paths = run.paths("a", "b", t)
            assert paths.doppler_hz[paths.kind == "vehicle"] * WAVELENGTH_M == approx([closing_m_s])


@pytest.mark.parametrize(
    "settings",
    [{}, {"link_offset_db": -4.0, "antennas": [{"types": ["*"], "pattern": [[0, 6], [90, -5], [180, 0], [270, 2]]}]}],
    ids=["plain", "patterns"],
)
def test_the_powers_add_up_to_the_mean_and_give_the_spreads(runs, settings):
    with in_town(runs, "beams", **settings) as run:
        tx, rx = some_pairs(run, 20)
        links, packets = run.paths(tx, rx, 20), run.rx_power_batch(tx, rx, 20, tx_power_dbm=0, spreads=True)
        speeds_m_s = dict(zip(run.nodes(20).id.tolist(), run.nodes(20).speed_m_s, strict=True))
        explanations = [run.explain(a, b, 20, tx_power_dbm=0) for a, b in zip(tx, rx, strict=True)]
    with in_town(runs, "beams", beams={"ground_phase": False}, **settings) as run:
        apart, spreads = run.paths(tx, rx, 20), run.rx_power_batch(tx, rx, 20, spreads=True)
    assert np.median(abs(packets.delay_spread_s / spreads.delay_spread_s - 1)) < 0.03
    assert {kind for paths in links for kind in paths.kind} >= {"direct", "wall", "corner"}
    for paths, explanation, mean_power_dbm in zip(links, explanations, packets.mean_power_dbm, strict=True):
        # `GetPaths` scales its gains to the mean, so their sum proves nothing. An explanation's powers are not scaled.
        scattered_dbm = (
            explanation.details["scattered_gain_db"]
            + explanation.terms_db["antennas"]
            + explanation.terms_db.get("offset", 0)
        )
        powers_mw = 10 ** (np.r_[[ray.power_dbm for ray in explanation.rays], scattered_dbm] / 10)
        assert decibels(powers_mw.sum()) == approx(mean_power_dbm, abs=1e-4)
        assert paths.scattered_gain_db == approx(scattered_dbm, abs=1e-3)
        assert sorted(paths.gain_db) == approx(sorted(ray.power_dbm for ray in explanation.rays), abs=1e-3)
    for i, paths in enumerate(links):
        powers = np.r_[abs(paths.gain) ** 2, 10 ** (paths.scattered_gain_db / 10)]
        assert packets.k_factor[i] == approx(
            powers[:-1].max(initial=0) / (powers.sum() - powers[:-1].max(initial=0)), rel=1e-3
        )
    for i, paths in enumerate(apart):
        shares = np.r_[abs(paths.gain) ** 2, 10 ** (paths.scattered_gain_db / 10)] / 10 ** (paths.mean_gain_db / 10)
        delays_s = np.r_[paths.delay_s, paths.scattered_delay_s + paths.scattered_decay_s]
        variance_s2 = np.cov(delays_s, aweights=shares, ddof=0) + shares[-1] * paths.scattered_decay_s**2
        assert spreads.delay_spread_s[i] == approx(np.sqrt(variance_s2), rel=1e-3)
        all_round_hz2 = (speeds_m_s[tx[i]] ** 2 + speeds_m_s[rx[i]] ** 2) / 2 / WAVELENGTH_M**2
        variance_hz2 = np.cov(np.r_[paths.doppler_hz, 0], aweights=shares, ddof=0) + shares[-1] * all_round_hz2
        assert spreads.doppler_spread_hz[i] == approx(np.sqrt(variance_hz2), rel=1e-3)


@pytest.mark.parametrize("phases", ["path", "random"])
def test_the_rays_of_gemv2_add_up_as_fields(runs, phases):
    with in_town(runs, "gemv2", gemv2={"ray_phases": phases}, antenna_gain_dbi=2.0) as run:
        tx, rx = all_pairs(run.nodes(20).id[:30])
        links, means_db = run.paths(tx, rx, 20), run.rx_power_batch(tx, rx, 20, tx_power_dbm=0).mean_power_dbm
    assert sum(len(p) > 1 and "direct" not in p.kind and p.scattered_gain_db == -math.inf for p in links) > 3
    powers = [abs(p.frequency_response(0)) ** 2 + 10 ** (p.scattered_gain_db / 10) for p in links]
    assert 10 * np.log10(powers) == approx(means_db, abs=1e-3)


def test_an_own_model_has_its_bases_paths_at_its_own_power(tmp_path):
    model = 'BASE = "beams"\n\ndef loss_db(link, scene):\n    return link.base_loss_db + 7\n'
    (tmp_path / "mine.py").write_text(model)
    with Simulation(model=str(tmp_path / "mine.py"), settings={"beams": AS_TRACED}) as run:
        run.push_tick(0, cars())
        assert run.paths("a", "b", 0).gain_db == approx([10 * math.log10(two_rays(80)) - 7], abs=0.01)
        assert run.rx_power_batch("a", "b", 0, spreads=True).delay_spread_s == 0


def test_a_model_without_paths_says_so_and_has_the_assumed_spreads(runs):
    settings = {"multipath": {"delay_spread_s": {"los": 1e-7}, "k_factor": {"los": 3.0}}}
    with runs.open_run(model="free-space", settings=settings) as run:
        run.push_tick(0, cars())
        with refused("FAILED_PRECONDITION", "free-space has no paths"):
            run.paths("a", "b", 0)
        explanation = run.explain("a", "b", 0)
    # Three quarters of the power at 20 m/s, and a quarter from all round.
    spread_m_s = math.sqrt(0.75 * 400 + 0.25 * 200 - 15**2)
    assert explanation.paths is None
    assert (explanation.delay_spread_s, explanation.k_factor) == approx((1e-7, 3), rel=1e-6)
    assert explanation.doppler_spread_hz == approx(spread_m_s / WAVELENGTH_M)


@pytest.mark.parametrize("model", ["beams", "gemv2"])
def test_spreads_come_only_on_request_and_change_nothing_else(runs, model):
    with in_town(runs, model) as run:
        plain, table = run.link_table(20), run.link_table(20, spreads=True)
        with run.ticks(20, tables="always", spreads=True) as ticks:
            streamed = next(ticks).table
        ends = table.ids[table.tx[::50]], table.ids[table.rx[::50]]
        packets, plain_packets = run.rx_power_batch(*ends, 20, spreads=True), run.rx_power_batch(*ends, 20)
    assert plain.gain_db.tolist() == table.gain_db.tolist()
    assert packets.rx_power_dbm.tolist() == plain_packets.rx_power_dbm.tolist()
    for name in ("delay_spread_s", "k_factor", "doppler_spread_hz"):
        assert getattr(plain, name) is getattr(plain_packets, name) is None
        assert getattr(streamed, name).tolist() == getattr(table, name).tolist()
        assert getattr(packets, name).tolist() == getattr(table, name)[::50].tolist()


@pytest.mark.parametrize("model", ["beams", "gemv2"])
def test_bad_and_empty_requests(model):
    with Simulation(model=model, settings={"limits": {"paths": 3}, "gemv2": {"cut_off": True}}) as run:
        run.push_tick(0, Nodes(["a", "b", "twin", "far"], [0, 50, 0, 5000], 0))
        assert run.paths([], [], 0) == []
        assert np.isfinite(run.paths("a", "twin", 0).doppler_hz).all()
        assert len(run.paths("a", "far", 0)) == (model == "beams")
        with refused("RESOURCE_EXHAUSTED", "limits.paths"):
            run.paths(["a"] * 4, "b", 0)
        with refused("INVALID_ARGUMENT", "two nodes"):
            run.paths("a", "a", 0)
        with refused("NOT_FOUND", "never seen"):
            run.paths("a", "ghost", 0)
