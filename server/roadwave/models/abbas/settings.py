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
        default=None, description="PL0. Unset, like the next four: the environment's."
    )
    near_exponent: _Exponent | None = Field(default=None, description="n1.")
    far_exponent: _Exponent | None = Field(default=None, description="n2.")
    sigma_db: Annotated[float, Field(ge=0, le=100)] | None = Field(default=None, description="The shadowing's σ.")
    decorrelation_m: Annotated[float, Field(ge=0.01, le=1e6)] | None = Field(default=None, description="Its dc.")


class AbbasSettings(Section):
    environment: Literal["urban", "highway"] = Field(default="urban", description="`urban` or `highway`.")
    breakpoint_m: float = Field(default=104.0, ge=10, le=1e5, description="Where n2 takes over from n1.")
    suburban: bool = Field(default=False, description="Adds the suburbs' 2.94 dB at junctions.")
    junction_reach_m: float = Field(default=300.0, ge=0, le=2000, description="How far a junction's streets reach.")
    building_sigma_db: float = Field(default=4.1, ge=0, le=100, description="The shadowing of NLOSb links.")
    building_loss_db: float = Field(default=120.0, ge=0, le=500, description="The least NLOSb loss with no junction.")
    building_exponent: float = Field(default=2.9, gt=0, le=10, description="γ of that loss where it is greater.")
    los: DualSlopeSettings = Field(default_factory=DualSlopeSettings)
    olos: DualSlopeSettings = Field(default_factory=DualSlopeSettings)

    def los_slope(self) -> DualSlope:
        return _MEASURED_LOS[self.environment]._replace(**self.los.given())

    def olos_slope(self) -> DualSlope:
        return _MEASURED_OLOS[self.environment]._replace(**self.olos.given())
