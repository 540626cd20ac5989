"""`write_sionna_scene` and `roadwave sionna-scene`. The tests that open a scene need Sionna RT."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

from benchmarks.sionna_scene import SionnaTracer, path_gains, why_sionna_cannot_run
from roadwave import Channel, NodeKind, Nodes, RoadwaveError, Simulation, write_sionna_scene
from tests.analysis.sionna_scene.reading import area_m2, extent_m, read_description, read_objects, volume_m3
from tests.support.commands import run_command
from tests.support.maps import additional, box, poly
from tests.support.valley import valley_as_every_map, walkers

needs_sionna = pytest.mark.skipif(bool(why_sionna_cannot_run()), reason="needs sionna-rt")

HOUSE = poly(box(0, 10, 20, 20), more='height="12"', name="house")
LORRY = Nodes(["lorry.1"], 30, 0, 90, 12, 2.5, 4, speed_m_s=20)


def channel_of(folder, *polygons, **settings):
    (folder / "map.poly.xml").write_text(additional(*polygons))
    return Channel(folder / "map.poly.xml", model="free-space", settings=settings)


def test_a_map_far_from_zero_keeps_its_millimetres(tmp_path):
    east_m, north_m = 646_000.123, 5_493_000.456
    channel = channel_of(tmp_path, poly(box(east_m, north_m, east_m + 20, north_m + 10), more='height="12"'))
    lorry = Nodes(["lorry.1"], east_m, north_m - 5, 0, 12, 2.5, 4, speed_m_s=20)
    scene = write_sionna_scene(channel, tmp_path / "new" / "scene", nodes=lorry)

    objects = read_objects(tmp_path / "new" / "scene")
    corner_m = np.array([east_m, north_m, 0] * 2)
    assert list(objects) == ["ground", "buildings-concrete", "vehicle-lorry_1"]
    assert extent_m(objects["buildings-concrete"]) - corner_m == approx([0, 0, -1, 20, 10, 12], abs=1e-4)
    assert extent_m(objects["vehicle-lorry_1"]) - corner_m == approx([-1.25, -17, 0, 1.25, -5, 4], abs=1e-4)
    assert volume_m3(objects["vehicle-lorry_1"], 0) == approx(12 * 2.5 * 4)
    antenna = scene.antennas["lorry.1"]
    assert antenna["position_m"] + scene.origin_m - corner_m[:3] == approx([0, -11, 4.1], abs=1e-6)
    assert antenna["orientation_rad"] == approx([math.pi / 2, 0, 0])
    assert scene.vehicles == {"lorry.1": {"object": "vehicle-lorry_1", "velocity_m_s": approx([0, 20, 0])}}
    assert scene.warnings == []


def test_what_is_assumed_or_left_out_is_told(tmp_path, caplog):
    polygons = [
        poly(box(0, 10, 20, 20), name="no height"),
        poly(box(50, 10, 60, 20), "forest", name="trees"),
        poly([(0, -20), (50, -20)], "noise_barrier", 'height="3"', name="barrier"),
    ]
    channel = channel_of(tmp_path, *polygons, frequency_hz=0.8e9)
    persons = Nodes(["mast", "indoors"], [90, 5], 15, antenna_height_m=[45, 2], kind=NodeKind.PERSON)
    low_antenna = Nodes(["bus"], 30, 0, 90, 12, 2.5, 3, antenna_height_m=1)
    scene = write_sionna_scene(channel, tmp_path, nodes=persons + low_antenna)

    objects = read_objects(tmp_path)
    assert extent_m(objects["buildings-concrete"])[-1] == 55
    assert extent_m(objects["walls"]) == [0, -20, -1, 50, -20, 3]
    expected = ["are 55 m high", "Foliage is left", "edge_diffraction", "'indoors'", "'bus'", "for concrete, metal"]
    for words, warning in zip(expected, scene.warnings, strict=True):
        assert words in warning
        assert warning in caplog.text
    assert read_description(tmp_path)["warnings"] == scene.warnings
    # ITU-R P.2040, table 3.
    concrete = ElementTree.parse(scene.xml_file).find("bsdf")
    assert [float(value.get("value")) for value in concrete][:2] == approx([5.24, 0.0462 * 0.8**0.7822])


def test_the_losses_of_millimetre_waves_are_told(tmp_path):
    settings = {"frequency_hz": 60e9, "weather.gases": True, "beams.wall_roughness_m": 0.001}
    walker = Nodes(["walker"], 0, 0, kind=NodeKind.PERSON)
    warnings = write_sionna_scene(channel_of(tmp_path, HOUSE, **settings), tmp_path, nodes=walker).warnings
    for words, warning in zip(["Persons' bodies", "roughness", "14.8 dB/km"], warnings, strict=True):
        assert words in warning


def test_terrain_decks_and_raised_buildings_are_at_their_heights(tmp_path):
    with valley_as_every_map():
        scene = write_sionna_scene(Channel(model="free-space"), tmp_path, nodes=walkers())
    objects = read_objects(tmp_path)
    ground_m, _ = objects["ground"]
    on_ridge = ground_m[:, 1] <= 100
    assert ground_m[:, 2] == approx(200 + np.maximum(10 - abs(ground_m[:, 0] - 100) / 2, 0) * on_ridge)
    assert extent_m(objects["decks"]) == approx([92, 250, 205, 108, 350, 206])
    assert extent_m(objects["buildings-concrete"]) == approx([90, 680, 204, 110, 720, 209])
    assert area_m2(objects["buildings-concrete"]) == approx(2 * 20 * 40 + 120 * 5)
    assert scene.antennas["summit"]["position_m"] + scene.origin_m == approx([100, 0, 211.5])
    assert "inside" not in scene.antennas
    assert {"Tunnels are left out. Tunnels: 1.", "Nodes in tunnels are left out: 'inside'."} <= set(scene.warnings)


def test_further_antennas_are_listed_and_add_no_body(tmp_path):
    mirror = {"types": ["*"], "name": "left", "behind_front_m": 1, "left_m": 1.5, "height_m": 2, "rotation_deg": -90}
    mirror["array"] = {"columns": 4}
    cab = {"types": ["*"], "name": "cab", "height_m": 2}
    scene = write_sionna_scene(channel_of(tmp_path, HOUSE, antennas=[mirror, cab]), tmp_path, nodes=LORRY)
    assert list(scene.vehicles) == ["lorry.1"]
    antenna = scene.antennas["lorry.1/left"]
    assert antenna["position_m"] + scene.origin_m == approx([29, 1.5, 2])
    assert antenna["orientation_rad"] == approx([math.pi / 2, 0, 0])
    (warning,) = scene.warnings
    assert "surface: 'lorry.1/cab'." in warning


def test_an_area_keeps_only_what_reaches_into_it(tmp_path):
    channel = channel_of(tmp_path, HOUSE, poly(box(20_000, 0, 20_010, 10), more='height="5"'))
    assert "10.1 km from its origin" in write_sionna_scene(channel, tmp_path, nodes=LORRY).warnings[0]
    scene = write_sionna_scene(channel, tmp_path, nodes=LORRY, area_m=(-5, -5, 5, 15), overwrite=True)
    assert extent_m(read_objects(tmp_path)["buildings-concrete"]) == [0, 10, -1, 20, 20, 12]
    assert (scene.warnings, scene.antennas) == ([], {})


@pytest.mark.parametrize("area_m", [(0, 0, 5), (5, 0, 0, 5), (0, 0, math.nan, 5), (0, 0, math.inf, 5), "all"])
def test_an_impossible_area_is_refused(tmp_path, area_m):
    with pytest.raises(RoadwaveError, match="west, south, east and north"):
        write_sionna_scene(Channel(model="free-space"), tmp_path, area_m=area_m)


def test_only_an_earlier_scene_is_replaced_and_only_on_request(tmp_path):
    channel = channel_of(tmp_path, HOUSE)
    write_sionna_scene(channel, tmp_path, nodes=LORRY)
    (tmp_path / "meshes" / "my-tree.ply").write_text("mine")
    with pytest.raises(RoadwaveError, match=r"scene\.xml exists"):
        write_sionna_scene(channel, tmp_path)
    with pytest.raises(RoadwaveError, match="is not a folder"):
        write_sionna_scene(channel, tmp_path / "map.poly.xml", overwrite=True)
    write_sionna_scene(channel, tmp_path, overwrite=True)
    names = "buildings-concrete.ply ground.ply map.poly.xml meshes my-tree.ply scene.json scene.xml"
    assert sorted(path.name for path in tmp_path.rglob("*")) == names.split()


def test_the_command_writes_a_tick_of_a_trace_and_its_record(tmp_path):
    (tmp_path / "map.poly.xml").write_text(additional(HOUSE))
    steps = [f'<timestep time="{t}"><vehicle id="a" x="{10 * t}" y="0" angle="90"/></timestep>' for t in range(3)]
    (tmp_path / "fcd.xml").write_text(f"<fcd-export>{''.join(steps)}</fcd-export>")
    options = ["--map=map.poly.xml", "--set=beams.material=brick", "--set=model=free-space", "--at=1.5", "-o", "out"]
    assert "Vehicles: 1." in run_command("sionna-scene", "fcd.xml", *options, cwd=tmp_path).stdout

    objects, description = read_objects(tmp_path / "out"), read_description(tmp_path / "out")
    assert list(objects) == ["ground", "buildings-brick", "vehicle-a"]
    assert extent_m(objects["vehicle-a"])[3] == approx(10)
    assert (description["t_s"], description["frequency_hz"]) == (1, 5.9e9)
    with Simulation.from_record(description["record"]) as simulation:
        assert simulation.get_run().model == "free-space"
    assert "--at needs a scenario" in run_command("sionna-scene", *options, cwd=tmp_path).stderr


@needs_sionna
@pytest.mark.parametrize("frequency_hz", [0.7e9, 5.9e9, 60e9])
def test_sionna_opens_odd_ids_and_any_material(tmp_path, frequency_hz):
    ids = ["a.0", "a_0", "A_0", "$x", "<&\"'>", "bus/7 ü", "ground", "x" * 256]
    vehicles = Nodes(ids, 10 * np.arange(len(ids)), 0, 90, 4, 2, 1.5)
    materials = {"beams.material": "brick", "beams.ground_material": "wet_ground"}
    channel = channel_of(tmp_path, HOUSE, frequency_hz=frequency_hz, **materials)
    written = write_sionna_scene(channel, tmp_path / "a ü $b", nodes=vehicles)
    scene = SionnaTracer(written).scene
    for i, node_id in enumerate(ids):
        centre_m = scene.get(written.vehicles[node_id]["object"]).position.numpy().ravel() + written.origin_m
        assert centre_m == approx([10 * i - 2, 0, 0.75], abs=1e-4)
    permittivity = scene.get("ground").radio_material.relative_permittivity.numpy()
    assert permittivity == approx(30 * (frequency_hz / 1e9) ** -0.4, rel=1e-5)


@needs_sionna
def test_sionna_finds_two_rays_on_an_empty_map(tmp_path):
    ends = Nodes(["a", "b"], [0, 500], 0, kind=NodeKind.PERSON)
    written = write_sionna_scene(Channel(model="free-space"), tmp_path, nodes=ends)
    assert written.warnings == ["The map has no buildings."]
    tracer = SionnaTracer(written)
    tracer.place("a", ["b"])
    gains = abs(path_gains(tracer.paths(1, 1000))).ravel()
    assert gains == approx([299_792_458 / 5.9e9 / (4 * math.pi * 500)] * 2, rel=0.05)
