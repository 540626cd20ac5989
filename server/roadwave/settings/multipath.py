"""Default large-scale parameters, for links whose paths are not known. They are TR 37.885's for a town at 5.9 GHz."""

from pydantic import Field

from roadwave.base.section import Section


class DelaySpreads(Section):
    los: float = Field(
        default=21e-9,
        ge=0,
        le=1e-4,
        description="The RMS delay spread that is assumed for LOS links, with any model but `beams`.",
    )
    nlos_vehicle: float = Field(
        default=46e-9,
        ge=0,
        le=1e-4,
        description="The RMS delay spread that is assumed for NLOSv links, with any model but `beams`.",
    )
    nlos_foliage: float = Field(
        default=46e-9,
        ge=0,
        le=1e-4,
        description="The RMS delay spread that is assumed for NLOSf links, with any model but `beams`.",
    )
    nlos_building: float = Field(
        default=56e-9,
        ge=0,
        le=1e-4,
        description="The RMS delay spread that is assumed for NLOSb links, with any model but `beams`. Scattered "
        "power also has this delay spread.",
    )


class KFactors(Section):
    los: float = Field(
        default=2.23,
        ge=0,
        le=1e6,
        description="The Rice K-factor, as a ratio, that is assumed for LOS links if the model has no fading.",
    )
    nlos_vehicle: float = Field(
        default=1.0,
        ge=0,
        le=1e6,
        description="The Rice K-factor, as a ratio, that is assumed for NLOSv links if the model has no fading.",
    )
    nlos_foliage: float = Field(
        default=1.0,
        ge=0,
        le=1e6,
        description="The Rice K-factor, as a ratio, that is assumed for NLOSf links if the model has no fading.",
    )
    nlos_building: float = Field(
        default=0.0,
        ge=0,
        le=1e6,
        description="The Rice K-factor, as a ratio, that is assumed for NLOSb links, with any model but `beams`.",
    )


class Multipath(Section):
    delay_spread_s: DelaySpreads = Field(default_factory=DelaySpreads)
    k_factor: KFactors = Field(default_factory=KFactors)
