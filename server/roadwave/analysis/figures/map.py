"""The map as Roadwave read it."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import shapely

from roadwave.analysis.figures.canvas import COLOURS, FILLS, panels
from roadwave.analysis.figures.outlines import strip_corners
from roadwave.io.maps.map import Map
from roadwave.settings.schema import Station

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_map(axes: "Axes", loaded: Map, *, over_data: bool = False) -> None:
    """`over_data` leaves foliage, decks and tunnels as outlines, so that what lies under them shows."""
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline

    for label, outlines, colour in (
        ("foliage", loaded.obstacles.foliage, FILLS["foliage"]),
        ("buildings", loaded.obstacles.buildings, FILLS["building"]),
    ):
        if outlines:
            rings = shapely.get_rings(
                shapely.get_parts(shapely.orient_polygons([outline.shape for outline in outlines]))
            )
            joined = Outline.make_compound_path(
                *(Outline(shapely.get_coordinates(ring), closed=True) for ring in rings)
            )
            hollow = over_data and label == "foliage"
            axes.add_artist(PathPatch(joined, color=colour, fill=not hollow, linewidth=0.8 * hollow, label=label))
            axes.update_datalim(joined.vertices)
    for kind, strips in (("tunnel", loaded.obstacles.terrain.tunnels), ("deck", loaded.obstacles.terrain.decks)):
        if len(strips):
            fill = "none" if over_data else FILLS[kind]
            corners = list(strip_corners(strips))
            axes.add_collection(PolyCollection(corners, fc=fill, ec=FILLS[kind], lw=0.8, label=f"{kind}s"))
    if loaded.network:
        lanes = [shapely.get_coordinates(lane) for lane in loaded.network.lanes]
        axes.add_collection(
            LineCollection(lanes, colors="#ffffff66" if over_data else "#7fb2d6", linewidths=0.4, label="lanes")
        )
    axes.autoscale_view()
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")


def save_map(path: Path, loaded: Map, stations: Sequence[Station]) -> None:
    with panels(path, 1, (10, 10)) as (axes,):
        draw_map(axes, loaded)
        if stations:
            axes.plot([s.x for s in stations], [s.y for s in stations], "^", color=COLOURS[3], label="stations")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, frameon=False)
