"""The live page, in headless Chromium."""

import re
import shutil
import urllib.error
import urllib.request
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains

from roadwave_client import Client, Nodes
from tests.support.maps import additional, box, poly
from tests.support.servers import TOKEN, serving, wait_until
from tests.support.valley import IN_THE_VALLEY, walkers

pytestmark = pytest.mark.slow


@contextmanager
def chromium():
    if not shutil.which("chromedriver"):
        pytest.skip("Debian's chromium and chromium-driver are not installed")
    options = webdriver.ChromeOptions()
    for flag in (
        "headless",
        "no-sandbox",
        "disable-dev-shm-usage",
        "disable-background-networking",
        "window-size=1400,1000",
    ):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield driver


def url_of(server):
    return re.search(r"The page is at (\S+)", server.log)[1]


def part(browser, name):
    return browser.find_element("id", name)


def click_node(browser, table, name):
    x, y, _ = table.antennas_m[table.index(name)].tolist()
    script = "const [x, y, done] = arguments;"
    script += "import('./app.js').then(app => requestAnimationFrame(() => done(app.view.toPixel(x, y))))"
    (left, top), size = browser.execute_async_script(script, x, y), part(browser, "map").size
    offset = round(left - size["width"] / 2), round(top - size["height"] / 2)
    ActionChains(browser, 0).move_to_element_with_offset(part(browser, "map"), *offset).click().perform()
    wait_until(lambda: name in part(browser, "selection").text)


def test_it_plays_until_a_simulator_comes_and_shows_the_servers_power(browser, demo_town):
    with (
        serving(demo_town.scenario, "--config", demo_town.settings, "--web=0") as server,
        Client(server.address) as client,
    ):
        browser.get(url_of(server))
        wait_until(part(browser, "play").is_enabled)
        part(browser, "play").click()
        wait_until(lambda: client.get_run().latest_t >= 0.5)
        part(browser, "play").click()
        wait_until(lambda: part(browser, "play").text == "Play")
        client.nodes(0)
        wait_until(lambda: not part(browser, "play").is_enabled())
        table = client.link_table(30)
        wait_until(lambda: part(browser, "clock").text.startswith("t = 30 s"))

        click_node(browser, table, "bus0.0")
        click_node(browser, table, "car0.1")
        packet = client.rx_power("bus0.0", "car0.1", 30)
        assert part(browser, "mean").text == f"{packet.mean_power_dbm:.2f} dBm"
        assert part(browser, "type").text == packet.link_type.label
        assert part(browser, "budget").text.endswith(f"{packet.rx_power_dbm:.2f} dBm")
        inked = (
            "const c = arguments[0]; return new Set(c.getContext('2d').getImageData(0, 0, c.width, c.height).data).size"
        )
        assert all(
            browser.execute_script(inked, part(browser, chart)) > 20 for chart in ("profile", "delays", "recent")
        )
        assert "delay spread" in part(browser, "spreads").text
        assert re.fullmatch(r"\d+ m", part(browser, "scale").text)
        assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []

        for headers, status in (
            ({"X-Roadwave": "1"}, 409),
            ({}, 403),
            ({"X-Roadwave": "1", "Host": "site.invalid"}, 403),
        ):
            with pytest.raises(urllib.error.HTTPError, match=str(status)):
                urllib.request.urlopen(urllib.request.Request(f"{url_of(server)}state?seconds=1", b"", headers))
        assert client.get_run().latest_t == 30


def test_it_asks_for_the_token_and_shows_ids_as_text(browser, tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    with (
        serving("--web=0", "--token-file", tmp_path / "token") as server,
        Client(server.address, token=TOKEN) as client,
    ):
        client.push_tick(1, Nodes(["<img src=x>", "<b>b</b>"], [0, 40], 0))
        browser.get(url_of(server))
        wait_until(part(browser, "token").is_displayed)
        part(browser, "token").send_keys(f"{TOKEN}\n")
        wait_until(lambda: "2 nodes" in part(browser, "clock").text)
        for name in ("<img src=x>", "<b>b</b>"):
            click_node(browser, client.link_table(1), name)
        assert part(browser, "selection").text == "<img src=x> → <b>b</b>"
        assert part(browser, "selection").find_elements("css selector", "*") == []
        assert not part(browser, "heights").is_displayed()


def test_it_shows_heights_and_names_the_terrain(browser):
    with serving("--web=0", program=IN_THE_VALLEY) as server, Client(server.address) as client:
        client.push_tick(0, walkers())
        browser.get(url_of(server))
        wait_until(lambda: "7 nodes" in part(browser, "clock").text)
        for name in ("inside", "above"):
            part(browser, "node-id").clear()
            part(browser, "node-id").send_keys(f"{name}\n")
            wait_until(lambda name=name: name in part(browser, "selection").text)
        assert part(browser, "heights").text == "inside stands at z = 192.0 m. above stands at z = 206.0 m."
        assert part(browser, "blockers").text.startswith("Blocked by: tunnel underpass")
        assert {"ground", "deck", "tunnel"} <= set(part(browser, "legend").text.split())
        assert [entry for entry in browser.get_log("browser") if "Uncaught" in entry["message"]] == []


def test_it_draws_every_interaction_of_a_ray(browser, tmp_path):
    (tmp_path / "a.xml").write_text(additional(*(poly(box(-50, y, 200, y + 9), name=str(y)) for y in (-19, 10))))
    with serving("--web=0", "--model=beams", "--map", tmp_path / "a.xml") as server, Client(server.address) as client:
        client.push_tick(0, Nodes(["a", "b"], [0, 120], 0))
        browser.get(url_of(server))
        wait_until(lambda: "2 nodes" in part(browser, "clock").text)
        browser.execute_script("""window.dashed = [];
            const context = CanvasRenderingContext2D.prototype, { beginPath, lineTo, stroke } = context;
            context.beginPath = function () { this.points = 0; beginPath.call(this); };
            context.lineTo = function (x, y) { this.points += 1; lineTo.call(this, x, y); };
            context.stroke = function (...path) {
                if (this.canvas.id === "map" && this.getLineDash().length) dashed.push(this.points);
                stroke.apply(this, path);
            };""")
        for name in "ab":
            part(browser, "node-id").clear()
            part(browser, "node-id").send_keys(f"{name}\n")
            wait_until(lambda name=name: part(browser, "selection").text.startswith("a → b" if name == "b" else "a"))
        # A canyon has paths with each number of reflections, and each has its two ends too.
        wait_until(lambda: {3, 4, 5, 6} <= set(browser.execute_script("return dashed")))
        assert "other paths" in part(browser, "budget").text
