"""NLOSv: vehicles as knife edges, over their roofs and round either side."""

import math

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel
from roadwave.models.gemv2.state import Constants, Scratch
from roadwave.models.knife_edges import GRAZING_LOSS_DB, side_loss_db, taut_string_loss_db
from roadwave.propagation.knife_edge import nu_beyond
from roadwave.scene.line_of_sight import LosRay
from roadwave.scene.scene import Traffic


@kernel
def vehicle_loss_db(traffic: Traffic, los_ray: LosRay, roofs: Records, constants: Constants, scratch: Scratch) -> float:
    """The loss beyond free space behind the vehicles marked in `roofs`."""
    trace = scratch.trace[0]
    trace.roof_loss_db = roof_db = taut_string_loss_db(roofs, los_ray, constants.wavelength_m, scratch)
    max_nu = math.inf
    if not (constants.sum_paths or constants.exhaustive):
        if roof_db < GRAZING_LOSS_DB:
            return roof_db
        max_nu = nu_beyond(roof_db)
    trace.left_loss_db = left_db = side_loss_db(traffic, los_ray, roofs, 1.0, constants.wavelength_m, max_nu, scratch)
    trace.right_loss_db = right_db = side_loss_db(
        traffic, los_ray, roofs, -1.0, constants.wavelength_m, max_nu, scratch
    )
    # Choice: the strongest path decides, as in the original program. The paper adds the three.
    min_db = min(roof_db, left_db, right_db)
    if not constants.sum_paths:
        return min_db
    total = 0.0
    for loss_db in (roof_db, left_db, right_db):
        total += math.pow(10, (min_db - loss_db) / 10)
    return min_db - 10 * math.log10(total)
