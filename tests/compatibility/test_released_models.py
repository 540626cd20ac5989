"""Compiled models that were written against the interface of earlier releases still run."""

import importlib
import math

import numpy as np
import pytest
from pytest import approx
from roadwave.arrays import Records, Singles
from roadwave.models.by_law import ByLaw
from roadwave.models.classification import classify, set_loss
from roadwave.models.model import LINK, Explanation, LinkType, Traits
from roadwave.models.relief.shades import Joining
from roadwave.propagation.free_space import free_space_loss_db, log_distance_reach_m
from roadwave.settings_base import Section

from roadwave.compatibility import OLD_MODULES
from roadwave.compiled.kernels import entry
from roadwave.models.registry import MODELS, Registration
from roadwave.simulation.queries.explain import explain_link
from roadwave.simulation.queries.table import TableQuery, compute_table
from tests.reference import Ground, ReferenceTerrain
from tests.support.beams import antenna, decibels, free_space
from tests.support.product import Product

NODES = [antenna("a", 0, 0), antenna("b", 100, 0), antenna("c", 900, 0)]


@entry
def _apply(wavelength_m: float, links: Records) -> None:
    for link in links:
        set_loss(link, free_space_loss_db(link.distance_m, wavelength_m) + 3)


class ThreeDecibelsWorse(ByLaw):
    joining = Joining.ADDS

    def __init__(self, _, context):
        super().__init__(context)

    def reach_m(self, most_loss_db):
        return log_distance_reach_m(most_loss_db, 2.0, self._context.wavelength_m)

    def _fill(self, survey, pairs, links):
        classify(survey, pairs, links)
        _apply(self._context.wavelength_m, links)


class Constant:
    traits = Traits(shadows=True)

    def __init__(self, settings, context):
        pass

    def links(self, scene, pairs):
        links = np.zeros(len(pairs.first), LINK)
        links["gain_db"] = links["reverse_gain_db"] = -70
        links["shadowing_db"], links["link_type"] = 2, LinkType.LOS
        return links

    def explain(self, scene, first, second):
        return Explanation({"constant": -70.0})


def product_of(model_class, monkeypatch, terrain=None):
    """The model takes the place of one that already has a section in the settings."""
    monkeypatch.setitem(MODELS, "free-space", Registration(model_class, Section, "a test"))
    return Product([], [], NODES, terrain=terrain, model="free-space")


@pytest.mark.parametrize("name", OLD_MODULES)
def test_each_old_module_imports(name):
    assert importlib.import_module(name).Singles is Singles


def test_a_subclass_of_the_old_base_class(monkeypatch):
    product = product_of(ThreeDecibelsWorse, monkeypatch)
    assert product.link("a", "b").gain_db == approx(decibels(free_space(100)) - 3, abs=1e-4)
    table = compute_table(
        product.simulation.channel, product.moment.scene, TableQuery(min_power_dbm=-100, tx_power_dbm=0)
    )
    assert table.pair_count == 1
    assert product.simulation.channel.max_range_m(-decibels(free_space(100))) == approx(100, rel=0.01)


def test_a_class_that_follows_the_old_protocol(monkeypatch):
    product = product_of(Constant, monkeypatch)
    terms_db = explain_link(product.simulation, "a", "c", 0, 0.0).explanation.terms_db
    assert terms_db == {"transmit power": 0, "antennas": 0, "constant": -70, "shadowing": 2, "fading": 0}
    assert product.simulation.channel.max_range_m(50) == math.inf


class WithTerms(ThreeDecibelsWorse):
    def explain(self, scene, first, second):
        return Explanation({"free space": decibels(free_space(100)), "extra": -3.0})


def test_the_terrain_is_the_rest_of_an_old_explanation(monkeypatch):
    ridge = ReferenceTerrain(Ground(0, 0, 50, np.array([[0, 5, 0], [0, 5, 0]])))
    product = product_of(WithTerms, monkeypatch, terrain=ridge)
    terms_db = explain_link(product.simulation, "a", "b", 0, 0.0).explanation.terms_db
    assert terms_db["relief"] == approx(product.link("a", "b").gain_db - decibels(free_space(100)) + 3, abs=1e-3)
    assert terms_db["relief"] < -6


class WithPaths(Constant):
    traits = Traits(has_paths=True)


def test_an_old_model_is_told_that_its_paths_are_not_used(monkeypatch, caplog):
    assert product_of(WithPaths, monkeypatch).link("a", "b").gain_db == -70
    assert "The paths of the model WithPaths are not used" in caplog.text
