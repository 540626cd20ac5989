"""A model with what a run adds to any model: antennas, offsets, the choice of fading, and warnings."""

import logging
import math
from functools import cached_property
from typing import cast

import numpy as np

from roadwave.base import metrics
from roadwave.base.arrays import Floats, Indices, Records
from roadwave.channel.antenna_gains import add_gains
from roadwave.channel.large_scale_parameters import NO_SUMS, Assumptions, make_assumptions, with_spreads
from roadwave.models.model import Bounded, Context, Model, Skipper
from roadwave.models.own.model import OwnModel
from roadwave.models.paths import Summer
from roadwave.models.registry import MODELS, section_of
from roadwave.propagation.fading import nakagami_sigma_db
from roadwave.scene.antenna_patterns import ISOTROPIC
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene
from roadwave.settings.schema import CommonSettings

log = logging.getLogger(__name__)

# More than a gain can move by when it is narrowed to float32.
_ROUNDING_DB = 0.01


def _build(name: str, settings: CommonSettings, context: Context) -> Model:
    if name in MODELS:
        return MODELS[name].build(getattr(settings, section_of(name)), context)
    built_in = MODELS, lambda base: _build(base, settings, context)
    return OwnModel(name, settings.own, context, settings.frequency_hz, built_in)


class Channel:
    """`extra_columns` are the fields of LINK that a table must carry beside the usual ones."""

    def __init__(self, settings: CommonSettings, context: Context) -> None:
        self._settings, self._workers = settings, context.workers
        self.model = _build(settings.model, settings, context)
        self._bounded = self.model if isinstance(self.model, Bounded) else None
        traits = self.model.traits
        self._unwarned_m = traits.distances_m
        if not traits.frequencies_hz[0] <= settings.frequency_hz <= traits.frequencies_hz[1]:
            least, most, used = (hz / 1e9 for hz in (*traits.frequencies_hz, settings.frequency_hz))
            log.warning(f"{settings.model} holds from {least:g} to {most:g} GHz, and is used at {used:g} GHz.")

        self._patterns = context.patterns
        self._has_gains = bool(self._patterns.gains_dbi.any() or len(self._patterns.elevations_db))
        if traits.includes_antennas and self._has_gains:
            log.warning(f"The fits of {settings.model} include the antennas, so the antenna gains are left out.")
            self._patterns, self._has_gains = ISOTROPIC, False
        by_link = self._has_gains and bool(settings.antennas)
        self.common_antenna_gains_db = 0.0 if by_link else 2 * self._patterns.gains_dbi.item(0)
        self.extra_columns = ["shadowing_db", "shadowing_sigma_db"] * traits.shadows
        is_nakagami = settings.fading == "nakagami" or (settings.fading == "model" and traits.nakagami)
        self.extra_columns += ["antenna_gains_db"] * by_link + ["nakagami_m"] * is_nakagami
        self.extra_columns += ["delay_spread_s", "k_factor"] * (settings.fading == "doppler")
        self._nakagami_sigmas_db = np.array([nakagami_sigma_db(m) for m in settings.nakagami.m])

    def reach_m(self, min_gain_db: float) -> float:
        """A distance beyond which no link has this gain."""
        return self._bounded.reach_m(self._max_loss_db(min_gain_db)) if self._bounded else math.inf

    def links(self, scene: Scene, pairs: Pairs, spreads: bool = False, min_gain_db: float = -math.inf) -> Records:
        """LINKs. They are SPREAD_LINKs if `spreads` are asked for, or if the fading needs them.

        Of one with less than `min_gain_db`, nothing else need be true.
        """
        spreads, sums = spreads or self._settings.fading == "doppler", NO_SUMS
        if spreads and self.model.traits.sums_paths:
            links, sums = cast(Summer, self.model).links_and_sums(scene, pairs)
        elif min_gain_db > -math.inf and isinstance(self.model, Skipper):
            links = self.model.links_within(scene, pairs, self._max_loss_db(min_gain_db))
        else:
            links = self.model.links(scene, pairs)
        metrics.LINKS.inc(len(links))

        def add_some_gains(part: slice) -> None:
            some = Pairs(pairs.first[part], pairs.second[part])
            add_gains(self._patterns, scene.traffic.node_boxes, some, links[part])

        if self.model.traits.weighs_patterns:
            links["gain_db"] += links["antenna_gains_db"]
            links["reverse_gain_db"] += links["antenna_gains_db"]
        elif self._has_gains:
            self._workers.map_slices(add_some_gains, len(links), least=16384)
        if self._settings.link_offset_db or self._settings.station_link_offset_db:
            offsets_db = self.offsets_db(scene, pairs.first, pairs.second)
            links["gain_db"] += offsets_db
            links["reverse_gain_db"] += offsets_db
        if spreads:
            links = with_spreads(self._assumptions, scene, pairs, links, sums)
        if self._settings.fading == "nakagami":
            bands = np.searchsorted(self._settings.nakagami.distances_m, links["distance_m"], "right")
            links["nakagami_m"] = np.array(self._settings.nakagami.m)[bands]
            links["sigma_db"] = self._nakagami_sigmas_db[bands]
        elif self._settings.fading == "none":
            links["sigma_db"] = links["nakagami_m"] = 0
        if self._unwarned_m != (0, math.inf) and len(links):
            self._warn_of_distances(links)
        return links

    def _max_loss_db(self, min_gain_db: float) -> float:
        return self._max_added_db - min_gain_db + _ROUNDING_DB

    @cached_property
    def _max_added_db(self) -> float:
        antenna_db = self._patterns.gains_dbi.max() + self._patterns.elevations_db.max(initial=0.0)
        return float(2 * antenna_db + max(self._settings.link_offset_db, self._settings.station_link_offset_db))

    @cached_property
    def _assumptions(self) -> Assumptions:
        return make_assumptions(self._settings, k_from_paths=self.model.traits.nakagami)

    def offsets_db(self, scene: Scene, first: Indices | int, second: Indices | int) -> Floats:
        is_station, settings = scene.traffic.node_boxes["station"], self._settings
        return np.where(
            is_station[first] | is_station[second], settings.station_link_offset_db, settings.link_offset_db
        )

    def _warn_of_distances(self, links: Records) -> None:
        min_m, max_m = self._unwarned_m
        for distance_m in (links["distance_m"].min(), links["distance_m"].max()):
            if not min_m <= distance_m <= max_m:
                self._unwarned_m = 0, math.inf
                log.warning(
                    f"{self._settings.model} was measured from {min_m:g} to {max_m:g} m, and is used at "
                    f"{distance_m:.1f} m. Its formulas go on unchanged; this is said only once."
                )
                return
