"""Puts many separate links through models, with no traffic about them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from roadwave.base.arrays import Flags, Floats, Records, record
from roadwave.compiled.workers import Workers
from roadwave.models.interface import LinkRequest
from roadwave.scene.nodes import POSE, Kind, Nodes
from roadwave.scene.obstacles import Obstacles
from roadwave.scene.scene import Scene
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.simulation import Simulation

# The last two are the relief's loss and whether it blocks, whatever the model makes of them.
MEAN = record(distance_m="f8", gain_db="f4", link_type="u1", relief_db="f4", is_blocked="?")
# A model may look at all the nodes near a link, so a scene holds few.
_LINKS_A_SCENE = 512
_IDS = [str(i) for i in range(2 * _LINKS_A_SCENE)]


def links_by_model(
    antennas_m: Floats,
    is_station: Flags,
    obstacles: Obstacles,
    models: Sequence[CommonSettings],
    networks: Sequence[Path] = (),
) -> list[Records]:
    """For each of the `models`, the MEAN from `antennas_m[i, 0]` to `antennas_m[i, 1]`.

    Each of those is an x, a y and a height above the ground.
    """
    alone: dict[str, object] = {"stations": [], "tick_s": None, "fading": "none"}
    runs = [Simulation(settings.model_copy(update=alone), obstacles, None, Workers(1), networks) for settings in models]
    found = [np.zeros(len(antennas_m), MEAN) for _ in runs]

    def work(part: slice) -> None:
        for start in range(part.start, part.stop, _LINKS_A_SCENE):
            rows = slice(start, min(start + _LINKS_A_SCENE, part.stop))
            poses = np.zeros(2 * (rows.stop - start), POSE)
            poses["x"], poses["y"], poses["antenna_height_m"] = antennas_m[rows].reshape(-1, 3).T
            poses["kind"] = np.where(is_station[rows].ravel(), Kind.STATION, Kind.VEHICLE)
            scene = Scene(obstacles, Nodes(_IDS[: len(poses)], poses), runs[0].channel.antennas.mounting)
            numbers = np.argsort(scene.order).astype(np.int32)
            tx, rx = numbers[::2], numbers[1::2]
            for run, means in zip(runs, found, strict=True):
                directed, results = run.channel.evaluate_directed(scene, tx, rx, LinkRequest())
                links, terrain_losses = directed.links, results.terrain_losses
                terrain_losses = terrain_losses[directed.pair_indices] if len(terrain_losses) else terrain_losses
                for name in ("distance_m", "gain_db", "link_type"):
                    means[name][rows] = links[name]
                if len(terrain_losses):
                    means["relief_db"][rows], means["is_blocked"][rows] = (
                        terrain_losses["loss_db"],
                        terrain_losses["blocks"],
                    )

    Workers(models[0].threads).map_slices(work, len(antennas_m), least=8 * _LINKS_A_SCENE)
    return found


def links_between(antennas_m: Floats, obstacles: Obstacles, settings: CommonSettings) -> Records:
    """Between vehicles, by one model."""
    return links_by_model(antennas_m, np.zeros((len(antennas_m), 2), np.bool_), obstacles, [settings])[0]
