"""The settings of `beams` and the carrier, in the form in which the kernels read them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadwave.base.arrays import Floats
from roadwave.models.beams.settings import BeamsSettings
from roadwave.models.interface import ModelContext
from roadwave.propagation import materials
from roadwave.propagation.foliage import mean_excess_loss_db_per_m
from roadwave.propagation.millimetre_waves import ONSET_HZ, is_above_onset
from roadwave.propagation.wedge import tabulate_transition
from roadwave.scene.roles import by_formula_set

# The default of the setting `floor_db` up to ONSET_HZ.
_DEFAULT_FLOOR_DB = -130.0
# Diffraction weakens a ray further, so a ray must reach an edge 23 dB above the setting `floor_db`.
_EDGE_MARGIN = 10**2.3
# From 0.9 to 5.9 GHz, the residential law of ITU-R P.1411 lies 6.5 to 7.1 dB under free space at 100 m.
_RESIDENTIAL_SCATTER_DB = 7.0
# The exponents of that law, and of the same Recommendation's suburban law, are 3.01 and 5.06.
_STREET_EXPONENT, _SUBURBAN_EXPONENT = 3.0, 5.0


class PersonShape(NamedTuple):
    """A person's body, apart from its height."""

    width_m: float
    """0 if persons do not obstruct."""
    behind_antenna_m: float
    """0 if a body does not obstruct its own antenna."""


class BeamParameters(NamedTuple):
    """What the kernels need in order to find paths and their powers."""

    wavelength_m: float
    gain_at_1_m: float
    """The free-space gain at 1 m, (λ / 4π)²."""
    clearance_m: float
    """How much of the Fresnel zone must be clear, as a LosRay takes it."""
    min_path_gain: float
    """The setting `floor_db` as a ratio. Weaker reflected paths are left out."""
    min_gain_at_edge: float
    """A ray that reaches a corner or a roof edge with less gain is not diffracted."""
    max_order: int
    """The setting `reflections`."""
    wall_polarisation: int
    """The coefficient that a wall applies to a level ray: 0 for Rs (vertical antennas), and 1 for Rp (horizontal)."""
    ground_ray: bool
    """Whether the ground reflects at all."""
    ground_phase: bool
    """Whether a path and its ground ray add as fields, and not as powers."""
    height_variance_rad2: float
    """(2 k σ)², where k is the wavenumber and σ is the setting `height_uncertainty_m`."""
    road_variance_rad2: float
    """The same for the setting `road_unevenness_m`."""
    smooth_edges: bool
    """Whether a path fades out over its Fresnel zone near an edge."""
    foliage_db_per_m: float
    weissberger_share: float
    """How far Weissberger's law takes over where it gives more loss in foliage, from 0 to 1."""
    absorption_per_m: float
    """Gases and rain leave exp(-absorption_per_m · length) of a power."""
    persons: PersonShape
    wall_coefficients: Floats
    """Real reflection coefficients, by material, by polarisation, and at equal steps of cos θ."""
    max_reflectances: Floats
    """|Rs|², which no polarisation exceeds, by material and at equal steps of cos² θ. It falls as cos² θ grows."""
    ground_coefficients: NDArray[np.complex128]
    """The reflection coefficient of the ground, at equal steps of cos θ."""
    transition_table: NDArray[np.complex128]
    """The transition function of the UTD."""


def tabulate_ground(settings: BeamsSettings, context: ModelContext) -> NDArray[np.complex128]:
    """The ground's Rp and Rs, which are for a vertical and for a horizontal field, at equal steps of cos θ."""
    cosines = np.linspace(0, 1, materials.COSINE_STEPS + 1)
    smooth = materials.fresnel(settings.ground_material, context.frequency_hz, cosines)[::-1]
    return smooth * materials.roughness_factors(settings.ground_roughness_m, context.frequency_hz, cosines)


def make_beam_parameters(settings: BeamsSettings, context: ModelContext, absorption_db_per_km: float) -> BeamParameters:
    frequency_hz = context.frequency_hz
    octaves_above_onset = math.log2(frequency_hz / ONSET_HZ) if is_above_onset(frequency_hz) else 0.0
    min_path_gain = 10 ** (_floor_db(settings, octaves_above_onset) / 10)
    steps = np.linspace(0, 1, materials.COSINE_STEPS + 1)
    wall_factors = materials.roughness_factors(settings.wall_roughness_m, frequency_hz, np.sqrt(steps))
    wall_rs = [materials.fresnel(name, frequency_hz, np.sqrt(steps))[0] * wall_factors for name in materials.MATERIALS]
    phase_rad_per_m = 0.0 if settings.sharp_dips else 4 * math.pi / context.wavelength_m
    return BeamParameters(
        wavelength_m=context.wavelength_m,
        gain_at_1_m=(context.wavelength_m / (4 * math.pi)) ** 2,
        clearance_m=context.clearance_m,
        min_path_gain=min_path_gain,
        min_gain_at_edge=min_path_gain * _EDGE_MARGIN,
        max_order=settings.reflections,
        wall_polarisation=0 if context.vertical else 1,
        ground_ray=settings.ground_ray,
        ground_phase=settings.ground_phase,
        height_variance_rad2=(phase_rad_per_m * settings.height_uncertainty_m) ** 2,
        road_variance_rad2=(phase_rad_per_m * settings.road_unevenness_m) ** 2,
        smooth_edges=settings.smooth_edges,
        foliage_db_per_m=mean_excess_loss_db_per_m(frequency_hz),
        weissberger_share=min(octaves_above_onset, 1.0),
        absorption_per_m=absorption_db_per_km / 1000 * math.log(10) / 10,
        persons=person_shape(settings, frequency_hz),
        wall_coefficients=materials.tabulate_walls(frequency_hz, settings.wall_roughness_m),
        max_reflectances=np.array([abs(rs) ** 2 for rs in wall_rs]),
        ground_coefficients=tabulate_ground(settings, context)[0 if context.vertical else 1].copy(),
        transition_table=tabulate_transition(with_handover=settings.smooth_edges),
    )


def _floor_db(settings: BeamsSettings, octaves_above_onset: float) -> float:
    """The default falls like the free-space gain, so that a higher carrier keeps the paths of a lower carrier."""
    if settings.floor_db is not None:
        return settings.floor_db
    return _DEFAULT_FLOOR_DB - 20 * math.log10(2) * octaves_above_onset


def person_shape(settings: BeamsSettings, frequency_hz: float) -> PersonShape:
    persons_obstruct = settings.persons_obstruct
    if persons_obstruct is None:
        persons_obstruct = is_above_onset(frequency_hz) or settings.body_behind_antenna_m is not None
    return PersonShape(settings.person_width_m if persons_obstruct else 0.0, settings.body_behind_antenna_m or 0.0)


class ScatteringParameters(NamedTuple):
    """What the kernels need for the power that comes by no path, and for the loss that the map does not explain."""

    is_enabled: bool
    """The setting `scattering`."""
    corner_scatter_m2: float
    """σ / 4π, where σ is the radar cross-section of the objects at a street corner. It is 0 without scattering."""
    vehicle_scatter_m2: float
    """The same for a car."""
    mast_scatter_db: float
    """How far the diffuse power lies under free space, if the high antenna is above the roofs."""
    mast_scatter_exponent: float
    """The path-loss exponent of that power beyond DECAY_FROM_M."""
    street_scatter_db: float
    """The same below the roofs of a dense town."""
    street_scatter_exponent: float
    """The path-loss exponent of the diffuse power below the roofs, beyond DECAY_FROM_M."""
    residential_scatter_db: float
    """Replaces `street_scatter_db` among houses."""
    residential_extra_exponent: float
    """What is added to `street_scatter_exponent` among houses, beyond the range of the residential law."""
    extra_exponents: tuple[float, float, float]
    """What is added to the path-loss exponent of a whole link beyond DECAY_FROM_M, for each FormulaSet."""


def _dense_scatter_db(frequency_hz: float) -> float:
    """35 dB at 5.9 GHz, and 15 dB more for each decade up to ONSET_HZ. docs/beams.md has the reasons."""
    return 35 + 15 * math.log10(min(frequency_hz, ONSET_HZ) / 5.9e9)


def make_scattering_parameters(settings: BeamsSettings, context: ModelContext) -> ScatteringParameters:
    only_masts = context.station_settings_are_for_masts
    cross_section_m2 = 10 ** (settings.corner_scatter_dbsm / 10) if settings.scattering else 0.0
    dense_db = residential_db = settings.street_scatter_db
    if dense_db is None or residential_db is None:
        dense_db, residential_db = _dense_scatter_db(context.frequency_hz), _RESIDENTIAL_SCATTER_DB
    follows_laws = settings.street_scatter_db is None and settings.street_scatter_exponent is None
    return ScatteringParameters(
        is_enabled=settings.scattering,
        corner_scatter_m2=cross_section_m2 / (4 * math.pi),
        vehicle_scatter_m2=10 ** (settings.vehicle_scatter_dbsm / 10) / (4 * math.pi) if settings.scattering else 0.0,
        mast_scatter_db=settings.mast_scatter_db,
        mast_scatter_exponent=settings.mast_scatter_exponent,
        street_scatter_db=dense_db,
        street_scatter_exponent=settings.street_scatter_exponent or _STREET_EXPONENT,
        residential_scatter_db=residential_db,
        residential_extra_exponent=_SUBURBAN_EXPONENT - _STREET_EXPONENT if follows_laws else 0.0,
        extra_exponents=by_formula_set(
            settings.extra_exponent, settings.station_extra_exponent, 0.0, only_masts=only_masts
        ),
    )
