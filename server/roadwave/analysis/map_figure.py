"""The map as Roadwave read it."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import shapely

from roadwave.analysis.figures import COLOURS, panels
from roadwave.maps.load import Map
from roadwave.run.settings import Station

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_map(axes: "Axes", loaded: Map) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline

    for label, outlines, colour in (
        ("foliage", loaded.obstacles.foliage, "#a6d9b8"),
        ("buildings", loaded.obstacles.buildings, "#555555"),
    ):
        if outlines:
            rings = shapely.get_rings(
                shapely.get_parts(shapely.orient_polygons([outline.shape for outline in outlines]))
            )
            joined = Outline.make_compound_path(
                *(Outline(shapely.get_coordinates(ring), closed=True) for ring in rings)
            )
            axes.add_artist(PathPatch(joined, facecolor=colour, linewidth=0, label=label))
            axes.update_datalim(joined.vertices)
    if loaded.network:
        lanes = [shapely.get_coordinates(lane) for lane in loaded.network.lanes]
        axes.add_collection(LineCollection(lanes, colors=COLOURS[0], linewidths=0.4, label="lanes"))
    axes.autoscale_view()
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")


def save_map(path: Path, loaded: Map, stations: Sequence[Station]) -> None:
    with panels(path, 1, (10, 10)) as (axes,):
        draw_map(axes, loaded)
        if stations:
            axes.plot([s.x for s in stations], [s.y for s in stations], "^", color=COLOURS[3], label="stations")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper right")
