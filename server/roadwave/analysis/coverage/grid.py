"""The power and the delivery probability on a grid about stations."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import special

from roadwave.base.arrays import Floats, Records
from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.scene.nodes import POSE, Kind, Nodes
from roadwave.scene.scene import Scene
from roadwave.settings.schema import Station
from roadwave.simulation.simulation import Simulation

_MAX_CELLS = 4_000_000
_CELLS_A_SCENE = 20_000


class Grid(NamedTuple):
    radius_m: float
    cell_m: float
    height_m: float
    sensitivity_dbm: float


class Coverage(NamedTuple):
    """By row and column, from the strongest station, whose index is `best`. It is NaN in buildings and out of reach."""

    stations: list[Station]
    grid: Grid
    x: Floats
    y: Floats
    mean_power_dbm: Floats
    delivery: Floats
    best: np.ndarray


def delivery_probability(margin_db: Floats, links: Records) -> Floats:
    """That shadowing and fading leave a packet above the sensitivity. Shadowing is taken as normal."""
    fading_db, shadowing_db, m = (
        links[name].astype(float) for name in ("sigma_db", "shadowing_sigma_db", "nakagami_m")
    )
    is_rice = "k_factor" in (links.dtype.names or ())
    if not (is_rice or m.any()):
        return np.asarray(special.ndtr(margin_db / np.maximum(np.hypot(fading_db, shadowing_db), 1e-9)))
    draws, weights = np.polynomial.hermite_e.hermegauss(31)
    needed = 10 ** (np.minimum(-margin_db[:, None] - shadowing_db[:, None] * draws, 100) / 10)
    if is_rice:
        k = links["k_factor"].astype(float)[:, None]
        chances = 1 - special.chndtr(2 * (1 + k) * needed, 2, 2 * k)
    else:
        chances = special.gammaincc(m[:, None], m[:, None] * needed)
    return np.asarray(chances @ weights / weights.sum())


def compute_coverage(run: Simulation, around: Nodes, grid: Grid) -> Coverage:
    """`around` are the run's stations and whatever traffic is to obstruct. The cells stand on the ground."""
    if not (stations := run.settings.stations):
        raise InvalidArgumentError("there is no station. Give --station X,Y,HEIGHT, --stations FILE.csv or --config")
    places_m = np.array([(station.x, station.y) for station in stations])
    low, high = places_m.min(axis=0) - grid.radius_m, places_m.max(axis=0) + grid.radius_m
    if (cells := np.prod((high - low) / grid.cell_m)) > _MAX_CELLS:
        raise ResourceExhaustedError(f"{cells:,.0f} cells are past the limit of {_MAX_CELLS:,}. Take a larger --cell")
    x, y = np.meshgrid(
        *(np.arange(a + grid.cell_m / 2, b + grid.cell_m / 2, grid.cell_m) for a, b in zip(low, high, strict=True))
    )
    outdoors = np.ones(x.size, np.bool_)
    buildings = run.channel.obstacles.buildings
    houses = shapely.STRtree([b.shape for b in buildings if b.bottom_m <= grid.height_m < b.height_m])
    outdoors[houses.query(shapely.points(x.ravel(), y.ravel()), "intersects")[0]] = False

    # A cell has no heading, so it gets the default antenna.
    mounting = run.channel.antennas.mounting._replace(
        rules=[rule._replace(types=()) for rule in run.channel.antennas.mounting.rules]
    )
    power_dbm, delivery, best = np.full(x.size, np.nan), np.full(x.size, np.nan), np.full(x.size, -1)
    for number, station in enumerate(stations):
        near = np.flatnonzero(outdoors & (np.hypot(x - station.x, y - station.y).ravel() <= grid.radius_m))
        for some in np.array_split(near, len(near) // _CELLS_A_SCENE + 1):
            poses = np.zeros(len(some), POSE)
            poses["x"], poses["y"], poses["antenna_height_m"] = x.flat[some], y.flat[some], grid.height_m
            poses["kind"] = Kind.PERSON
            ids = [f"\0{cell}" for cell in some.tolist()]
            scene = Scene(run.channel.obstacles, around + Nodes(ids, poses), mounting)
            rx = np.array([scene.index[cell_id] for cell_id in ids], np.int32)
            links = run.channel.links(scene, np.full_like(rx, scene.index[station.id]), rx)
            mean_dbm = run.settings.tx_power_dbm + links["gain_db"].astype(float)
            better = ~(mean_dbm <= power_dbm[some]) & np.isfinite(mean_dbm)
            power_dbm[some[better]], best[some[better]] = mean_dbm[better], number
            delivery[some[better]] = delivery_probability(mean_dbm - grid.sensitivity_dbm, links)[better]
    return Coverage(stations, grid, x, y, power_dbm.reshape(x.shape), delivery.reshape(x.shape), best.reshape(x.shape))
