"""A model of the user's own, behind a real server and the commands."""

import csv
import hashlib
import json
import os
import re
import sys
from urllib.request import urlopen

import distributed
import numpy as np
import pytest
from pytest import approx

from roadwave import Simulation
from roadwave_client import Client, Nodes, Reception, Transmission
from tests.models.own.test_own import MANUAL
from tests.support.data import DATA, needs_data
from tests.support.servers import all_pairs, links, refused, roadwave, serving

FAULTY_MODEL = """SETTINGS = {"extra_db": 0.0, "weights": "a.npy"}
calls = []
def loss_db(link, scene):
    calls.append(1)
    if "bad" in (link.a.id, link.b.id):
        return 1 / 0
    return len(calls) if "count" in (link.a.id, link.b.id) else link.distance_m + scene.settings.extra_db
"""
CARS = Nodes(["a", "b", "bad", "count"], [0, 70, 2000, 4000], 0)


@pytest.fixture(scope="module")
def faulty_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "mine.py").write_text(FAULTY_MODEL)
    (folder / "other.py").write_text(f"open({str(folder / 'ran')!r}, 'w')")
    (folder / "a.toml").write_text('model = "mine.py"\n[own]\nextra_db = 1')
    with (
        serving("--config", folder / "a.toml", "--scenarios", folder, forked=True) as server,
        Client(server.address) as client,
    ):
        client.folder = folder
        yield client


def test_every_query_uses_it_and_a_fault_fails_one_call(faulty_server):
    with faulty_server.open_run() as run, faulty_server.open_run(settings={"own.extra_db": 5}) as other:
        for client in (run, other):
            client.push_tick(0, CARS)
        with refused("INTERNAL", r"mine\.py, line 6: ZeroDivisionError"):
            run.rx_power("a", "bad", 0)
        assert other.rx_power("a", "count", 0, tx_power_dbm=0).rx_power_dbm == -1
        assert [client.rx_power("a", "b", 0).rx_power_dbm for client in (run, other)] == approx([-48, -52])
        assert links(run.link_table(0)) == approx({("a", "b"): -71, ("b", "a"): -71})
        assert run.explain("a", "b", 0).terms_db["path loss"] == approx(-71)
        heard = run.interference(Transmission("a", 0, 0.001), Reception(0, "b"), noise_dbm=-90)
        assert heard.min_sinr_db == approx([42])


def test_a_client_cannot_name_a_file_and_the_hash_is_of_what_runs(faulty_server):
    for asked in (
        {"model": "other.py"},
        {"model": str(faulty_server.folder / "other.py")},
        {"settings": {"model": "none.PY"}},
    ):
        with refused("PERMISSION_DENIED", "only whoever starts the server"):
            faulty_server.open_run(**asked)
    with refused("PERMISSION_DENIED", "only numbers"):
        faulty_server.open_run(settings={"own.weights": "/b.npy"})
    assert not (faulty_server.folder / "ran").exists()
    (faulty_server.folder / "mine.py").write_text("edited")
    with faulty_server.open_run() as run, faulty_server.open_run(model="free-space") as built_in:
        assert run.get_run().input_sha256 == {"mine.py": hashlib.sha256(FAULTY_MODEL.encode()).hexdigest()}
        assert built_in.get_run().input_sha256 == {}


def test_a_package_provides_a_model(tmp_path):
    (tmp_path / "canyon.py").write_text("def loss_db(link, scene): return 66")
    (record := tmp_path / "canyons-1.2.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: canyons\nVersion: 1.2")
    (record / "entry_points.txt").write_text("[roadwave.models]\ncanyon = canyon\nits-function = canyon:loss_db")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    assert re.search(r"^canyon +from canyons", roadwave("models", env=environment, forked=True).stdout, re.M)
    with serving("--model=canyon", env=environment, forked=True) as server, Client(server.address) as client:
        for run in (client, client.open_run(model="its-function")):
            run.push_tick(0, CARS)
            assert (run.rx_power("a", "b", 0).rx_power_dbm, run.get_run().versions["canyons"]) == (23 - 66, "1.2")


@pytest.mark.slow
def test_export_coverage_and_the_page_use_it(road, tmp_path):
    (tmp_path / "mine.py").write_text("def losses_db(links, scene): return 40 + links.distance_m / 10")
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options) as cluster:
        for name, more in (("a.csv", []), ("b.csv", ["--scheduler", cluster.scheduler_address])):
            roadwave("export", road, "--model=mine.py", "--end=103", "-o", name, *more, cwd=tmp_path)
            rows = list(csv.DictReader((tmp_path / name).read_text().splitlines()))
            assert len(rows) > 50
            assert [float(r["mean_power_dbm"]) for r in rows] == approx(
                [-17 - float(r["distance_m"]) / 10 for r in rows]
            )
    assert str(tmp_path / "mine.py") in json.loads((tmp_path / "a.csv.json").read_text())["input_sha256"]

    roadwave(
        "coverage",
        road,
        "--model=mine.py",
        "--station=0,0,1.5",
        "--radius=10",
        "--cell=10",
        "--height=1.5",
        "--geojson=c.geojson",
        cwd=tmp_path,
    )
    cells = json.loads((tmp_path / "c.geojson").read_text())["features"]
    assert [cell["properties"]["mean_power_dbm"] for cell in cells] == approx([-17 - 50**0.5 / 10] * 4, abs=1e-3)

    with serving(road, "--model=mine.py", "--web=0", cwd=tmp_path) as server, Client(server.address) as client:
        power_dbm = client.rx_power("blocker", "parked", 103).rx_power_dbm
        with urlopen(re.search(r"The page is at (\S+)", server.log)[1] + "state?tx=blocker&rx=parked") as page:
            assert power_dbm == approx(json.load(page)["link"]["packet_dbm"], abs=0.01)


@needs_data
def test_sommers_model_as_a_file_equals_the_built_in_one_on_erlangen(tmp_path):
    """The manual's first model is Sommer's where there is no foliage. Cars stand all over the network."""
    (tmp_path / "mine.py").write_text(MANUAL[0])
    polygons, network = (DATA / f"erlangen/erlangen.{kind}.xml" for kind in ("poly", "net"))
    places = re.findall(r'<lane id="[^:][^>]* shape="([\d.]+),([\d.]+)', network.read_text())
    x, y = np.random.default_rng(0).choice(np.array(places, float), 120, replace=False).T
    cars, powers_dbm = Nodes(np.arange(len(x)), x, y), []
    for model in (tmp_path / "mine.py", "sommer"):
        with Simulation(maps=polygons, model=model) as client:
            client.push_tick(0, cars)
            packets = client.rx_power_batch(*all_pairs(cars.id), 0)
            powers_dbm.append(packets.mean_power_dbm)
    assert 0.5 < (packets.link_type == 4).mean() < 0.99
    print(f"{len(packets.link_type)} links differ by at most {np.abs(np.subtract(*powers_dbm)).max():.5f} dB")
    assert powers_dbm[0] == approx(powers_dbm[1], abs=0.01)
