"""Runs GEMV²'s kernels for a list of pairs."""

from collections import deque
from typing import Any

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import SameTypes
from roadwave.compiled.workers import slices_while_wanted
from roadwave.models.gemv2.explanation import read_trace
from roadwave.models.gemv2.links import compute_links
from roadwave.models.gemv2.paths import trace_rays
from roadwave.models.gemv2.settings import Gemv2Settings
from roadwave.models.gemv2.state import Scratch, make_constants, make_scratch
from roadwave.models.model import LINK, Context, Explanation, Traits
from roadwave.models.paths import TRACED, CountCheck, Traces
from roadwave.models.relief.shades import Joining, add_losses, find_shades
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene
from roadwave.scene.views import NO_VIEWS, Views, find_views

# A node's view costs about as much as tracing this many of its links without one.
_LINKS_WORTH_A_VIEW = 4


class Gemv2:
    traits = Traits(frequencies_hz=(5.85e9, 5.925e9), has_paths=True)

    def __init__(self, settings: Gemv2Settings, context: Context) -> None:
        self._constants = make_constants(settings, context)
        self._fixed = context.obstacles.arrays
        self._context, self._workers = context, context.workers
        self._compute = SameTypes(compute_links)
        self._spare_scratch: deque[Scratch] = deque()

    def links(self, scene: Scene, pairs: Pairs) -> Records:
        links = np.empty(len(pairs.first), LINK)
        views = self._views(scene, pairs)

        def work(part: slice) -> None:
            scratch = self._take_scratch(len(scene.traffic.boxes))
            some = Pairs(pairs.first[part], pairs.second[part])
            shades = find_shades(self._context, scene.traffic, some)
            self._compute(self._fixed, scene.traffic, views, some, shades, self._constants, scratch, links[part])
            add_losses(shades, Joining.ADDS, self._constants.wavelength_m, links[part])
            self._spare_scratch.append(scratch)

        self._workers.map_slices(work, len(links), least=2048)
        return links

    def explain(self, scene: Scene, first: int, second: int) -> Explanation:
        links, scratch = np.empty(1, LINK), make_scratch(self._fixed, len(scene.traffic.boxes))
        pair = Pairs(np.array([first], np.int32), np.array([second], np.int32))
        constants = self._constants._replace(exhaustive=True)
        shades = find_shades(self._context, scene.traffic, pair)
        compute_links(self._fixed, scene.traffic, NO_VIEWS, pair, shades, constants, scratch, links)
        return read_trace(scene, scene.traffic.bodies[[first, second]], links[0], constants, scratch)

    def paths(self, scene: Scene, pairs: Pairs, check: CountCheck) -> Traces:
        rows, counts, shares = list[Any](), np.zeros(len(pairs.first), np.int64), np.zeros(len(pairs.first))
        for part in slices_while_wanted(len(counts), 256):
            for i in range(part.start, part.stop):
                ends = pairs.first.item(i), pairs.second.item(i)
                some, shares[i] = trace_rays(scene, *ends, self.explain(scene, *ends))
                counts[i] = len(some)
                rows += some
            check(len(rows))
        return Traces(counts, np.array(rows, TRACED), shares, np.zeros(len(shares)))

    def _views(self, scene: Scene, pairs: Pairs) -> Views:
        if not self._constants.rays or len(pairs.first) < _LINKS_WORTH_A_VIEW or len(self._fixed.walls) == 0:
            return NO_VIEWS
        nodes = len(scene.ids)
        links_a_node = np.bincount(pairs.first, minlength=nodes) + np.bincount(pairs.second, minlength=nodes)
        viewers = np.flatnonzero(links_a_node >= _LINKS_WORTH_A_VIEW).astype(np.int32)
        return find_views(scene, viewers, self._constants.max_ray_m, self._workers)

    def _take_scratch(self, nodes: int) -> Scratch:
        try:
            while len((scratch := self._spare_scratch.pop()).edges) < nodes:
                pass
        except IndexError:
            return make_scratch(self._fixed, 2 * nodes)
        return scratch
