"""The same town by two routes."""

from collections import Counter, defaultdict

import numpy as np
import osmium
import pytest
import shapely

from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from roadwave.io.mobility.installation import find_program
from roadwave.settings.schema import Settings
from tests.support.data import DATA, needs_data
from tests.support.links import links_between
from tests.support.servers import SUMO_HOME

pytestmark = [needs_data, pytest.mark.slow]


def load(*paths, **settings):
    return load_map(paths, MapSettings(**settings), named_by_user=True)


def test_bad_hersfeld_from_openstreetmap_and_from_polygons():
    """Links of up to 500 m between places on its roads, without the bridges that only OpenStreetMap has."""
    folder = DATA / "bad-hersfeld"
    raw, converted = (
        load(folder / name, folder / "osm_edited.net.xml.gz", heights=False)
        for name in ("osm_bbox.osm.xml.gz", "osm_polygons.add.xml.gz")
    )
    chance, lanes = np.random.default_rng(0), raw.network.lanes[raw.network.is_road]
    lanes = chance.choice(lanes, 700, p=shapely.length(lanes) / shapely.length(lanes).sum())
    points = shapely.line_interpolate_point(lanes, chance.random(len(lanes)), normalized=True)
    ends = shapely.STRtree(points).query(points, "dwithin", 500).T
    antennas_m = np.c_[shapely.get_coordinates(points), np.full(len(points), 1.6)][ends[ends[:, 0] < ends[:, 1]]]
    one, other = (
        links_between(antennas_m, m.obstacles, Settings(model="free-space"))["link_type"] for m in (raw, converted)
    )
    print(
        f"{(one == other).mean():.2%} of {len(one)} agree",
        Counter(zip(one[one != other].tolist(), other[one != other].tolist(), strict=True)),
    )
    assert len(one) > 3000
    assert (one == other).mean() >= 0.98

    # The polygon file's plain types do not tell trees from other nature, nor roofs from buildings. It has no walls.
    as_plain = {"tree_types": [], "tree_row_types": [], "ignored_types": [], "wall_types": []}
    raw = load(folder / "osm_bbox.osm.xml.gz", folder / "osm_edited.net.xml.gz", **as_plain, heights=False)
    assert (
        links_between(antennas_m, raw.obstacles, Settings(model="free-space"))["link_type"] == other
    ).mean() >= 0.999


def test_bad_hersfelds_polygons_have_the_clearings_of_openstreetmap_and_its_buildings_count_once():
    folder, whole_woods = DATA / "bad-hersfeld", {"tree_types": [], "tree_row_types": [], "clear_roads": False}
    polygons, osm = folder / "osm_polygons.add.xml.gz", folder / "osm_bbox.osm.xml.gz"
    alone, both = (load(polygons, *more, **whole_woods).obstacles for more in ([], [osm]))
    assert len(alone.buildings) <= len(both.buildings) <= len(alone.buildings) + 5
    ours, theirs = (shapely.union_all([wood.shape for wood in some]) for some in (alone.foliage, both.foliage))
    assert theirs.difference(ours).area < 100


def test_helsinki_has_its_courtyards(tmp_path):
    pbf = DATA / "helsinki/Helsinki.osm.pbf"
    with osmium.SimpleWriter(str(tmp_path / "a.osm")) as writer:
        for item in osmium.FileProcessor(str(pbf)):
            writer.add(item)
    typemap = SUMO_HOME / "data/typemap/osmPolyconvert.typ.xml"
    options = ["--osm-files", tmp_path / "a.osm", "--type-file", typemap, "--osm.keep-full-type", "--proj.utm"]
    find_program("polyconvert").run([*map(str, options), "-o", str(tmp_path / "a.poly.xml")])
    converted = load(tmp_path / "a.poly.xml")
    (tmp_path / "frame.xml").write_text((tmp_path / "a.poly.xml").read_text().partition("<poly ")[0] + "</additional>")
    direct = load_map([tmp_path / "frame.xml", pbf], MapSettings(), named_by_user=False)

    def courtyards(loaded):
        # The hole that a tower leaves in its podium is no courtyard, so each building's prisms are joined first.
        prisms_by_id = defaultdict(list)
        for building in loaded.obstacles.buildings:
            prisms_by_id[building.id].append(building.shape)
        parts = shapely.get_parts([shapely.union_all(prisms) for prisms in prisms_by_id.values()])
        return [shapely.Polygon(ring) for part in parts for ring in part.interiors]

    ours, theirs = courtyards(direct), courtyards(converted)
    matched = sum(any(a.symmetric_difference(b).area < 0.01 * a.area for b in theirs) for a in ours)
    print(len(ours), "from the PBF,", len(theirs), "through polyconvert,", matched, "the same")
    assert len(ours) >= 70
    assert matched >= 0.9 * len(ours)
