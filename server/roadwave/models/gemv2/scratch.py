"""The working arrays of GEMV²'s kernels, which cannot allocate memory themselves."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from roadwave.base.arrays import Floats, Indices, Offsets, Records, record
from roadwave.models.link_classifier import WallHints, make_wall_hints
from roadwave.scene.geometry.ellipse import Chords, make_chords
from roadwave.scene.geometry.intersections import INTERSECTION
from roadwave.scene.geometry.point_bins import PointBins, make_point_bins
from roadwave.scene.obstacles import StaticGeometry

# A ray that is reflected or diffracted once. It has two legs, which meet at its interaction point.
NLOS_RAY = record(
    x="f8",  # The interaction point is at (x, y, z).
    y="f8",
    z="f8",
    length_m="f8",  # Both legs together, in three dimensions.
    amplitude="f8",  # Signed, and without the phase of the ray's length. It is set to 0 if the ray is blocked.
    feature="i8",  # The wall, corner or vehicle at the interaction point. See features.py.
)
NlosRay: TypeAlias = Any  # One NLOS_RAY record.

# The intermediate values of the link that was computed last, for its paths and its explanation. A field that the
# link's formula does not use keeps the value of an earlier link.
LINK_DETAILS = record(
    formula="i8",  # The LinkType whose formula gave the loss. It is the link's own type, unless the terrain blocks.
    roof_loss_db="f8",  # NLOSv: the diffraction loss over the vehicles' roofs.
    left_loss_db="f8",  # NLOSv: the diffraction loss round the vehicles' left.
    right_loss_db="f8",  # NLOSv: the diffraction loss round the vehicles' right.
    foliage_depth_m="f8",  # NLOSf: the length of the LOS ray in foliage.
    exponent="f8",  # NLOSb: the exponent γ of the log-distance bound.
    ray_loss_db="f8",  # NLOSb: the loss of the summed rays.
    ray_count="i8",  # NLOSb: the number of rays in `Gemv2Scratch.rays`, with the blocked rays.
    vehicles_per_km2="f8",  # The paper's NV: the density of vehicles in the link's ellipse.
    covered_share="f8",  # The paper's AS: the share of the link's ellipse under buildings or foliage.
)
LinkDetails: TypeAlias = Any  # One LINK_DETAILS record.

# A part of the bit set of the features that both ends of a link may see.
_COMMON_WORD = record(
    bits="i8",  # One bit for each of 64 features.
    word_index="i8",  # The position of these 64 bits in the whole bit set.
)

MAX_SIGMA_BATCH_SIZE = 256


class SigmaBatch(NamedTuple):
    """Links that share their first node and wait for their σ. Each array has one value for each link."""

    link_indices: Indices
    """The link's position among the LINK records."""
    dx: Floats
    """The offset (dx, dy) leads from the first antenna to the second antenna."""
    dy: Floats
    major_axes_m: Floats
    """The major axis of the link's ellipse."""
    own_vehicle_counts: Floats
    """How many of the link's two ends are among the vehicles that are counted in the ellipse."""
    min_sigmas_db: Floats
    max_sigmas_db: Floats


class Gemv2Scratch(NamedTuple):
    """One thread's working arrays. They are large enough for the worst link, and untouched pages cost no memory."""

    intersections: Records
    """INTERSECTION records: the vehicles or the foliage on a line, or a link's rays while they are sorted."""
    edges: Records
    """This array and the next three are the working space of models/knife_edges.py."""
    along_m: Floats
    height_m: Floats
    hull: Indices
    rays: Records
    """The NLOS_RAY records of the current link."""
    candidate_features: Indices
    """The features at which the current link's rays may be reflected or diffracted."""
    visible_from_first: Offsets
    """A bit set of the features that the current link's first node may see. It is all zeros between calls."""
    common_words: Records
    """The nonzero words of the bit set of the features that both ends of the current link may see."""
    vehicle_bins: PointBins
    """The centres of the vehicles around the current link's first node."""
    chords: Chords
    """The working space for measuring the covered area in ellipses."""
    sigma_batch: SigmaBatch
    wall_hints: WallHints
    details: Records
    """A single LINK_DETAILS record."""


def make_scratch(geometry: StaticGeometry, max_boxes: int) -> Gemv2Scratch:
    """Allocates the arrays for scenes whose nodes have at most `max_boxes` boxes."""
    wall_count = len(geometry.walls)
    # Each wall has a face and a corner. A vehicle is one feature, and each of its boxes has four faces.
    max_features = 2 * wall_count + max_boxes
    max_rays = 2 * wall_count + 4 * max_boxes
    # A height profile has the two antennas, and an edge for each vehicle.
    max_profile_points = max_boxes + 2
    return Gemv2Scratch(
        intersections=np.empty(max_rays + len(geometry.patch_edges), INTERSECTION),
        edges=np.empty(max_boxes, INTERSECTION),
        along_m=np.empty(max_profile_points),
        height_m=np.empty(max_profile_points),
        hull=np.empty(max_profile_points, np.int32),
        rays=np.empty(max_rays, NLOS_RAY),
        candidate_features=np.empty(max_features, np.int32),
        visible_from_first=np.zeros(max_features // 64 + 1, np.int64),
        common_words=np.empty(wall_count + max_boxes + 1, _COMMON_WORD),
        vehicle_bins=make_point_bins(max_boxes),
        chords=make_chords(geometry.covered_area.raster),
        sigma_batch=_make_sigma_batch(),
        wall_hints=make_wall_hints(max_boxes),
        details=np.zeros(1, LINK_DETAILS),
    )


def has_room_for(scratch: Gemv2Scratch, box_count: int) -> bool:
    return len(scratch.edges) >= box_count


def _make_sigma_batch() -> SigmaBatch:
    # The last SIMD vector of a batch is read past the batch's end, so the arrays start with ordinary numbers.
    float_columns = np.ones((len(SigmaBatch._fields) - 1, MAX_SIGMA_BATCH_SIZE))
    return SigmaBatch(np.empty(MAX_SIGMA_BATCH_SIZE, np.int32), *float_columns)
