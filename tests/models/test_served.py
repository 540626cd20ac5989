"""Every model, and antennas, in a whole simulation."""

import math

import numpy as np
import pytest
from pytest import approx

from roadwave import Simulation
from roadwave.models.registry import MODELS
from roadwave_client import Nodes
from tests.support.servers import all_pairs, by_id, roadwave

FS_100_M_DB = 87.865


@pytest.mark.slow
def test_the_models_are_listed_and_drawn(tmp_path):
    listing = roadwave("models", "--plot", tmp_path / "models.png").stdout
    assert [line.split()[0] for line in listing.splitlines()] == list(MODELS)
    assert (tmp_path / "models.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize(("model", "fading"), [("abbas", "nakagami"), ("nilsson", "model")])
def test_an_answer_is_the_same_by_every_route_and_after_any_past(demo_town, model, fading):
    def server(threads):
        settings = {"fading": fading, "threads": threads}
        return Simulation(demo_town.scenario, config=demo_town.settings, model=model, settings=settings)

    with server(1) as direct, server(3) as stepped:
        for t in range(20):
            stepped.link_table(t)
        tx, rx = all_pairs(direct.nodes(20).id)
        packets = direct.rx_power_batch(tx, rx, 20.05)
        assert stepped.link_table(20).rx_power(tx, rx, 20.05).tolist() == packets.rx_power_dbm.tolist()
        for i in range(0, len(tx), 97):
            explanation = stepped.explain(tx[i], rx[i], 20.05)
            assert explanation.packet[:3] == (packets.rx_power_dbm[i], packets.mean_power_dbm[i], packets.sigma_db[i])
            assert sum(explanation.terms_db.values()) == approx(packets.rx_power_dbm[i])
            assert explanation.terms_db["shadowing"] != 0
        one_way = packets.mean_power_dbm != direct.rx_power_batch(rx, tx, 20.05).mean_power_dbm
        assert one_way.any() == (model == "abbas")


def test_antennas_go_by_type_and_turn_with_the_vehicle(tmp_path):
    (tmp_path / "antenna.xml").write_text("""<root><Antenna type="IsotropicAntenna" id="plain"/>
        <Antenna type="SampledAntenna1D" id="patch"><parameter name="samples" value="8 2 -10 -4"/></Antenna></root>""")
    (tmp_path / "a.toml").write_text("""antenna_gain_dbi = 1
        antennas = [
            {types = ["bus*"], behind_front_m = 1, left_m = 1, height_m = 1.6, pattern = [[0, 6], [90, 0], [-90, -20]]},
            {types = ["van"], above_roof_m = 0.5, gain_dbi = 4},
            {stations = ["rsu"], pattern_file = "antenna.xml", pattern_id = "patch", rotation_deg = 90, gain_dbi = 1},
        ]""")
    with Simulation(model="free-space", config=tmp_path / "a.toml", settings={"tx_power_dbm": 0}) as client:
        client.add_station("rsu", 0, 100, 1.6)
        # The car's antenna is at the origin, and the bus's 100 m east of it however the bus is turned.
        for t, (angle_deg, gain_db) in enumerate([(270, 6), (180, 0), (0, -20), (225, 3), (90, -10)]):
            sin, cos = math.sin(math.radians(angle_deg)), math.cos(math.radians(angle_deg))
            x, y = [0, 100 + sin + cos, -100], [2.5, cos - sin, 2.5]
            sizes_m = [5, 12, 5], 2, [1.5, 3, 1.1]
            client.push_tick(
                t, Nodes(["car", "bus", "van"], x, y, [0, angle_deg, 0], *sizes_m, type=["", "bus2", "van"])
            )
            assert client.rx_power("car", "bus", t).rx_power_dbm == approx(1 + gain_db - FS_100_M_DB, abs=1e-3)
            assert client.explain("bus", "car", t).terms_db["antennas"] == approx(1 + gain_db, abs=1e-3)
        table = client.link_table(4)
        np.testing.assert_allclose(table.antennas_m[table.index("bus")], [100, 0, 1.6], atol=1e-9)
        assert table.rx_power("car", "van", 4) == approx(1 + 4 - FS_100_M_DB, abs=1e-3)
        # The station faces east, so the car to its south is a quarter turn clockwise.
        assert table.rx_power("rsu", "car", 4) == approx(1 + 1 + 2 - FS_100_M_DB, abs=1e-3)


def test_sumos_types_choose_the_antennas(road):
    with Simulation(road, settings={"antennas": [{"types": ["bus"], "height_m": 2.2}]}) as client:
        nodes = by_id(client.nodes(105), "type", "antenna_height_m")
    assert (nodes["blocker"], nodes["early"]) == (("bus", 2.2), ("car", 1.5))
