"""An answer of `beams` depends on its two nodes alone, however the work is cut up and whatever the map."""

import math
import random

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from benchmarks.porto import Porto
from roadwave import Simulation
from roadwave.models.beams import path_output, workspace
from roadwave.models.beams.traced_paths import MAX_DIFFRACTED_PATHS
from roadwave.models.interface import LinkRequest
from roadwave.models.paths import PathKind
from roadwave.scene.pairs import Pairs
from tests.models.gemv2.test_properties import seeded, seeds
from tests.support.beams import antenna
from tests.support.data import DATA, needs_data
from tests.support.hills import hilly_town
from tests.support.product import Product
from tests.support.scenes import moved, random_town
from tests.support.servers import all_pairs

PATTERNS = {"antennas": [{"types": ["car*"], "pattern": [[0, 3], [180, -25]], "elevation_pattern": [[0, 0], [90, -9]]}]}


def beams(scene, **options):
    return Product(*scene, model="beams", **options)


@settings(seeded, max_examples=8)
@given(
    st.tuples(st.builds(random_town, seeds), st.none()) | st.builds(hilly_town, seeds),
    seeds,
    st.sampled_from([30.0, 500.0]),
)
def test_order_and_batching_change_no_bit(town, seed, max_detour_m):
    scene, terrain = town
    shuffler, options = random.Random(seed), {"terrain": terrain, "beams": {"max_detour_m": max_detour_m}}
    table = beams(scene, **options).table(math.inf)
    assert all(-400 < gain_db < -30 for _, gain_db, _ in table.values())
    assert all(table[b, a] == link for (a, b), link in table.items())
    product = beams((*scene[:2], shuffler.sample(scene[2], len(scene[2]))), **options)
    for size in [1] * 100 + [3, 10, 100]:
        pairs = shuffler.sample(list(table), size)
        assert [(x.link_type, x.gain_db, x.sigma_db) for x in product.links(pairs)] == [table[pair] for pair in pairs]


def test_threads_and_room_change_no_bit(monkeypatch):
    """The mast has more paths than there is room for at first."""
    buildings, foliage, nodes = random_town(3, size_m=700, buildings=200, woods=10, vehicles=100)
    crowd = [antenna(f"p{i}", 350 + i % 40, 350 + i // 40, 1 + i / 1e4) for i in range(600)]
    scene = buildings, foliage, [*nodes, *crowd, antenna("mast", 370, 330, 20)]
    table = beams(scene).table(60)
    monkeypatch.setattr(workspace, "DEFAULT_CAPACITY", MAX_DIFFRACTED_PATHS)
    assert beams(scene, threads=3).table(60) == table


def list_all_paths(scene, threads):
    """The PathSet of all pairs of nodes, straight from the model."""
    simulation = beams(scene, threads=threads).simulation
    first, second = np.triu_indices(len(scene[2]), 1)
    pairs = Pairs(first.astype(np.int32), second.astype(np.int32))
    return simulation.channel.model.compute_links(simulation.snapshot(0).scene, pairs, LinkRequest(paths=True)).paths


def contents_of(path_set):
    """All that a PathSet says, apart from the rows in which it stores the interactions."""
    fields = [name for name in path_set.paths.dtype.names if name != "first_interaction"]
    return {
        "starts": path_set.starts.tolist(),
        "paths": path_set.paths[fields].tolist(),
        "coefficients": path_set.coefficients.tolist(),
        "interactions": [path_set.interactions_of(path).tolist() for path in path_set.paths],
        "scattered": path_set.scattered.tolist(),
    }


@pytest.mark.parametrize("threads", [1, 3])
def test_a_full_path_list_changes_no_path(monkeypatch, threads):
    """Both passes stop when the list is full. The second pass then resumes amid the links of one source point."""
    buildings = [(shapely.box(x, y, x + 30, y + 30), 12) for x in (0, 50, 100) for y in (0, 50, 100)]
    along_x = [antenna(f"x{i}", 3 + 4.1 * i, 38 + i % 5) for i in range(30)]
    along_y = [antenna(f"y{i}", 88 + i % 5, 2 + 4.2 * i) for i in range(30)]
    scene = buildings, [], [*along_x, *along_y, antenna("mast", 40, 95, 25)]
    expected = list_all_paths(scene, threads=1)

    # With no spare row, the first pass stops after each source point, and the second after each link that has a path.
    lists = []

    def new_small_list(collector, buffer_capacity):
        lists.append(path_output.make_path_list(buffer_capacity))
        return lists[-1]

    monkeypatch.setattr(workspace, "DEFAULT_CAPACITY", MAX_DIFFRACTED_PATHS)
    monkeypatch.setattr(path_output.PathCollector, "new_list", new_small_list)
    assert contents_of(list_all_paths(scene, threads)) == contents_of(expected)

    pair_of_path = np.arange(len(expected.scattered)).repeat(np.diff(expected.starts))
    is_diffracted = np.isin(expected.paths["kind"], [PathKind.CORNER, PathKind.ROOF])
    diffracted_link_count = len(set(pair_of_path[is_diffracted]))
    source_count = len(scene[2])
    assert len(lists) >= diffracted_link_count > 4 * source_count


@pytest.mark.parametrize("seed", range(3))
def test_turning_and_shifting_change_next_to_nothing(seed):
    """A path on the edge of being pruned may come or go."""
    scene, options = random_town(seed), {"beams": {"simplify_m": 0.0}}
    table, other = (beams(s, **options).table(math.inf) for s in (scene, moved(scene, 77, 646e3, 5493e3)))
    assert np.mean([abs(other[pair][1] - gain_db) < 0.3 for pair, (_, gain_db, _) in table.items()]) > 0.98


def test_a_packet_is_the_same_by_every_route(demo_town):
    with Simulation(demo_town.scenario, config=demo_town.settings, model="beams", settings=PATTERNS) as client:
        tx, rx = all_pairs(client.nodes(20).id)
        packets = client.rx_power_batch(tx, rx, 20.05)
        assert client.link_table(20).rx_power(tx, rx, 20.05).tolist() == packets.rx_power_dbm.tolist()
        for i in range(0, len(tx), 97):
            why = client.explain(tx[i], rx[i], 20.05)
            assert why.packet.rx_power_dbm == packets.rx_power_dbm[i] == approx(sum(why.terms_db.values()), abs=1e-4)
            for ray in why.rays:
                if ray.kind != "roofs" and "entry_loss_db" not in why.details:
                    assert np.linalg.norm(np.diff(ray.points_m, axis=0), axis=1).sum() == approx(ray.length_m, abs=0.01)
            scattered_mw = 10 ** ((23 + why.terms_db["antennas"] + why.details["scattered_gain_db"]) / 10)
            total_mw = scattered_mw + sum(10 ** (ray.power_dbm / 10) for ray in why.rays)
            assert 10 * math.log10(total_mw) == approx(why.packet.mean_power_dbm, abs=1e-3)


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "maps", "t"),
    [
        ("brunswick/osm.sumocfg", [], 100),
        ("erlangen/erlangen.sumo.cfg", [], 100),
        ("bad-hersfeld/city.sumocfg", ["bad-hersfeld/osm_bbox.osm.xml.gz"], 30),
    ],
)
def test_real_maps_serve_unedited(scenario, maps, t):
    with Simulation(DATA / scenario, maps=[DATA / name for name in maps], model="beams") as client:
        table = client.link_table(t, max_distance_m=500)
        assert ((table.gain_db > -400) & (table.gain_db < -40)).all()
        for i in range(0, len(table.rx), len(table.rx) // 50):
            ends = table.ids[table.tx[i]], table.ids[table.rx[i]]
            assert client.rx_power(*ends, t).rx_power_dbm == table.rx_power(*ends, t)


@needs_data
def test_outlines_that_trip_floating_point_overlays_are_joined():
    """At this offset, closing the gaps among some of Porto's buildings leaves an outline that crosses itself."""
    near = [outline for outline in Porto(4, 1).outlines if math.dist(outline[0], (8670, 725)) < 150]
    shapes = shapely.make_valid([shapely.Polygon(points.round(3)) for points in near], method="structure")
    nodes = [antenna("a", 8400, 725), antenna("b", 8400, 775)]
    assert beams(([(shape, None) for shape in shapes], [], nodes)).link("a", "b").gain_db > -90
