"""What no model may do, whatever the scene: outrun light, gain from a blocker, or reflect with the wrong sign."""

import math

import numpy as np
import pytest
import shapely
from pytest import approx

from roadwave.models.nilsson.presets import LOS_PRESETS
from roadwave.models.paths import PathKind
from roadwave.models.registry import MODELS
from roadwave.simulation.queries.paths import many_paths
from tests.models.single_link import BLOCK, LORRY, WAVELENGTH_M, loss_db, mast
from tests.reference import Node
from tests.support.product import Product
from tests.support.scenes import SIZES_M, eastbound, random_town

SPEED_OF_LIGHT_M_S = 299_792_458
MODELS_WITH_PATHS = [name for name, registration in MODELS.items() if registration.build.has_paths]
POLARISATIONS = ["vertical", "horizontal"]


def person(name, x, y):
    return Node(name, "person", x, y, 0, 0.3, 0.5, 1.7)


def paths_between(product, tx, rx):
    (paths,) = many_paths(product.simulation, [tx], [rx], 0)
    return paths


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", MODELS_WITH_PATHS)
def test_no_path_is_faster_than_light(model, seed):
    buildings, foliage, nodes = random_town(seed, vehicles=12)
    random = np.random.default_rng(seed)
    for i, (shape, _) in enumerate(buildings[:6]):
        inside = shape.representative_point()
        on_wall = shape.boundary.interpolate(random.uniform(), normalized=True)
        nodes += [person(f"in{i}", inside.x, inside.y), person(f"beside{i}", inside.x + 0.7, inside.y)]
        nodes.append(person(f"on{i}", on_wall.x, on_wall.y))
    pairs = [(a, b) for i, a in enumerate(nodes) for b in nodes[:i]]
    simulation = Product(buildings, foliage, nodes, model=model).simulation
    responses = many_paths(simulation, [a.id for a, _ in pairs], [b.id for _, b in pairs], 0)

    path_count = 0
    for (a, b), response in zip(pairs, responses, strict=True):
        # A link's distance is a float32.
        min_delay_s = math.dist(a.antenna, b.antenna) * (1 - 2e-7) / SPEED_OF_LIGHT_M_S
        assert (response.delay_s >= min_delay_s).all(), (a, b)
        assert response.scattered_delay_s >= min_delay_s, (a, b)
        path_count += len(response.delay_s)
    assert path_count > 200


HALL = [(shapely.box(0, 0, 50, 50), 20)]


def test_the_way_from_an_indoor_antenna_to_its_wall_takes_time():
    product = Product(HALL, [], [person("a", 20, 25), person("b", -50, 25)], model="beams")
    paths = paths_between(product, "a", "b")
    assert paths.kind[0] == PathKind.DIRECT
    assert paths.delay_s[0] == approx(233.5e-9, abs=0.05e-9)


def test_the_direct_path_between_two_indoor_antennas_comes_first_and_points_at_the_other_antenna():
    product = Product(HALL, [], [person("a", 10, 25), person("b", 10, 27)], model="beams")
    paths = paths_between(product, "a", "b")
    assert paths.kind[0] == PathKind.DIRECT
    assert paths.delay_s[0] == approx(2 / SPEED_OF_LIGHT_M_S)
    # Every other path goes 10 m out to the wall, and 10 m back.
    assert paths.delay_s[1:].min() > 20 / SPEED_OF_LIGHT_M_S

    product = Product(HALL, [], [person("a", 10, 25), person("b", 12, 25)], model="beams")
    paths = paths_between(product, "b", "a")
    assert (paths.departure_zenith_rad[0], abs(paths.departure_azimuth_rad[0])) == approx((math.pi / 2, math.pi))


def links_with_blockers(seed, count=120):
    """Links that run east, each alone in its own strip of the map. Returns their ends, and one blocker for each."""
    random = np.random.default_rng(seed)
    ends, vehicles, buildings, foliage = [], [], [], []
    for i in range(count):
        y = 4000.0 * i
        distance_m = 10 ** random.uniform(0.1, 3)
        ends += [mast(f"a{i}", 0, y, random.uniform(1, 2.5)), mast(f"b{i}", distance_m, y, random.uniform(1, 2.5))]
        middle_m = distance_m * random.uniform(0.3, 0.7)
        length_m = min(distance_m * 0.4, random.uniform(1, 20))
        shape = shapely.box(middle_m - length_m / 2, y - random.uniform(1, 9), middle_m + length_m / 2, y + 3)
        if i % 3 == 0:
            _, width_m, height_m = SIZES_M[random.integers(len(SIZES_M))]
            vehicles.append(eastbound(f"v{i}", middle_m, y + random.uniform(-0.8, 0.8), length_m, width_m, height_m))
        else:
            (buildings if i % 3 == 1 else foliage).append((shape, [None, random.uniform(3, 15)][random.integers(2)]))
    return ends, vehicles, buildings, foliage


VARIANTS = [
    *({"model": name} for name in MODELS),
    *({"model": name, "frequency_hz": 0.76e9} for name in MODELS),
    {"model": "abbas", "abbas": {"environment": "highway"}},
    {"model": "tr37885", "tr37885": {"environment": "highway"}},
    {"model": "sommer", "sommer": {"base": "two-ray"}},
    *({"model": "nilsson", "nilsson": {"preset": preset}} for preset in LOS_PRESETS),
]


@pytest.mark.parametrize("seed", range(len(VARIANTS)), ids=map(str, VARIANTS))
def test_a_blocker_never_raises_the_mean(seed):
    settings = VARIANTS[seed]
    ends, vehicles, buildings, foliage = links_with_blockers(seed)
    pairs = [(a.id, b.id) for a, b in zip(ends[::2], ends[1::2], strict=True)]
    clear_links = Product([], [], ends, **settings).links(pairs)
    blocked_links = Product(buildings, foliage, ends + vehicles, **settings).links(pairs)
    assert sum(link.link_type != "LOS" for link in blocked_links) > 100

    for pair, clear, blocked in zip(pairs, clear_links, blocked_links, strict=True):
        max_gain_db = clear.gain_db
        if settings["model"] in MODELS_WITH_PATHS:
            # The blocker also stops the ground ray, and so can end a dip in which that ray cancelled the direct ray.
            wavelength_m = SPEED_OF_LIGHT_M_S / settings.get("frequency_hz", 5.9e9)
            free_space_gain_db = 20 * math.log10(wavelength_m / (4 * math.pi * clear.distance_m))
            max_gain_db = max(max_gain_db, free_space_gain_db)
        assert blocked.gain_db <= max_gain_db + 1e-4, (pair, clear, blocked)


@pytest.mark.parametrize(
    ("model", "settings", "key"),
    [
        ("abbas", {"olos": {"loss_at_10_m_db": 60.0}}, "abbas.olos"),
        ("abbas", {"building_loss_db": 0.0, "building_exponent": 1.5}, "abbas.building_loss_db"),
        ("nilsson", {"building_exponent": 1.5}, "nilsson.building_exponent"),
    ],
)
def test_own_values_that_let_a_blocker_raise_the_mean_draw_a_warning(model, settings, key, caplog):
    loss_db(model, 100, LORRY, BLOCK)
    assert "stronger than a LOS link" not in caplog.text
    loss_db(model, 100, LORRY, BLOCK, **settings)
    assert f"{key}: with these settings" in caplog.text


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("polarisation", POLARISATIONS)
@pytest.mark.parametrize("model", MODELS_WITH_PATHS)
def test_a_wall_reverses_the_field_at_grazing_incidence(model, polarisation, seed):
    """Fresnel's two coefficients both tend to -1. A kiosk blocks the line of sight, since only then has gemv2 rays."""
    random = np.random.default_rng(seed)
    distance_m = random.uniform(200, 290)
    offset_m = random.uniform(0.8, 1.5)
    wall = shapely.box(-50, -20, distance_m + 50, 0)
    kiosk = shapely.box(distance_m / 2 - 1, offset_m - 0.2, distance_m / 2 + 1, offset_m + 3)
    nodes = [mast("a", 0, offset_m), mast("b", distance_m, offset_m)]
    settings = {"model": model, "polarisation": polarisation, "beams": {"ground_phase": False}}
    paths = paths_between(Product([(wall, None), (kiosk, None)], [], nodes, **settings), "a", "b")

    reflected = paths.gain[paths.kind == PathKind.WALL][0]
    assert reflected / abs(reflected) == approx(-1, abs=1e-6)
    assert abs(reflected) > 0.8 * WAVELENGTH_M / (4 * math.pi * distance_m)


@pytest.mark.parametrize("polarisation", POLARISATIONS)
def test_a_grazing_reflection_cancels_the_direct_path(polarisation):
    nodes = [mast("a", 0, 0.1), mast("b", 400, 0.1)]
    settings = {"model": "beams", "polarisation": polarisation, "beams": {"ground_phase": False}}
    paths = paths_between(Product([(shapely.box(-50, -20, 450, 0), None)], [], nodes, **settings), "a", "b")
    direct, reflected = (paths.gain[paths.kind == kind][0] for kind in (PathKind.DIRECT, PathKind.WALL))
    assert reflected / direct == approx(-1, abs=0.01)
