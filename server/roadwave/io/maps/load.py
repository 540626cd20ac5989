"""Loads a map in five steps: read, place, repair, add heights, and report."""

from collections.abc import Sequence
from pathlib import Path

from roadwave.io.maps.map import Map
from roadwave.io.maps.settings import MapSettings
from roadwave.io.maps.steps.add_heights import add_heights
from roadwave.io.maps.steps.place import place_features
from roadwave.io.maps.steps.read import read_files
from roadwave.io.maps.steps.repair import repair_outlines
from roadwave.io.maps.steps.report import report_on_map


def load_map(
    paths: Sequence[Path],
    settings: MapSettings,
    *,
    named_by_user: bool,
    networks: Sequence[Path] = (),
    recorded: Sequence[Path] = (),
) -> Map:
    """Turns map files into obstacles, and logs what was made of them.

    Args:
        paths: The map files, in any of the formats of `formats.py`.
        settings: Which shapes obstruct, and whether the map has heights.
        named_by_user: Whether the user named these files as the map. Each such file must hold an obstacle, and is
            moved into the run's frame. A scenario's own files may hold none, and their shapes stay where SUMO has them.
        networks: The scenario's SUMO networks. If there are none, a network among `paths` takes their place.
        recorded: The networks that a trace was recorded on. They count only if there is no other network, and they
            give only the heights and the lanes that vehicles follow.
    """
    contents = read_files(paths, settings, named_by_user=named_by_user, networks=networks, recorded=recorded)
    placed = place_features(contents)
    repaired = repair_outlines(placed)
    # The files' raw points take much memory, and the later steps do not need them.
    del contents, placed
    loaded = add_heights(repaired)
    report_on_map(loaded, settings)
    return loaded
