"""GEMV² as a ChannelModel. It prepares the kernel's arguments, and shares the pairs among threads."""

from collections import deque

import numpy as np

from roadwave.base.arrays import Records
from roadwave.base.cancellation import cancellable_slices
from roadwave.compiled.kernels import FixedSignature
from roadwave.models.fitting import FitLinks, FitSpecification
from roadwave.models.gemv2.explanation import explain_link
from roadwave.models.gemv2.fitting import find_terms, specify_fit
from roadwave.models.gemv2.link_records import fill_link_records
from roadwave.models.gemv2.parameters import Gemv2Parameters, make_parameters
from roadwave.models.gemv2.paths import PathSetBuilder
from roadwave.models.gemv2.scratch import Gemv2Scratch, has_room_for, make_scratch
from roadwave.models.gemv2.settings import Gemv2Settings
from roadwave.models.interface import ChannelModel, LinkRequest, LinkResults, ModelContext
from roadwave.models.link_classifier import make_link_classifier
from roadwave.models.links import LINK
from roadwave.models.terrain.loss import LossCombining
from roadwave.propagation.path_loss import log_distance_range_m
from roadwave.propagation.two_ray import MAX_GROUND_GAIN_DB
from roadwave.scene.pairs import Pairs, nodes_with_many_links
from roadwave.scene.scene import Scene
from roadwave.scene.visible_sets import NO_VISIBLE_SETS, VisibleSetFinder, VisibleSets

# Finding a node's visible set costs about as much as tracing this many of the node's links without the set.
_MIN_LINKS_FOR_VISIBLE_SET = 4
_MIN_LINKS_PER_SLICE = 2048
_LINKS_BETWEEN_CANCELLATION_CHECKS = 256
_FREE_SPACE_EXPONENT = 2.0


class Gemv2(ChannelModel):
    frequency_range_hz = (5.85e9, 5.925e9)
    terrain_combining = LossCombining.SUM
    has_paths = True

    def __init__(self, settings: Gemv2Settings, context: ModelContext) -> None:
        super().__init__(context)
        self._settings = settings
        self._parameters = make_parameters(settings, context)
        self._last_parameters: Gemv2Parameters | None = None
        self._geometry = context.obstacles.geometry
        self._fill_link_records = FixedSignature(fill_link_records)
        self._visible_set_finder = VisibleSetFinder(self._geometry, self._parameters.max_ray_m, context.workers)
        self._scratch_pool: deque[Gemv2Scratch] = deque()
        """Scratch space that no thread is using. A deque's `pop` and `append` need no lock."""

    @property
    def barrier_combining(self) -> LossCombining:
        """Behind buildings, the power does not follow the LOS ray. A barrier on that ray then only bounds the gain."""
        return LossCombining.MAX

    def max_range_m(self, max_loss_db: float) -> float:
        parameters = self._parameters
        min_exponent = float(parameters.building_exponents.min())
        behind_walls_m = log_distance_range_m(max_loss_db, min_exponent, parameters.wavelength_m)
        # Any number of rays may add up, so only their maximum length limits their range.
        by_rays_m = parameters.max_ray_m if parameters.traces_rays else 0.0
        return max(self._max_range_without_walls_m(max_loss_db), behind_walls_m, by_rays_m)

    def compute_links(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> LinkResults:
        if request.paths or request.explanation:
            results = self._compute_with_paths(scene, pairs, request)
        else:
            results = LinkResults(self._compute_table(scene, pairs, request))
        if request.terms:
            clearance_m = self.context.clearance_m
            classifier = make_link_classifier(self._geometry, scene.traffic, clearance_m, request.terrain_losses)
            results.terms = find_terms(classifier, pairs)
        return results

    def fit_specification(self, links: FitLinks) -> FitSpecification:
        return specify_fit(self._parameters, links)

    def _compute_table(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> Records:
        links = np.empty(len(pairs.first), LINK)
        parameters = self._parameters_with_cut_off(request.max_loss_db)
        visible_sets = self._find_visible_sets(scene, pairs)

        def compute_slice(part: slice) -> None:
            scratch = self._take_scratch(scene)
            some_pairs = Pairs(pairs.first[part], pairs.second[part])
            terrain_losses = request.terrain_losses[part]
            self._fill_link_records(
                self._geometry,
                scene.traffic,
                visible_sets,
                some_pairs,
                terrain_losses,
                parameters,
                scratch,
                links[part],
            )
            self._scratch_pool.append(scratch)

        self.context.workers.map_slices(compute_slice, len(links), _MIN_LINKS_PER_SLICE)
        return links

    def _parameters_with_cut_off(self, max_loss_db: float) -> Gemv2Parameters:
        """Successive requests mostly have the same cut-off, so the last result is kept."""
        parameters = self._last_parameters
        if parameters is None or parameters.max_loss_db != max_loss_db:
            max_range_m = self._max_range_without_walls_m(max_loss_db)
            parameters = self._parameters._replace(max_loss_db=max_loss_db, max_range_without_walls_m=max_range_m)
            self._last_parameters = parameters
        return parameters

    def _compute_with_paths(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> LinkResults:
        """Runs the kernel for one pair at a time, since the scratch space holds only the rays of the last link."""
        links = np.empty(len(pairs.first), LINK)
        parameters = self._parameters._replace(computes_every_path=True)
        scratch = self._take_scratch(scene)
        builder = PathSetBuilder(scene, parameters)
        for part in cancellable_slices(len(links), _LINKS_BETWEEN_CANCELLATION_CHECKS):
            for i in range(part.start, part.stop):
                row = slice(i, i + 1)
                pair = Pairs(pairs.first[row], pairs.second[row])
                terrain_loss = request.terrain_losses[row]
                self._fill_link_records(
                    self._geometry, scene.traffic, NO_VISIBLE_SETS, pair, terrain_loss, parameters, scratch, links[row]
                )
                builder.add_link(pairs.first.item(i), pairs.second.item(i), links[i], scratch)
            request.check_path_count(len(builder.obstacle_ids))
        path_set = builder.build()
        results = LinkResults(links, paths=path_set)
        if request.explanation:
            results.explanation = explain_link(links[0], scratch.details[0], path_set, builder.obstacle_ids, parameters)
        self._scratch_pool.append(scratch)
        return results

    def _max_range_without_walls_m(self, max_loss_db: float) -> float:
        """The distance beyond which every LOS, NLOSv or NLOSf link loses more than `max_loss_db`."""
        wavelength_m = self._parameters.wavelength_m
        # This covers NLOSv too. The three paths past a vehicle gain less than the ground-reflected ray can gain.
        two_ray_range_m = log_distance_range_m(max_loss_db + MAX_GROUND_GAIN_DB, _FREE_SPACE_EXPONENT, wavelength_m)
        foliage_range_m = log_distance_range_m(max_loss_db, self._parameters.foliage_exponent, wavelength_m)
        return max(two_ray_range_m, foliage_range_m)

    def _find_visible_sets(self, scene: Scene, pairs: Pairs) -> VisibleSets:
        """The visible sets of the nodes that have enough links to repay the cost."""
        has_rays = self._parameters.traces_rays and len(self._geometry.walls) > 0
        if not has_rays or len(pairs.first) < _MIN_LINKS_FOR_VISIBLE_SET:
            return NO_VISIBLE_SETS
        nodes = nodes_with_many_links(pairs, len(scene.ids), _MIN_LINKS_FOR_VISIBLE_SET)
        return self._visible_set_finder.visible_sets(scene, nodes)

    def _take_scratch(self, scene: Scene) -> Gemv2Scratch:
        """Takes scratch space from the pool, or allocates it. Space that the scene has outgrown is discarded."""
        box_count = len(scene.traffic.boxes)
        while True:
            try:
                scratch = self._scratch_pool.pop()
            except IndexError:
                # Twice the room lets the traffic grow for a while.
                return make_scratch(self._geometry, 2 * box_count)
            if has_room_for(scratch, box_count):
                return scratch
