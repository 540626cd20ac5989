"""The antennas that the settings describe, and their gains on each link."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from roadwave.base.arrays import Records
from roadwave.base.errors import InvalidArgumentError
from roadwave.channel.antenna_tables import tabulate_antennas
from roadwave.compiled.kernels import entry
from roadwave.compiled.workers import Workers
from roadwave.models.antenna_patterns import AntennaPatterns, antenna_offset_m, gains_towards_db
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.pairs import Pairs
from roadwave.scene.scene import Scene
from roadwave.settings.antennas import Antenna
from roadwave.settings.schema import CommonSettings

_MIN_LINKS_A_SLICE = 16384


class Antennas(NamedTuple):
    """The antennas of a simulation. They are the same on every carrier."""

    mounting: AntennaMounting
    """Which antenna each node has, and where."""
    patterns: AntennaPatterns


def make_antennas(settings: CommonSettings) -> Antennas:
    _check_names(settings.antennas)
    rules = [antenna.rule() for antenna in settings.antennas]
    mounting = AntennaMounting(settings.antenna_above_roof_m, settings.person_antenna_height_m, rules)
    patterns, antennas_of_stations = tabulate_antennas(settings, mounting)
    return Antennas(mounting._replace(antennas_of_stations=antennas_of_stations), patterns)


def _check_names(antennas: Sequence[Antenna]) -> None:
    """A name may be repeated for other nodes. For the same nodes, the user has probably meant two antennas."""
    for (earlier_index, earlier), (index, antenna) in combinations(enumerate(antennas), 2):
        if antenna.name and antenna.is_hidden_by(earlier):
            raise InvalidArgumentError(
                f"antennas[{earlier_index}] and antennas[{index}] both give the same nodes an antenna named "
                f"{antenna.name!r}. Give each antenna of a node its own name"
            )


def has_any_gain(patterns: AntennaPatterns) -> bool:
    return bool(patterns.gains_dbi.any() or len(patterns.elevations_db))


def max_gain_db(patterns: AntennaPatterns) -> float:
    """No antenna has a greater gain, in any direction."""
    return float(patterns.gains_dbi.max() + patterns.elevations_db.max(initial=0.0))


def add_antenna_gains(patterns: AntennaPatterns, scene: Scene, pairs: Pairs, links: Records, workers: Workers) -> None:
    """Sets each link's `antenna_gains_db`, and adds that to the link's two mean gains."""

    def add_some(part: slice) -> None:
        _add_gains(patterns, scene.traffic.node_boxes, Pairs(pairs.first[part], pairs.second[part]), links[part])

    workers.map_slices(add_some, len(links), _MIN_LINKS_A_SLICE)


@entry
def _add_gains(patterns: AntennaPatterns, node_boxes: Records, pairs: Pairs, links: Records) -> None:
    """Choice: an antenna's gain is its gain towards the other antenna, for reflected rays too."""
    for i in range(len(links)):
        link = links[i]
        first, second = node_boxes[pairs.first[i]], node_boxes[pairs.second[i]]
        if len(patterns.gains_dbi) == 1:
            link.antenna_gains_db = 2 * patterns.gains_dbi[0, 0]
        else:
            first_dbi, first_elevation_db = gains_towards_db(patterns, first, antenna_offset_m(first, second))
            second_dbi, second_elevation_db = gains_towards_db(patterns, second, antenna_offset_m(second, first))
            link.antenna_gains_db = first_dbi + second_dbi
            link.antenna_gains_db += first_elevation_db + second_elevation_db
        link.gain_db += link.antenna_gains_db
        link.reverse_gain_db += link.antenna_gains_db
