"""`beams` as a law to fit: its paths stay as they are, and its scattered part and its slope are free."""

from typing import Any

import numpy as np

from roadwave.analysis.calibration.censored_fit import Parameter, Part
from roadwave.analysis.calibration.survey import Drive
from roadwave.base.arrays import Floats, Offsets
from roadwave.models.beams.settings import DECAY_FROM_M
from roadwave.models.links import LABELS

_NAME = " or ".join(LABELS.values())
_OVER_ROOFS = {"mast_scatter_db": (0.0, 60.0), "mast_scatter_exponent": (2.0, 7.0)}
_IN_STREETS = {
    "street_scatter_db": (0.0, 80.0),
    "street_scatter_exponent": (2.0, 7.0),
    "corner_scatter_dbsm": (-20, 40),
}
# A group of settings is fitted if it is for this share of the links. A few must not decide it for all.
_MIN_SHARE = 0.05


def parts_of_beams(drive: Drive) -> list[Part]:
    """Each term of the power is found once, by asking the model with the others off."""
    if not (own := drive.settings.beams).scattering:
        return [drive.as_it_is(_NAME, drive.link_type > 0, None)]
    none = {"mast_scatter_db": 300.0, "street_scatter_db": 300.0, "corner_scatter_dbsm": -300.0}
    none |= {"extra_exponent": 0.0, "station_extra_exponent": 0.0}
    # The diffuse power needs no walk.
    bare = none | {"floor_db": 0.0, "max_detour_m": 0.0, "mast_scatter_exponent": 2.0, "street_scatter_exponent": 2.0}
    changes: list[dict[str, Any]] = [none, none | {"corner_scatter_dbsm": 40.0}, bare]
    changes += [bare | {"mast_scatter_db": 0.0, "street_scatter_db": street_db} for street_db in (0.0, 10.0)]
    named = [{f"beams.{key}": value for key, value in change.items()} for change in changes]
    paths, with_corners, direct, *with_diffuse = 10 ** (-drive.losses_with(named, drive.as_mapped) / 10)
    corners, (diffuse, less) = np.maximum(with_corners - paths, 0) / 1e4, np.maximum(with_diffuse - direct, 1e-300)
    shelter, decades = np.clip(np.log10(diffuse / less), 0, 1), np.maximum(drive.decades - np.log10(DECAY_FROM_M), 0)

    station, is_blocked = drive.log.has_station(), diffuse > 1e-300
    groups = [
        ({"extra_exponent": (0.0, 4.0)}, ~station & (decades > 0)),
        ({"station_extra_exponent": (0.0, 4.0)}, station & (decades > 0)),
        (_OVER_ROOFS, is_blocked & (shelter < 0.5)),
        (_IN_STREETS, is_blocked & (shelter >= 0.5)),
    ]
    free = {key: bounds for group, rows in groups if rows.mean() >= _MIN_SHARE for key, bounds in group.items()}

    def loss_db(values: Floats, rows: Offsets) -> Floats:
        v, far, under = dict(own) | dict(zip(free, values, strict=True)), 10 * decades[rows], shelter[rows]
        mast_db, street_db = (
            v[f"{at}_scatter_db"] + (v[f"{at}_scatter_exponent"] - 2) * far for at in ("mast", "street")
        )
        power = paths[rows] + corners[rows] * 10 ** (v["corner_scatter_dbsm"] / 10)
        power += diffuse[rows] * 10 ** (-((1 - under) * mast_db + under * street_db) / 10)
        extra = np.where(station[rows], v["station_extra_exponent"], v["extra_exponent"])
        return np.asarray(extra * far - 10 * np.log10(power))

    parameters = [Parameter(f"beams.{key}", getattr(own, key), *bounds) for key, bounds in free.items()]
    return [Part(_NAME, drive.as_mapped, parameters, loss_db)]
