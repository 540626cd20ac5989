"""Which points the buildings hide from a source point."""

import numpy as np
import pytest
import shapely
from shapely import affinity, box

from roadwave.models.beams.source_points import place_links
from roadwave.models.beams.vehicle_surfaces import Position
from roadwave.models.beams.visibility import find_visibility_polygon, make_visibility_polygon, sees, sees_by_polygon
from roadwave.scene.pairs import Pairs
from tests.support.beams import antenna
from tests.support.product import Product


@pytest.mark.parametrize("place_m", [(20, 20), (-61, 19), (250, -3)])
def test_the_ray_and_the_polygon_agree_with_shapely(place_m):
    """All rays are level at 1.5 m, so they pass over the buildings that are 1 m high."""
    generator = np.random.default_rng(0)
    buildings = [
        (affinity.rotate(box(x - 7, y - 5, x + 7, y + 5), generator.uniform(0, 180)), (None, 1, 9)[(x + y) // 40 % 3])
        for x in range(-120, 121, 40)
        for y in range(-120, 121, 40)
    ]
    tall_buildings = shapely.union_all([shape for shape, top_m in buildings if top_m != 1])
    product = Product(buildings, [], [antenna("a", *place_m), antenna("b", 0, 500)], model="beams")
    model, scene = product.simulation.channel.model, product.moment.scene
    mesh = model._beam_scene.mesh
    pairs = Pairs(*np.array([[0], [1]], np.int32))
    sources, _ = place_links(mesh, model._buildings, scene.traffic.node_boxes, pairs, 500, 5.9e9)
    source = sources.view(np.recarray)[scene.index["a"]]
    triangulation = mesh.triangulation._replace(walls=mesh.triangulation.walls.view(np.recarray))
    polygon = make_visibility_polygon(triangulation)
    polygon = polygon._replace(waiting=polygon.waiting.view(np.recarray))
    find_visibility_polygon(triangulation, source, polygon)

    targets = [Position(x, y, source.z) for x, y in generator.uniform(-150, 150, (300, 2))]
    expected = [not shapely.LineString([place_m, target[:2]]).intersects(tall_buildings) for target in targets]
    assert 30 < sum(expected) < 270
    assert [sees(triangulation, source, target) for target in targets] == expected
    assert [sees_by_polygon(triangulation, source, polygon, target) for target in targets] == expected
