"""Runs the kernels of `beams` for a list of pairs."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from roadwave.base.arrays import Records
from roadwave.base.cancellation import raise_if_cancelled
from roadwave.compiled.kernels import FixedSignature
from roadwave.models.beams.explanation import explain_link
from roadwave.models.beams.links import Job, run_pass
from roadwave.models.beams.path_output import (
    NO_PATH_LIST,
    NO_PATH_OUTPUT,
    PathList,
    PathOutput,
    build_path_set,
    make_path_list,
    take_paths,
)
from roadwave.models.beams.settings import BeamsSettings
from roadwave.models.beams.spots import place_links
from roadwave.models.beams.state import (
    MAX_DIFFRACTED,
    Scratch,
    Sightings,
    World,
    make_antennas,
    make_laws,
    make_scatter,
    make_scratch,
    make_sightings,
)
from roadwave.models.beams.town import town_of
from roadwave.models.interface import ChannelModel, LinkRequest, LinkResults, ModelContext
from roadwave.models.links import LINK
from roadwave.models.paths import PATH_MOMENTS
from roadwave.models.terrain.loss import LossCombining
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

_NOTHING_SEEN = make_sightings(0)
_SPOTS_A_SLICE, _MAX_SPOTS_A_SLICE = 16, 256
_DEFAULT_ROOM = 16 * MAX_DIFFRACTED


class Beams(ChannelModel):
    frequency_range_hz = (0.7e9, 7e9)
    # The kernels apply the terrain loss to each path that needs it.
    terrain_combining = LossCombining.NONE
    has_nakagami_fading = True
    has_paths = True

    def __init__(self, settings: BeamsSettings, context: ModelContext) -> None:
        super().__init__(context)
        town, self._doors = town_of(context.obstacles, settings)
        laws, antennas = make_laws(settings, context), make_antennas(context.patterns)
        self.applies_antenna_patterns = antennas.vary
        self._world = World(town, context.obstacles.geometry, laws, make_scatter(settings), antennas)
        self._settings = settings
        self._run_pass = FixedSignature(run_pass)
        self._spare_scratch: deque[Scratch] = deque()

    def compute_links(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> LinkResults:
        lists_paths = request.paths or request.explanation
        output = NO_PATH_OUTPUT
        if lists_paths or request.spreads:
            output = PathOutput(scene.velocities_m_s, np.zeros(len(pairs.first), PATH_MOMENTS))
        results = LinkResults(np.empty(len(pairs.first), LINK), output.moments if request.spreads else None)
        path_lists: list[PathList] = []

        def keep_paths(path_list: PathList) -> None:
            path_lists.append(path_list)
            request.check_path_count(sum(len(kept.paths) for kept in path_lists))

        if len(pairs.first):
            job = self._make_job(scene, pairs, request, results.links, output)
            self._run_both_passes(job, keep_paths if lists_paths else None)
        if lists_paths:
            results.paths, results.path_moments = build_path_set(path_lists, output, results.links["distance_m"])
            if request.explanation:
                results.explanation = explain_link(job, results.paths, scene.obstacles, self.context.wavelength_m)
        return results

    def _make_job(self, scene: Scene, pairs: Pairs, request: LinkRequest, links: Records, output: PathOutput) -> Job:
        frequency_hz, mesh = SPEED_OF_LIGHT_M_S / self.context.wavelength_m, self._world.town.mesh
        spots, tallies = place_links(
            mesh, self._doors, scene.traffic.node_boxes, pairs, self._settings.max_detour_m, frequency_hz
        )
        return Job(scene.traffic, pairs, request.terrain_losses, spots, tallies, links, output)

    def _run_both_passes(self, job: Job, keep_paths: Callable[[PathList], None] | None) -> None:
        """One thread finds all of a link's paths in a pass, so their order does not depend on the threads."""
        workers, sizes = self.context.workers, (len(job.spots), _SPOTS_A_SLICE, _MAX_SPOTS_A_SLICE)
        parts = workers.map_slices(partial(self._work, job, None, keep_paths), *sizes)
        seen = _joined([piece for part in parts for piece in part], job.spots)
        workers.map_slices(partial(self._work, job, seen, keep_paths), *sizes)

    def _work(
        self, job: Job, seen: Sightings | None, keep_paths: Callable[[PathList], None] | None, part: slice
    ) -> list[tuple[slice, Sightings]]:
        """The second pass if all is `seen`. Otherwise the first, which returns what its spots saw."""
        scratch, start, pieces = self._take_scratch(len(job.traffic.boxes), 0), part.start, []
        while start < part.stop:
            counts = scratch.trail.counts
            counts[:] = 0
            # The kernel returns once the list may lack room for a whole spot's paths, so when the list is half full.
            path_list = make_path_list(2 * len(scratch.trail.paths)) if keep_paths else NO_PATH_LIST
            is_second = seen is not None
            stop = self._run_pass(
                self._world, job, seen or _NOTHING_SEEN, is_second, start, part.stop, scratch, path_list
            )
            if keep_paths and path_list.used[0]:
                keep_paths(take_paths(path_list))
                raise_if_cancelled()
            elif stop == start:
                scratch = self._take_scratch(len(job.traffic.boxes), 4 * len(scratch.earlier))
            if seen is None:
                _, arrivals, eaves = counts.item(0)
                sizes = arrivals, arrivals, arrivals, eaves, eaves
                found = Sightings._make(rows[:size].copy() for rows, size in zip(scratch.found, sizes, strict=True))
                pieces.append((slice(start, stop), found))
            start = stop
        self._spare_scratch.append(scratch)
        return pieces

    def _take_scratch(self, nodes: int, room: int) -> Scratch:
        try:
            while len((scratch := self._spare_scratch.pop()).profile.edges) < nodes or len(scratch.earlier) < room:
                pass
        except IndexError:
            return make_scratch(self._world.town.mesh, self._world.geometry, 2 * nodes, max(room, _DEFAULT_ROOM))
        return scratch


def _joined(pieces: list[tuple[slice, Sightings]], spots: Records) -> Sightings:
    """All in one, with the spots' rows moved to match."""
    if len(pieces) == 1:
        return pieces[0][1]
    arrivals = eaves = 0
    for part, found in pieces:
        for name, offset in (("arrival", arrivals), ("eave", eaves)):
            spots[f"first_{name}"][part] += offset
            spots[f"stop_{name}"][part] += offset
        arrivals, eaves = arrivals + len(found.arrivals), eaves + len(found.eaves)
    columns = zip(*(found for _, found in pieces), strict=True)
    return Sightings(*(np.concatenate(rows, dtype=rows[0].dtype) for rows in columns))
