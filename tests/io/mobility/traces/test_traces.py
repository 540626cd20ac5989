"""Floating-car traces, and traffic that does not simply drive."""

import gzip

from pytest import approx
from traci.connection import Connection

from roadwave import Simulation
from roadwave.io.mobility.installation import find_program
from roadwave.io.mobility.vehicle_types import default_type_of_class
from tests.support.maps import degrees, network
from tests.support.servers import all_pairs, by_id, poses, refused, relay, stock_traci, traci_poses


def record(scenario, path, *options):
    find_program("sumo").run(["-c", str(scenario), "--fcd-output", str(path), *map(str, options)])
    return path


def test_a_recorded_run_replays_one_step_earlier(demo_town, town_simulation, tmp_path):
    folder = demo_town.scenario.parent
    trace = record(demo_town.scenario, tmp_path / "town.fcd.xml.gz", "--end", 31)
    settings = {"trace.vtype_files": [str(path) for path in folder.glob("*.rou.xml")]}
    maps = [*folder.glob("*.poly.xml"), *folder.glob("*.net.xml")]
    same = []
    with Simulation(trace, maps=maps, config=demo_town.settings, settings=settings) as replay:
        for t in (10, 20, 30):
            live, again = (
                by_id(c.nodes(at), "length_m", "height_m", "obstructs")
                for c, at in ((town_simulation, t), (replay, t - 0.1))
            )
            assert live == again
            pairs = all_pairs(list(live))
            same += (
                town_simulation.rx_power_batch(*pairs, t).link_type == replay.rx_power_batch(*pairs, t - 0.1).link_type
            ).tolist()
        with refused("OUT_OF_RANGE", "after the scenario's end, 30.9 s"):
            replay.nodes(31)
    print(f"{sum(same)} of {len(same)} agree")
    assert sum(same) >= 0.995 * len(same)


def test_a_traces_teleports_are_not_interpolated(road, road_poses, tmp_path):
    with Simulation(record(road, tmp_path / "a.xml"), settings={"tick_s": 0.5, "history_s": 99}) as replay:
        (t,) = (t for t in range(101, 120) if road_poses[t + 1]["stuck"][1] - road_poses[t]["stuck"][1] > 50)
        assert poses(replay.nodes(t - 0.5))["stuck"][:2] == approx(road_poses[t]["stuck"][:2], abs=0.01)
        middle_m = (road_poses[103]["early"][1] + road_poses[104]["early"][1]) / 2
        assert poses(replay.nodes(102.5))["early"][1] == approx(middle_m, abs=0.01)
        assert {"twin", "person:twin"} <= poses(replay.nodes(103)).keys()


def test_a_trace_in_degrees_with_uneven_steps_is_served_up_to_where_it_is_cut(tmp_path, caplog):
    def step(t, x):
        ((lon, lat),) = degrees([(x, 5)])
        vehicle = f'<vehicle id="a" x="{lon:.8f}" y="{lat:.8f}" angle="90" type="pt_bus"/>'
        return f'<timestep time="{t}">\n{vehicle}\n</timestep>\n'

    text = "<fcd-export>\n" + "".join(step(t, 10 * i) for i, t in enumerate(["5", "7", "7.5", "00:01:00", "61"]))
    (tmp_path / "a.xml").write_bytes(gzip.compress(text[:-40].encode()))
    (tmp_path / "net.xml").write_text(network())
    with Simulation(tmp_path / "a.xml", maps=tmp_path / "net.xml", settings={"history_s": 99}) as replay:
        for t, x in {5: 0, 7.4: 10, 59: 20, 60: 30}.items():
            assert poses(replay.nodes(t))["a"] == approx((x, 5, 90, 12, 2.5, 3.4), abs=0.01)
        with refused("UNAVAILABLE", r"a.xml, line \d+: the file is empty or cut short"):
            replay.nodes(70)
    assert "type 'pt_bus' gets SUMO's sizes for the class bus" in caplog.text


def test_the_sizes_of_classes_are_sumos(road, tmp_path):
    classes = (
        "passenger bus coach delivery truck trailer tram rail rail_fast rail_urban motorcycle moped bicycle ship taxi"
    )
    (tmp_path / "t.xml").write_text(
        "<a>" + "".join(f'<vType id="c{c}" vClass="{c}"/>' for c in classes.split()) + "</a>"
    )
    net = road.with_name("road.net.xml")
    (tmp_path / "a.sumocfg").write_text(f'<configuration><n value="{net}"/><a value="t.xml"/></configuration>')
    with stock_traci(tmp_path / "a.sumocfg") as sumo:
        for name in classes.split():
            kinds = sumo.vehicletype
            assert default_type_of_class(name)[:3] == tuple(
                get(f"c{name}") for get in (kinds.getLength, kinds.getWidth, kinds.getHeight)
            )


def test_a_run_from_a_saved_state_begins_there(road, road_poses, tmp_path):
    record(road, tmp_path / "a.xml", "--save-state.times", 104, "--save-state.files", tmp_path / "state.xml")
    with Simulation(road, sumo_arguments=["--load-state", tmp_path / "state.xml", "--begin", 104]) as client:
        assert poses(client.nodes(106))["early"] == approx(road_poses[106]["early"], abs=0.05)
        with refused("OUT_OF_RANGE", "before the scenario's begin, 104 s"):
            client.nodes(103)


def test_changes_of_type_and_collisions(road):
    with relay(road, "--", "--collision.action", "remove", forked=True) as server:
        sumo = Connection("127.0.0.1", server.port, None, None, False)

        def step():
            sumo.simulationStep()
            nodes = server.client.nodes(sumo.simulation.getTime())
            assert poses(nodes) == traci_poses(sumo)
            return by_id(nodes, "type", "length_m", "obstructs")

        sumo.simulationStep(102.0)
        sumo.vehicletype.copy("car", "pedalo")
        sumo.vehicletype.setVehicleClass("pedalo", "bicycle")
        sumo.vehicle.setType("early", "pedalo")
        assert step()["early"] == ("pedalo", 4, False)
        sumo.vehicle.setType("early", "bus")
        sumo.vehicle.setLength("early", 11)
        assert step()["early"] == ("bus", 11, True)
        sumo.vehicle.moveTo("stuck", sumo.vehicle.getLaneID("blocker"), 97)
        nodes = step()
        assert sumo.simulation.getCollidingVehiclesNumber() == 2
        assert "stuck" not in nodes
        assert nodes["parked"] == ("car", 4, True)
