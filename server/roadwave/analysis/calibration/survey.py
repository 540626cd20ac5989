"""What the map and the model say of each link of a drive test."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from roadwave.analysis.calibration.censored_fit import Part
from roadwave.analysis.calibration.logs.drive_log import DriveLog
from roadwave.analysis.calibration.rig import links_by_model
from roadwave.base.arrays import Bytes, Flags, Floats, Offsets
from roadwave.models.links import LinkType
from roadwave.propagation.light import SPEED_OF_LIGHT_M_S
from roadwave.propagation.path_loss import MIN_DISTANCE_M, free_space_loss_db
from roadwave.scene.obstacles import Obstacles
from roadwave.settings.reading import with_values
from roadwave.settings.schema import CommonSettings
from roadwave.simulation.warm_up import quiet

NO_OFFSETS = {"link_offset_db": 0.0, "station_link_offset_db": 0.0}


class Drive(NamedTuple):
    """`link_type` is the logged one where there is any, and `as_mapped` says that the map agrees.

    `loss_db` is the model's, with no antennas and no offset. `losses_with` gives it for some rows, under each
    of some changes to the settings. `relief_db` is the loss to the ground, decks and tunnels, which a fitted law must
    not take for its own. Where the log denies that they block a link, they do not.
    """

    log: DriveLog
    distance_m: Floats
    decades: Floats
    link_type: Bytes
    as_mapped: Flags
    settings: Any
    loss_db: Floats
    losses_with: Callable[[Sequence[dict[str, Any]], Flags], Floats]
    relief_db: Floats
    is_blocked: Flags

    @property
    def wavelength_m(self) -> float:
        return float(SPEED_OF_LIGHT_M_S / self.settings.frequency_hz)

    def heights_m(self, rows: Offsets) -> tuple[Floats, Floats]:
        return self.log.antennas_m[rows, 0, 2], self.log.antennas_m[rows, 1, 2]

    def rows(self, *link_types: LinkType) -> Flags:
        return np.isin(self.link_type, link_types)

    def log_distance_db(self, exponent: Any, rows: Offsets) -> Floats:
        return np.asarray(free_space_loss_db(1.0, self.wavelength_m) + 10 * exponent * self.decades[rows])

    def bounded_by_relief_db(self, law_db: Floats, rows: Offsets) -> Floats:
        """For a law that stands for any obstacle."""
        relief_db = self.relief_db[rows]
        return np.where(relief_db > 0, np.maximum(law_db, self.log_distance_db(2.0, rows) + relief_db), law_db)

    def as_it_is(self, name: str, rows: Flags, sigma_key: str | None) -> Part:
        """Links whose law has nothing to fit. They still tell the offsets, and their σ."""
        known = rows & self.as_mapped & np.isfinite(self.loss_db)
        return Part(name, known, [], lambda _, some: self.loss_db[some], sigma_key)


def decades_of(distance_m: Floats) -> Floats:
    return np.log10(np.maximum(distance_m, MIN_DISTANCE_M))


def survey(
    drive_log: DriveLog, obstacles: Obstacles, settings: CommonSettings, networks: Sequence[Path]
) -> tuple[Drive, float]:
    """What the map and the model say of each link, and the gain of its two antennas."""
    bare = with_values(settings, NO_OFFSETS | {"antenna_gain_dbi": 0.0})

    def losses_with(changes: Sequence[dict[str, Any]], rows: Flags) -> Floats:
        models, losses_db = (
            [with_values(bare, change) for change in changes],
            np.full((len(changes), len(rows)), np.nan),
        )
        found = links_by_model(drive_log.antennas_m[rows], drive_log.is_station[rows], obstacles, models, networks)
        losses_db[:, rows] = [-links["gain_db"] for links in found]
        return losses_db

    (links,) = links_by_model(drive_log.antennas_m, drive_log.is_station, obstacles, [bare], networks)
    link_type, distance_m = (
        np.where(drive_log.link_type, drive_log.link_type, links["link_type"]),
        links["distance_m"].copy(),
    )
    antennas_db = 0.0
    if settings.antenna_gain_dbi:
        # Some models have the antennas in their fits.
        one = np.array([[(0, 0, 2), (50, 0, 2)]], float), np.zeros((1, 2), np.bool_), Obstacles()
        with quiet():
            plain, gained = links_by_model(*one, [bare, with_values(settings, NO_OFFSETS)])
        antennas_db = 2 * settings.antenna_gain_dbi * bool(plain["gain_db"][0] != gained["gain_db"][0])
    decades, loss_db = decades_of(distance_m), -links["gain_db"].astype(float)
    as_mapped = link_type == links["link_type"]
    terrain = np.where(links["is_blocked"] & ~as_mapped, 0.0, links["relief_db"]), links["is_blocked"] & as_mapped
    drive = Drive(drive_log, distance_m, decades, link_type, as_mapped, settings, loss_db, losses_with, *terrain)
    return drive, antennas_db
