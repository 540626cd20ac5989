"""The manual: its links resolve, its fading vectors are the product's, and its Python examples run."""

import re
import struct
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from roadwave.propagation.fading import BlockFading, node_key
from roadwave_client import Nodes, start_server

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


class Vector(NamedTuple):
    seed: int
    a: str
    b: str
    t_ns: int
    block_ns: int
    printed: float
    draw: float


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page))


def fading_rows(width):
    lines = [line for line in prose(DOCS / "fading.md").splitlines() if line.startswith("|") and "0x" in line]
    rows = [[cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines]
    found = [row for row in rows if len(row) == width]
    assert found
    return found


def from_bits(bits):
    return struct.unpack(">f", bytes.fromhex(bits[2:]))[0]


def fading_vectors():
    return [
        Vector(int(seed), a, b, int(t_ns), int(block_ns), float(draw), from_bits(bits))
        for seed, a, b, t_ns, block_ns, _, draw, bits in fading_rows(8)
    ]


def doppler_vectors():
    """The seed, two ids, their odometers, K, the delay spread, the offset, and the fading in dB."""
    return [
        (int(seed), a, b, *map(float, numbers), from_bits(bits)) for seed, a, b, *numbers, _, bits in fading_rows(10)
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_index_lists_every_page():
    assert {page.name for page in DOCS.glob("*.md")} - set(links(DOCS / "index.md")) == {"index.md"}


def test_node_keys_are_the_documented_ones():
    for node_id, key in fading_rows(2):
        assert node_key(node_id) == int(key, 16)


def test_nakagami_fading_is_the_documented_one():
    for t_ns, m, _, _, bits in fading_rows(5):
        assert BlockFading(0, 10**6).fade_db(node_key("a"), node_key("b"), int(t_ns), 0, float(m)) == from_bits(bits)


@pytest.mark.parametrize(("seed", "block_ns"), sorted({(v.seed, v.block_ns) for v in fading_vectors()}))
@pytest.mark.usefixtures("forked_pythons")
def test_server_and_client_draw_the_documented_fading(seed, block_ns):
    vectors = [v for v in fading_vectors() if (v.seed, v.block_ns) == (seed, block_ns)]
    ids = sorted({node_id for v in vectors for node_id in (v.a, v.b)})
    with start_server(seed=seed, settings={"fading_block_s": block_ns / 1e9}) as client:
        client.push_tick(-1.0, Nodes(ids, x=[50.0 * i for i in range(len(ids))], y=0.0))
        table = client.link_table(-1.0)
        for vector in vectors:
            assert vector.printed == pytest.approx(vector.draw, rel=1e-8)
            query = vector.a, vector.b, vector.t_ns / 1e9
            packet = client.rx_power(*query)
            assert packet.sigma_db > 0
            expected_dbm = packet.mean_power_dbm + packet.sigma_db * vector.draw
            assert packet.rx_power_dbm == expected_dbm
            assert client.rx_power_batch(*query).rx_power_dbm == expected_dbm
            assert table.rx_power(*query) == expected_dbm


@pytest.mark.slow
@pytest.mark.parametrize("page", ["python.md", "paths.md", "delivery.md", "sionna.md"])
def test_the_python_examples_run(tmp_path, page):
    examples = re.findall(r"^```python\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.M | re.S)
    assert examples
    for arguments in (["-m", "roadwave", "demo", "--write", "town"], ["-c", "\n".join(examples)]):
        subprocess.run([sys.executable, *arguments], cwd=tmp_path, check=True, timeout=600)


@pytest.mark.usefixtures("forked_pythons")
def test_the_example_of_the_api_runs(demo_town, capsys):
    (example,) = re.findall(r"^```python\n(.*?)^```", (DOCS / "api.md").read_text("utf-8"), re.M | re.S)
    with start_server(demo_town.scenario, config=demo_town.settings) as client:
        exec(example.replace("127.0.0.1:50051", client.address))
        assert float(capsys.readouterr().out) == client.rx_power("rsu", "bus0.0", 30).rx_power_dbm
