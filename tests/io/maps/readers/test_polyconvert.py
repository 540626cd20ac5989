"""polyconvert's polygons give what their OpenStreetMap gives, and stand where SUMO has them."""

import random
from itertools import pairwise

import numpy as np
import pytest
import shapely
from pytest import approx

from roadwave.analysis.inspection.findings import inspect
from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from roadwave.io.mobility.installation import find_program
from roadwave.models.links import LinkType
from roadwave.settings.schema import Settings
from tests.support.links import links_between
from tests.support.maps import SQUARE, Osm, additional, box, load, network, poly
from tests.support.netconvert import write_network
from tests.support.servers import stock_traci

WIZARD = "--osm.keep-full-type --osm.merge-relations 1"
OTHER_GROUND = [{"natural": "water"}, {"leisure": "pitch"}, {"landuse": "residential"}, {}, {}]


def convert(folder, osm, options, with_network=True):
    """The OpenStreetMap file, its polygons and its network."""
    paths = [folder / name for name in ("a.osm", "a.poly.xml", "a.net.xml")]
    # polyconvert keeps relations and ways under one id.
    paths[0].write_text(str(osm).replace('<relation id="', '<relation id="9000'))
    if not paths[2].exists():
        write_network(paths[2], ["--osm-files", paths[0]])
    files = ["--osm-files", paths[0], "-o", paths[1], *(["-n", paths[2]] * with_network)]
    find_program("polyconvert").run([*files, "--xml-validation=never", *options.split()])
    return paths


def with_a_road():
    osm = Osm()
    osm.way([(0, 0), (1000, 0)], {"highway": "residential"})
    return osm


def ways_of(osm, chance, ring, tags=None):
    """A ring as one way, or untagged as several that run either way."""
    cuts = [0, *sorted(chance.sample([1, 2, 3], 0 if tags else chance.randrange(3))), 4]
    return [osm.way(ring[a : b + 1][:: chance.choice([1, -1])], tags) for a, b in pairwise(cuts)]


def generated(seed, *, marks_show):
    """Woods and buildings with several outlines and holes. If `marks_show`, also what only marked rings tell apart."""
    chance, osm = random.Random(seed), with_a_road()
    for west in range(0, 3000, 500):
        tags = chance.choice([{"landuse": "forest"}, {"natural": "wood"}, {"building": "yes"}, {"building": "school"}])
        outers, inners = [], []
        for south in range(100, chance.choice([200, 200, 1400]), 500):
            outers += ways_of(osm, chance, box(west + south / 10, south, west + 300 + south / 10, south + 250))
            for x in chance.sample(range(west + 120, west + 280, 40), chance.randrange(4)):
                own = [{"natural": "wood"}] * ("landuse" in tags) + [{"building": "hut"}]
                own += [{"landuse": "meadow"}, {"natural": "scrub"}] * marks_show
                ground = [g for g in OTHER_GROUND if marks_show or g.keys() != tags.keys() or "landuse" in g]
                ring = box(x, south + 20, x + 30, south + 60)
                inners += ways_of(osm, chance, ring, chance.choice(ground + own))
            overlay = chance.choice([{"leisure": "park"}, *[{"landuse": "military"}, {"building": "yes"}] * marks_show])
            osm.way(box(west + 130, south + 100, west + 200, south + 200), overlay)
        osm.multipolygon(tags, outer=outers, inner=inners)
        osm.way(box(west, -50, west + 20, -30), {"building": chance.choice(["roof", "no", "house"]), "shop": "bakery"})
        osm.way([(west + 50, -50), (west + 90, -40)], {"natural": "tree_row"})
        osm.node((west + 120, -50), {"natural": "tree"})
    osm.multipolygon(
        {"landuse": "farmland"},
        outer=[osm.way(box(0, -500, 400, -100))],
        inner=[osm.way(box(10, -400, 90, -300), {"landuse": "forest"}), osm.way(box(110, -400, 190, -300))],
    )
    return osm


def ground(*paths):
    obstacles = load_map(paths, MapSettings(), named_by_user=True).obstacles
    return [shapely.union_all([outline.shape for outline in some]) for some in (obstacles.buildings, obstacles.foliage)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "options",
    [
        WIZARD,
        WIZARD + " --all-attributes --write-metadata",
        "--osm.keep-full-type --osm.merge-relations 5000",
        "--osm.merge-relations 0 --all-attributes",
        "--osm.keep-full-type",
        "--osm.keep-full-type --proj.plain-geo --precision.geo 8 --prefix p_ --fill false",
        "--all-attributes --layer 3",
    ],
)
def test_generated_maps_cover_the_same_ground_by_both_routes(tmp_path, options, seed):
    osm, polygons, net = convert(tmp_path, generated(seed, marks_show="merge" in options), options)
    for direct, converted in zip(ground(osm, net), ground(polygons, net), strict=True):
        assert direct.symmetric_difference(converted).buffer(-0.05).area == 0


@pytest.mark.parametrize("options", [WIZARD, "--osm.merge-relations 1", "--osm.keep-full-type", ""])
def test_a_village_in_a_forest_is_clear_of_trees(tmp_path, options):
    osm = with_a_road()
    osm.way(SQUARE, {"building": "yes"})
    village = osm.way(box(-20, -200, 420, 100), {"landuse": "residential"})
    osm.multipolygon({"landuse": "forest"}, outer=[osm.way(box(-200, -400, 600, 300))], inner=[village])
    _, *converted = convert(tmp_path, osm, options)
    loaded = load_map(converted, MapSettings(), named_by_user=True)
    ends = np.array([[(10, 0, 1.6), (150, -100, 1.6)], [(10, 0, 1.6), (150, -300, 1.6)]])
    types = links_between(ends, loaded.obstacles, Settings())["link_type"]
    assert types.tolist() == [LinkType.LOS, LinkType.NLOS_FOLIAGE]
    assert any("taken as clearings" in warning for warning in loaded.report.warnings) == ("merge" not in options)


def test_a_courtyard_is_no_hole_in_another_building_with_the_same_outline(tmp_path):
    osm, outline = with_a_road(), box(0, 100, 90, 190)
    osm.way(outline, {"building": "yes"})
    osm.multipolygon({"building": "retail"}, outer=[osm.way(outline)], inner=[osm.way(box(10, 110, 50, 150))])
    direct, polygons, net = convert(tmp_path, osm, WIZARD)
    assert [ground(path, net)[0].area for path in (direct, polygons)] == approx([8100, 8100], abs=2)


def test_what_polyconvert_leaves_unsaid_draws_a_warning(tmp_path):
    osm = with_a_road()
    osm.way(SQUARE, {"building": "yes"})
    osm.way([(0, 50), (90, 50)], {"natural": "tree_row"})
    meadow = osm.way(box(10, 110, 50, 150), {"landuse": "meadow"})
    osm.multipolygon({"landuse": "forest"}, outer=[osm.way(box(0, 100, 300, 300))], inner=[meadow])
    for options, expected in {
        "": ["(1 of type natural). Convert with --osm.keep-full-type", "Trees cover other ground"],
        "--osm.merge-relations 1": ["1 of type inner"],
        WIZARD + " --osm.use-name": ["osm.use-name"],
        WIZARD: [],
    }.items():
        warnings = load_map(convert(tmp_path, osm, options)[1:], MapSettings(), named_by_user=True).report.warnings
        assert [any(text in warning for warning in warnings) for text in expected] == [True] * len(warnings)


@pytest.mark.parametrize(
    ("options", "with_network", "shift_m"),
    [("--offset.y 14", True, 0), ("--offset.x -3.5 --write-metadata", True, 0), ("--proj.utm", False, 5_532_630)],
)
def test_a_scenarios_polygons_stand_where_traci_has_them(tmp_path, options, with_network, shift_m):
    osm = with_a_road()
    osm.way(SQUARE, {"building": "yes"})
    _, polygons, net = convert(tmp_path, osm, options, with_network)
    (scenario := tmp_path / "a.sumocfg").write_text(
        f'<configuration><n value="{net}"/><a value="{polygons}"/></configuration>'
    )
    with stock_traci(scenario) as sumo:
        expected = shapely.Polygon(sumo.polygon.getShape(sumo.polygon.getIDList()[0])).bounds
    own, given = (inspect(scenario, maps, Settings()).map for maps in ([], [polygons]))
    assert own.obstacles.buildings[0].shape.bounds == approx(expected)
    # A shift that the user asked polyconvert for is kept when the file is named, as it must be for a trace.
    assert given.obstacles.buildings[0].shape.bounds == approx((100, 20, 120, 30) if shift_m else expected, abs=0.05)
    for loaded, words in ((own, "off the network's"), (given, "were moved by")):
        said = [warning for warning in loaded.report.warnings if words in warning]
        assert [f"{shift_m:,}." in warning for warning in said] == [True] * bool(shift_m)


def test_arterys_types_of_trees_block_and_look_alikes_draw_a_warning(tmp_path):
    kinds = ["tree", "tree_row", "wood", "Hedges", "old_house", "tourism.guest_house", "water", "building.roof"]
    shapes = [poly(box(50 * i, 20, 50 * i + 30, 50), kind, 'fill="1"', kind) for i, kind in enumerate(kinds)]
    text = additional(poly(box(0, -30, 10, -20)), *shapes, poly([(0, 90), (100, 90)], "tree_row"))
    loaded = load(tmp_path, text, network())
    assert sorted(wood.shape.area for wood in loaded.obstacles.foliage) == approx([500 + 18.75, 900, 900, 900])
    assert [warning.split(". ")[0] for warning in loaded.report.warnings] == [
        "Some ignored types look like buildings: old_house 1",
        "Some ignored types look like foliage: Hedges 1",
    ]
    assert load(tmp_path, text, network(), ignored_types=["hedges", "old_*", "building.roof"]).report.warnings == []


@pytest.mark.parametrize(
    ("shapes", "hint"),
    [
        (['<poi id="p" x="1" y="2"/>'], "Name a map with --map"),
        (['<poi id="p" type="house" x="1" y="2"/>', poly(SQUARE, "natural.water")], "Name a map with --map"),
        ([poly(SQUARE, "lawn"), poly(SQUARE, "lawn"), poly(SQUARE, "house")], 'map.building_types=["house"]'),
        ([poly(SQUARE, "")], 'map.building_types=[""]'),
    ],
)
def test_the_hint_names_only_a_type_that_could_be_buildings(tmp_path, shapes, hint):
    (warning,) = load(tmp_path, additional(*shapes)).report.warnings
    assert hint in warning
    assert ("building_types=" in warning) == ("building_types=" in hint)
