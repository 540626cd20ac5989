"""Runs GEMV²'s kernels for a list of pairs."""

from collections import deque

import numpy as np

from roadwave.base.arrays import Records
from roadwave.base.cancellation import (
    cancellable_slices,
)
from roadwave.compiled.kernels import FixedSignature
from roadwave.models.gemv2.explanation import explain_link
from roadwave.models.gemv2.links import compute_links
from roadwave.models.gemv2.paths import PathSetBuilder
from roadwave.models.gemv2.settings import Gemv2Settings
from roadwave.models.gemv2.state import Scratch, make_constants, make_scratch
from roadwave.models.interface import ChannelModel, LinkRequest, LinkResults, ModelContext
from roadwave.models.links import LINK
from roadwave.models.terrain.loss import LossCombining
from roadwave.propagation.path_loss import log_distance_range_m
from roadwave.propagation.two_ray import MAX_GROUND_GAIN_DB
from roadwave.scene.pairs import Pairs, count_links
from roadwave.scene.scene import Scene
from roadwave.scene.visible_sets import NO_VISIBLE_SETS, VisibleSetFinder, VisibleSets

# A node's view costs about as much as tracing this many of its links without one.
_LINKS_WORTH_A_VIEW = 4
_MIN_LINKS_A_SLICE = 2048
_LINKS_BETWEEN_CHECKS = 256


class Gemv2(ChannelModel):
    frequency_range_hz = (5.85e9, 5.925e9)
    terrain_combining = LossCombining.SUM
    has_paths = True

    def __init__(self, settings: Gemv2Settings, context: ModelContext) -> None:
        super().__init__(context)
        self._constants = make_constants(settings, context)
        self._fixed = context.obstacles.geometry
        self._compute = FixedSignature(compute_links)
        self._viewer = VisibleSetFinder(self._fixed, self._constants.max_ray_m, context.workers)
        self._spare_scratch: deque[Scratch] = deque()

    def max_range_m(self, max_loss_db: float) -> float:
        """Rays have no bound but their length, since any number of them may add up."""
        constants = self._constants
        exponent = min(
            constants.building_exponent, constants.station_slight_exponent, constants.station_strong_exponent
        )
        behind_walls_m = log_distance_range_m(max_loss_db, exponent, constants.wavelength_m)
        return max(self._open_reach_m(max_loss_db), behind_walls_m, constants.max_ray_m * constants.rays)

    def compute_links(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> LinkResults:
        if request.paths or request.explanation:
            return self._compute_with_paths(scene, pairs, request)
        return LinkResults(self._compute_table(scene, pairs, request))

    def _compute_table(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> Records:
        links = np.empty(len(pairs.first), LINK)
        max_loss_db = request.max_loss_db
        constants = self._constants._replace(max_loss_db=max_loss_db, open_reach_m=self._open_reach_m(max_loss_db))
        visible_sets = self._views(scene, pairs)

        def compute_some(part: slice) -> None:
            scratch = self._take_scratch(len(scene.traffic.boxes))
            some = Pairs(pairs.first[part], pairs.second[part])
            terrain_losses = request.terrain_losses[part]
            self._compute(
                self._fixed, scene.traffic, visible_sets, some, terrain_losses, constants, scratch, links[part]
            )
            self._spare_scratch.append(scratch)

        self.context.workers.map_slices(compute_some, len(links), _MIN_LINKS_A_SLICE)
        return links

    def _compute_with_paths(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> LinkResults:
        """Runs the kernel for one pair at a time, since the scratch space holds only the rays of the last link."""
        links = np.empty(len(pairs.first), LINK)
        constants = self._constants._replace(exhaustive=True)
        scratch = self._take_scratch(len(scene.traffic.boxes))
        builder = PathSetBuilder(scene, constants)
        for part in cancellable_slices(len(links), _LINKS_BETWEEN_CHECKS):
            for i in range(part.start, part.stop):
                one = slice(i, i + 1)
                pair = Pairs(pairs.first[one], pairs.second[one])
                terrain_loss = request.terrain_losses[one]
                self._compute(
                    self._fixed, scene.traffic, NO_VISIBLE_SETS, pair, terrain_loss, constants, scratch, links[one]
                )
                builder.add_link(pairs.first.item(i), pairs.second.item(i), links[i], scratch)
            request.check_path_count(len(builder.obstacle_ids))
        path_set = builder.build()
        results = LinkResults(links, paths=path_set)
        if request.explanation:
            results.explanation = explain_link(links[0], scratch.trace[0], path_set, builder.obstacle_ids, constants)
        self._spare_scratch.append(scratch)
        return results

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
