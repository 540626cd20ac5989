"""What a TraCI client chooses for its own run, and the channel's seed that follows from those choices."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from roadwave.api.runs.client_settings import client_settings
from roadwave.base.errors import InvalidArgumentError, quoted
from roadwave.settings.reading import parse_assignments
from roadwave.settings.schema import CommonSettings

_SETTINGS_KEY = "roadwave.settings"
_SEED_SET_KEY = "roadwave.seed_set"


@dataclass(frozen=True)
class ClientChoices:
    """The values that a client has given to `simulation.setParameter`."""

    assignments: tuple[str, ...] = ()
    """Settings, each as KEY=VALUE."""
    seed_set: int | None = None
    """The number that selects the simulator's own random numbers, such as OMNeT++'s `seed-set`."""

    def with_parameter(self, key: str, value: str) -> Self:
        if key == _SETTINGS_KEY:
            assignments = (assignment.strip() for assignment in value.split(";"))
            return replace(self, assignments=tuple(filter(None, assignments)))
        if key == _SEED_SET_KEY:
            return replace(self, seed_set=_parse_seed_set(value))
        raise InvalidArgumentError(f"a client cannot set {quoted(key)}. It can set {_SETTINGS_KEY} and {_SEED_SET_KEY}")

    def apply_to(self, base: CommonSettings, traffic_seed: int, scenarios: Path | None) -> CommonSettings:
        """Returns the run's settings. `traffic_seed` is SUMO's seed if the channel follows that seed, or else 0.

        A seed among the client's own settings is used as it is.
        """
        settings = client_settings(base, self.assignments, scenarios) if self.assignments else base
        if "seed" in parse_assignments(self.assignments):
            return settings
        seed = base.seed + traffic_seed + self._seed_set_term(traffic_seed)
        return settings.model_copy(update={"seed": seed % 2**64})

    def _seed_set_term(self, traffic_seed: int) -> int:
        """Repetitions must not share their channel, whether they differ in SUMO's seed or in the seed set.

        SUMO's seed has 32 bits, so the seed set takes the upper 32 bits. By default, Veins gives the run's number to
        both. The term is then 0, and the channel's seed is simply the run's number.
        """
        if self.seed_set is None:
            return 0
        return ((self.seed_set ^ traffic_seed) % 2**32) << 32


def _parse_seed_set(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise InvalidArgumentError(f"{_SEED_SET_KEY} is {quoted(text)}; it must be a whole number") from None
