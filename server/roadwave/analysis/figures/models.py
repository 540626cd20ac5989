"""Every model's mean loss against distance, in three plain scenes."""

from pathlib import Path

import numpy as np
import shapely

from roadwave.analysis.figures.canvas import COLOURS, panels
from roadwave.base.arrays import Floats
from roadwave.compiled.workers import Workers
from roadwave.models.registry import MODELS
from roadwave.scene.nodes import Kind, Nodes, poses_of
from roadwave.scene.obstacles import Obstacles, Outline
from roadwave.settings.schema import Settings
from roadwave.simulation.simulation import Simulation
from roadwave.simulation.warm_up import quiet

_CAR_M, _LORRY_M = (5.0, 1.8, 1.5), (12.0, 2.5, 4.0)
_SCENES = {"LOS": "LOS", "lorry": "NLOSv: a lorry halfway", "house": "NLOSb: a house of 12 m halfway"}


def _losses_db(model: str, scene: str, distances_m: Floats) -> list[float]:
    houses = [Outline("house", shapely.box(-6, -6, 6, 6))] * (scene == "house")
    run = Simulation(Settings(model=model), Obstacles(houses), None, Workers(1))
    losses_db = []
    for t_ns, distance_m in enumerate(distances_m):
        vehicles = [(-distance_m / 2, _CAR_M), (distance_m / 2, _CAR_M), (0, _LORRY_M)][: 2 + (scene == "lorry")]
        poses = [(x + size_m[0] / 2, 0, 90, *size_m, np.nan, Kind.VEHICLE, True, 0) for x, size_m in vehicles]
        run.push(t_ns, Nodes(["a", "b", "lorry"][: len(poses)], poses_of(poses)))
        moment = run.snapshot(t_ns)
        losses_db.append(
            -run.channel.links(moment.scene, run.node_indices(moment, ["a"]), run.node_indices(moment, ["b"]))[
                "gain_db"
            ][0]
        )
    return losses_db


def draw_models(path: Path) -> None:
    distances_m = np.geomspace(20, 1000, 400)
    with quiet(), panels(path, len(_SCENES), (11, 3.8)) as row:
        for axes, (scene, title) in zip(row, _SCENES.items(), strict=True):
            for model, colour in zip(MODELS, COLOURS, strict=False):
                # Wide, since other curves may lie on it.
                width = 3.5 if model == "gemv2" else 1.4
                style = ":" if model == "free-space" else "-"
                axes.plot(
                    distances_m,
                    _losses_db(model, scene, distances_m),
                    style,
                    color=colour,
                    label=model,
                    linewidth=width,
                )
            axes.set(title=title, xscale="log", xlabel="distance (m)")
            axes.set_xticks([20, 50, 100, 200, 500, 1000], ["20", "50", "100", "200", "500", "1,000"])
            axes.grid(alpha=0.3)
        row[0].set(ylabel="mean loss (dB)", ylim=(142, 65))
        row[0].legend()
