"""The kernels against the plain reference, and against the original GEMV² program's results."""

import random
from collections import Counter

import pytest

from tests.reference import Node, Reference
from tests.support.data import needs_data, porto_vehicles, read_outlines, read_rows
from tests.support.hills import hilly_town
from tests.support.product import Product
from tests.support.scenes import random_motorway, random_town

GAIN_TOLERANCE_DB = 0.1
SIGMA_TOLERANCE_DB = 0.15


def compare(scene, table, pairs, **options):
    """The reference's links, after asserting that 99.9% of the table's agree with them."""
    reference = Reference(*scene, **options)
    links = [reference.link(*pair) for pair in pairs]
    wrong = [
        (pair, table[pair], link)
        for pair, link in zip(pairs, links, strict=True)
        if table[pair][0] != link.link_type
        or not abs(table[pair][1] - link.gain_db) <= GAIN_TOLERANCE_DB
        or not abs(table[pair][2] - link.sigma_db) <= SIGMA_TOLERANCE_DB
    ]
    print(f"{len(pairs) - len(wrong)} of {len(pairs)} agree: {Counter(link.link_type for link in links)}")
    assert len(wrong) <= 0.001 * len(pairs), wrong[:5]
    return links


@pytest.mark.slow
@needs_data
def test_porto():
    """The data has no foliage, so one outline in eight stands for a wood."""
    outlines = [(shape, None) for shape in read_outlines("porto/buildings.poly.xml")]
    scene = [outline for i, outline in enumerate(outlines) if i % 8], outlines[::8], porto_vehicles()
    table = Product(*scene).table(500)
    pairs = []
    for link_type, count in {"LOS": 700, "NLOSv": 1000, "NLOSf": 500, "NLOSb": 2200}.items():
        pairs += random.Random(0).sample(sorted(pair for pair in table if table[pair][0] == link_type), count)
    assert len(table) == 2 * 260_830
    assert sum(bool(link.rays) for link in compare(scene, table, pairs)) > 100


@pytest.mark.parametrize(
    ("seed", "options"),
    [(0, {}), (1, {"polarisation": "horizontal"}), (2, {"frequency_hz": 0.76e9}), (3, {"rays": False, "urban": False})],
)
def test_towns_with_heights_woods_and_stations(seed, options):
    scene = random_town(seed)
    table = Product(*scene, **options).table(400)
    links = compare(scene, table, random.Random(seed).sample(sorted(table), 1000), **options)
    assert {link.link_type for link in links} == {"LOS", "NLOSv", "NLOSf", "NLOSb"}
    kinds = {ray.kind for link in links for ray in link.rays}
    assert kinds == ({"wall", "vehicle", "corner"} if options.get("rays", True) else set())


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))])
def test_hilly_towns_with_flyovers_tunnels_and_trains(seed):
    scene, terrain = hilly_town(seed)
    options = {"terrain": terrain} | ({"frequency_hz": 0.76e9} if seed % 4 == 1 else {})
    table = Product(*scene, **options).table(400)
    links = compare(scene, table, random.Random(seed).sample(sorted(table), 1000), **options)
    assert {link.link_type for link in links} == {"LOS", "NLOSv", "NLOSf", "NLOSb"}
    assert any(link.rays for link in links)


@pytest.mark.parametrize("sum_paths", [False, True])
def test_rows_of_vehicles(sum_paths):
    scene = random_motorway(sum_paths + 0)
    table = Product(*scene, sum_paths=sum_paths).table(1000)
    links = compare(scene, table, random.Random(0).sample(sorted(table), 700), sum_paths=sum_paths)
    assert sum(link.link_type == "NLOSv" for link in links) > 500


def agrees_with_the_original(row, link):
    if "NLOSb" not in (row["link_type"], link.link_type):
        return True
    if row["link_type"] != link.link_type:
        return False
    if not row["mean_power_dbm"]:  # The original program gives no power beyond the range.
        return not link.in_range
    return abs(12 + link.gain_db - float(row["mean_power_dbm"])) <= 0.05


@needs_data
def test_bologna_links_of_the_original_program():
    rows = read_rows("bologna-gemv2/links.csv")
    pairs = [tuple(f"{row[end + '_x']} {row[end + '_y']}" for end in ("tx", "rx")) for row in rows]
    positions = sorted({position for pair in pairs for position in pair})
    nodes = [Node(position, "vehicle", *map(float, position.split()), height_m=1.5) for position in positions]
    buildings = [(shape, None) for shape in read_outlines("bologna-gemv2/buildings.poly.xml")]
    links = Product(buildings, [], nodes, rays=False, frequency_hz=5.89e9, antenna_gain_dbi=1.0).links(pairs)
    agreeing = sum(agrees_with_the_original(row, link) for row, link in zip(rows, links, strict=True))
    print(f"{agreeing} of {len(rows)} agree")
    assert agreeing >= 0.995 * len(rows)
