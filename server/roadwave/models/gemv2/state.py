"""The constants and the scratch space that GEMV²'s kernels work with."""

import math
from typing import NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Offsets, Records, record
from roadwave.models.gemv2.settings import Gemv2Settings
from roadwave.models.interface import ModelContext
from roadwave.models.link_classifier import WallHints, make_wall_hints
from roadwave.models.links import LinkType
from roadwave.propagation.foliage import mean_excess_loss_db_per_m
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.scene.geometry.ellipse import Chords, make_chords
from roadwave.scene.geometry.intersections import INTERSECTION
from roadwave.scene.geometry.point_bins import PointBins, make_point_bins
from roadwave.scene.obstacles import StaticGeometry

QUEUE = 256
CLASS = record(min_sigma_db="f8", max_sigma_db="f8", range_m="f8")
# `amplitude` is signed and leaves out the phase of the path. It is zero once the ray turns out to be blocked.
RAY = record(x="f8", y="f8", z="f8", length_m="f8", amplitude="f8", feature="i8")
# What the last link was made of, left behind for explanations. `law` is its type but for the relief.
TRACE = record(
    law="i8",
    roof_loss_db="f8",
    left_loss_db="f8",
    right_loss_db="f8",
    foliage_depth_m="f8",
    exponent="f8",
    ray_loss_db="f8",
    ray_count="i8",
    vehicles_per_km2="f8",
    covered_share="f8",
)


class Constants(NamedTuple):
    """`classes[station, link type]` is a CLASS. `exhaustive` traces even the rays that cannot move the result.

    A link is given up once it is sure to lose over `max_loss_db`, as any that no wall blocks does past `open_reach_m`.
    """

    classes: Records
    wavelength_m: float
    clearance_m: float
    vertical: bool
    seed: np.uint64
    rays: bool
    random_phases: bool
    sum_paths: bool
    cut_off: bool
    max_ray_m: float
    ground_permittivity: float
    wall_permittivity: float
    vehicle_permittivity: float
    foliage_loss_db_per_m: float
    foliage_exponent: float
    building_exponent: float
    station_slight_exponent: float
    station_strong_exponent: float
    max_vehicles_per_km2: float
    max_covered_share: float
    ellipse_stretch: float
    longest_range_m: float
    exhaustive: bool
    max_loss_db: float = math.inf
    open_reach_m: float = math.inf


class Queue(NamedTuple):
    """The numbers of the `links` that wait for their σ, and what it depends on. Of each, `ends` are vehicles."""

    links: Indices
    dx: Floats
    dy: Floats
    major_axes_m: Floats
    ends: Floats
    min_db: Floats
    max_db: Floats


class Scratch(NamedTuple):
    """One thread's working space, large enough for the worst link. Pages that are never touched cost nothing."""

    intersections: Records
    edges: Records
    along_m: Floats
    height_m: Floats
    hull: Indices
    rays: Records
    features: Indices
    in_view: Offsets
    shared: Offsets
    bins: PointBins
    chords: Chords
    queue: Queue
    hints: WallHints
    trace: Records


def make_scratch(geometry: StaticGeometry, nodes: int) -> Scratch:
    walls = len(geometry.walls)
    rays = 2 * walls + 4 * nodes
    return Scratch(
        intersections=np.empty(rays + len(geometry.patch_edges), INTERSECTION),
        edges=np.empty(nodes, INTERSECTION),
        along_m=np.empty(nodes + 2),
        height_m=np.empty(nodes + 2),
        hull=np.empty(nodes + 2, np.int32),
        rays=np.empty(rays, RAY),
        features=np.empty(2 * walls + nodes, np.int32),
        in_view=np.zeros((2 * walls + nodes) // 64 + 1, np.int64),
        shared=np.empty((walls + nodes + 1, 2), np.int64),
        bins=make_point_bins(nodes),
        chords=make_chords(geometry.covered_area.strips),
        queue=Queue(np.empty(QUEUE, np.int32), *np.ones((len(Queue._fields) - 1, QUEUE))),
        hints=make_wall_hints(nodes),
        trace=np.zeros(1, TRACE),
    )


def make_constants(settings: Gemv2Settings, context: ModelContext) -> Constants:
    classes = _classes(settings)
    foliage_db_per_m = settings.foliage_loss_db_per_m
    if foliage_db_per_m is None:
        foliage_db_per_m = mean_excess_loss_db_per_m(SPEED_OF_LIGHT_M_S / context.wavelength_m)
    as_set = {name: getattr(settings, name) for name in Constants._fields if name in Gemv2Settings.model_fields}
    as_set["foliage_loss_db_per_m"] = foliage_db_per_m
    return Constants(
        **as_set,
        classes=classes,
        wavelength_m=context.wavelength_m,
        clearance_m=context.clearance_m,
        vertical=context.vertical,
        seed=np.uint64(context.seed),
        random_phases=settings.ray_phases == "random",
        longest_range_m=float(classes["range_m"].max()),
        exhaustive=False,
    )


def _classes(settings: Gemv2Settings) -> Records:
    # The zeros are the paper's Table V. 3.8 and 4.1 are the original program's, for when no multipath is computed.
    default_sigma_db = {
        "nlos_vehicle": [0.0 if settings.sum_paths else 3.8, 5.3],
        "nlos_building": [0.0 if settings.rays else 4.1, 6.8],
    }
    classes = np.zeros((2, max(LinkType) + 1), CLASS)
    for link_type in LinkType:
        name = link_type.name.lower()
        range_m = getattr(settings.range_m, name) or (500.0 if settings.urban else 1000.0)
        classes[0, link_type] = (*(getattr(settings.sigma_db, name) or default_sigma_db[name]), range_m)
        classes[1, link_type] = (*getattr(settings.station_sigma_db, name), range_m)
    return classes
