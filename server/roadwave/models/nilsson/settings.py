"""The section `nilsson` of the settings."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from roadwave.base.section import Section
from roadwave.models.nilsson.presets import DEFAULT_PRESET, LOS_PRESETS, OLOS_PRESETS, LosPreset, OlosPreset

_Level = Annotated[float, Field(ge=-500, le=500)]
_Sigma = Annotated[float, Field(ge=0, le=100)]
_Distance = Annotated[float, Field(ge=0.01, le=1e6)]

_DEFAULT_BUILDING_EXPONENT = 2.9


def _check_preset_name(name: str) -> str:
    if name not in LOS_PRESETS:
        raise ValueError(f"the presets are {', '.join(LOS_PRESETS)}")
    return name


class LosSettings(Section):
    """The LOS values that the user has changed."""

    gain_db: _Level | None = Field(
        default=None, description="The constant gain g of LOS links. If unset, `nilsson.preset` gives the value."
    )
    ground_db: _Level | None = Field(
        default=None,
        description="The gain q of the ground ray relative to the direct ray. If unset, `nilsson.preset` gives the "
        "value.",
    )
    phase_deg: float | None = Field(
        default=None, description="The extra phase Δφ of the ground ray. If unset, `nilsson.preset` gives the value."
    )
    sigma_db: _Sigma | None = Field(
        default=None, description="The σ of the shadowing of LOS links. If unset, `nilsson.preset` gives the value."
    )
    decorrelation_m: _Distance | None = Field(
        default=None,
        description="The decorrelation distance dc of LOS links, for a single exponential. If unset, `nilsson.preset` "
        "gives the value.",
    )


class OlosSettings(Section):
    """The OLOS values that the user has changed."""

    loss_at_10_m_db: _Level | None = Field(
        default=None, description="The loss PL(10) of OLOS links at 10 m. If unset, `nilsson.preset` gives the value."
    )
    exponent: Annotated[float, Field(ge=-10, le=20)] | None = Field(
        default=None, description="The path-loss exponent α of OLOS links. If unset, `nilsson.preset` gives the value."
    )
    sigma_db: _Sigma | None = Field(
        default=None, description="The σ of the shadowing of OLOS links. If unset, `nilsson.preset` gives the value."
    )
    decorrelation_m: _Distance | None = Field(
        default=None,
        description="The decorrelation distance dc of OLOS links, for a single exponential. If unset, "
        "`nilsson.preset` gives the value.",
    )


class NilssonSettings(Section):
    preset: Annotated[str, AfterValidator(_check_preset_name)] = Field(
        default=DEFAULT_PRESET,
        description="The row of the paper's Table II that [`nilsson`](other-models.md#nilsson) takes its values from, "
        "written as SCENARIO/TX-RX.",
    )
    autocorrelation: Literal["double", "single", "off"] = Field(
        default="double",
        description="The autocorrelation of the shadowing: a `double` or a `single` exponential. With `off`, each "
        "packet gets a new draw.",
    )
    cross_correlation: Literal["by-type", "joint", "off"] = Field(
        default="by-type",
        description="The correlation between the shadowing of two links: `by-type` (the paper's equation 18), `joint` "
        "(equation 17) or `off`.",
    )
    building_exponent: float = Field(
        default=_DEFAULT_BUILDING_EXPONENT, gt=0, le=10, description="The path-loss exponent γ of NLOSb links."
    )
    los: LosSettings = Field(default_factory=LosSettings)
    olos: OlosSettings = Field(default_factory=OlosSettings)

    def los_values(self) -> LosPreset:
        """The preset's LOS values, with the user's changes."""
        return LOS_PRESETS[self.preset]._replace(**_changes_to_preset(self.los))

    def olos_values(self) -> OlosPreset:
        """The preset's OLOS values, with the user's changes. A preset without any takes those of the default preset."""
        preset = OLOS_PRESETS.get(self.preset, OLOS_PRESETS[DEFAULT_PRESET])
        return preset._replace(**_changes_to_preset(self.olos))

    def has_own_olos_loss(self) -> bool:
        return self.olos.loss_at_10_m_db is not None or self.olos.exponent is not None

    def has_own_building_loss(self) -> bool:
        return self.building_exponent != _DEFAULT_BUILDING_EXPONENT


def _changes_to_preset(section: LosSettings | OlosSettings) -> dict[str, Any]:
    """The autocorrelations have tables of their own, so the decorrelation distance is left out."""
    return section.model_dump(exclude_none=True, exclude={"decorrelation_m"})
