"""The base of every group of settings."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True, defer_build=True)

    def given(self) -> dict[str, Any]:
        """The values that are not None. They take the place of a preset's values."""
        return {name: value for name, value in self if value is not None}
