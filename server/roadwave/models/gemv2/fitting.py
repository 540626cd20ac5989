"""What a calibration can fit in GEMV²: the ground's permittivity, the exponents behind buildings, and the σ.

The links that take the `station_` settings have other exponents and another σ, so they form segments of their own.
"""

import numpy as np

from roadwave.base.arrays import Flags, Floats, Offsets, Records, record
from roadwave.compiled.kernels import entry
from roadwave.models.fitting import EXPONENT_BOUNDS, FitLinks, FitParameter, FitSegment, FitSpecification
from roadwave.models.gemv2.nlos_building import crosses_another_building
from roadwave.models.gemv2.parameters import SLIGHT, Gemv2Parameters
from roadwave.models.link_classifier import LinkClassifier, find_blocking_wall, los_ray_of
from roadwave.models.links import LinkType
from roadwave.propagation.two_ray import ground_ray_loss_db
from roadwave.scene.pairs import Pairs
from roadwave.scene.roles import FormulaSet

GEMV2_TERMS = record(
    crosses_several_buildings="?",  # If so, a link with a station takes the strong exponent, and not the slight one.
)

# From nearly that of air to that of wet ground.
_PERMITTIVITY_BOUNDS = (1.0001, 30.0)
_FREE_SPACE_EXPONENT = 2.0


def find_terms(classifier: LinkClassifier, pairs: Pairs) -> Records:
    terms = np.zeros(len(pairs.first), GEMV2_TERMS)
    _fill_terms(classifier, pairs, terms)
    return terms


@entry
def _fill_terms(classifier: LinkClassifier, pairs: Pairs, terms: Records) -> None:
    for i in range(len(terms)):
        los_ray = los_ray_of(classifier, pairs, i)
        wall = find_blocking_wall(classifier.geometry, los_ray, pairs.second[i] + 0, classifier.hints)
        if wall >= 0:
            terms[i].crosses_several_buildings = crosses_another_building(classifier.geometry, los_ray, wall)


def specify_fit(parameters: Gemv2Parameters, links: FitLinks) -> FitSpecification:
    # All links share one permittivity. It is fitted to the LOS links with a station or to the other LOS links,
    # whichever are more.
    is_los = links.has_type(LinkType.LOS)
    has_station = links.takes_station_settings
    stations_decide = bool((is_los & has_station).sum() > (is_los & ~has_station).sum())

    segments = [_los_segment(parameters, links, with_station=stations_decide)]
    for with_station in (stations_decide, not stations_decide):
        segments.append(_building_segment(parameters, links, with_station=with_station))
        segments.append(_foliage_segment(links, with_station=with_station))
    return segments


def _los_segment(parameters: Gemv2Parameters, links: FitLinks, *, with_station: bool) -> FitSegment:
    def loss_db(values: Floats, rows: Offsets) -> Floats:
        (permittivity,) = values
        free_space_db = links.log_distance_loss_db(_FREE_SPACE_EXPONENT, rows)
        ground_ray_db = ground_ray_loss_db(
            links.distance_m[rows], links.heights_m(rows), links.wavelength_m, permittivity, parameters.vertical
        )
        return links.with_terrain_loss(free_space_db + ground_ray_db, rows)

    return FitSegment(
        _segment_name("LOS", with_station=with_station),
        _rows_of(links, LinkType.LOS, with_station=with_station),
        [FitParameter("gemv2.ground_permittivity", parameters.ground_permittivity, _PERMITTIVITY_BOUNDS)],
        loss_db,
        sigma_key=_sigma_key("los", with_station=with_station),
        sigma_is_range=True,
        other_starts=[(1.0001,), (1.05,), (4.0,)],
    )


def _building_segment(parameters: Gemv2Parameters, links: FitLinks, *, with_station: bool) -> FitSegment:
    """The fitted exponents stand for all the power behind buildings, so the rays are turned off."""
    crosses_several_buildings = links.terms["crosses_several_buildings"]

    def loss_db(values: Floats, rows: Offsets) -> Floats:
        if with_station:
            slight_db, strong_db = (links.log_distance_loss_db(exponent, rows) for exponent in values)
            log_distance_db = np.where(crosses_several_buildings[rows], strong_db, slight_db)
        else:
            (exponent,) = values
            log_distance_db = links.log_distance_loss_db(exponent, rows)
        return links.with_terrain_loss(log_distance_db, rows)

    if with_station:
        slight, strong = parameters.building_exponents[links.station_formula_set].tolist()
        exponents = {"station_slight_exponent": slight, "station_strong_exponent": strong}
    else:
        exponents = {"building_exponent": parameters.building_exponents.item(FormulaSet.PLAIN, SLIGHT)}
    # A link behind the terrain or a barrier may have no building in its way, and then says nothing about the exponents.
    may_have_no_building = links.is_blocked_by_terrain | links.is_blocked_by_barrier
    rows = _rows_of(links, LinkType.NLOS_BUILDING, with_station=with_station) & ~may_have_no_building
    return FitSegment(
        _segment_name("NLOSb", with_station=with_station),
        rows,
        [FitParameter(f"gemv2.{name}", exponent, EXPONENT_BOUNDS) for name, exponent in exponents.items()],
        loss_db,
        sigma_key=_sigma_key("nlos_building", with_station=with_station),
        sigma_is_range=True,
        assumed_settings={"gemv2.rays": False},
    )


def _foliage_segment(links: FitLinks, *, with_station: bool) -> FitSegment:
    segment = links.fixed_segment(
        _segment_name("NLOSf", with_station=with_station),
        _rows_of(links, LinkType.NLOS_FOLIAGE, with_station=with_station),
        sigma_key=_sigma_key("nlos_foliage", with_station=with_station),
    )
    return segment._replace(sigma_is_range=True)


def _rows_of(links: FitLinks, link_type: LinkType, *, with_station: bool) -> Flags:
    return np.asarray(links.has_type(link_type) & (links.takes_station_settings == with_station))


def _segment_name(label: str, *, with_station: bool) -> str:
    return f"{label} with a station" if with_station else label


def _sigma_key(link_type_name: str, *, with_station: bool) -> str:
    section = "station_sigma_db" if with_station else "sigma_db"
    return f"gemv2.{section}.{link_type_name}"
