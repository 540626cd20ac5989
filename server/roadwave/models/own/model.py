"""A ChannelModel whose losses come from a user's Python functions."""

import copy
import logging
import math
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from roadwave.base.arrays import Floats, Floats32, Records
from roadwave.base.cancellation import cancellable_lock, cancellable_slices
from roadwave.models.empirical import EmpiricalModel
from roadwave.models.explanation import Explanation
from roadwave.models.interface import ChannelModel, LinkRequest, LinkResults, ModelContext
from roadwave.models.link_classifier import LinkClassifier, classify
from roadwave.models.own.calling import LinkBatch
from roadwave.models.own.definition import MAX_SIGMA_DB, UserFunction, merge_settings, read_definition
from roadwave.models.own.source import load_user_module
from roadwave.models.own.user_links import NodeAttributes, UserLinkArrays
from roadwave.models.own.user_scene import (
    UserScene,
    UserSettings,
    make_static_layer,
    make_vehicle_layer,
    make_wall_layer,
)
from roadwave.models.terrain.loss import LossCombining
from roadwave.models.user_module import UserModule
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

log = logging.getLogger(__name__)

# A call can be cancelled between two batches of links. A function over arrays is faster, so its batches are larger.
_SCALAR_BATCH_SIZE = 512
_ARRAY_BATCH_SIZE = 2**15
# A loss has no upper bound. An infinite loss means that the link is out of range.
_MIN_LOSS_DB = -500.0


class _ClassifyingModel(EmpiricalModel):
    """The base of a user's model that names no BASE. It finds each link's distance and type, and no loss."""

    terrain_combining = LossCombining.NONE

    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        classify(classifier, pairs, links)


class OwnModel(ChannelModel):
    """A base model computes the links first. The user's functions then replace each link's loss, and perhaps its σ.

    Two threads never run the user's code at once. The code runs only in the thread of the call that needs it.
    """

    # The base model has applied the terrain loss already, and the user's code has the last word.
    terrain_combining = LossCombining.NONE
    user_module: UserModule

    def __init__(
        self,
        name: str,
        source: bytes | None,
        given: Mapping[str, Any],
        context: ModelContext,
        frequency_hz: float,
        built_in: tuple[Collection[str], Callable[[str], ChannelModel]],
    ) -> None:
        """`name` is the path of a file or the name of an entry point. `given` holds the `own.*` settings.

        `source` is the file's contents, if they are already known.
        `built_in` holds the names of the built-in models, and a function that builds such a model from its name.
        """
        super().__init__(context)
        built_in_names, build_built_in = built_in
        self.user_module = load_user_module(name, source, owner=self)
        self._definition = read_definition(self.user_module, built_in_names)
        self.base_name = self._definition.base_name
        self._base = build_built_in(self.base_name) if self.base_name else _ClassifyingModel(context)
        self._copy_attributes_of_base()
        settings = merge_settings(self._definition.default_settings, given, name)
        self._scene_without_vehicles = UserScene(
            buildings=make_static_layer(context.obstacles.buildings),
            foliage=make_static_layer(context.obstacles.foliage),
            vehicles=make_static_layer(()),
            settings=UserSettings(copy.deepcopy(settings)),
            frequency_hz=frequency_hz,
            wavelength_m=context.wavelength_m,
            seed=context.seed,
            walls=make_wall_layer(context.obstacles.barriers),
        )
        self._user_data_by_scene: WeakKeyDictionary[Scene, tuple[NodeAttributes, UserScene]] = WeakKeyDictionary()
        self._has_warned_of_gain = False

    @property
    def default_gas_loss_db_per_km(self) -> float | None:
        return self._base.default_gas_loss_db_per_km

    def compute_links(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> LinkResults:
        # The user's code may turn any of the base's losses into a small loss, so the base may skip no link.
        results = self._base.evaluate(scene, pairs, request._replace(max_loss_db=math.inf))
        links = results.links
        # Only a request for a single pair has an explanation.
        base_gain_db = float(links["gain_db"][0]) if results.explanation else math.nan
        for part in cancellable_slices(len(links), self._batch_size()):
            self._apply_user_functions(scene, Pairs(pairs.first[part], pairs.second[part]), links[part])
        if results.explanation:
            self._add_own_term(results.explanation, base_gain_db, float(links["gain_db"][0]))
        return results

    def _copy_attributes_of_base(self) -> None:
        base = self._base
        self.frequency_range_hz = base.frequency_range_hz
        self.distance_range_m = base.distance_range_m
        self.has_shadowing = base.has_shadowing
        self.has_nakagami_fading = base.has_nakagami_fading and self._definition.sigma is None
        self.has_paths = base.has_paths
        self.includes_antennas = base.includes_antennas
        self.applies_antenna_patterns = base.applies_antenna_patterns

    def _batch_size(self) -> int:
        sigma = self._definition.sigma
        has_scalar_sigma_function = isinstance(sigma, UserFunction) and not sigma.takes_arrays
        if self._definition.loss.takes_arrays and not has_scalar_sigma_function:
            return _ARRAY_BATCH_SIZE
        return _SCALAR_BATCH_SIZE

    def _apply_user_functions(self, scene: Scene, pairs: Pairs, links: Records) -> None:
        """Replaces the base's results in the LINK records. Both of the user's functions see the base's values."""
        sigma = self._definition.sigma
        with cancellable_lock(self.user_module.lock):
            batch = self._make_batch(scene, pairs, links)
            losses_db = batch.evaluate(self._definition.loss, _MIN_LOSS_DB, math.inf)
            if isinstance(sigma, UserFunction):
                links["sigma_db"] = batch.evaluate(sigma, 0.0, MAX_SIGMA_DB)
            elif sigma is not None:
                links["sigma_db"] = sigma
        if sigma is not None:
            # The user's σ stands for log-normal fading.
            links["nakagami_m"] = 0
        self._store_losses(losses_db, links)

    def _make_batch(self, scene: Scene, pairs: Pairs, links: Records) -> LinkBatch:
        if scene not in self._user_data_by_scene:
            nodes = NodeAttributes(scene)
            user_scene = self._scene_without_vehicles._replace(vehicles=make_vehicle_layer(scene.traffic, nodes))
            self._user_data_by_scene[scene] = nodes, user_scene
        nodes, user_scene = self._user_data_by_scene[scene]
        make_links = partial(UserLinkArrays, nodes, pairs, links, has_base=self.base_name is not None)
        return LinkBatch(self.user_module.path, user_scene, make_links)

    def _store_losses(self, losses_db: Floats, links: Records) -> None:
        # A loss that is too large for a float32 becomes infinite.
        with np.errstate(over="ignore"):
            gains_db = -losses_db.astype(np.float32)
        links["reverse_gain_db"] = _reverse_gains_db(gains_db, links) if self.base_name else gains_db
        links["gain_db"] = gains_db
        links["in_range"] = gains_db > -math.inf
        if not self._has_warned_of_gain:
            self._warn_of_gain(gains_db.max())

    def _warn_of_gain(self, max_gain_db: float) -> None:
        if max_gain_db > 0:
            self._has_warned_of_gain = True
            log.warning(
                f"{self.user_module.path} gave a loss of {-max_gain_db:.1f} dB, which is a gain. Is its sign right?"
            )

    def _add_own_term(self, explanation: Explanation, base_gain_db: float, own_gain_db: float) -> None:
        if self.base_name and math.isfinite(base_gain_db + own_gain_db):
            explanation.terms_db = explanation.terms_db or {self.base_name: base_gain_db}
            explanation.add_term_on_every_ray("own model", own_gain_db - base_gain_db)
        else:
            explanation.terms_db = {}
            explanation.ray_offset_db = 0.0


def _reverse_gains_db(gains_db: Floats32, base_links: Records) -> Floats32:
    """The gains in the reverse direction. They differ from `gains_db` as much as the base's two directions differ."""
    asymmetric = np.flatnonzero(base_links["reverse_gain_db"] != base_links["gain_db"])
    changes_db = gains_db[asymmetric] - base_links["gain_db"][asymmetric]
    reverse_gains_db = gains_db.copy()
    reverse_gains_db[asymmetric] = base_links["reverse_gain_db"][asymmetric] + changes_db
    return reverse_gains_db
