"""The interface of every channel model: one base class, one request and one result."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from roadwave.base.arrays import Records
from roadwave.compiled.workers import Workers
from roadwave.models.antenna_patterns import ISOTROPIC, AntennaPatterns
from roadwave.models.explanation import Explanation
from roadwave.models.fitting import ALL_LINK_TYPES, FitLinks, FitSpecification
from roadwave.models.paths import PathSet, PolarimetricPaths
from roadwave.models.terrain.loss import NO_TERRAIN_LOSSES, LossCombining, add_barrier_losses, add_terrain_losses
from roadwave.models.user_module import UserModule
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

# The name of the terrain loss among an explanation's terms. Users' programs read it.
TERRAIN_TERM = "relief"
BARRIER_TERM = "walls"


class WeatherLosses(NamedTuple):
    """The losses that the settings `weather.*` ask for. The channel applies them along the line of sight."""

    gases_db_per_km: float | None = None
    """None if the user leaves the gases to the model."""
    rain_db_per_km: float = 0.0


class ModelContext(NamedTuple):
    """What a model is given when it is built, beside its own settings."""

    obstacles: Obstacles
    wavelength_m: float
    vertical: bool
    """Whether the antennas are polarised vertically, and not horizontally."""
    clearance_m: float
    """The wavelength times the square of the setting `fresnel_clearance`, as a LosRay takes it."""
    seed: int
    workers: Workers
    networks: Sequence[Path]
    """SUMO's files of the road network."""
    patterns: AntennaPatterns = ISOTROPIC
    station_settings_are_for_masts: bool = False
    """Whether a station without a mast ignores the model's `station_` settings. See `by_formula_set`."""
    weather: WeatherLosses = WeatherLosses()

    @property
    def frequency_hz(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.wavelength_m


def _allow_any_count(count: int) -> None:
    pass


class LinkRequest(NamedTuple):
    """Names what is wanted of some links, beside their LINK records."""

    max_loss_db: float = math.inf
    """The cut-off. A model may skip a link whose loss exceeds this. Such a link needs only some loss above the cut-off,
    and its other fields may hold anything.
    """
    spreads: bool = False
    """The delay spread, the Doppler spread and the K-factor. A model contributes its `path_moments`, if it has any."""
    paths: bool = False
    """A PathSet, if the model `has_paths`."""
    polarimetric: bool = False
    """With `paths`: all of the power as paths with 2 × 2 coefficients. A model contributes its `polarimetric_paths` and
    its `scatter_clusters`, if it has any, and the channel makes the PathSet.
    """
    explanation: bool = False
    """An Explanation. Such a request is for a single pair."""
    terms: bool = False
    """The terms that make up each link's loss, if the model's `fit_specification` needs any."""
    check_path_count: Callable[[int], None] = _allow_any_count
    """A model calls this with the number of paths that it has listed so far. It raises if they are too many."""
    terrain_losses: Records = NO_TERRAIN_LOSSES
    """A TERRAIN_LOSS record for each pair, or no records on a flat map. The channel fills this in for its model."""


@dataclass
class LinkResults:
    """The answer to a LinkRequest. A part is None if it was not asked for, or if the model does not have it."""

    links: Records
    """A LINK record for each pair."""
    path_moments: Records | None = None
    """A PATH_MOMENTS record for each pair. Without them, the channel assumes typical spreads for each link type."""
    paths: PathSet | None = None
    polarimetric_paths: PolarimetricPaths | None = None
    """The same paths with both polarisations. Without them, the channel assumes that no path depolarises."""
    scatter_clusters: Records | None = None
    """SCATTER_CLUSTER records. Without them, the channel assumes that the scattered power comes from all around."""
    explanation: Explanation | None = None
    terms: Records | None = None
    """A record for each pair, of a type that the model defines. The terms hold for both directions of the link."""
    terrain_losses: Records = field(default_factory=lambda: NO_TERRAIN_LOSSES)
    """The terrain losses of the request. The channel fills this in for its caller."""


class ChannelModel(ABC):
    """The base of every model. A model turns pairs of nodes in a scene into mean gains.

    A subclass takes its section of the settings and a ModelContext, implements `compute_links`, and overrides the
    attributes whose defaults do not fit. A model knows nothing of time or of a packet's fading.
    """

    frequency_range_hz: tuple[float, float] = (0, math.inf)
    """Where the model holds. The user is warned of a carrier outside this range."""
    distance_range_m: tuple[float, float] = (0, math.inf)
    """Where the model was measured. The user is warned of the first link outside this range."""
    terrain_combining: LossCombining = LossCombining.MAX
    """How the terrain loss is combined with the model's own loss."""
    has_shadowing: bool = False
    """The model fills in `shadowing_db` and `shadowing_sigma_db`."""
    has_nakagami_fading: bool = False
    """The model gives every link a `nakagami_m`, from the link's own paths."""
    has_paths: bool = False
    """The model answers a request for `paths`."""
    includes_antennas: bool = False
    """The model was fitted to measurements that include the antennas, so the channel adds no antenna gains."""
    applies_antenna_patterns: bool = False
    """The model weighs each path with the antennas' patterns, and fills in `antenna_gains_db` itself."""
    user_module: UserModule | None = None
    """The user's Python code, if the model runs any."""
    base_name: str | None = None
    """The built-in model that this model builds on, if any."""

    def __init__(self, context: ModelContext) -> None:
        self.context = context

    @property
    def barrier_combining(self) -> LossCombining:
        """How the loss of free-standing walls is combined with the model's own loss. By default, as the terrain's."""
        return self.terrain_combining

    @property
    def default_gas_loss_db_per_km(self) -> float | None:
        """The absorption by gases that the channel adds unless the user decides. None if the model knows no gases."""
        return None

    @property
    def gas_loss_db_per_km(self) -> float | None:
        """The user's choice, or else the model's default."""
        chosen_db_per_km = self.context.weather.gases_db_per_km
        return self.default_gas_loss_db_per_km if chosen_db_per_km is None else chosen_db_per_km

    @abstractmethod
    def compute_links(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> LinkResults:
        """The results before the terrain loss is combined with them.

        A pair's results must not depend on the other pairs, nor on earlier calls. Several threads may call at once.
        """

    def max_range_m(self, max_loss_db: float) -> float:
        """A distance beyond which every link, on any map, has a loss above `max_loss_db`."""
        return math.inf

    def fit_specification(self, links: FitLinks) -> FitSpecification:
        """What a calibration can fit on these links, beside the offsets that it fits for every model.

        By default there is nothing else to fit. See `roadwave.models.fitting`.
        """
        return [links.fixed_segment(ALL_LINK_TYPES, links.every_link())]

    def evaluate(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> LinkResults:
        """The results of `compute_links`, with the loss of the terrain and the barriers. A channel calls this."""
        results = self.compute_links(scene, pairs, request)
        if len(request.terrain_losses) == 0:
            return results
        terrain_losses, wavelength_m = request.terrain_losses, self.context.wavelength_m
        with _explained_as(TERRAIN_TERM, results):
            add_terrain_losses(terrain_losses, self.terrain_combining, wavelength_m, results.links)
        if scene.obstacles.barriers:
            with _explained_as(BARRIER_TERM, results):
                add_barrier_losses(terrain_losses, self.barrier_combining, wavelength_m, results.links)
        return results


@contextmanager
def _explained_as(term: str, results: LinkResults) -> Iterator[None]:
    """Adds a term to the explanation, if there is one, for what the body changes in the link's gain.

    With LossCombining.MAX, that change may be smaller than the loss that the body combines.
    """
    gain_before_db = results.links["gain_db"].item(0)
    yield
    if results.explanation and results.explanation.terms_db and math.isfinite(gain_before_db):
        change_db = results.links["gain_db"].item() - gain_before_db
        if change_db:
            results.explanation.add_term_on_every_ray(term, change_db)
