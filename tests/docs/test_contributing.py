"""The two examples of docs/contributing.md, registered as that page says."""

import math
import re
from pathlib import Path

from pytest import approx
from shapely import box

from roadwave.channel import fading
from roadwave.models.registry import MODELS, Registration
from roadwave.simulation.queries.packets import one_packet
from tests.support.beams import antenna, decibels, free_space
from tests.support.product import Product

PAGE = (Path(__file__).parents[2] / "docs/contributing.md").read_text("utf-8")
MODEL_EXAMPLE, FADING_EXAMPLE = re.findall(r"^```python\n(.*?)^```", PAGE, re.M | re.S)
NODES = [antenna("a", 0, 0), antenna("clear", 100, 0), antenna("hidden", 0, 100)]


def test_the_compiled_model(monkeypatch):
    """The example takes the name of a model that already has a section in the settings."""
    names = {"__name__": "two_exponents"}
    exec(MODEL_EXAMPLE, names)

    def build(_, context):
        return names["TwoExponents"](names["TwoExponentsSettings"](), context)

    monkeypatch.setitem(MODELS, "free-space", Registration(build, names["TwoExponentsSettings"], ""))
    product = Product([(box(-5, 40, 5, 60), None)], [], NODES, model="free-space")
    assert product.link("a", "clear").gain_db == approx(decibels(free_space(1)) - 40, abs=1e-4)
    assert product.link("a", "hidden").gain_db == approx(decibels(free_space(1)) - 60, abs=1e-4)


def test_the_fading_model(monkeypatch):
    names = dict(vars(fading))
    exec(FADING_EXAMPLE, names)
    monkeypatch.setitem(fading.FADING_MODELS, "none", names["RayleighFading"])
    simulation = Product([], [], NODES, model="free-space", fading="none").simulation
    fades_db = [one_packet(simulation, "a", "clear", block * 10**6, 0.0).fading_db for block in range(2000)]
    # An exponential power with a mean of 1 is below 1 with the probability 1 - 1/e.
    assert sum(fade_db < 0 for fade_db in fades_db) / len(fades_db) == approx(1 - 1 / math.e, abs=0.03)
