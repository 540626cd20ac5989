"""`roadwave.Channel`: the links between nodes whose positions the caller supplies."""

import logging
import math
from itertools import chain
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from roadwave.api.library.arguments import (
    FileName,
    FileNames,
    SettingChanges,
    as_assignments,
    as_paths,
    program_name,
    read_settings,
)
from roadwave.api.library.link_matrix import LinkMatrix, SceneLinks
from roadwave.api.library.nodes import from_core_nodes, to_core_nodes
from roadwave.api.library.progress import reporting_progress
from roadwave.api.library.records import RecordSource, as_record
from roadwave.api.library.sequence_warning import SequenceWarning
from roadwave.api.messages.links import write_paths
from roadwave.api.messages.runs import describe_run
from roadwave.base.arrays import Complexes, Offsets
from roadwave.base.errors import InvalidArgumentError, NotFoundError, quoted
from roadwave.base.times import format_time, to_ns
from roadwave.channel.antennas import Antennas
from roadwave.channel.channel import ONLY_LINKS
from roadwave.channel.channel import Channel as CoreChannel
from roadwave.channel.site import Site
from roadwave.compiled.workers import Workers
from roadwave.io.maps.map import Map
from roadwave.io.mobility.source import Step
from roadwave.models.interface import LinkRequest
from roadwave.scene.nodes import Nodes as CoreNodes
from roadwave.scene.pairs import Pairs, Radios, all_pairs, between_different_owners, pairs_within
from roadwave.scene.scene import Scene
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.antenna_errors import check_different_owners, unknown_antenna_error
from roadwave.simulation.map_matching import MapMatcher
from roadwave.simulation.odometers import reset_motion, with_speeds_and_distances
from roadwave.simulation.opening import Inputs, ServerResources, open_run
from roadwave.simulation.provenance import hash_files
from roadwave.simulation.queries.channel_matrices import MatrixQuery, check_offsets, matrices_between
from roadwave.simulation.queries.packets import LinkEndpoints, check_link_ids
from roadwave.simulation.queries.paths import check_has_paths, paths_between
from roadwave.simulation.records.repeating import plan_repeat
from roadwave.simulation.sanity_checks import SanityChecks
from roadwave.simulation.shared_maps import SharedMaps
from roadwave.simulation.warm_up import warm_up, warm_up_base
from roadwave.v1 import channel_pb2 as pb
from roadwave_client import Nodes, Paths, PlanarArray, Run
from roadwave_client.arguments import broadcast_ids, single_time
from roadwave_client.channel_matrices import join_matrices, offset_list_hz, optional_array
from roadwave_client.packet_fading import PacketFading
from roadwave_client.paths import read_paths
from roadwave_client.runs import read_run

log = logging.getLogger(__name__)

_NO_NODES = CoreNodes.none()
_WITH_SPREADS = LinkRequest(spreads=True)


class _LoadedInputs(NamedTuple):
    """All that a channel has read from files. A pickled channel consists of these."""

    settings: CommonSettings
    map: Map
    antennas: Antennas
    model_source: bytes | None
    site: Site | None
    networks: list[Path]
    stations: Nodes
    record: Run


class Channel:
    """A map and a propagation model, without a clock and without SUMO. You supply the nodes with each call.

    An answer depends only on the call's arguments, so calls may come in any order and from any thread. A channel can be
    pickled, and can be used in forked workers::

        channel = roadwave.Channel(maps="town/town.poly.xml", model="gemv2")
        links = channel.links(roadwave.Nodes(["a", "b"], x=[0.0, 120.0], y=0.0))
        print(links.gain_db[0, 1], links.rx_power(t=0.0)[0, 1])

    Args:
        maps: One map file or several. Add the SUMO network for the heights of the roads, or for the model `abbas`.
        model: The name of a propagation model, or the file with a model of your own.
        seed: The seed of the shadowing and the fading.
        config: A settings file in TOML.
        settings: Settings that overrule the file, such as `{"gemv2.rays": False}`.
        quiet: Whether to show only the warnings while the map loads. They go to the logger `roadwave`.

    Raises:
        RoadwaveError: A file or a setting is wrong.
    """

    def __init__(
        self,
        maps: FileNames = (),
        *,
        model: FileName | None = None,
        seed: int | None = None,
        config: FileName | None = None,
        settings: SettingChanges | None = None,
        quiet: bool = True,
    ) -> None:
        with reporting_progress(quiet=quiet):
            self._load(Inputs(maps=as_paths(maps)), read_settings(config, settings, model, seed))

    @classmethod
    def from_record(
        cls,
        record: RecordSource,
        *,
        files_in: FileNames = (),
        settings: SettingChanges | None = None,
        sumo_binary: FileName | None = None,
        quiet: bool = True,
    ) -> Self:
        """Make the channel of a recorded run: its map, its model and its settings.

        The arguments are those of `Simulation.from_record`. If the record has a SUMO scenario, SUMO starts for a
        moment to say which files are the map. The channel does not use the scenario's traffic.

        Raises:
            RoadwaveError: The record cannot be read, or one of its files is missing or has changed.
        """
        channel = cls.__new__(cls)
        with reporting_progress(quiet=quiet):
            assignments = as_assignments(settings or ())
            channel._load(*plan_repeat(as_record(record), as_paths(files_in), program_name(sumo_binary), assignments))
        return channel

    @property
    def stations(self) -> Nodes:
        """The stations that the settings list. They take part in a call only if you add them: `nodes + stations`."""
        return self._inputs.stations[:]

    def get_run(self) -> Run:
        """Return the record of this channel: its files with their hashes, its settings, and the versions."""
        return self._inputs.record

    def links(
        self,
        nodes: Nodes,
        t: float = 0.0,
        *,
        previous: LinkMatrix | None = None,
        max_distance_m: float | None = None,
        spreads: bool = False,
        further_antennas: bool = False,
    ) -> LinkMatrix:
        """Return the links between all the nodes, as N × N arrays in the order of the nodes.

        Args:
            nodes: The vehicles, persons and stations. Every vehicle obstructs the links of the others.
            t: The time of these positions, in seconds. It matters only with `previous`, or for "doppler" fading.
            previous: The result of the step before. Give it when the same nodes move on, so that the shadowing and the
                "doppler" fading change with the distance travelled, and long vehicles bend. The answers are then those
                of a `Simulation` into which you push the same steps. Without it, the nodes have not travelled yet.
            max_distance_m: Longer links are not computed, and get a gain of minus infinity. None computes all links.
            spreads: Whether to add each link's delay spread, K-factor and Doppler spread.
            further_antennas: Whether each further antenna, such as `car1/left`, gets a row and a column after those of
                the nodes. The result's `ids` name them.

        Raises:
            RoadwaveError: A node has an impossible value, or two nodes have the same id.
        """
        scene = self._scene_of(nodes, t, previous)
        if further_antennas:
            scene = scene.with_further_antennas()
        pairs = between_different_owners(scene, self._choose_pairs(scene, max_distance_m))
        links = self._core.evaluate(scene, pairs, _WITH_SPREADS if spreads else ONLY_LINKS).links
        if previous is None:
            self._sequence_warning.check(scene.nodes)
        scene_links = SceneLinks(pairs, links, _rows_of(scene), scene.traffic.node_boxes, scene.ids)
        step = Step(scene.t_ns, scene.nodes)
        return LinkMatrix(step, scene_links, self._packet_fading(scene), self._core.settings.tx_power_dbm)

    def paths(
        self,
        nodes: Nodes,
        tx: ArrayLike,
        rx: ArrayLike,
        t: float = 0.0,
        *,
        previous: LinkMatrix | None = None,
        polarimetric: bool = False,
    ) -> Paths | list[Paths]:
        """Return the propagation paths of one link, or of many links. A model without paths refuses the call.

        Args:
            nodes: As for `links`. The Doppler shifts need the nodes' `speed_m_s`, or else `previous`.
            tx: The transmitter's id, or an array of ids.
            rx: The receiver's id, or an array of ids that broadcasts against `tx`.
            t: As for `links`.
            previous: As for `links`.
            polarimetric: Whether to give all of the link's power as paths with both polarisations. Each ground ray is
                then a path of its own, and seeded paths stand for the scattered power.

        Returns:
            For two single ids, the `Paths` of their link. Otherwise, a flat list with the `Paths` of each pair.
        """
        check_has_paths(self._core)
        transmitters, receivers, shape = broadcast_ids(tx, rx)
        endpoints = self._find_endpoints(self._scene_of(nodes, t, previous), transmitters, receivers)
        frequency_hz = self._core.settings.frequency_hz
        responses = paths_between(self._core, endpoints, polarimetric)
        messages = (pb.LinkPaths(**write_paths(response, frequency_hz)) for response in responses)
        paths_of_links = [read_paths(message) for message in messages]
        return paths_of_links[0] if shape == () else paths_of_links

    def channel_matrix(
        self,
        nodes: Nodes,
        tx: ArrayLike,
        rx: ArrayLike,
        t: float = 0.0,
        *,
        previous: LinkMatrix | None = None,
        tx_array: PlanarArray | None = None,
        rx_array: PlanarArray | None = None,
        offsets_hz: ArrayLike | None = None,
        normalize_delays: bool = False,
    ) -> Complexes:
        """Return the channel matrix between the antenna arrays of one link, or of many links.

        The matrix is the sum of the link's polarimetric paths, without shadowing. A model without paths refuses the
        call. docs/arrays.md has the conventions.

        Args:
            nodes: As for `links`.
            tx: The transmitter's id, or an array of ids.
            rx: The receiver's id, or an array of ids that broadcasts against `tx`.
            t: As for `links`.
            previous: As for `links`.
            tx_array: The array of every transmitter. The default is each node's own array from the settings, or else
                one isotropic element with the setting `polarisation`.
            rx_array: The same for the receivers.
            offsets_hz: Each frequency minus the carrier frequency, such as the subcarriers'. The default is [0].
            normalize_delays: Whether each link's delays count from its first path, as they do by default in Sionna RT.

        Returns:
            Complex amplitudes, with the axes receive element, transmit element and frequency. For arrays of ids, the
            shape that `tx` and `rx` broadcast to comes before those three axes.
        """
        query = MatrixQuery(
            t_ns=to_ns(single_time(t)),
            tx_array=optional_array(tx_array, "tx_array"),
            rx_array=optional_array(rx_array, "rx_array"),
            offsets_hz=offset_list_hz(offsets_hz),
            normalize_delays=normalize_delays,
        )
        check_has_paths(self._core)
        check_offsets(self._core, query.offsets_hz)
        transmitters, receivers, shape = broadcast_ids(tx, rx)
        endpoints = self._find_endpoints(self._scene_of(nodes, t, previous), transmitters, receivers)
        matrices = matrices_between(self._core, endpoints, query)
        return join_matrices(matrices.groups, (*shape, *matrices.shape))

    def __repr__(self) -> str:
        settings = self._core.settings
        buildings = f"{len(self._core.obstacles.buildings):,} buildings"
        return f"<channel: {settings.model} at {settings.frequency_hz / 1e9:g} GHz, {buildings}>"

    def __getstate__(self) -> _LoadedInputs:
        return self._inputs

    def __setstate__(self, inputs: _LoadedInputs) -> None:
        _warn_of_changed_networks(inputs)
        workers = Workers(inputs.settings.threads)
        with reporting_progress():
            obstacles = inputs.map.obstacles
            warm_up(inputs.settings.model, with_terrain=bool(obstacles.terrain or obstacles.barriers))
            loaded_files = inputs.antennas, inputs.model_source, inputs.site
            core = CoreChannel(inputs.settings, obstacles, workers, inputs.networks, *loaded_files)
            warm_up_base(core)
        self._set_up(inputs, core)

    def _load(self, files: Inputs, settings: CommonSettings) -> None:
        resources = ServerResources(Workers(settings.threads), SharedMaps(), scenarios=None)
        with open_run(files, settings, resources) as loaded:
            core = loaded.simulation.channel
            stations = from_core_nodes(loaded.simulation.stations, core.antennas.mounting)
            record = read_run(describe_run(loaded))
        inputs = _LoadedInputs(
            core.settings, loaded.map, core.antennas, core.model_source, core.site, core.networks, stations, record
        )
        self._set_up(inputs, core)

    def _set_up(self, inputs: _LoadedInputs, core: CoreChannel) -> None:
        self._inputs = inputs
        self._core = core
        self._map = inputs.map
        self._map_matcher = MapMatcher(core, inputs.map.roads, from_sumo=False)
        self._sanity_checks = SanityChecks(core.antennas.mounting, core.settings.roles, inputs.map.far_from)
        self._sequence_warning = SequenceWarning(core)
        # This loads the library's own kernels now, so that forked workers need not each load them.
        with reporting_progress():
            self.links(Nodes([], [], []))

    def _scene_of(self, nodes: Nodes, t: float, previous: LinkMatrix | None) -> Scene:
        """Puts the nodes on the map, as a simulation's clock does with each tick that is pushed."""
        t_ns = to_ns(single_time(t))
        step = Step(t_ns, to_core_nodes(nodes))
        self._core.settings.limits.check("nodes", len(step.nodes.ids), "nodes")
        if previous is None:
            placed_nodes = self._map_matcher.match_step(_NO_NODES, step).nodes
            reset_motion(placed_nodes.poses)
        else:
            previous_step = _checked_step(previous, t_ns)
            step = self._map_matcher.match_step(previous_step.nodes, step)
            placed_nodes = with_speeds_and_distances(previous_step.nodes, step, t_ns - previous_step.t_ns)
        self._sanity_checks.check_without_clock(placed_nodes)
        return self._core.scene_of(placed_nodes, t_ns)

    def _choose_pairs(self, scene: Scene, max_distance_m: float | None) -> Pairs:
        node_count = len(scene.ids)
        max_pairs = self._core.settings.limits.table_pairs
        if max_distance_m is None:
            self._core.settings.limits.check("table_pairs", math.comb(node_count, 2), "pairs")
            return all_pairs(node_count)
        if not max_distance_m >= 0:
            raise InvalidArgumentError(f"max_distance_m is {max_distance_m}; it must be 0 or more")
        everyone = np.ones(node_count, np.bool_)
        return pairs_within(scene, Radios(everyone, everyone), float(max_distance_m), max_pairs, self._core.workers)

    def _packet_fading(self, scene: Scene) -> PacketFading:
        fading = self._core.fading
        frequency_hz = self._core.settings.frequency_hz
        keys = scene.keys.copy()
        return PacketFading(fading.seed, fading.block_ns, frequency_hz, scene.t_ns, keys, fading.node_motions(scene))

    def _find_endpoints(self, scene: Scene, tx: list[str], rx: list[str]) -> LinkEndpoints:
        check_link_ids(tx, rx, self._core.settings.limits)
        scene = scene.including(chain(tx, rx))
        try:
            tx_indices, rx_indices = (np.array([scene.index[node_id] for node_id in ids], np.int32) for ids in (tx, rx))
        except KeyError as error:
            no_node_error = NotFoundError(f"node {quoted(error.args[0])} is not among the nodes")
            raise unknown_antenna_error(scene, error.args[0]) or no_node_error from None
        check_different_owners(scene, tx_indices, rx_indices)
        return LinkEndpoints(scene, tx_indices, rx_indices)


def _rows_of(scene: Scene) -> Offsets:
    """The row of each of the scene's nodes. The further antennas follow the nodes, in the order of their owners."""
    order = np.array(scene.order, np.intp)
    if not scene.has_further_antennas:
        return order
    return np.argsort(np.lexsort((order, scene.is_further_antenna)))


def _checked_step(previous: LinkMatrix, t_ns: int) -> Step:
    if not isinstance(previous, LinkMatrix):
        raise TypeError(f"previous is a {type(previous).__name__}; it must be what `links` returned for the last step")
    if t_ns <= previous._step.t_ns:
        raise InvalidArgumentError(
            f"t is {format_time(t_ns)}; it must be later than that of `previous`, {format_time(previous._step.t_ns)}"
        )
    return previous._step


def _warn_of_changed_networks(inputs: _LoadedInputs) -> None:
    """A pickled channel has all its files but the networks, from which a model may read the junctions."""
    networks = [path for path in inputs.networks if path.is_file()]
    for path, sha256 in hash_files(networks).items():
        if inputs.record.input_sha256.get(str(path), sha256) != sha256:
            log.warning(f"{path} has changed since this Channel was made. The model abbas reads its new junctions.")
