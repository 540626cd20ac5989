"""How a model says which of its settings can be fitted to a drive test.

The calibration runs the model once on the drive test's links, and hands the results back to the model as FitLinks. The
model answers with its fit specification: a list of segments. A segment is a group of links whose loss follows one
formula, such as the LOS links. The calibration then varies each segment's parameters without running the model again.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from roadwave.base.arrays import Bytes, Flags, Floats, Offsets, Records, record
from roadwave.compiled.kernels import entry
from roadwave.models.links import LABELS, LinkType
from roadwave.models.terrain.loss import LossCombining, add_barrier_losses, add_terrain_losses
from roadwave.propagation.path_loss import log_distance_loss_db
from roadwave.scene.roles import FormulaSet

# A path-loss exponent lies between that of a street that guides the waves and that of a dense town.
EXPONENT_BOUNDS = (1.0, 7.0)
# Free space loses 68 dB in 10 m at 5.9 GHz. The bounds leave over 35 dB of room on each side.
LOSS_AT_10_M_BOUNDS_DB = (30.0, 130.0)
# The name of a segment that has links of every type.
ALL_LINK_TYPES = " or ".join(LABELS.values())

# Takes the values of a segment's parameters and the indices of some of its links. Returns those links' losses in dB.
LossFunction: TypeAlias = Callable[[Floats, Offsets], Floats]

# The fields of a LINK record that `add_terrain_losses` uses. A fit needs its gains in float64, to take derivatives.
_PRECISE_LINK = record(distance_m="f8", gain_db="f8", reverse_gain_db="f8", link_type="u1")


class FitParameter(NamedTuple):
    """A setting that a fit may change."""

    key: str
    """The setting's full name, such as "sommer.db_per_wall"."""
    initial_value: float
    """The model's present value. The setting keeps this value if the drive test cannot determine the setting."""
    bounds: tuple[float, float]
    """The smallest and the greatest value that make physical sense."""
    is_intercept: bool = False
    """The parameter shifts all the losses of its segment by the same amount, as a radio's offset does."""


class FitSegment(NamedTuple):
    """A group of links whose loss follows one formula, and whose powers scatter about that formula with one σ."""

    name: str
    """What warnings call these links, such as "LOS"."""
    rows: Flags
    """For each link of the drive test, whether it belongs to the segment. A link belongs to one segment at most."""
    parameters: Sequence[FitParameter]
    loss_db: LossFunction
    """The whole loss, with the terrain loss. At the initial values it must equal the model's own loss."""
    sigma_key: str | None = None
    """The setting that receives the fitted σ, if any."""
    decorrelation_key: str | None = None
    """The setting that receives the fitted decorrelation distance of the shadowing, if any."""
    other_starts: Sequence[Sequence[float]] = ()
    """More sets of values to start from, beside the initial values, for a formula with several local optima."""
    sigma_is_range: bool = False
    """The setting `sigma_key` takes a minimum and a maximum. The fitted σ becomes both."""
    assumed_settings: Mapping[str, object] = MappingProxyType({})
    """Settings under which `loss_db` holds. They are written out together with the fitted values."""


FitSpecification: TypeAlias = list[FitSegment]


@dataclass(frozen=True)
class FitLinks:
    """The links of a drive test, and what a model has computed for them. Each array has one row for each link."""

    distance_m: Floats
    antenna_heights_m: Floats
    """The heights of the sender's and of the receiver's antenna above the ground, in two columns."""
    formula_set: Bytes
    """The FormulaSet that the roles of the link's ends give."""
    takes_station_settings: Flags
    """Whether the link is to be fitted by the `station_` settings, and not by the plain settings."""
    link_type: Bytes
    """The type that the drive test has logged. Where it has logged none, this is `map_link_type`."""
    map_link_type: Bytes
    """The type that the model has found on the map."""
    model_loss_db: Floats
    """The model's loss at its present settings, with the terrain loss, but without antenna gains and offsets."""
    terms: Records
    """The model's own `LinkResults.terms`, or no records if the model has no terms."""
    terrain_losses: Records
    """A TERRAIN_LOSS record for each link, or no records on a flat map."""
    terrain_combining: LossCombining
    barrier_combining: LossCombining
    wavelength_m: float

    @property
    def agrees_with_map(self) -> Flags:
        """Whether the link has the type that the map gives it. Only then do the model's loss and terms apply."""
        return np.asarray(self.link_type == self.map_link_type)

    @property
    def station_formula_set(self) -> int:
        """The FormulaSet whose present constants are the initial values of the `station_` settings."""
        return int(self.formula_set.max(initial=FormulaSet.STATION))

    @property
    def is_blocked_by_terrain(self) -> Flags:
        """Whether the terrain cuts the LOS ray, and the drive test does not deny this."""
        if len(self.terrain_losses) == 0:
            return np.zeros(len(self.distance_m), np.bool_)
        return np.asarray(self.terrain_losses["blocks"] & self.agrees_with_map)

    @property
    def is_blocked_by_barrier(self) -> Flags:
        """Whether a free-standing wall cuts the LOS ray, and the drive test does not deny this.

        Such a link is NLOSb, but may have no building in its way. It then says nothing about a formula for buildings.
        """
        if len(self.terrain_losses) == 0:
            return np.zeros(len(self.distance_m), np.bool_)
        return np.asarray(self.terrain_losses["barrier_blocks"] & self.agrees_with_map)

    def has_type(self, *link_types: LinkType) -> Flags:
        return np.isin(self.link_type, link_types)

    def every_link(self) -> Flags:
        return np.ones(len(self.distance_m), np.bool_)

    def with_types_from_map(self) -> Self:
        """The same links, as if the drive test had logged no types."""
        return replace(self, link_type=self.map_link_type)

    def heights_m(self, rows: Offsets) -> tuple[Floats, Floats]:
        """The senders' and the receivers' antenna heights, as the two-ray formulas take them."""
        return self.antenna_heights_m[rows, 0], self.antenna_heights_m[rows, 1]

    def log_distance_loss_db(self, exponent: float, rows: Offsets) -> Floats:
        losses_db = np.empty(len(rows))
        _fill_log_distance_losses(self.distance_m[rows], float(exponent), self.wavelength_m, losses_db)
        return losses_db

    def with_terrain_loss(self, loss_db: Floats, rows: Offsets) -> Floats:
        """Combines a formula's losses with the terrain loss, as the model does. A fit leaves the terrain loss as it is.

        If the terrain blocks a link on the map, but the drive test has logged another type, the terrain costs nothing.
        The barriers' loss is treated in the same way.
        """
        if len(self.terrain_losses) == 0:
            return loss_db
        terrain_losses = self.terrain_losses[rows]
        is_denied = self.link_type[rows] != self.map_link_type[rows]
        terrain_losses["loss_db"][is_denied & terrain_losses["blocks"]] = 0.0
        terrain_losses["barrier_loss_db"][is_denied & terrain_losses["barrier_blocks"]] = 0.0

        links = np.zeros(len(rows), _PRECISE_LINK)
        links["distance_m"] = self.distance_m[rows]
        links["link_type"] = self.link_type[rows]
        links["gain_db"] = -loss_db
        add_terrain_losses(terrain_losses, self.terrain_combining, self.wavelength_m, links)
        add_barrier_losses(terrain_losses, self.barrier_combining, self.wavelength_m, links)
        return np.asarray(-links["gain_db"])

    def fixed_segment(self, name: str, rows: Flags, sigma_key: str | None = None) -> FitSegment:
        """A segment that keeps the model's losses. Its links still determine the radios' offsets and their own σ."""

        def loss_db(values: Floats, rows: Offsets) -> Floats:
            return self.model_loss_db[rows]

        has_loss = self.agrees_with_map & np.isfinite(self.model_loss_db)
        return FitSegment(name, rows & has_loss, [], loss_db, sigma_key)


@entry
def _fill_log_distance_losses(distances_m: Floats, exponent: float, wavelength_m: float, losses_db: Floats) -> None:
    for i in range(len(distances_m)):
        losses_db[i] = log_distance_loss_db(distances_m[i], exponent, wavelength_m)
