"""Steps the run once, has its slices computed here or on a cluster, and joins them into one file.

Finished slices wait in a folder beside the file, so an export that is interrupted resumes from them.
"""

import hashlib
import json
import logging
import pickle
import shutil
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from roadwave.analysis.export.cluster import connect
from roadwave.analysis.export.formats import WRITERS, Extras
from roadwave.analysis.export.slices import Job, Ticks, Wanted, compute_remotely, compute_slice, read_slice, schema_of
from roadwave.analysis.export.summary import Summary
from roadwave.base.arrays import Records
from roadwave.base.clock import format_time, to_ns
from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError, UnavailableError
from roadwave.io.files.output import whole_file
from roadwave.models.own.source import is_file, text_of
from roadwave.scene.terrain import Terrain
from roadwave.settings.reading import settings_text
from roadwave.simulation.opening import LoadedRun

log = logging.getLogger(__name__)

_TICKS_A_SLICE = 10
# Slices that wait for each worker thread, so that none runs dry.
_AHEAD = 3


class Order(NamedTuple):
    """From the tick at `begin_s` to that at `end_s`; None for the scenario's own."""

    path: Path
    begin_s: float | None
    end_s: float | None
    wanted: Wanted
    scheduler: str | None


def record_path(path: Path) -> Path | None:
    """CSV has no room for the record of how to repeat the run."""
    return path.with_name(f"{path.name}.json") if path.suffix.lower() == ".csv" else None


def export(opened: LoadedRun, order: Order, progress: Callable[[float], None]) -> Summary:
    """`progress` gets the time that has been reached."""
    frame, ending = opened.map.placement.frame, order.path.suffix.lower()
    if ending == ".kml" and not (frame and frame.projection):
        raise InvalidArgumentError("KML is in degrees, but this network or map has no projection")
    for t_s in (order.begin_s, order.end_s):
        if t_s is not None:
            opened.run.clock.check_time(to_ns(t_s))
    record = _record(opened, order)
    folder = _slice_folder(order.path, record)
    paths: list[Path] = []
    with_z = bool(opened.map.obstacles.terrain)

    def missing() -> Iterator[tuple[Path, Ticks]]:
        nonlocal with_z
        for ticks in _slices(opened, order):
            with_z = with_z or any(nodes.z_m().any() for _, nodes in ticks)
            paths.append(folder / f"{_digest(ticks)}.arrow")
            if not paths[-1].exists():
                yield paths[-1], ticks
            progress(ticks[-1][0] / 1e9)

    if order.scheduler:
        _compute_on_cluster(opened, order, record, missing())
    else:
        for path, ticks in missing():
            _save(path, compute_slice(opened.run, ticks, order.wanted))

    summary, schema = Summary(opened.settings.busy_threshold_dbm), schema_of(order.wanted.spreads, with_z)
    batches = (summary.add(batch) for path in paths for batch in read_slice(path, schema))
    with whole_file(order.path, folder) as unfinished:
        WRITERS[ending](unfinished, batches, Extras(record, frame, schema))
        if beside := record_path(order.path):
            _save(beside, record.encode())
    shutil.rmtree(folder)
    return summary


def _record(opened: LoadedRun, order: Order) -> str:
    facts = {
        "scenario": str(opened.inputs.scenario and opened.inputs.scenario.resolve()),
        "maps": [str(path.resolve()) for path in opened.inputs.maps],
        "sumo_arguments": list(opened.inputs.sumo_arguments),
        "begin_s": order.begin_s,
        "end_s": order.end_s,
        "max_distance_m": order.wanted.max_distance_m,
        "versions": opened.versions | {"sumo": opened.versions.get("sumo", "")},
        "input_sha256": {str(path): digest for path, digest in opened.hashes.items()},
        "settings_toml": settings_text(opened.settings, with_defaults=True),
    }
    if order.wanted.spreads:
        facts["spreads"] = True
    if terrain := opened.map.obstacles.terrain:
        facts["relief_sha256"] = _relief_sha256(terrain)
    return json.dumps(facts, indent=1)


def _relief_sha256(terrain: Terrain) -> str:
    ground = terrain.ground
    digest = hashlib.sha256(np.array([*ground.z_m.shape, *ground[1:]], float).tobytes() + ground.z_m.tobytes())
    for records in (terrain.decks, terrain.tunnels, terrain.mouths):
        digest.update(len(records).to_bytes(8) + _bytes_of(records))
    return digest.hexdigest()


def _bytes_of(records: Records) -> bytes:
    """Field by field, since the padding between them holds anything."""
    return b"".join(records[name].tobytes() for name in records.dtype.names or ())


def _slice_folder(path: Path, record: str) -> Path:
    folder = path.with_name(f"{path.name}.partial")
    marker = folder / "record.json"
    if marker.exists() and marker.read_text() == record:
        log.info("Resuming, with %d slices kept.", len(list(folder.glob("*.arrow"))))
    elif folder.exists() and (not folder.is_dir() or any(other != marker for other in folder.iterdir())):
        raise InvalidArgumentError(f"{folder} is from an export with other inputs. Delete it, or name another file")
    else:
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise ResourceExhaustedError(f"cannot make {folder}: {error.strerror}") from None
        _save(marker, record.encode())
    return folder


def _slices(opened: LoadedRun, order: Order) -> Iterator[Ticks]:
    run, end_ns = opened.run, 2**63 if order.end_s is None else to_ns(order.end_s)
    with closing(run.clock.follow(None if order.begin_s is None else to_ns(order.begin_s))) as ticks:
        wanted = takewhile(lambda tick: tick.t_ns <= end_ns, ticks)
        while some := [(tick.t_ns, run.nodes(tick)) for tick in islice(wanted, _TICKS_A_SLICE)]:
            yield some
    if (
        order.end_s is not None
        and (last := run.clock.kept_ticks()[-1]).next_t_ns is not None
        and last.next_t_ns <= end_ns
    ):
        log.warning("The scenario ends at %s, before --end, and so does the export.", format_time(last.t_ns))


def _digest(ticks: Ticks) -> str:
    """A slice is named by its traffic, so one from a run whose traffic went otherwise is never taken up."""
    digest = hashlib.blake2b(digest_size=16)
    for t_ns, nodes in ticks:
        digest.update("\0".join([str(t_ns), *nodes.ids, *nodes.types]).encode())
        digest.update(_bytes_of(nodes.poses))
        if nodes.road_elevations is not None:
            digest.update(_bytes_of(nodes.road_elevations))
        for name, track in sorted(nodes.tracks.items()):
            digest.update(name.encode() + track.tobytes())
    return digest.hexdigest()


def _save(path: Path, data: Any) -> None:
    with whole_file(path) as unfinished:
        unfinished.write_bytes(data)


def _compute_on_cluster(opened: LoadedRun, order: Order, record: str, slices: Iterator[tuple[Path, Ticks]]) -> None:
    cluster = connect(order.scheduler or "")
    import distributed

    obstacles, networks = opened.map.obstacles, [path.resolve() for path in opened.run.channel.networks]
    settings: dict[str, Any] = opened.settings.model_dump() | {"stations": [], "tick_s": None}
    job = Job(
        hashlib.sha256(record.encode()).hexdigest(),
        settings,
        obstacles.buildings,
        obstacles.foliage,
        obstacles.terrain,
        networks,
        order.wanted,
        text_of(opened.settings.model) if is_file(opened.settings.model) else None,
    )
    with cluster:
        threads = sum(cluster.nthreads().values())
        # A task and not scattered data, so that the scheduler can make it again if its worker dies.
        shared = cluster.submit(pickle.loads, pickle.dumps(job), pure=False)
        waiting: deque[tuple[Path, Any]] = deque()
        try:
            for path, ticks in slices:
                waiting.append((path, cluster.submit(compute_remotely, shared, pickle.dumps(ticks), pure=False)))
                while len(waiting) > _AHEAD * max(threads, 1) or (waiting and waiting[0][1].done()):
                    done, future = waiting.popleft()
                    _save(done, future.result())
            for done, future in waiting:
                _save(done, future.result())
        except (distributed.KilledWorker, distributed.CancelledError, ImportError, OSError) as error:
            raise UnavailableError(f"the cluster failed: {error!r}. Run the command again to resume") from None
