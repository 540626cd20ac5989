"""Reads and checks the names that a user's model defines."""

import difflib
import inspect
import logging
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

from roadwave.base.errors import InvalidArgumentError
from roadwave.models.user_module import UserModule

log = logging.getLogger(__name__)

MAX_SIGMA_DB = 100.0

# Names that a user might give to the fading's σ by mistake.
_MISTAKEN_SIGMA_NAMES = ("SIGMA_DB", "SIGMA", "sigma")
# The types that a setting can have, as error messages name them. A bool is also a Real, so bool comes first.
_TYPE_DESCRIPTIONS: dict[Any, str] = {
    bool: "true or false",
    Real: "a number",
    str: "text",
    Mapping: "a table",
    list | tuple: "a list",
}


class UserFunction(NamedTuple):
    """A function of the user's that gives a loss or a σ."""

    name: str
    """The name in the user's module, such as "loss_db"."""
    function: Callable[[Any, Any], Any]
    takes_arrays: bool
    """Whether the function takes many links as arrays, and not one link at a time."""


class UserModelDefinition(NamedTuple):
    loss: UserFunction
    sigma: UserFunction | float | None
    """The σ of the fading in dB, as a function or a constant. None leaves the fading to the base model."""
    base_name: str | None
    """The user's BASE: the name of the built-in model to start from."""
    default_settings: dict[str, Any]
    """The user's SETTINGS."""


def read_definition(module: UserModule, built_in_names: Collection[str]) -> UserModelDefinition:
    loss = _find_function(module, array_name="losses_db", scalar_name="loss_db")
    if loss is None:
        raise InvalidArgumentError(
            f"{module.path}: it defines neither loss_db(link, scene) nor losses_db(links, scene)"
        )
    _warn_of_mistaken_sigma_names(module)
    return UserModelDefinition(
        loss=loss,
        sigma=_read_sigma(module),
        base_name=_read_base_name(module, built_in_names),
        default_settings=_read_default_settings(module),
    )


def merge_settings(defaults: Mapping[str, Any], overrides: Mapping[str, Any], model_name: str) -> dict[str, Any]:
    """Replaces some defaults. A value must have the type of its default, unless the default is None.

    Integers and floats count as one type.
    """
    settings = dict(defaults)
    for key, value in overrides.items():
        if key not in defaults:
            nearest_keys = difflib.get_close_matches(key, defaults, n=1, cutoff=0)
            advice = f"Did you mean own.{nearest_keys[0]}?" if nearest_keys else "It has no SETTINGS"
            raise InvalidArgumentError(f"{model_name} has no setting own.{key}. {advice}")
        expected_type = _describe_type(defaults[key])
        if defaults[key] is not None and _describe_type(value) != expected_type:
            raise InvalidArgumentError(f"the setting own.{key} cannot be {value!r}: it must be {expected_type}")
        settings[key] = value
    return settings


def _find_function(module: UserModule, *, array_name: str, scalar_name: str) -> UserFunction | None:
    """If the module defines both functions, the function over arrays is taken."""
    for name in (array_name, scalar_name):
        function = getattr(module.namespace, name, None)
        if function is None:
            continue
        takes_arrays = name == array_name
        if not _accepts_two_arguments(function):
            arguments = "links, scene" if takes_arrays else "link, scene"
            raise InvalidArgumentError(f"{module.path}: {name} must be a function of ({arguments})")
        return UserFunction(name, function, takes_arrays)
    return None


def _accepts_two_arguments(function: Any) -> bool:
    try:
        inspect.signature(function).bind(None, None)
    except TypeError:
        return False
    except ValueError:
        # A compiled function may have no signature to check.
        return True
    return True


def _warn_of_mistaken_sigma_names(module: UserModule) -> None:
    if hasattr(module.namespace, "sigma_db") or hasattr(module.namespace, "sigmas_db"):
        return
    for name in _MISTAKEN_SIGMA_NAMES:
        if hasattr(module.namespace, name):
            log.warning(f"{module.path}: its {name} does not set the fading. For that, name it sigma_db.")


def _read_sigma(module: UserModule) -> UserFunction | float | None:
    sigma_db = getattr(module.namespace, "sigma_db", None)
    if not isinstance(sigma_db, Real):
        return _find_function(module, array_name="sigmas_db", scalar_name="sigma_db")
    if not 0 <= float(sigma_db) <= MAX_SIGMA_DB:
        raise InvalidArgumentError(f"{module.path}: sigma_db is {sigma_db}; it must be from 0 to {MAX_SIGMA_DB:g}")
    return float(sigma_db)


def _read_base_name(module: UserModule, built_in_names: Collection[str]) -> str | None:
    name = getattr(module.namespace, "BASE", None)
    if name is None or (isinstance(name, str) and name in built_in_names):
        return name
    raise InvalidArgumentError(f"{module.path}: BASE is {name!r}; it must be one of {', '.join(built_in_names)}")


def _read_default_settings(module: UserModule) -> dict[str, Any]:
    settings = getattr(module.namespace, "SETTINGS", {})
    if not (isinstance(settings, Mapping) and all(isinstance(key, str) for key in settings)):
        raise InvalidArgumentError(f"{module.path}: SETTINGS must be a dict from names to their defaults")
    return dict(settings)


def _describe_type(value: Any) -> str:
    for value_type, description in _TYPE_DESCRIPTIONS.items():
        if isinstance(value, value_type):
            return description
    # A settings file cannot express any other type, so only the user's own file can set such a value.
    return "left to the file"
