"""The radio channel on one carrier."""

import logging
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from roadwave.base import metrics
from roadwave.base.arrays import Floats, Indices, Records
from roadwave.channel.absorption import absorption_of, weather_losses
from roadwave.channel.antenna_frames import aims_rad, orientations_rad
from roadwave.channel.antennas import Antennas, add_antenna_gains, has_any_gain, make_antennas, max_gain_db
from roadwave.channel.fading import FADING_MODELS
from roadwave.channel.impulse_response import DirectedLinks, ImpulseResponse, impulse_responses
from roadwave.channel.large_scale_parameters import SpreadConstants, make_spread_constants, with_spreads
from roadwave.channel.model_building import RangeWarnings, build_model
from roadwave.channel.node_arrays import NodeArrays
from roadwave.channel.polarimetric import join_by_pair, undirected_clusters, without_depolarisation
from roadwave.channel.scattered_paths import scattered_paths
from roadwave.channel.site import Site, load_site
from roadwave.channel.unknown_heights import UnknownHeightWarnings
from roadwave.compiled.workers import Workers
from roadwave.models.antenna_patterns import ISOTROPIC
from roadwave.models.interface import LinkRequest, LinkResults, ModelContext
from roadwave.models.paths import PathSet
from roadwave.models.terrain.loss import find_terrain_losses
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.nodes import Nodes
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.pairs import Pairs, distinct_pairs
from roadwave.scene.scene import Scene
from roadwave.settings.schema import CommonSettings

log = logging.getLogger(__name__)

ONLY_LINKS = LinkRequest()
# This is more than a gain can move when it is narrowed to float32.
_ROUNDING_DB = 0.01


class Channel:
    """One carrier: a model, the terrain loss, the absorption, the antennas and one fading model.

    A channel has no clock and knows nothing of SUMO. It answers for any scene on its map.
    """

    def __init__(
        self,
        settings: CommonSettings,
        obstacles: Obstacles,
        workers: Workers,
        networks: Sequence[Path] = (),
        antennas: Antennas | None = None,
        model_source: bytes | None = None,
        site: Site | None = None,
    ) -> None:
        """`networks` are SUMO's files of the roads.

        `antennas` and `model_source` save reading the antennas' files and the file of a user's model again.
        `site` is the settings' site file in the map's frame. Without it, the file's positions are taken as they are.
        """
        self.settings = settings
        self.obstacles = obstacles
        self.workers = workers
        self.networks = [path.absolute() for path in networks]
        self.antennas = antennas or make_antennas(settings)
        self.node_arrays = NodeArrays(settings, self.antennas.mounting)
        self.site = site or load_site(settings)
        if self.site:
            self.site.check_settings(settings)
        self.wavelength_m = SPEED_OF_LIGHT_M_S / settings.frequency_hz
        self.model = build_model(settings, self._model_context(), model_source)
        self.absorption = absorption_of(self.model, settings.model)
        self.fading = FADING_MODELS[settings.fading](settings, self.model)
        self.height_warnings = UnknownHeightWarnings(obstacles)
        """Channels on one map may share this object, so that each warning comes only once."""

        self._offsets_db = settings.link_offsets_db()
        self._range_warnings = RangeWarnings(settings.model, self.model)
        self._range_warnings.check_frequency(settings.frequency_hz)
        self._patterns = self.antennas.patterns
        if self.model.includes_antennas and has_any_gain(self._patterns):
            log.warning(f"The fits of {settings.model} include the antennas, so the antenna gains are left out.")
            self._patterns = ISOTROPIC
        self._has_antenna_gains = has_any_gain(self._patterns)
        self._main_patterns = self._patterns.of_main_antennas()
        self._are_only_further_directional = (
            self._patterns.are_directional() and not self._main_patterns.are_directional()
        )

    def at_frequency(self, frequency_hz: float) -> "Channel":
        """A new channel on another carrier, with the same map, settings and antennas."""
        settings = self.settings.model_copy(update={"frequency_hz": frequency_hz})
        loaded_files = self.antennas, self.model_source, self.site
        channel = Channel(settings, self.obstacles, self.workers, self.networks, *loaded_files)
        channel.height_warnings = self.height_warnings
        return channel

    def scene_of(self, nodes: Nodes, t_ns: int = 0, mounting: AntennaMounting | None = None) -> Scene:
        """These nodes on the channel's map, each with its antenna. `mounting` replaces that of the settings."""
        if self.site:
            ground = self.obstacles.terrain.ground
            self.site.check_stations(nodes, ground)
            nodes = self.site.with_stations_on_roofs(nodes, ground, self.settings.roles.min_mast_height_m)
        return Scene(self.obstacles, nodes, mounting or self.antennas.mounting, t_ns)

    def evaluate(self, scene: Scene, pairs: Pairs, request: LinkRequest = ONLY_LINKS) -> LinkResults:
        """Computes each pair once. All the other ways to ask for links end here.

        The links are LINK records, or LINK_WITH_SPREADS records if the request or the fading model needs the spreads.
        The request's `max_loss_db` applies to the final loss, with the antennas' gains, the offsets and the site.
        """
        request = request._replace(
            max_loss_db=self._max_model_loss_db(request.max_loss_db),
            spreads=request.spreads or self.fading.needs_spreads,
            terrain_losses=find_terrain_losses(scene, pairs, self.wavelength_m, self.workers),
        )
        results = self.model.evaluate(scene, pairs, request)
        results.terrain_losses = request.terrain_losses
        metrics.LINKS.inc(len(results.links))
        self._subtract_absorption(results)
        self._add_antenna_gains(scene, pairs, results.links)
        self._add_offsets(scene, pairs, results.links)
        self._add_site(scene, pairs, results.links)
        if request.spreads:
            results.links = with_spreads(self._spread_constants, scene, pairs, results.links, results.path_moments)
        if request.polarimetric and results.paths:
            results.paths = self._polarimetric_path_set(scene, pairs, results.paths, results)
        self.fading.set_parameters(results.links)
        self._range_warnings.check_distances(results.links)
        self.height_warnings.check(scene, pairs, request.terrain_losses)
        return results

    def links(self, scene: Scene, tx: Indices, rx: Indices, spreads: bool = False) -> Records:
        """The link from each `tx[i]` to `rx[i]`, with its `gain_db` in that direction."""
        return self.evaluate_directed(scene, tx, rx, LinkRequest(spreads=spreads))[0].links

    def evaluate_directed(
        self, scene: Scene, tx: Indices, rx: Indices, request: LinkRequest
    ) -> tuple[DirectedLinks, LinkResults]:
        """The link from each `tx[i]` to `rx[i]`, and the results of the unordered pairs behind those links."""
        pairs, pair_indices = distinct_pairs(tx, rx)
        results = self.evaluate(scene, pairs, request)
        is_forward = tx < rx
        links = results.links[pair_indices]
        links["gain_db"] = np.where(is_forward, links["gain_db"], links["reverse_gain_db"])
        return DirectedLinks(links, pair_indices, is_forward), results

    def impulse_responses(self, path_set: PathSet, directed: DirectedLinks) -> Iterator[ImpulseResponse]:
        vertical = self.model.context.vertical
        return impulse_responses(path_set, directed, self.wavelength_m, self._scattered_decay_s, vertical)

    def orientations_rad(self, scene: Scene, nodes: Indices) -> Floats:
        """A row of α, β and γ for the antenna of each of these nodes, as in Sionna RT."""
        return orientations_rad(scene.traffic.node_boxes[nodes], aims_rad(self.settings, self.antennas.patterns))

    def max_range_m(self, max_loss_db: float) -> float:
        """A distance beyond which every link has a final loss above `max_loss_db`."""
        return self.model.max_range_m(self._max_model_loss_db(max_loss_db))

    def offsets_db(self, scene: Scene, first: Indices | int, second: Indices | int) -> Floats:
        """What the settings add to each pair's gain, usually from a calibration."""
        formula_sets = scene.traffic.node_boxes["formula_set"]
        return np.asarray(np.take(self._offsets_db, np.maximum(formula_sets[first], formula_sets[second])))

    @property
    def model_source(self) -> bytes | None:
        """The contents of the user's model file, if the model is a file."""
        return self.model.user_module.source if self.model.user_module else None

    @cached_property
    def table_columns(self) -> list[str]:
        """The fields of a link that a table must carry, beside the fields that every table has."""
        columns = []
        if self.model.has_shadowing:
            columns += ["shadowing_db", "shadowing_sigma_db"]
        if self._antenna_gains_vary_by_link:
            columns.append("antenna_gains_db")
        return [*columns, *self.fading.table_columns]

    @property
    def common_antenna_gains_db(self) -> float:
        """The antenna gains that every link has, or 0 if a table carries them for each link."""
        return 0.0 if self._antenna_gains_vary_by_link else 2 * self._patterns.gains_dbi.item(0)

    @cached_property
    def _antenna_gains_vary_by_link(self) -> bool:
        """Further antennas do not count. A table that has any adds the column for itself."""
        return has_any_gain(self._main_patterns) and any(antenna.name is None for antenna in self.settings.antennas)

    @property
    def _scattered_decay_s(self) -> float:
        return self.settings.multipath.delay_spread_s.nlos_building

    def _polarimetric_path_set(self, scene: Scene, pairs: Pairs, path_set: PathSet, results: LinkResults) -> PathSet:
        traced = results.polarimetric_paths or without_depolarisation(path_set, self.model.context.vertical)
        clusters = results.scatter_clusters
        if clusters is None:
            clusters = undirected_clusters(path_set, results.links)
        decay_m = SPEED_OF_LIGHT_M_S * self._scattered_decay_s
        scattered = scattered_paths(scene, pairs, clusters, self.settings.seed, self.wavelength_m, decay_m)
        return join_by_pair(path_set, traced, scattered)

    def _model_context(self) -> ModelContext:
        settings = self.settings
        return ModelContext(
            obstacles=self.obstacles,
            wavelength_m=self.wavelength_m,
            vertical=settings.polarisation == "vertical",
            clearance_m=settings.fresnel_clearance**2 * SPEED_OF_LIGHT_M_S / settings.frequency_hz,
            seed=settings.seed,
            workers=self.workers,
            networks=self.networks,
            patterns=self.antennas.patterns,
            station_settings_are_for_masts=settings.roles.station_settings_are_for_masts,
            weather=weather_losses(settings),
        )

    def _subtract_absorption(self, results: LinkResults) -> None:
        if any(self.absorption):
            _add_to_both_directions(results.links, -self.absorption.total_db(results.links, results.terrain_losses))

    def _add_antenna_gains(self, scene: Scene, pairs: Pairs, links: Records) -> None:
        if not self.model.applies_antenna_patterns:
            if self._has_antenna_gains:
                add_antenna_gains(self._patterns, scene, pairs, links, self.workers)
        elif self._are_only_further_directional:
            self._add_gains_beside_further_antennas(scene, pairs, links)
        else:
            _add_to_both_directions(links, links["antenna_gains_db"])

    def _add_gains_beside_further_antennas(self, scene: Scene, pairs: Pairs, links: Records) -> None:
        """The model has applied the patterns of the further antennas' links, and has left the other links alone."""
        is_main = ~(scene.is_further_antenna[pairs.first] | scene.is_further_antenna[pairs.second])
        main_links = links[is_main]
        main_pairs = Pairs(pairs.first[is_main], pairs.second[is_main])
        add_antenna_gains(self._main_patterns, scene, main_pairs, main_links, self.workers)
        _add_to_both_directions(links, links["antenna_gains_db"])
        links[is_main] = main_links

    def _add_offsets(self, scene: Scene, pairs: Pairs, links: Records) -> None:
        if any(self._offsets_db):
            _add_to_both_directions(links, self.offsets_db(scene, pairs.first, pairs.second))

    def _add_site(self, scene: Scene, pairs: Pairs, links: Records) -> None:
        """The site's map is the shadowing that was measured, so only the rest of the shadowing stays random."""
        if not self.site:
            return
        effects = self.site.effects_in(scene, pairs.first, pairs.second)
        _add_to_both_directions(links, effects.gain_db)
        random_share = np.sqrt(1 - effects.explained_share)
        if self.model.has_shadowing:
            links["shadowing_db"] *= random_share
            links["shadowing_sigma_db"] *= random_share
        elif self.site.contents.sigma_includes_shadowing and not self.model.has_nakagami_fading:
            links["sigma_db"] *= random_share

    def _max_model_loss_db(self, max_loss_db: float) -> float:
        """The model's own loss may be greater, by as much as the antennas, the offsets and the site can win back."""
        return self._max_added_gain_db + max_loss_db + _ROUNDING_DB

    @cached_property
    def _max_added_gain_db(self) -> float:
        site_gain_db = self.site.max_gain_db if self.site else 0.0
        return 2 * max_gain_db(self._patterns) + max(self._offsets_db) + site_gain_db

    @cached_property
    def _spread_constants(self) -> SpreadConstants:
        return make_spread_constants(self.settings.multipath, self.model)


def _add_to_both_directions(links: Records, gains_db: np.ndarray) -> None:
    links["gain_db"] += gains_db
    links["reverse_gain_db"] += gains_db
