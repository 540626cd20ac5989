"""The paths of links, from the transmitter to the receiver, by the conventions of Sionna RT."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from roadwave.base.arrays import Bytes, Floats, Indices, Records
from roadwave.base.errors import FailedPreconditionError
from roadwave.models.paths import Tracer
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.scene.pairs import distinct_pairs
from roadwave.scene.scene import Scene
from roadwave.simulation.queries.packets import find_ends
from roadwave.simulation.run import Run
from roadwave.simulation.timeline import Waiting, always


class Paths(NamedTuple):
    """One link's, earliest first. `gain` is complex, and `kind` has the values of PathKind.

    The scattered power arrives from `scattered_delay_s` on, and falls by 1/e in each `scattered_decay_s`.
    """

    gain: Any
    kind: Bytes
    delay_s: Floats
    doppler_hz: Floats
    departure_zenith_rad: Floats
    departure_azimuth_rad: Floats
    arrival_zenith_rad: Floats
    arrival_azimuth_rad: Floats
    mean_gain_db: float
    scattered_gain_db: float
    scattered_delay_s: float
    scattered_decay_s: float


def many_paths(run: Run, tx: Sequence[str], rx: Sequence[str], t_ns: int, waiting: Waiting = always) -> list[Paths]:
    if not run.channel.model.traits.has_paths:
        raise FailedPreconditionError(
            f"the model {run.settings.model} has no paths. Use beams or gemv2, or ask a batch or a table for spreads"
        )
    return paths_between(run, *find_ends(run, tx, rx, t_ns, waiting))


def paths_between(run: Run, scene: Scene, tx: Indices, rx: Indices) -> list[Paths]:
    def check(count: int) -> None:
        run.check_count(count, "paths", "paths")

    pairs, places = distinct_pairs(tx, rx)
    traces = cast(Tracer, run.channel.model).paths(scene, pairs, check)
    check(int(traces.counts[places].sum()))
    links, starts = run.links(scene, tx, rx), np.r_[0, np.cumsum(traces.counts)]
    gains_db = links["gain_db"].astype(np.float64)
    with np.errstate(divide="ignore"):
        scattered_db = gains_db + 10 * np.log10(np.where(traces.counts > 0, traces.scattered_share, 1)[places])
    delays_s = (links["distance_m"] + traces.scattered_detour_m[places]) / SPEED_OF_LIGHT_M_S
    decay_s, found = run.settings.multipath.delay_spread_s.nlos_building, []
    for i, place in enumerate(places.tolist()):
        rows = traces.paths[starts[place] : starts[place + int(gains_db[i] > -np.inf)]]
        rows = rows[np.argsort(rows["length_m"], kind="stable")]
        sender, receiver = ("first", "second") if tx[i] < rx[i] else ("second", "first")
        found.append(
            Paths(
                rows["gain"] * 10 ** (gains_db[i] / 20),
                rows["kind"],
                rows["length_m"] / SPEED_OF_LIGHT_M_S,
                rows["closing_m_s"] / run.context.wavelength_m,
                *_angles_rad(rows, sender),
                *_angles_rad(rows, receiver),
                gains_db.item(i),
                scattered_db.item(i),
                delays_s.item(i),
                decay_s,
            )
        )
    return found


def _angles_rad(rows: Records, end: str) -> tuple[Floats, Floats]:
    x, y, z = (rows[f"{end}_{axis}"] for axis in "xyz")
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
