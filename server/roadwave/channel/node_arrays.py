"""Which antenna array a node has in a channel matrix: the array of the call, or else the node's own."""

import numpy as np

from roadwave.base.arrays import Indices
from roadwave.base.errors import InvalidArgumentError, quoted
from roadwave.scene.antennas import AntennaMounting
from roadwave.scene.scene import Scene
from roadwave.settings.schema import CommonSettings
from roadwave_client.planar_array import PlanarArray


class NodeArrays:
    """The arrays of the settings. A node to which the settings give no array has one isotropic element."""

    def __init__(self, settings: CommonSettings, mounting: AntennaMounting) -> None:
        single_element = PlanarArray(polarisation=settings.polarisation)
        # These two have an entry for each rule, and the default antenna comes first.
        self._arrays = [single_element]
        self._has_pattern = [False]
        for antenna in settings.antennas:
            self._arrays.append(antenna.array.planar_array(settings.polarisation) if antenna.array else single_element)
            self._has_pattern.append(antenna.has_pattern)
        self._rules_of_aimed_antennas = {
            number: mounting.rule_number_of_station(station_id)
            for station_id, number in mounting.antennas_of_stations.items()
        }

    def choose(self, scene: Scene, nodes: Indices, given: PlanarArray | None, argument: str) -> list[PlanarArray]:
        """An array for each of the nodes, all with the same number of elements. `argument` is the name of `given`."""
        numbers = scene.traffic.node_boxes["antenna"][nodes].tolist()
        rules = [self._rules_of_aimed_antennas.get(number, number) for number in numbers]
        distinct_rules, first_places = np.unique(rules, return_index=True)
        example_ids = {
            rule: scene.ids[node] for rule, node in zip(distinct_rules.tolist(), nodes[first_places], strict=True)
        }
        if given is None:
            self._check_sizes(example_ids, argument)
            return [self._arrays[rule] for rule in rules]
        if not given.is_isotropic:
            self._check_have_no_pattern(example_ids, argument)
        return [given] * len(nodes)

    def _check_sizes(self, example_ids: dict[int, str], argument: str) -> None:
        ids_by_size = {len(self._arrays[rule]): node_id for rule, node_id in example_ids.items()}
        if len(ids_by_size) > 1:
            sizes = ", ".join(f"{quoted(node_id)} has {size}" for size, node_id in ids_by_size.items())
            raise InvalidArgumentError(
                f"the nodes' own arrays differ in their number of elements ({sizes}), so their matrices differ in "
                f"shape. Make a call for each size, or give {argument}"
            )

    def _check_have_no_pattern(self, example_ids: dict[int, str], argument: str) -> None:
        for rule, node_id in example_ids.items():
            if self._has_pattern[rule]:
                raise InvalidArgumentError(
                    f"the elements of {argument} have a pattern, and so has the antenna of {quoted(node_id)} under "
                    "[[antennas]]. A pattern would count twice. Use isotropic elements, or remove the antenna's pattern"
                )
