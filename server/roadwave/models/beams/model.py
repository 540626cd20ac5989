"""Runs the kernels of `beams` for a list of pairs."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import FixedSignature
from roadwave.models.beams.explanation import Explainer
from roadwave.models.beams.links import Job, run_pass
from roadwave.models.beams.listing import NO_LISTING, Listing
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
from roadwave.models.model import LINK, Context, Explanation, Traits
from roadwave.models.paths import PATH_SUMS, TRACED, CountCheck, Traces
from roadwave.models.terrain.loss import find_terrain_losses
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

_NOTHING_SEEN = make_sightings(0)
_SPOTS_A_SLICE, _MAX_SPOTS_A_SLICE = 16, 256
_DEFAULT_ROOM = 16 * MAX_DIFFRACTED

Listener = Callable[[Job, Scratch], None]


class Beams:
    def __init__(self, settings: BeamsSettings, context: Context) -> None:
        town, self._doors = town_of(context.obstacles, settings)
        laws, antennas = make_laws(settings, context), make_antennas(context.patterns)
        self.traits = Traits(
            frequencies_hz=(0.7e9, 7e9), nakagami=True, weighs_patterns=antennas.vary, has_paths=True, sums_paths=True
        )
        self._world = World(town, context.obstacles.geometry, laws, make_scatter(settings), antennas)
        self._settings, self._context = settings, context
        self._run_pass = FixedSignature(run_pass)
        self._spare_scratch: deque[Scratch] = deque()

    def links(self, scene: Scene, pairs: Pairs) -> Records:
        return self._compute(scene, pairs).links if len(pairs.first) else np.empty(0, LINK)

    def links_and_sums(self, scene: Scene, pairs: Pairs) -> tuple[Records, Records]:
        listing = NO_LISTING._replace(velocities_m_s=scene.velocities_m_s, sums=np.zeros(len(pairs.first), PATH_SUMS))
        return self._compute(scene, pairs, listing).links if len(pairs.first) else np.empty(0, LINK), listing.sums

    def paths(self, scene: Scene, pairs: Pairs, check: CountCheck) -> Traces:
        """Kernels allocate nothing, so the paths are counted first, and then found again."""
        sums = self.links_and_sums(scene, pairs)[1]
        counts, totals = sums["count"], np.maximum(sums["power"] + sums["scattered"], np.finfo(float).tiny)
        check(int(counts.sum()))
        paths = np.empty(counts.sum(), TRACED)
        if len(paths):
            self._compute(
                scene, pairs, Listing(scene.velocities_m_s, np.zeros_like(sums), counts.cumsum() - counts, paths)
            )
        paths["gain"] /= np.sqrt(totals).repeat(counts)
        return Traces(counts, paths, sums["scattered"] / totals, sums["scattered_detour_m"])

    def explain(self, scene: Scene, first: int, second: int) -> Explanation:
        explainer = Explainer(self._world, scene)
        pair = Pairs(*np.array([[first], [second]], np.int32))
        return explainer.finish(self._compute(scene, pair, listener=explainer.listen))

    def _compute(
        self, scene: Scene, pairs: Pairs, listing: Listing = NO_LISTING, listener: Listener | None = None
    ) -> Job:
        """A `listener` is called whenever the scratch has paths of the high end."""
        context, traffic = self._context, scene.traffic
        frequency_hz, mesh = SPEED_OF_LIGHT_M_S / context.wavelength_m, self._world.town.mesh
        spots, tallies = place_links(
            mesh, self._doors, traffic.node_boxes, pairs, self._settings.max_detour_m, frequency_hz
        )
        terrain_losses, links = find_terrain_losses(context, traffic, pairs), np.empty(len(tallies), LINK)
        job = Job(traffic, pairs, terrain_losses, spots, tallies, links, listing)
        sizes = len(spots), _SPOTS_A_SLICE, _MAX_SPOTS_A_SLICE
        parts = context.workers.map_slices(partial(self._work, job, None, listener), *sizes)
        seen = _joined([piece for part in parts for piece in part], spots)
        context.workers.map_slices(partial(self._work, job, seen, listener), *sizes)
        return job

    def _work(
        self, job: Job, seen: Sightings | None, listener: Listener | None, part: slice
    ) -> list[tuple[slice, Sightings]]:
        """The second pass if all is `seen`. Otherwise the first, which returns what its spots saw."""
        scratch, start, pieces = self._take_scratch(len(job.traffic.boxes), 0), part.start, []
        while start < part.stop:
            counts = scratch.trail.counts
            counts[:] = 0
            last = start + 1 if listener else part.stop
            stop = self._run_pass(self._world, job, seen or _NOTHING_SEEN, seen is not None, start, last, scratch)
            if stop == start:
                scratch = self._take_scratch(len(job.traffic.boxes), 4 * len(scratch.earlier))
            elif listener and job.spots["stop_link"][start] > job.spots["first_link"][start]:
                listener(job, scratch)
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
