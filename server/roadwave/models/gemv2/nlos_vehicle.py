"""NLOSv: vehicles are knife edges on three paths, which lead over the roofs and round either side."""

import math

from roadwave.base.arrays import Records
from roadwave.compiled.kernels import kernel
from roadwave.models.gemv2.parameters import Gemv2Parameters
from roadwave.models.gemv2.scratch import Gemv2Scratch
from roadwave.models.knife_edges import GRAZING_LOSS_DB, side_loss_db, taut_string_loss_db
from roadwave.propagation.knife_edge import nu_beyond
from roadwave.scene.line_of_sight import LosRay
from roadwave.scene.traffic import Traffic

_LEFT_SIDE = 1.0
_RIGHT_SIDE = -1.0


@kernel
def vehicle_loss_db(
    traffic: Traffic, los_ray: LosRay, roofs: Records, parameters: Gemv2Parameters, scratch: Gemv2Scratch
) -> float:
    """The diffraction loss beyond free space. `roofs` has an INTERSECTION record for each vehicle on the LOS ray."""
    details = scratch.details[0]
    wavelength_m = parameters.wavelength_m
    roof_db = taut_string_loss_db(roofs, los_ray, wavelength_m, scratch)
    details.roof_loss_db = roof_db

    # If only the strongest path counts, a side path is given up once it is sure to lose more than the roof path.
    max_nu = math.inf
    if not (parameters.sums_vehicle_paths or parameters.computes_every_path):
        if roof_db < GRAZING_LOSS_DB:
            return roof_db
        max_nu = nu_beyond(roof_db)
    left_db = side_loss_db(traffic, los_ray, roofs, _LEFT_SIDE, wavelength_m, max_nu, scratch)
    details.left_loss_db = left_db
    right_db = side_loss_db(traffic, los_ray, roofs, _RIGHT_SIDE, wavelength_m, max_nu, scratch)
    details.right_loss_db = right_db

    if parameters.sums_vehicle_paths:
        return _loss_of_summed_powers_db(roof_db, left_db, right_db)
    # Choice: by default the strongest path decides, as in the original program. The paper adds the three paths.
    return min(roof_db, left_db, right_db)


@kernel
def _loss_of_summed_powers_db(roof_db: float, left_db: float, right_db: float) -> float:
    """loss = -10 log10(Σ 10^(-L / 10)). Each power is taken relative to the strongest path's power."""
    min_loss_db = min(roof_db, left_db, right_db)
    relative_power = 0.0
    for loss_db in (roof_db, left_db, right_db):
        relative_power += math.pow(10, (min_loss_db - loss_db) / 10)
    return min_loss_db - 10 * math.log10(relative_power)
