"""How long to wait for SUMO."""

from pydantic import Field

from roadwave.settings_base import Section


class SumoSettings(Section):
    start_timeout_s: float = Field(default=600.0, gt=0, le=1e6, description="The longest that SUMO may take to load.")
    timeout_s: float = Field(default=60.0, gt=0, le=1e6, description="The longest that SUMO may take for one step.")
