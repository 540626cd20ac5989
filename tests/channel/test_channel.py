"""A channel by itself, with no clock."""

from typing import get_args

import numpy as np
import pytest
from pytest import approx

from roadwave.base.cancellation import cancel_when
from roadwave.base.errors import CancelledError
from roadwave.channel.fading import FADING_MODELS
from roadwave.models.interface import LinkRequest
from roadwave.scene.pairs import Pairs
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.queries.explain import explain_link
from roadwave.simulation.queries.paths import many_paths
from tests.support.beams import antenna
from tests.support.product import Product
from tests.support.scenes import random_town


def all_pairs(scene):
    return Pairs(*np.array(np.triu_indices(len(scene.ids), 1), np.int32))


def test_the_setting_names_every_fading_model():
    assert set(get_args(CommonSettings.model_fields["fading"].annotation)) == set(FADING_MODELS)


@pytest.mark.parametrize("fading", FADING_MODELS)
def test_a_fading_model_sets_m_on_all_links_or_on_none_and_the_table_carries_it(fading):
    product = Product(*random_town(2), fading=fading)
    channel, scene = product.simulation.channel, product.moment.scene
    links = channel.evaluate(scene, all_pairs(scene)).links
    assert set(links["link_type"].tolist()) == {1, 2, 3, 4}
    assert set((links["nakagami_m"] > 0).tolist()) == {"nakagami_m" in channel.table_columns}


def test_a_table_that_would_lack_m_is_refused(monkeypatch):
    monkeypatch.setattr(FADING_MODELS["nakagami"], "table_columns", ())
    with pytest.raises(RuntimeError, match="table_columns"):
        Product([], [], [antenna("a", 0, 0), antenna("b", 100, 0)], fading="nakagami").table(200)


def test_another_carrier_is_a_channel_of_its_own():
    product = Product([], [], [antenna("a", 0, 0), antenna("b", 100, 0)], model="free-space")
    main, scene = product.simulation.channel, product.moment.scene
    lower = main.at_frequency(2.95e9)
    main_db, lower_db = (channel.evaluate(scene, all_pairs(scene)).links["gain_db"][0] for channel in (main, lower))
    assert lower_db - main_db == approx(20 * np.log10(2), abs=1e-4)


@pytest.mark.parametrize("model", ["beams", "gemv2"])
def test_a_path_sets_geometry_agrees_with_its_lengths_and_directions(model):
    product = Product(*random_town(2), model=model)
    scene = product.moment.scene
    pairs = all_pairs(scene)
    path_set = product.simulation.channel.evaluate(scene, pairs, LinkRequest(paths=True)).paths
    antennas_m = np.array(scene.traffic.node_boxes[["antenna_x", "antenna_y", "antenna_z_m"]].tolist())
    assert path_set.coefficients.shape == (len(path_set.paths), 1, 1)
    pair_of_path = np.repeat(np.arange(len(pairs.first)), np.diff(path_set.starts))
    errors_m, misses = [], []
    for path, pair in zip(path_set.paths, pair_of_path, strict=True):
        points_m = [antennas_m[pairs.first[pair]], *path_set.interactions_of(path), antennas_m[pairs.second[pair]]]
        legs_m = np.diff(points_m, axis=0)
        errors_m.append(abs(np.linalg.norm(legs_m, axis=1).sum() - path["length_m"]))
        misses.append(
            np.linalg.norm(legs_m[0] / np.linalg.norm(legs_m[0]) - path[["first_x", "first_y", "first_z"]].item())
        )
    assert (path_set.paths["interaction_count"] > 0).sum() > 100
    # The others have an antenna indoors, whose paths start at the nearest wall, or go over more than two roofs.
    assert np.mean(np.array(errors_m) < 0.01) > 0.7
    assert np.mean(np.array(misses) < 1e-3) > 0.7


def test_spreads_from_listed_paths_have_the_bits_of_a_tables_spreads():
    product = Product(*random_town(2), model="beams")
    scene = product.moment.scene
    fused, listed = (
        product.simulation.channel.evaluate(scene, all_pairs(scene), LinkRequest(spreads=True, paths=paths)).links
        for paths in (False, True)
    )
    assert fused["delay_spread_s"].std() > 0
    assert fused.tolist() == listed.tolist()


@pytest.mark.parametrize("model", ["beams", "gemv2"])
def test_paths_and_an_explanation_each_compute_their_links_once(model, monkeypatch):
    product = Product(*random_town(2), model=model)
    compute_links, requests = product.simulation.channel.model.compute_links, []

    def counted(scene, pairs, request):
        requests.append(request)
        return compute_links(scene, pairs, request)

    monkeypatch.setattr(product.simulation.channel.model, "compute_links", counted)
    assert len(list(many_paths(product.simulation, ["v0", "v1"], ["v1", "v2"], 0))) == 2
    explain_link(product.simulation, "v0", "v1", 0, None)
    assert len(requests) == 2


@pytest.mark.parametrize("model", ["beams", "gemv2"])
def test_paths_can_be_cancelled_at_each_stage(model):
    """The token is looked at while the paths are traced, and again while they are turned into impulse responses."""
    product = Product([], [], [antenna(f"p{i}", 7 * i, i % 5) for i in range(100)], model=model)
    tx, rx = ([product.moment.scene.ids[i] for i in ends] for ends in all_pairs(product.moment.scene))
    with cancel_when(lambda: True), pytest.raises(CancelledError):
        many_paths(product.simulation, tx, rx, 0)
    responses = many_paths(product.simulation, tx, rx, 0)
    with cancel_when(lambda: True), pytest.raises(CancelledError):
        list(responses)
