"""Every model's mean loss against distance, for two cars with nothing, a lorry or a house between them."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from roadwave.analysis.figures.saving import saved_panels
from roadwave.base.arrays import Floats
from roadwave.base.colours import PALETTE
from roadwave.channel.channel import Channel
from roadwave.compiled.workers import Workers
from roadwave.models.registry import MODELS
from roadwave.scene.nodes import POSE, Kind, Nodes
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.settings.schema import Settings
from roadwave.simulation.warm_up import quiet

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each size is a length, a width and a height.
_CAR_SIZE_M = (5.0, 1.8, 1.5)
_LORRY_SIZE_M = (12.0, 2.5, 4.0)
_HEADING_EAST_DEG = 90
_DISTANCE_TICKS_M = (20, 50, 100, 200, 500, 1000)


class _Situation(NamedTuple):
    """One panel. The two cars are on the x axis, and what lies between them is at the origin."""

    title: str
    has_lorry: bool = False
    has_house: bool = False


_SITUATIONS = (
    _Situation("LOS"),
    _Situation("NLOSv: a lorry halfway", has_lorry=True),
    _Situation("NLOSb: a house of 12 m halfway", has_house=True),
)


def save_models_figure(path: Path) -> None:
    """Save a figure with a panel for each situation, and a curve for each built-in model."""
    with quiet(), saved_panels(path, len(_SITUATIONS), (11, 3.8)) as panels:
        for axes, situation in zip(panels, _SITUATIONS, strict=True):
            _draw_situation(axes, situation)
        panels[0].set(ylabel="mean loss (dB)", ylim=(142, 65))
        panels[0].legend()


def _draw_situation(axes: "Axes", situation: _Situation) -> None:
    distances_m = np.geomspace(_DISTANCE_TICKS_M[0], _DISTANCE_TICKS_M[-1], 400)
    for model, colour in zip(MODELS, PALETTE, strict=False):
        # The curve of gemv2 is wide, since other curves may lie on top of it.
        line_width = 3.5 if model == "gemv2" else 1.4
        line_style = ":" if model == "free-space" else "-"
        losses_db = _mean_losses_db(model, situation, distances_m)
        axes.plot(distances_m, losses_db, line_style, color=colour, label=model, linewidth=line_width)
    axes.set(title=situation.title, xscale="log", xlabel="distance (m)")
    axes.set_xticks(_DISTANCE_TICKS_M, [f"{distance_m:,}" for distance_m in _DISTANCE_TICKS_M])
    axes.grid(alpha=0.3)


def _mean_losses_db(model: str, situation: _Situation, distances_m: Floats) -> list[float]:
    buildings = [Outline("house", shapely.box(-6, -6, 6, 6))] if situation.has_house else []
    channel = Channel(Settings(model=model), Obstacles(buildings), Workers(1))
    losses_db = []
    for distance_m in distances_m:
        scene = channel.scene_of(_vehicles(situation, distance_m))
        tx = np.array([scene.index["a"]], np.int32)
        rx = np.array([scene.index["b"]], np.int32)
        losses_db.append(-channel.links(scene, tx, rx)["gain_db"][0])
    return losses_db


def _vehicles(situation: _Situation, distance_m: float) -> Nodes:
    """Return the cars "a" and "b", whose centres are `distance_m` apart, and perhaps the lorry."""
    ids = ["a", "b"]
    centres_x = [-distance_m / 2, distance_m / 2]
    sizes_m = [_CAR_SIZE_M, _CAR_SIZE_M]
    if situation.has_lorry:
        ids.append("lorry")
        centres_x.append(0.0)
        sizes_m.append(_LORRY_SIZE_M)

    poses = np.zeros(len(ids), POSE)
    poses["length_m"], poses["width_m"], poses["height_m"] = np.transpose(sizes_m)
    # A vehicle's position is the middle of its front bumper.
    poses["x"] = np.array(centres_x) + poses["length_m"] / 2
    poses["angle_deg"] = _HEADING_EAST_DEG
    poses["antenna_height_m"] = np.nan
    poses["kind"] = Kind.VEHICLE
    poses["obstructs"] = True
    return Nodes(ids, poses)
