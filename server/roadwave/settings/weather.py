"""The section `weather` of the settings."""

from typing import Annotated

from pydantic import Field

from roadwave.base.section import Section
from roadwave.propagation.gases import Air


class Weather(Section):
    gases: bool | None = Field(
        default=None,
        description="Whether oxygen and water vapour [absorb](millimetre-waves.md#gases-and-rain), in any model. If "
        "unset, they absorb if the air's temperature, pressure or water vapour is set. Otherwise the model decides.",
    )
    temperature_c: Annotated[float, Field(ge=-60, le=60)] | None = Field(
        default=None, description="The air's temperature in °C. If unset, it is 15."
    )
    dry_pressure_hpa: Annotated[float, Field(ge=300, le=1100)] | None = Field(
        default=None, description="The air's pressure without that of its water vapour. If unset, it is 1013.25."
    )
    water_vapour_g_m3: Annotated[float, Field(ge=0, le=50)] | None = Field(
        default=None, description="The density of the water vapour, in g/m³. If unset, it is 7.5."
    )
    rain_mm_h: float = Field(default=0.0, ge=0, le=300, description="The rain rate in mm/h. It applies to every model.")

    def air(self) -> Air:
        return Air(**self._given_air())

    def wants_gases(self) -> bool | None:
        """None if the user leaves the choice to the model."""
        if self.gases is None and self._given_air():
            return True
        return self.gases

    def _given_air(self) -> dict[str, float]:
        return self.model_dump(include=set(Air._fields), exclude_none=True)
