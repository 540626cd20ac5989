"""Runs GEMV²'s kernels for a list of pairs."""

import math
from collections import deque
from typing import Any

import numpy as np

from roadwave.base.arrays import Records
from roadwave.base.cancellation import (
    cancellable_slices,
)
from roadwave.compiled.kernels import FixedSignature
from roadwave.models.gemv2.explanation import read_trace
from roadwave.models.gemv2.links import compute_links
from roadwave.models.gemv2.paths import trace_rays
from roadwave.models.gemv2.settings import Gemv2Settings
from roadwave.models.gemv2.state import Scratch, make_constants, make_scratch
from roadwave.models.model import LINK, Context, Explanation, Traits
from roadwave.models.paths import TRACED, CountCheck, Traces
from roadwave.models.terrain.loss import LossCombining, add_terrain_losses, find_terrain_losses
from roadwave.propagation.path_loss import log_distance_range_m
from roadwave.propagation.two_ray import MAX_GROUND_GAIN_DB
from roadwave.scene.pairs import Pairs, count_links
from roadwave.scene.scene import Scene
from roadwave.scene.visible_sets import NO_VISIBLE_SETS, VisibleSetFinder, VisibleSets

# A node's view costs about as much as tracing this many of its links without one.
_LINKS_WORTH_A_VIEW = 4


class Gemv2:
    traits = Traits(frequencies_hz=(5.85e9, 5.925e9), has_paths=True)

    def __init__(self, settings: Gemv2Settings, context: Context) -> None:
        self._constants = make_constants(settings, context)
        self._fixed = context.obstacles.geometry
        self._context, self._workers = context, context.workers
        self._compute = FixedSignature(compute_links)
        self._viewer = VisibleSetFinder(self._fixed, self._constants.max_ray_m, context.workers)
        self._spare_scratch: deque[Scratch] = deque()

    def reach_m(self, max_loss_db: float) -> float:
        """Rays have no bound but their length, since any number of them may add up."""
        constants = self._constants
        exponent = min(
            constants.building_exponent, constants.station_slight_exponent, constants.station_strong_exponent
        )
        behind_walls_m = log_distance_range_m(max_loss_db, exponent, constants.wavelength_m)
        return max(self._open_reach_m(max_loss_db), behind_walls_m, constants.max_ray_m * constants.rays)

    def links(self, scene: Scene, pairs: Pairs) -> Records:
        return self.links_within(scene, pairs, math.inf)

    def links_within(self, scene: Scene, pairs: Pairs, max_loss_db: float) -> Records:
        links = np.empty(len(pairs.first), LINK)
        constants = self._constants._replace(max_loss_db=max_loss_db, open_reach_m=self._open_reach_m(max_loss_db))
        visible_sets = self._views(scene, pairs)

        def work(part: slice) -> None:
            scratch = self._take_scratch(len(scene.traffic.boxes))
            some = Pairs(pairs.first[part], pairs.second[part])
            terrain_losses = find_terrain_losses(self._context, scene.traffic, some)
            self._compute(
                self._fixed, scene.traffic, visible_sets, some, terrain_losses, constants, scratch, links[part]
            )
            add_terrain_losses(terrain_losses, LossCombining.ADDS, self._constants.wavelength_m, links[part])
            self._spare_scratch.append(scratch)

        self._workers.map_slices(work, len(links), least=2048)
        return links

    def explain(self, scene: Scene, first: int, second: int) -> Explanation:
        links, scratch = np.empty(1, LINK), make_scratch(self._fixed, len(scene.traffic.boxes))
        pair = Pairs(np.array([first], np.int32), np.array([second], np.int32))
        constants = self._constants._replace(exhaustive=True)
        terrain_losses = find_terrain_losses(self._context, scene.traffic, pair)
        compute_links(self._fixed, scene.traffic, NO_VISIBLE_SETS, pair, terrain_losses, constants, scratch, links)
        return read_trace(scene, scene.traffic.node_boxes[[first, second]], links[0], constants, scratch)

    def paths(self, scene: Scene, pairs: Pairs, check: CountCheck) -> Traces:
        rows, counts, shares = list[Any](), np.zeros(len(pairs.first), np.int64), np.zeros(len(pairs.first))
        for part in cancellable_slices(len(counts), 256):
            for i in range(part.start, part.stop):
                ends = pairs.first.item(i), pairs.second.item(i)
                some, shares[i] = trace_rays(scene, *ends, self.explain(scene, *ends))
                counts[i] = len(some)
                rows += some
            check(len(rows))
        return Traces(counts, np.array(rows, TRACED), shares, np.zeros(len(shares)))

    def _open_reach_m(self, max_loss_db: float) -> float:
        """Three paths past a vehicle gain less than the ground's ray does."""
        wavelength_m = self._constants.wavelength_m
        in_foliage_m = log_distance_range_m(max_loss_db, self._constants.foliage_exponent, wavelength_m)
        return max(log_distance_range_m(max_loss_db + MAX_GROUND_GAIN_DB, 2.0, wavelength_m), in_foliage_m)

    def _views(self, scene: Scene, pairs: Pairs) -> VisibleSets:
        if not self._constants.rays or len(pairs.first) < _LINKS_WORTH_A_VIEW or len(self._fixed.walls) == 0:
            return NO_VISIBLE_SETS
        links_a_node = count_links(pairs, len(scene.ids))
        viewers = np.flatnonzero(links_a_node >= _LINKS_WORTH_A_VIEW).astype(np.int32)
        return self._viewer.visible_sets(scene, viewers)

    def _take_scratch(self, nodes: int) -> Scratch:
        try:
            while len((scratch := self._spare_scratch.pop()).edges) < nodes:
                pass
        except IndexError:
            return make_scratch(self._fixed, 2 * nodes)
        return scratch
