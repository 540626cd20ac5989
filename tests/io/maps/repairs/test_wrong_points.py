"""One wrong point neither spoils a map nor silences a check, and absurd files are refused before they are parsed."""

import json
import tracemalloc

import numpy as np
import pytest
from pytest import approx

from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from tests.support.commands import run_command
from tests.support.maps import SQUARE, Osm, additional, box, degrees, load, network, poly

IN_UTM = box(646_000, 5_493_000, 646_020, 5_493_020)[:4]


def peak_mb(function):
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["building", "forest"])
@pytest.mark.parametrize("stray", [(0, 0), (646_000, 54_930_000), (640_000, 5_492_000)])
def test_a_stray_corner_is_left_out_and_named(tmp_path, kind, stray):
    text = additional(poly(box(0, 0, 20, 20)), poly([stray, *IN_UTM, stray], kind, name="b"))
    loaded, used_mb = peak_mb(lambda: load(tmp_path, text))
    assert [o.shape.area for o in loaded.obstacles.buildings + loaded.obstacles.foliage] == [400, 400]
    (warning,) = loaded.report.warnings
    assert "Corners far from the rest of their outline are left out: 'b'" in warning
    assert used_mb < 50


def test_a_node_on_null_island_is_left_out(tmp_path):
    ring = [*degrees(SQUARE[:4]), (0, 0)]
    feature = {"type": "Feature", "properties": {"building": "yes"}, "geometry": {"type": "Polygon"}}
    feature["geometry"]["coordinates"] = [ring]
    (building,) = load(tmp_path, json.dumps(feature), network()).obstacles.buildings
    assert building.shape.area == approx(200)


def test_outsized_outlines_are_reported(tmp_path):
    loaded = load(tmp_path, additional(poly(box(0, 0, 9000, 5), name="wall"), poly(box(0, 9, 9e6, 9e6), name="all")))
    assert [building.id for building in loaded.obstacles.buildings] == ["wall"]
    assert ["'wall'" in loaded.report.warnings[0], "'all'" in loaded.report.warnings[1]] == [True, True]
    with pytest.raises(ResourceExhaustedError, match="as no real outlines do"):
        load(tmp_path, additional(*(poly(box(9 * i, 0, 9 * i + 5, 9e5)) for i in range(100))))


def test_degrees_without_geo_are_refused_despite_a_stray_point(tmp_path):
    shapes = [poly(degrees(box(30 * i, 0, 30 * i + 20, 20))) for i in range(3)]
    with pytest.raises(InvalidArgumentError, match='add geo="1"'):
        load(tmp_path, additional(*shapes, poly([(0, 0), *degrees(SQUARE)])))


def test_a_far_building_does_not_put_all_between_on_the_map(tmp_path):
    loaded = load(tmp_path, additional(poly(box(0, 0, 20, 20)), poly(IN_UTM)))
    assert loaded.far_from(np.array([(500.0, 0), (646_100, 5_493_000)]), "It") is None
    assert "It (1 of 2) is over" in loaded.far_from(np.array([(500.0, 0), (300_000, 300_000)]), "It")


def test_one_node_on_the_map_does_not_silence_the_warning(tmp_path):
    def step(t, *xs):
        vehicles = "".join(f'<vehicle id="v{x}" x="{x}" y="0" angle="0" type="bus"/>' for x in xs)
        return f'<timestep time="{t}">{vehicles}</timestep>'

    (tmp_path / "t.xml").write_text(f"<fcd-export>{step(0, 100)}{step(1, 100, 7000, 7100)}</fcd-export>")
    (tmp_path / "m.xml").write_text(additional(poly(SQUARE)))
    for command in ("inspect t.xml", "explain t.xml v100 v7000 --at=1"):
        said = run_command(*command.split(), "--map=m.xml", cwd=tmp_path).stderr
        assert "The traffic (2 of 3) is over 1000 m off the map, as at (7000, 0)" in said


def long_way():
    osm = Osm()
    osm.way(SQUARE, {"building": "yes"})
    return str(osm).replace('<nd ref="2"/>', '<nd ref="2"/>' * 200_000)


@pytest.mark.parametrize(
    ("make", "error"),
    [
        (lambda: additional(poly("1,x " * 200_001)), "200,000 corners a shape"),
        (lambda: additional(poly("1234.56,1234.56 " * 3_000_000)), "an element is past the limit"),
        (long_way, "way 1: .*200,000 corners a shape"),
        (lambda: "<a>" * 2_000_000, "nests over 100 deep"),
    ],
    ids=["before the corners are read", "before the element is read", "a way", "nesting"],
)
def test_absurd_files_are_refused(tmp_path, make, error):
    with pytest.raises((InvalidArgumentError, ResourceExhaustedError), match=error):
        load(tmp_path, make())
