"""Calls a user's functions for each link, and checks what they return."""

import copy
import logging
import math
import reprlib
import sys
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from numbers import Real
from types import FrameType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from roadwave.base.arrays import Floats, Records
from roadwave.base.cancellation import (
    cancellable_lock,
    cancellable_slices,
)
from roadwave.base.errors import ModelError
from roadwave.models.empirical import EmpiricalModel
from roadwave.models.explanation import Explanation
from roadwave.models.interface import ChannelModel, LinkRequest, LinkResults, ModelContext
from roadwave.models.link_classifier import LinkClassifier, classify
from roadwave.models.own.definition import Law, read_definition, settings_over
from roadwave.models.own.links import Links, Roster
from roadwave.models.own.source import UserModule, blame, load
from roadwave.models.own.surroundings import Surroundings, Values, fixed_layer, vehicle_layer
from roadwave.models.terrain.loss import LossCombining
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

log = logging.getLogger(__name__)

# Links between two looks at whether the caller still waits.
_ONE_BY_ONE, _AS_ARRAYS = 512, 2**15
# An infinite loss is a link that is out of range.
_LOSSES_DB, _SIGMAS_DB = (-500.0, math.inf), (0.0, 100.0)


class _TypesAlone(EmpiricalModel):
    terrain_combining = LossCombining.NONE

    def fill_links(self, classifier: LinkClassifier, pairs: Pairs, links: Records) -> None:
        classify(classifier, pairs, links)


class OwnModel(ChannelModel):
    """The user's code is never run by two threads at once, and only by the thread of the call that needs it."""

    # The base model has applied the terrain loss, and the user's code has the last word.
    terrain_combining = LossCombining.NONE
    user_module: UserModule

    def __init__(
        self,
        name: str,
        given: Mapping[str, Any],
        context: ModelContext,
        frequency_hz: float,
        built_in: tuple[Collection[str], Callable[[str], ChannelModel]],
    ) -> None:
        super().__init__(context)
        names, build = built_in
        self.user_module = load(name, self)
        self._definition = read_definition(self.user_module, names)
        self.base_name = self._definition.base
        self._base = build(self.base_name) if self.base_name else _TypesAlone(context)
        self._copy_attributes_of_base()
        buildings, foliage = map(fixed_layer, (context.obstacles.buildings, context.obstacles.foliage))
        values = Values(copy.deepcopy(settings_over(self._definition.defaults, given, name)))
        self._timeless = Surroundings(
            buildings, foliage, fixed_layer(()), values, frequency_hz, context.wavelength_m, context.seed
        )
        self._ticks: WeakKeyDictionary[Scene, tuple[Roster, Surroundings]] = WeakKeyDictionary()
        self._has_warned = False

    def _copy_attributes_of_base(self) -> None:
        base = self._base
        self.frequency_range_hz = base.frequency_range_hz
        self.distance_range_m = base.distance_range_m
        self.has_shadowing = base.has_shadowing
        self.has_nakagami_fading = base.has_nakagami_fading and self._definition.sigma is None
        self.has_paths = base.has_paths
        self.includes_antennas = base.includes_antennas
        self.applies_antenna_patterns = base.applies_antenna_patterns

    def compute_links(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> LinkResults:
        # The user's code may turn any of the base's losses into a small loss, so the base may skip no link.
        results = self._base.evaluate(scene, pairs, request._replace(max_loss_db=math.inf))
        base_gains_db = results.links["gain_db"][:1].tolist()
        self._over(scene, pairs, results.links)
        if results.explanation:
            self._add_own_term(results.explanation, base_gains_db[0], float(results.links["gain_db"][0]))
        return results

    def _over(self, scene: Scene, pairs: Pairs, links: Records) -> Records:
        loss, sigma, _, _ = self._definition
        in_arrays = loss.takes_arrays and (not isinstance(sigma, Law) or sigma.takes_arrays)
        for part in cancellable_slices(len(links), _AS_ARRAYS if in_arrays else _ONE_BY_ONE):
            some, their_pairs = links[part], Pairs(pairs.first[part], pairs.second[part])
            with cancellable_lock(self.user_module.lock):
                losses_db = self._apply(loss, scene, their_pairs, some, _LOSSES_DB)
                if isinstance(sigma, Law):
                    some["sigma_db"] = self._apply(sigma, scene, their_pairs, some, _SIGMAS_DB)
                elif sigma is not None:
                    some["sigma_db"] = sigma
            if sigma is not None:
                some["nakagami_m"] = 0
            self._store(losses_db, some)
        return links

    def _add_own_term(self, explanation: Explanation, base_gain_db: float, own_gain_db: float) -> None:
        if self.base_name and math.isfinite(base_gain_db + own_gain_db):
            explanation.terms_db = explanation.terms_db or {self.base_name: base_gain_db}
            explanation.add_term_on_every_ray("own model", own_gain_db - base_gain_db)
        else:
            explanation.terms_db = {}
            explanation.ray_offset_db = 0.0

    def _store(self, losses_db: Floats, links: Records) -> None:
        with np.errstate(over="ignore"):
            gains_db = -losses_db.astype(np.float32)
        reverse_db = gains_db
        if self.base_name:
            # The base's difference between the two directions stays.
            lopsided = np.flatnonzero(links["reverse_gain_db"] != links["gain_db"])
            reverse_db = gains_db.copy()
            reverse_db[lopsided] = links["reverse_gain_db"][lopsided] + (
                gains_db[lopsided] - links["gain_db"][lopsided]
            )
        links["gain_db"], links["reverse_gain_db"], links["in_range"] = gains_db, reverse_db, gains_db > -math.inf
        if not self._has_warned and (max_db := gains_db.max()) > 0:
            self._has_warned = True
            log.warning(f"{self.user_module.path} gave a loss of {-max_db:.1f} dB, which is a gain. Is its sign right?")

    def _view(self, scene: Scene, pairs: Pairs, links: Records) -> tuple[Links, Surroundings]:
        if scene not in self._ticks:
            roster = Roster(scene)
            vehicles = vehicle_layer(scene.traffic, lambda: roster.columns)
            self._ticks[scene] = roster, self._timeless._replace(vehicles=vehicles)
        roster, surroundings = self._ticks[scene]
        return Links(roster, pairs, links, self.base_name is not None), surroundings

    def _apply(self, law: Law, scene: Scene, pairs: Pairs, links: Records, within: tuple[float, float]) -> Floats:
        def between(i: int) -> str:
            return f", for the link between {scene.ids[pairs.first[i]]!r} and {scene.ids[pairs.second[i]]!r}"

        def refusal(i: int, cause: str) -> ModelError:
            view, surroundings = self._view(scene, pairs, links)
            line = _returning_line(law, view if law.takes_arrays else list(view)[i], surroundings)
            file = getattr(getattr(law.function, "__code__", None), "co_filename", self.user_module.path)
            return ModelError(f"{file}{f', line {line}' * bool(line)}: {law.name} returned {cause}")

        (view, surroundings), returned = self._view(scene, pairs, links), list[Any]()
        try:
            if law.takes_arrays:
                result = law.function(view, surroundings)
                values = np.asarray(result)
            else:
                for link in view:
                    returned.append(law.function(link, surroundings))
        except (Exception, SystemExit) as error:
            raise blame(self.user_module.path, error, "" if law.takes_arrays else between(len(returned))) from error
        if law.takes_arrays:
            if values.dtype.kind not in "fiu" or values.shape not in ((), (len(links),), (len(links), 1)):
                shown = f"an array of shape {values.shape}" if values.dtype.kind in "fiu" else reprlib.repr(result)
                raise refusal(0, f"{shown}; it must give one number for each of the {len(links)} links")
            values = np.broadcast_to(values.ravel(), len(links)).astype(float)
            if np.ma.is_masked(result):
                values[np.ma.getmaskarray(result).ravel()] = math.nan
        else:
            values = np.array([value if type(value) is float else _as_number(value) for value in returned])
        if not (within[0] <= values.min() and values.max() <= within[1]):
            i = int(np.argmin((within[0] <= values) & (values <= within[1])))
            shown = str(values[i]) if law.takes_arrays else reprlib.repr(returned[i])
            raise refusal(i, f"{shown}{between(i)}. It must be a number from {within[0]:g} to {within[1]:g} dB")
        return values


def _as_number(value: Any) -> float:
    """NaN for what is none. An array of one value will do, as a trained model gives."""
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(value, Real) and not isinstance(value, bool):
            return float(value)
        if (array := np.asarray(value)).dtype.kind in "fiu":
            return float(array.item())
    return math.nan


def _returning_line(law: Law, *arguments: Any) -> int | None:
    """The line of the `return` that a call ends on, found by making the call again."""
    if (code := getattr(law.function, "__code__", None)) is None:
        return None
    lines, before = [code.co_firstlineno], sys.getprofile()

    def note(frame: FrameType, event: str, _: Any) -> None:
        if event == "return" and frame.f_code is code:
            lines.append(frame.f_lineno)

    sys.setprofile(note)
    try:
        with suppress(Exception, SystemExit):
            law.function(*arguments)
    finally:
        sys.setprofile(before)
    return int(lines[-1])
