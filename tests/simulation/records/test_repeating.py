"""A record repeats its run, or says why it cannot."""

import json
import shutil
from pathlib import Path

import pytest

from roadwave import Channel, Client, Nodes, RoadwaveError, ServerError, Simulation
from roadwave.base.code_version import running_version
from roadwave.cli.main import app
from roadwave.simulation.records.reading import read_record
from tests.support.servers import serving
from tests.support.stored import copy_stored_files

FLOW = '<routes><flow id="f" begin="100" end="110" probability="0.6" from="bc"/></routes>'
SUMO_ARGUMENTS = ["-r", "../road.rou.xml,more.rou.xml", "--seed", "5", "--fcd-output", "fcd.xml"]
PAIR = Nodes(["a", "b"], x=[10.0, 80.0], y=200.0)


@pytest.fixture
def study(road, tmp_path, monkeypatch):
    """A user's folder, from a subfolder of which every file is named by a relative path."""
    study = shutil.copytree(road.parent, tmp_path / "study")
    (study / "work").mkdir()
    (study / "work/more.rou.xml").write_text(FLOW)
    (study / "work/stations.csv").write_text("id,x,y,antenna_height_m\nmast,80,200,5\n")
    (study / "work/mine.py").write_text("def loss_db(link, scene): return 80 + link.distance_m / 10\n")
    monkeypatch.chdir(study / "work")
    # A command would leave its log's handler in the tests' process.
    monkeypatch.setattr("roadwave.cli.options.set_up_log", lambda: None)
    return study


def command(*arguments, for_sumo=()):
    app([str(argument) for argument in arguments], obj=list(for_sumo), standalone_mode=False)


def simulate(**options):
    settings = {"stations_file": "stations.csv"}
    return Simulation("../road.sumocfg", seed=3, settings=settings, sumo_arguments=SUMO_ARGUMENTS, **options)


def powers(client):
    return client.rx_power_batch("mast", ["early", "f.0"], 105).rx_power_dbm


@pytest.mark.parametrize(("name", "model"), [("a.parquet", "gemv2"), ("a.csv", "mine.py")])
def test_a_repeated_export_has_the_same_bytes(study, monkeypatch, name, model):
    options = "--stations=stations.csv", "--seed=3", "--begin=102", "--end=106", "--max-distance=150", "--spreads"
    command("export", "../road.sumocfg", "--model", model, *options, "-o", name, for_sumo=SUMO_ARGUMENTS)
    (study / "work/fcd.xml").write_text("the first run's")
    monkeypatch.chdir(study.parent)
    command("repeat", study / "work" / name, "-o", name)
    for first in (study / "work").glob("a.*"):
        assert Path(first.name).read_bytes() == first.read_bytes()
    assert (study / "work/fcd.xml").read_text() == "the first run's"
    assert not Path("fcd.xml").exists()


def test_a_kml_export_is_its_own_record(study):
    house = [[8.4, 49.0], [8.4002, 49.0], [8.4002, 49.0002], [8.4, 49.0]]
    feature = {
        "type": "Feature",
        "properties": {"building": "yes"},
        "geometry": {"type": "Polygon", "coordinates": [house]},
    }
    Path("<a&b>.geojson").write_text(json.dumps(feature))
    Path("t.csv").write_text("time,id,x,y,angle,type\n0,a,8.399,49,90,car\n0,b,8.401,49.0001,90,car\n")
    command("export", "t.csv", "--set=trace.degrees=true", "--map=<a&b>.geojson", "-o", "a.kml")
    command("repeat", "a.kml", "-o", "b.kml")
    assert Path("b.kml").read_bytes() == Path("a.kml").read_bytes()


@pytest.mark.slow
def test_a_saved_run_is_repeated_from_files_that_have_moved(study, monkeypatch):
    with simulate() as simulation:
        expected = powers(simulation).tobytes()
        simulation.get_run().save(study.parent / "run.json")
    monkeypatch.chdir(study.parent)
    with Simulation.from_record("run.json", settings={"threads": 1}) as again:
        assert (powers(again).tobytes(), again.get_run().warnings) == (expected, [])

    study.rename("moved")
    with pytest.raises(ServerError, match=r"road.sumocfg is not at its place.*--files-in"):
        Simulation.from_record("run.json")
    with (
        serving("--record", "run.json", "--files-in", "moved", forked=True) as server,
        Client(server.address) as client,
    ):
        assert powers(client).tobytes() == expected


@pytest.mark.parametrize("name", ["road.poly.xml", "work/more.rou.xml", "work/stations.csv", "work/mine.py"])
def test_a_changed_file_is_an_error(study, name):
    with simulate(model="mine.py") as simulation:
        run = simulation.get_run()
    copy = shutil.copytree(study, study.with_name("copy"))
    (study / name).write_text((study / name).read_text() + "\n")
    with pytest.raises(ServerError, match=f"{name} has changed since the record was made"):
        Simulation.from_record(run)
    with Simulation.from_record(run, files_in=copy) as again:
        assert "whether other modules or data files" in again.get_run().warnings[0]


def test_a_scenario_cannot_read_a_changed_file_in_place_of_the_recorded_file(study):
    with simulate() as simulation:
        run = simulation.get_run()
    copy = shutil.copytree(study, study.with_name("copy"))
    (copy / "road.poly.xml").write_text((copy / "road.poly.xml").read_text().replace("60,", "61,"))
    with pytest.raises(ServerError, match=r"reads .*copy/road.poly.xml, whose contents the record does not have"):
        Simulation.from_record(run, files_in=copy)


def test_other_versions_and_a_random_seed_of_sumo_are_named(study):
    with Simulation("../road.sumocfg", sumo_arguments=["--random"]) as simulation:
        run = simulation.get_run()
    assert run.versions["roadwave_commit"] == running_version().commit
    old_versions = run.versions | {"roadwave": "0.1.9", "roadwave_commit": "abc1234", "sumo": "SUMO 1.2.3"}
    with Simulation.from_record(run._replace(versions=old_versions)) as again:
        random, of_roadwave, of_sumo = again.get_run().warnings
    assert "cannot be repeated" in random
    assert f"Roadwave 0.1.9 (commit abc1234), but this is Roadwave {running_version()}" in of_roadwave
    assert f"SUMO 1.2.3, but this is {run.versions['sumo']}" in of_sumo


def test_what_a_client_brought_is_named(study):
    with Simulation(maps="../road.poly.xml") as simulation:
        simulation.add_station("kiosk", 0, 0, 2)
        simulation.push_tick(0, PAIR)
        run = simulation.get_run()
    with Simulation.from_record(run) as again:
        pushed, added = again.get_run().warnings
    assert "push the same ticks again" in pushed
    assert "added stations (kiosk)" in added


def test_a_channel_gets_the_map_and_the_settings_of_a_record(study, monkeypatch):
    channel = Channel("../road.poly.xml", model="sommer", settings={"sommer.db_per_wall": 5})
    with Simulation("../road.sumocfg", model="sommer", settings={"sommer.db_per_wall": 5}) as simulation:
        records = channel.get_run(), simulation.get_run()
    monkeypatch.chdir(study.parent)
    for record in records:
        assert Channel.from_record(record).links(PAIR).gain_db[0, 1] == channel.links(PAIR).gain_db[0, 1]
    with pytest.raises(RoadwaveError, match="the record decides the setting seed"):
        Channel.from_record(records[0], settings={"seed": 1})


@pytest.mark.parametrize("name", ["5c6d5d7.csv", "968c2d6/seed=2.csv"])
def test_an_export_of_an_earlier_release_is_repeated(study, caplog, name):
    stored = copy_stored_files(study)
    command("repeat", stored / name, "--files-in", stored, "-o", "again.csv")
    assert Path("again.csv").read_text() == (stored / name).read_text()
    assert "made with Roadwave 0.1.0" in caplog.text
    assert "roles.min_mast_height_m" in caplog.text


@pytest.mark.parametrize(
    ("name", "contents", "cause"),
    [
        ("a.json", b"", "holds no record"),
        ("a.json", b"[]", "is not a record of a run"),
        ("a.json", b'{"scenario": 3}', "scenario: Input should be a valid string"),
        ("a.csv", b"t,tx,rx", "a.csv.json is missing"),
        ("a.kml", b"<kml/>", "holds no record"),
        ("a.parquet", b"PAR1 cut short", "holds no record"),
    ],
)
def test_another_file_is_refused(tmp_path, name, contents, cause):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(RoadwaveError, match=cause):
        read_record(tmp_path / name)
