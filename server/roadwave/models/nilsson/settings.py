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

    gain_db: _Level | None = Field(default=None, description="g. Unset, like the next four: the preset's.")
    ground_db: _Level | None = Field(default=None, description="The ground ray's gain over the direct one's.")
    phase_deg: float | None = Field(default=None, description="Δφ.")
    sigma_db: _Sigma | None = Field(default=None, description="The shadowing's σ.")
    decorrelation_m: _Distance | None = Field(default=None, description="The dc of a single exponential.")


class OlosSettings(Section):
    """The OLOS values that the user has changed."""

    loss_at_10_m_db: _Level | None = Field(default=None, description="PL(10 m). Unset, like the rest: the preset's.")
    exponent: Annotated[float, Field(ge=-10, le=20)] | None = Field(default=None, description="α.")
    sigma_db: _Sigma | None = Field(default=None, description="As for LOS.")
    decorrelation_m: _Distance | None = Field(default=None, description="As for LOS.")


class NilssonSettings(Section):
    preset: Annotated[str, AfterValidator(_check_preset_name)] = Field(
        default=DEFAULT_PRESET, description="A row of the paper's Table II, as SCENARIO/TX-RX."
    )
    autocorrelation: Literal["double", "single", "off"] = Field(
        default="double", description="`double` or `single` exponential. `off` draws anew for each packet."
    )
    cross_correlation: Literal["by-type", "joint", "off"] = Field(
        default="by-type", description="`by-type` is the paper's eq. 18, `joint` its eq. 17, or `off`."
    )
    building_exponent: float = Field(
        default=_DEFAULT_BUILDING_EXPONENT, gt=0, le=10, description="γ of the NLOSb loss."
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
