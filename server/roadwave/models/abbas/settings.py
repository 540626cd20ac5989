"""The section `abbas` of the settings, and the values that the paper measured."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from roadwave.base.section import Section


class DualSlope(NamedTuple):
    """The paper's parameters for one link type."""

    loss_at_10_m_db: float
    """PL0."""
    near_exponent: float
    """n1, the path-loss exponent up to the breakpoint."""
    far_exponent: float
    """n2, the path-loss exponent beyond the breakpoint."""
    sigma_db: float
    """The standard deviation of the shadowing."""
    decorrelation_m: float
    """dc, the decorrelation distance of the shadowing."""


# The paper's Table II. Choice: highway OLOS has no measured near exponent, and takes the near exponent of LOS.
_MEASURED_LOS = {
    "urban": DualSlope(63.9, 1.81, 2.85, 4.15, 4.25),
    "highway": DualSlope(66.1, 1.66, 2.88, 3.95, 23.3),
}
_MEASURED_OLOS = {
    "urban": DualSlope(72.3, 1.93, 2.74, 6.67, 4.5),
    "highway": DualSlope(76.1, 1.66, 3.18, 6.12, 32.5),
}

_Exponent = Annotated[float, Field(ge=-10, le=20)]


class DualSlopeSettings(Section):
    """The values of a DualSlope that the user has changed."""

    loss_at_10_m_db: Annotated[float, Field(ge=0, le=500)] | None = Field(
        default=None, description="The loss PL0 at 10 m. If unset, `abbas.environment` gives the value."
    )
    near_exponent: _Exponent | None = Field(
        default=None,
        description="The path-loss exponent n1 up to the breakpoint. If unset, `abbas.environment` gives the value.",
    )
    far_exponent: _Exponent | None = Field(
        default=None,
        description="The path-loss exponent n2 beyond the breakpoint. If unset, `abbas.environment` gives the value.",
    )
    sigma_db: Annotated[float, Field(ge=0, le=100)] | None = Field(
        default=None, description="The σ of the shadowing. If unset, `abbas.environment` gives the value."
    )
    decorrelation_m: Annotated[float, Field(ge=0.01, le=1e6)] | None = Field(
        default=None,
        description="The decorrelation distance dc of the shadowing. If unset, `abbas.environment` gives the value.",
    )


class AbbasSettings(Section):
    environment: Literal["urban", "highway"] = Field(
        default="urban",
        description="Which measurements [`abbas`](other-models.md#abbas) takes its values from: `urban` or `highway`.",
    )
    breakpoint_m: float = Field(
        default=104.0, ge=10, le=1e5, description="The distance at which the path-loss exponent changes from n1 to n2."
    )
    suburban: bool = Field(
        default=False, description="Whether to add the loss of 2.94 dB for suburbs to the formula for junctions."
    )
    junction_reach_m: float = Field(
        default=300.0,
        ge=0,
        le=2000,
        description="The greatest distance from a junction at which a node counts as being on one of the junction's "
        "streets.",
    )
    building_sigma_db: float = Field(default=4.1, ge=0, le=100, description="The σ of the shadowing of NLOSb links.")
    building_loss_db: float = Field(
        default=120.0, ge=0, le=500, description="The minimum loss of an NLOSb link that does not turn at a junction."
    )
    building_exponent: float = Field(
        default=2.9,
        gt=0,
        le=10,
        description="The path-loss exponent γ of an NLOSb link without a junction. It applies where the loss exceeds "
        "`abbas.building_loss_db`.",
    )
    los: DualSlopeSettings = Field(default_factory=DualSlopeSettings)
    olos: DualSlopeSettings = Field(default_factory=DualSlopeSettings)

    def los_slope(self) -> DualSlope:
        return _MEASURED_LOS[self.environment]._replace(**self.los.given())

    def olos_slope(self) -> DualSlope:
        return _MEASURED_OLOS[self.environment]._replace(**self.olos.given())
