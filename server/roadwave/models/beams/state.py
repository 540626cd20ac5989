"""What the kernels of `beams` read, keep and work in."""

import math
from typing import Any, NamedTuple

import numpy as np

from roadwave.base.arrays import Floats, Indices, Records, record
from roadwave.models.beams.mesh import Mesh
from roadwave.models.beams.settings import MAX_REFLECTIONS, BeamsSettings
from roadwave.models.interface import ModelContext
from roadwave.models.link_classifier import WallHints, make_wall_hints
from roadwave.propagation import materials
from roadwave.propagation.foliage import mean_excess_loss_db_per_m
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.propagation.wedge import tabulate_transition
from roadwave.scene.antenna_patterns import AntennaPatterns
from roadwave.scene.geometry.intersections import INTERSECTION
from roadwave.scene.geometry.packing import RTree
from roadwave.scene.obstacles import StaticGeometry

# Powers, gains and shares are ratios here, unless their name ends in dB. A slope is a ray's rise for each metre on the
# ground, from the antenna that the walk began at.

# A place with one antenna or more, walked from once. One on a wall or indoors is `moved` out, and keeps `entry` of its
# power. No path of its links is longer on the ground than `limit_m`, or steeper upwards than `max_slope`. None of
# their other ends is above `highest_m`, or seen at a slope over `max_climb`. It is the high end of the links from
# `first_link` up to `stop_link`.
SPOT = record(
    x="f8",
    y="f8",
    z="f8",
    entry="f8",
    limit_m="f8",
    max_slope="f8",
    highest_m="f8",
    max_climb="f8",
    triangle="i4",
    moved="?",
    first_link="i4",
    stop_link="i4",
    first_arrival="i8",
    stop_arrival="i8",
    first_eave="i8",
    stop_eave="i8",
)
# A link in the making, from its high node to its low one. `pair` is its place among those asked for, and `paths` the
# last of its paths that are still to be added, or -1. `high_m` and `low_m` are the ground ray's heights.
# `power` and `strongest` are of the paths so far, with the antennas' patterns. Without those, they have `plain`, and
# `diffuse` and `clutter` are scattered, the latter at a corner `clutter_m` round. The paths that were tested `kept` a
# share of their power. All that arrives is scaled by `share`, and what does not come by a path of the mesh by `relief`.
TALLY = record(
    pair="i4",
    high="i4",
    low="i4",
    low_spot="i4",
    paths="i4",
    next_in_triangle="i4",
    limit_m="f8",
    high_m="f8",
    low_m="f8",
    plain="f8",
    power="f8",
    shelter="f8",
    strongest="f8",
    diffuse="f8",
    clutter="f8",
    clutter_m="f8",
    kept="f8",
    share="f8",
    relief="f8",
)
# Rays from the image at (x, y), which have just met `wall`, after the beam `parent`. No ray has kept more of its power
# than `bound` over their `order` reflections, and none has a slope outside the two given.
BEAM = record(x="f8", y="f8", bound="f8", min_slope="f8", max_slope="f8", parent="i4", wall="i4", order="i4")
# Directions of a beam that are still to be followed by a way `out` of their triangle.
WEDGE = record(left_x="f8", left_y="f8", right_x="f8", right_y="f8", out="i4", beam="i4")
# A ray at a corner, as far as every link reads it. Its `strength` is Π R² over its length.
GLINT = record(corner="i4", strength="f4", length_m="f4")
# The rest of it. `bearing` is the `half_turn` of where it comes from. It `has_climbed` over a roof above its antenna.
ARRIVAL = record(
    order="i2",
    has_climbed="?",
    amplitude="f4",
    min_slope="f4",
    max_slope="f4",
    bearing="c8",
    first_face="f4",
    last_face="f4",
)
# A beam on a wall whose top is above its antenna. All is along the wall, or `out` from it: the stretch that is lit, and
# the image. `radius_m` is from the image to the top edge's line.
EAVE = record(
    top_m="f8", from_m="f8", to_m="f8", along_m="f8", out_m="f8", radius_m="f8", bound="f8", wall="i4", order="i4"
)
# Its `order` walls are a row of routes, from the high end on, with `before` of them ahead of its edge at (x, y, z).
# A string over several roofs leaves them at `last`. `power` has the ground ray, and `bare` has not. Their phases
# are the angles of two numbers of any size. Without the interference of the two rays, `power` would be over `swing`.
PATH = record(
    kind="i4",
    next="i4",
    order="i4",
    before="i4",
    is_tested="?",
    swing="f4",
    power="f8",
    bare="f8",
    phase="c8",
    bare_phase="c8",
    length_m="f8",
    x="f8",
    y="f8",
    z="f8",
    last_x="f8",
    last_y="f8",
    last_z="f8",
)
# The high end's rays at a corner: the `last` of them or -1, the greatest strength, and the least length.
LIT = record(last="i4", strength="f4", length_m="f4")
COUNTS = record(paths="i8", arrivals="i8", eaves="i8")

MAX_BEFORE_A_CORNER, MAX_UNDER_AN_EAVE = 4, 3
MAX_DIFFRACTED = 4096
# An edge is reached this much above the floor at least.
_EDGE_MARGIN = 10**2.5
_DEEPEST = 2**16


class Town(NamedTuple):
    """The mesh, and the walls of raised buildings, which it leaves out. No top is under `lowest_top_m`."""

    mesh: Mesh
    raised_walls: Records
    raised_tree: RTree
    lowest_top_m: float


class Laws(NamedTuple):
    """`unit` is the free-space gain at 1 m. `parallel` is 0 for vertical antennas, whose walls take Rs.

    `bounds` are the greatest R² of each material, at equal steps of the cosine squared.
    """

    wavelength_m: float
    unit: float
    clearance_m: float
    floor: float
    edge_floor: float
    reflections: int
    parallel: int
    ground_phase: bool
    foliage_db_per_m: float
    coefficients: Floats
    bounds: Floats
    ground: Any
    transition: Any


class Scatter(NamedTuple):
    """`corner_m2` is a cross-section over 4 π. The others are the settings of their names."""

    corner_m2: float
    scattering: bool
    mast_scatter_db: float
    mast_scatter_exponent: float
    street_scatter_db: float
    street_scatter_exponent: float
    extra_exponent: float
    station_extra_exponent: float


class Antennas(NamedTuple):
    """`means` are each pattern's over the horizon."""

    vary: bool
    patterns: AntennaPatterns
    means: Floats


class World(NamedTuple):
    """What a run's kernels read at every tick."""

    town: Town
    geometry: StaticGeometry
    laws: Laws
    scatter: Scatter
    antennas: Antennas


class Sightings(NamedTuple):
    """What walks found of edges, each with a row of the walls before it."""

    glints: Records
    arrivals: Records
    arrival_routes: Indices
    eaves: Records
    eave_routes: Indices


class Trail(NamedTuple):
    """A walk's working space. `links_in` has the last link whose low end is in each triangle, or -1."""

    beams: Records
    wedges: Records
    links_in: Indices
    counts: Records
    paths: Records
    routes: Indices


class Profile(NamedTuple):
    """Room for the knife edges on a line."""

    intersections: Records
    edges: Records
    along_m: Floats
    height_m: Floats
    hull: Indices


class Scratch(NamedTuple):
    """One thread's. `lit` is by corner, and `earlier` leads from each ray at a corner to the one before."""

    trail: Trail
    found: Sightings
    profile: Profile
    hints: WallHints
    points: Floats
    lit: Records
    earlier: Indices


def make_sightings(room: int) -> Sightings:
    return Sightings(
        np.empty(room, GLINT),
        np.empty(room, ARRIVAL),
        np.empty((room, MAX_BEFORE_A_CORNER), np.int32),
        np.empty(room, EAVE),
        np.empty((room, MAX_UNDER_AN_EAVE), np.int32),
    )


def make_scratch(mesh: Mesh, geometry: StaticGeometry, nodes: int, room: int) -> Scratch:
    """Pages that are never touched cost nothing."""
    edges = nodes + len(geometry.walls) + 2
    return Scratch(
        Trail(
            np.empty(_DEEPEST, BEAM),
            np.empty(_DEEPEST, WEDGE),
            np.full(len(mesh.floors_m), -1, np.int32),
            np.zeros(1, COUNTS),
            np.empty(room, PATH),
            np.empty((room, MAX_REFLECTIONS), np.int32),
        ),
        make_sightings(room),
        Profile(
            np.empty(edges + len(geometry.patch_edges), INTERSECTION),
            np.empty(nodes, INTERSECTION),
            np.empty(edges),
            np.empty(edges),
            np.empty(edges, np.int32),
        ),
        make_wall_hints(nodes),
        np.empty((MAX_REFLECTIONS + 4, 3)),
        np.array([(-1, 0, math.inf)], LIT).repeat(len(mesh.corners)),
        np.empty(room, np.int32),
    )


def make_laws(settings: BeamsSettings, context: ModelContext) -> Laws:
    frequency_hz = SPEED_OF_LIGHT_M_S / context.wavelength_m
    steps = np.linspace(0, 1, materials.STEPS + 1)
    across, within = materials.fresnel(settings.ground_material, frequency_hz, steps)
    return Laws(
        context.wavelength_m,
        (context.wavelength_m / (4 * math.pi)) ** 2,
        context.clearance_m,
        10 ** (settings.floor_db / 10),
        10 ** (settings.floor_db / 10) * _EDGE_MARGIN,
        settings.reflections,
        int(not context.vertical),
        settings.ground_phase,
        mean_excess_loss_db_per_m(frequency_hz),
        materials.tabulate_walls(frequency_hz),
        np.array([abs(materials.fresnel(name, frequency_hz, np.sqrt(steps))[0]) ** 2 for name in materials.MATERIALS]),
        -within if context.vertical else across.copy(),
        tabulate_transition(),
    )


def make_scatter(settings: BeamsSettings) -> Scatter:
    corner_m2 = settings.scattering * 10 ** (settings.corner_scatter_dbsm / 10) / (4 * math.pi)
    return Scatter(corner_m2, **{name: getattr(settings, name) for name in Scatter._fields[1:]})


def make_antennas(patterns: AntennaPatterns) -> Antennas:
    gains_db, elevations_db = patterns
    level_db = elevations_db[:, elevations_db.shape[1] // 2] if len(elevations_db) else 0.0
    means = (10 ** (gains_db[:, :-1] / 10)).mean(axis=1) * 10 ** (level_db / 10)
    return Antennas(bool(np.ptp(gains_db, axis=1).any() or len(elevations_db)), patterns, means)
