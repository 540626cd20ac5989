"""`roadwave export` on a map with terrain."""

import csv
import json
import math
from xml.etree import ElementTree

import distributed
import pytest
from pyarrow import parquet
from pytest import approx

from roadwave import Simulation
from tests.analysis.export.test_export import COLUMNS
from tests.support.commands import run_command
from tests.support.maps import network
from tests.support.servers import by_id
from tests.support.valley import valley_as_every_map

CARS = {"west": (0, 0, 200), "east": (200, 0, 200), "above": (100, 300, 206), "inside": (100, 500, 192)}


@pytest.fixture
def trace(tmp_path):
    """Four cars stand, while a train of 60 m rounds a bend between two more."""
    places = CARS | {"near": (0, 200, 200), "far": (0, 140, 200)}
    cars = "".join(f'<vehicle id="{i}" x="{x}" y="{y}" z="{z}" angle="0"/>' for i, (x, y, z) in places.items())
    steps = ""
    for t in range(12):
        x, y = 40 * math.sin(t / 4 - 1.5), 130 + 40 * math.cos(t / 4 - 1.5)
        angle_deg = 90 + math.degrees(t / 4 - 1.5)
        train = f'<vehicle id="train" type="long" x="{x:.2f}" y="{y:.2f}" z="200" angle="{angle_deg:.2f}"/>'
        steps += f'<timestep time="{t}">{cars}{train}</timestep>'
    (tmp_path / "t.xml").write_text(f"<fcd-export>{steps}</fcd-export>")
    (tmp_path / "v.xml").write_text('<routes><vType id="long" length="60" width="3" height="4"/></routes>')
    return [tmp_path / "t.xml", "--vtypes", tmp_path / "v.xml"]


def export(*arguments):
    with valley_as_every_map():
        result = run_command("export", *arguments)
    assert result.returncode == 0, result.stderr


def test_exported_links_and_heights_are_the_servers(trace, tmp_path):
    export(*trace, "-o", path := tmp_path / "a.parquet")
    rows = parquet.read_table(path, filters=[("t", "=", 11)]).to_pydict()
    assert list(rows) == [*COLUMNS, "tx_z_m", "rx_z_m"]
    for end in ("tx", "rx"):
        assert rows[f"{end}_z_m"] == [CARS[name][2] if name in CARS else 200 for name in rows[end]]
    types = dict(zip(zip(rows["tx"], rows["rx"], strict=True), rows["link_type"], strict=True))
    # Straight behind its front, the train would not reach x = 0 at all.
    assert (types["west", "east"], types["near", "far"]) == ("NLOSb", "NLOSv")
    with valley_as_every_map(), Simulation(trace[0], settings={"trace.vtype_files": trace[2:]}) as client:
        packets = client.rx_power_batch(rows["tx"], rows["rx"], 11)
        assert by_id(client.nodes(11), "z_m")["inside"] == (192,)
    for name in COLUMNS[4:]:
        assert rows[name] == approx(getattr(packets, name).tolist(), abs=0.001)
    assert "relief_sha256" in json.loads(parquet.read_metadata(path).metadata[b"roadwave"])


@pytest.mark.slow
def test_a_cluster_gets_the_terrain_and_the_tracks(trace, tmp_path):
    export(*trace, "-o", tmp_path / "here.parquet")
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options) as cluster:
        export(*trace, "-o", tmp_path / "there.parquet", "--scheduler", cluster.scheduler_address)
    assert parquet.read_table(tmp_path / "here.parquet") == parquet.read_table(tmp_path / "there.parquet")


@pytest.mark.slow
def test_kml_has_heights_above_the_ground(trace, tmp_path):
    (tmp_path / "net.xml").write_text(network())
    export(*trace, "--map", tmp_path / "net.xml", "--end=0", "-o", tmp_path / "a.kml")
    heights_m = {}
    for mark in ElementTree.parse(tmp_path / "a.kml").findall(".//{*}Placemark"):
        ends = zip(mark.find("{*}name").text.split(" - "), mark.find(".//{*}coordinates").text.split(), strict=True)
        heights_m |= {name: float(place.split(",")[2]) for name, place in ends}
    assert [heights_m[name] for name in CARS] == approx([1.6, 1.6, 7.6, -6.4])


@pytest.mark.slow
def test_a_z_that_comes_late_gives_every_row_its_columns(tmp_path):
    cars = '<vehicle id="a" x="0" y="0" z="0" angle="0"/><vehicle id="b" x="50" y="0" z="{}" angle="0"/>'
    steps = "".join(f'<timestep time="{t}">{cars.format(2 * (t == 11))}</timestep>' for t in range(12))
    (tmp_path / "t.xml").write_text(f"<fcd-export>{steps}</fcd-export>")
    assert run_command("export", "t.xml", "-o", "a.csv", cwd=tmp_path).returncode == 0
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert [float(row["tx_z_m"]) for row in rows if row["tx"] == "b"] == [0] * 11 + [2]
