"""Computes separate links between vehicles with one model."""

import numpy as np

from roadwave.analysis.calibration.batch_evaluation import evaluate_batch, make_batch_channel
from roadwave.base.arrays import Floats, Records
from roadwave.scene.obstacles import Obstacles
from roadwave.settings.schema import CommonSettings


def links_between(antennas_m: Floats, obstacles: Obstacles, settings: CommonSettings) -> Records:
    """A MEAN_LINK record for each link. `antennas_m[link, end]` is x, y and the height above the ground."""
    is_station = np.zeros((len(antennas_m), 2), np.bool_)
    (results,) = evaluate_batch([make_batch_channel(settings, obstacles)], antennas_m, is_station)
    return results.links
