"""The links of a few ticks. A slice depends on nothing outside it, so any process can compute it."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from roadwave.base.arrays import Floats
from roadwave.compiled.workers import Workers
from roadwave.models.interface import LinkRequest
from roadwave.models.links import LABELS
from roadwave.models.own.source import provide_text
from roadwave.propagation.delay_profile import LARGE_SCALE_PARAMETERS
from roadwave.scene.nodes import Nodes
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.scene.pairs import Radios, pairs_within
from roadwave.scene.scene import Scene
from roadwave.scene.terrain import Terrain
from roadwave.settings.schema import Settings
from roadwave.simulation.simulation import Simulation

# The nodes of each tick, with the stations, the distances travelled, the footings and the tracks.
Ticks = list[tuple[int, Nodes]]

_TEXT = pa.dictionary(pa.int32(), pa.string())
_NUMBERS = ("distance_m", "mean_power_dbm", "rx_power_dbm", "sigma_db")
_LABELS = pa.array(LABELS.values())


class Wanted(NamedTuple):
    max_distance_m: float
    spreads: bool


def schema_of(spreads: bool, with_z: bool) -> Any:
    numbers = [
        (name, pa.float32()) for name in (*_NUMBERS, *LARGE_SCALE_PARAMETERS * spreads, *("tx_z_m", "rx_z_m") * with_z)
    ]
    return pa.schema([("t", pa.float64()), ("tx", _TEXT), ("rx", _TEXT), ("link_type", _TEXT), *numbers])


@dataclass(frozen=True)
class Job:
    """What a worker needs besides the ticks. Jobs with one fingerprint are the same."""

    fingerprint: str
    settings: dict[str, Any] = field(compare=False)
    buildings: tuple[Outline, ...] = field(compare=False)
    foliage: tuple[Outline, ...] = field(compare=False)
    terrain: Terrain = field(compare=False)
    networks: list[Path] = field(compare=False)
    wanted: Wanted = field(compare=False)
    model_text: bytes | None = field(compare=False)


def compute_slice(run: Simulation, ticks: Ticks, wanted: Wanted) -> Any:
    """An Arrow stream with a batch for each tick."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, schema_of(wanted.spreads, False)) as writer:
        for t_ns, nodes in ticks:
            scene = Scene(run.channel.obstacles, nodes, run.channel.antennas.mounting, t_ns)
            metadata = {"antennas_m": _antennas_m(scene).tobytes(), "z_m": nodes.z_m()[scene.order].tobytes()}
            writer.write_batch(_links_of(run, scene, wanted), metadata)
    return sink.getvalue()


def read_slice(path: Path, schema: Any) -> Iterator[Any]:
    """Each batch has its nodes' antennas in its metadata. So are their z kept, until here they become columns."""
    with pa.OSFile(str(path)) as file:
        for batch, metadata in pa.ipc.open_stream(file).iter_batches_with_custom_metadata():
            if "tx_z_m" in schema.names:
                z_m = pa.array(np.frombuffer(metadata[b"z_m"]).astype(np.float32))
                ends_m = [z_m.take(batch[end].indices) for end in ("tx", "rx")]
                batch = pa.record_batch([*batch.columns, *ends_m], schema=schema)
            yield batch.replace_schema_metadata(metadata)


def compute_remotely(job: Job, ticks: bytes) -> Any:
    """The ticks come pickled, or Dask would search every one for tasks."""
    return compute_slice(_run_of(job), pickle.loads(ticks), job.wanted)


@lru_cache(maxsize=1)
def _run_of(job: Job) -> Simulation:
    if job.model_text is not None:
        provide_text(job.settings["model"], job.model_text)
    obstacles = Obstacles(job.buildings, job.foliage, job.terrain)
    return Simulation(Settings.model_validate(job.settings), obstacles, None, Workers(1), job.networks)


def _antennas_m(scene: Scene) -> Floats:
    """The x, y and height above the ground of each. Where the map has no relief, the road stands for the ground."""
    node_boxes, terrain = scene.traffic.node_boxes, scene.obstacles.terrain
    x, y = node_boxes["antenna_x"], node_boxes["antenna_y"]
    heights_m = (
        node_boxes["antenna_z_m"] - terrain.ground.heights_m(x, y) if terrain else node_boxes["antenna_height_m"]
    )
    return np.column_stack([x, y, heights_m])


def _links_of(run: Simulation, scene: Scene, wanted: Wanted) -> Any:
    """Each pair's link from its first node, and then each one's link back."""
    everyone = np.ones(len(scene.ids), np.bool_)
    pairs = pairs_within(
        scene, Radios(everyone, everyone), wanted.max_distance_m, run.settings.limits.table_pairs, run.channel.workers
    )
    links = run.channel.evaluate(scene, pairs, LinkRequest(spreads=wanted.spreads)).links
    varying_db = links["shadowing_db"] + run.channel.fading.fades_db(
        scene, pairs.first, pairs.second, scene.t_ns, links
    )
    mean_dbm = run.settings.tx_power_dbm + np.array([links["gain_db"], links["reverse_gain_db"]], np.float64)
    ids = pa.array(scene.ids, pa.string())
    columns = [
        np.full(2 * len(links), scene.t_ns / 1e9),
        pa.DictionaryArray.from_arrays(np.r_[pairs.first, pairs.second], ids, safe=False),
        pa.DictionaryArray.from_arrays(np.r_[pairs.second, pairs.first], ids, safe=False),
        pa.DictionaryArray.from_arrays(np.tile(links["link_type"].astype(np.int32) - 1, 2), _LABELS, safe=False),
        np.tile(links["distance_m"].astype(np.float32), 2),
        mean_dbm.astype(np.float32).ravel(),
        (mean_dbm + varying_db).astype(np.float32).ravel(),
        np.tile(np.hypot(links["sigma_db"], links["shadowing_sigma_db"]), 2),
        *(np.tile(links[name], 2) for name in LARGE_SCALE_PARAMETERS * wanted.spreads),
    ]
    return pa.record_batch(columns, schema=schema_of(wanted.spreads, False))
