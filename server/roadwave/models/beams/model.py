"""The model's class. It prepares a request for the kernels, and shares the passes among the threads."""

from functools import partial

import numpy as np

from roadwave.base.arrays import Offsets, Records
from roadwave.compiled.kernels import FixedSignature
from roadwave.models.beams.antenna_gains import make_beam_antennas
from roadwave.models.beams.beam_batch import BeamBatch
from roadwave.models.beams.beam_mesh import prepare_map
from roadwave.models.beams.beam_scene import BeamScene
from roadwave.models.beams.explanation import explain_link
from roadwave.models.beams.fitting import BEAMS_TERMS, fill_terms, specify_fit
from roadwave.models.beams.ground_paths import heights_of, split_off_ground_rays
from roadwave.models.beams.illumination import IlluminatedEdges, copy_used_rows, join_illuminated_edges
from roadwave.models.beams.material_ranges import check_material_ranges
from roadwave.models.beams.parameters import make_beam_parameters, make_scattering_parameters, tabulate_ground
from roadwave.models.beams.passes import run_first_pass, run_second_pass
from roadwave.models.beams.path_output import (
    NO_PATH_LIST,
    NO_PATH_OUTPUT,
    PathCollector,
    PathList,
    PathOutput,
    build_path_set,
    join_path_lists,
)
from roadwave.models.beams.path_polarisation import polarisation_matrices
from roadwave.models.beams.scatter_clusters import scatter_clusters
from roadwave.models.beams.settings import BeamsSettings
from roadwave.models.beams.source_points import place_links
from roadwave.models.beams.vehicle_paths import make_high_end_index, run_vehicle_pass
from roadwave.models.beams.visibility import make_visibility_polygon
from roadwave.models.beams.visible_vehicles import (
    LINK_END,
    VisibleVehicles,
    describe_link_ends,
    join_visible_vehicles,
    list_visible_vehicles,
    make_visible_vehicles,
    of_first_nodes,
)
from roadwave.models.beams.workspace import BeamWorkspace, WorkspacePool, capacity_of
from roadwave.models.fitting import FitLinks, FitSpecification
from roadwave.models.interface import ChannelModel, LinkRequest, LinkResults, ModelContext
from roadwave.models.links import LINK
from roadwave.models.paths import PATH_MOMENTS, PathSet, PolarimetricPaths
from roadwave.models.terrain.loss import LossCombining
from roadwave.propagation.gases import gas_loss_db_per_km
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.propagation.millimetre_waves import is_above_onset
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene

# A thread takes this many source points at a time.
_MIN_SOURCES_A_SLICE, _MAX_SOURCES_A_SLICE = 16, 256
# In the vehicle pass, it takes this many links.
_MIN_LINKS_A_SLICE, _MAX_LINKS_A_SLICE = 256, 16384
_VISIBLE_VEHICLES_A_CALL = 16384


class Beams(ChannelModel):
    frequency_range_hz = (0.7e9, 100e9)
    # The kernels apply the terrain loss to each path that needs it.
    terrain_combining = LossCombining.NONE
    has_nakagami_fading = True
    has_paths = True

    def __init__(self, settings: BeamsSettings, context: ModelContext) -> None:
        super().__init__(context)
        self._settings = settings
        mesh, self._buildings = prepare_map(context.obstacles, settings)
        check_material_ranges(mesh.triangulation.walls, settings, context.frequency_hz)
        absorption_db_per_km = (self.gas_loss_db_per_km or 0.0) + context.weather.rain_db_per_km
        self._beam_scene = BeamScene(
            mesh=mesh,
            geometry=context.obstacles.geometry,
            parameters=make_beam_parameters(settings, context, absorption_db_per_km),
            scattering=make_scattering_parameters(settings, context),
            antennas=make_beam_antennas(context.patterns),
        )
        self.applies_antenna_patterns = self._beam_scene.antennas.are_directional
        self._workspaces = WorkspacePool(mesh.triangulation, context.obstacles.geometry)
        self._ground_coefficients = tabulate_ground(settings, context)
        self._first_pass = FixedSignature(run_first_pass)
        self._second_pass = FixedSignature(run_second_pass)
        self._list_vehicles = FixedSignature(list_visible_vehicles)
        self._vehicle_pass = FixedSignature(run_vehicle_pass)

    @property
    def default_gas_loss_db_per_km(self) -> float:
        frequency_hz = self.context.frequency_hz
        return gas_loss_db_per_km(frequency_hz) if is_above_onset(frequency_hz) else 0.0

    def compute_links(self, scene: Scene, pairs: Pairs, request: LinkRequest) -> LinkResults:
        collector = PathCollector(request)
        output = NO_PATH_OUTPUT
        if collector.wants_paths or request.spreads:
            output = PathOutput(scene.velocities_m_s, np.zeros(len(pairs.first), PATH_MOMENTS))
        results = LinkResults(np.empty(len(pairs.first), LINK), output.moments if request.spreads else None)
        if request.terms:
            results.terms = np.zeros(len(pairs.first), BEAMS_TERMS)

        if len(pairs.first) == 0:
            if collector.wants_paths:
                results.paths, results.path_moments = build_path_set(NO_PATH_LIST, output, np.zeros(0))
            return results

        batch = self._make_batch(scene, pairs, request, results.links, output)
        edges = self._run_passes(batch, collector)
        if results.terms is not None:
            fill_terms(self._beam_scene.scattering, batch, results.terms)
        if collector.wants_paths:
            listed = join_path_lists(collector.lists)
            results.paths, results.path_moments = build_path_set(listed, output, results.links["distance_m"])
            if request.polarimetric:
                results.polarimetric_paths = self._polarimetric_paths(scene, batch, listed, results.paths)
                results.scatter_clusters = self._scatter_clusters(scene, batch, edges, results.paths)
            if request.explanation:
                results.explanation = explain_link(batch, results.paths, scene, self.context.wavelength_m)
        return results

    def fit_specification(self, links: FitLinks) -> FitSpecification:
        if not self._settings.scattering:
            return super().fit_specification(links)
        return specify_fit(self._settings, self.context, links)

    def _make_batch(
        self, scene: Scene, pairs: Pairs, request: LinkRequest, links: Records, output: PathOutput
    ) -> BeamBatch:
        frequency_hz = SPEED_OF_LIGHT_M_S / self.context.wavelength_m
        mesh, max_detour_m = self._beam_scene.mesh, self._settings.max_detour_m
        sources, accumulators = place_links(
            mesh, self._buildings, scene.traffic.node_boxes, pairs, max_detour_m, frequency_hz
        )
        return BeamBatch(scene.traffic, pairs, request.terrain_losses, sources, accumulators, links, output)

    def _run_passes(self, batch: BeamBatch, collector: PathCollector) -> IlluminatedEdges:
        """In each pass one thread finds all of a link's paths, so their order does not depend on the threads."""
        workers = self.context.workers
        slicing = len(batch.sources), _MIN_SOURCES_A_SLICE, _MAX_SOURCES_A_SLICE
        pieces_by_slice = workers.map_slices(partial(self._run_first_pass, batch, collector), *slicing)
        edges = join_illuminated_edges([piece for pieces in pieces_by_slice for piece in pieces], batch.sources)
        if self._settings.vehicle_paths:
            self._add_vehicle_paths(batch, collector)
        workers.map_slices(partial(self._run_second_pass, batch, edges, collector), *slicing)
        return edges

    def _polarimetric_paths(
        self, scene: Scene, batch: BeamBatch, listed: PathList, path_set: PathSet
    ) -> PolarimetricPaths:
        parameters = self._beam_scene.parameters
        matrices = polarisation_matrices(listed, self._beam_scene.mesh.triangulation, parameters)
        traced = PolarimetricPaths(path_set.pair_indices, path_set.paths, np.abs(path_set.coefficients) * matrices)
        heights = heights_of(batch.accumulators)
        ground, with_scattering = self._ground_coefficients, self._settings.scattering
        return split_off_ground_rays(
            traced, listed.details, scene, batch.pairs, heights, ground, parameters, with_scattering
        )

    def _scatter_clusters(self, scene: Scene, batch: BeamBatch, edges: IlluminatedEdges, path_set: PathSet) -> Records:
        workspace = self._take_workspace_for_corners(batch)
        shares = path_set.scattered["share"]
        clusters = scatter_clusters(self._beam_scene, scene, batch, edges, workspace.corner_index, shares)
        self._workspaces.give_back(workspace)
        return clusters

    def _take_workspace_for_corners(self, batch: BeamBatch) -> BeamWorkspace:
        max_ray_count = int((batch.sources["stop_corner"] - batch.sources["first_corner"]).max())
        return self._workspaces.take(len(batch.traffic.boxes), max_ray_count)

    def _run_first_pass(
        self, batch: BeamBatch, collector: PathCollector, part: slice
    ) -> list[tuple[slice, IlluminatedEdges]]:
        """Calls the kernel until a slice of the source points is done.

        Returns a piece for each call: the source points that the call finished, and their illuminations.
        """
        box_count = len(batch.traffic.boxes)
        workspace = self._workspaces.take(box_count)
        pieces = []
        start = part.start
        while start < part.stop:
            path_list = collector.new_list(capacity_of(workspace))
            stop = self._first_pass(self._beam_scene, batch, start, part.stop, workspace, path_list)
            collector.collect(path_list)
            if stop > start:
                pieces.append((slice(start, stop), copy_used_rows(workspace.edges)))
            else:
                workspace = self._workspaces.take_larger(box_count, workspace)
            start = stop
        self._workspaces.give_back(workspace)
        return pieces

    def _add_vehicle_paths(self, batch: BeamBatch, collector: PathCollector) -> None:
        workers = self.context.workers
        link_ends = np.zeros(len(batch.traffic.node_boxes), LINK_END)
        describe_link_ends(batch.sources, batch.accumulators, link_ends)
        nodes = np.flatnonzero(link_ends["has_links"])
        list_vehicles = partial(self._list_visible_vehicles, batch, link_ends, nodes)
        pieces_by_slice = workers.map_slices(list_vehicles, len(nodes), _MIN_SOURCES_A_SLICE, _MAX_SOURCES_A_SLICE)
        pieces = [piece for pieces in pieces_by_slice for piece in pieces]
        if any(len(piece.scatterers) or len(piece.reflectors) for piece in pieces):
            visible = join_visible_vehicles(pieces, nodes, len(link_ends))
            run_pass = partial(self._run_vehicle_pass, batch, visible, collector)
            workers.map_slices(run_pass, len(batch.accumulators), _MIN_LINKS_A_SLICE, _MAX_LINKS_A_SLICE)

    def _list_visible_vehicles(
        self, batch: BeamBatch, link_ends: Records, nodes: Offsets, part: slice
    ) -> list[VisibleVehicles]:
        """Calls the kernel until a slice of the nodes is done. Returns what each call found."""
        pieces = []
        nodes = nodes[part]
        polygon = make_visibility_polygon(self._beam_scene.mesh.triangulation)
        while len(nodes):
            piece = make_visible_vehicles(len(nodes), _VISIBLE_VEHICLES_A_CALL + len(link_ends))
            done = self._list_vehicles(self._beam_scene, batch, link_ends, nodes, polygon, piece)
            pieces.append(of_first_nodes(piece, done))
            nodes = nodes[done:]
        return pieces

    def _run_vehicle_pass(
        self, batch: BeamBatch, visible: VisibleVehicles, collector: PathCollector, part: slice
    ) -> None:
        """Calls the kernel until a slice of the links is done."""
        workspace = self._workspaces.take(len(batch.traffic.boxes))
        start = part.start
        while start < part.stop:
            index = make_high_end_index(len(batch.traffic.node_boxes))
            path_list = collector.new_list(capacity_of(workspace))
            start = self._vehicle_pass(self._beam_scene, batch, visible, start, part.stop, index, workspace, path_list)
            collector.collect(path_list)
        self._workspaces.give_back(workspace)

    def _run_second_pass(
        self, batch: BeamBatch, edges: IlluminatedEdges, collector: PathCollector, part: slice
    ) -> None:
        """Calls the kernel until a slice of the source points is done."""
        workspace = self._take_workspace_for_corners(batch)
        start = part.start
        while start < part.stop:
            path_list = collector.new_list(capacity_of(workspace))
            start = self._second_pass(self._beam_scene, batch, edges, start, part.stop, workspace, path_list)
            collector.collect(path_list)
        self._workspaces.give_back(workspace)
