"""What gases and rain take from a path beyond the length of the line of sight.

The channel takes the loss along the line of sight from the whole link, in every model. So a path of `beams` needs only
the loss on its excess length, and the pruning compares powers from which the common loss is missing.
"""

import math

import numpy as np

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel
from roadwave.models.beams.parameters import BeamParameters
from roadwave.models.beams.traced_paths import weaken_path

# A path loses at most 300 dB in this way, so that its power is never rounded to 0.
_MAX_EXPONENT = 30 * math.log(10)


@kernel
def excess_absorption_gain(parameters: BeamParameters, excess_length_m: float) -> float:
    return math.exp(-min(parameters.absorption_per_m * max(excess_length_m, 0.0), _MAX_EXPONENT))


@kernel
def absorb_paths(parameters: BeamParameters, paths: Records, row: int, distance_m: float) -> None:
    """Weakens each path of the list that starts at `row`. `distance_m` is the length of the link's line of sight."""
    if parameters.absorption_per_m == 0:
        return
    while row >= 0:
        path = paths[np.uint64(row)]
        weaken_path(path, excess_absorption_gain(parameters, path.length_m - distance_m))
        row = path.next + 0
