"""What a user's model defines, checked."""

import difflib
import inspect
import logging
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

from roadwave.base.errors import InvalidArgumentError
from roadwave.models.own.source import UserModule

log = logging.getLogger(__name__)

_KINDS: dict[Any, str] = {
    bool: "true or false",
    Real: "a number",
    str: "text",
    Mapping: "a table",
    list | tuple: "a list",
}


class Law(NamedTuple):
    """One of the user's functions. It takes either one link, or arrays of links."""

    name: str
    function: Callable[[Any, Any], Any]
    takes_arrays: bool


class Definition(NamedTuple):
    """`sigma` is None if the model leaves it to its `base`. `defaults` are its settings."""

    loss: Law
    sigma: Law | float | None
    base: str | None
    defaults: dict[str, Any]


def read_definition(source: UserModule, built_in: Collection[str]) -> Definition:
    namespace, path = source.namespace, source.path
    loss = _law(source, "losses_db", "loss_db")
    if loss is None:
        raise InvalidArgumentError(f"{path}: it defines neither loss_db(link, scene) nor losses_db(links, scene)")
    has_sigma = any(hasattr(namespace, name) for name in ("sigma_db", "sigmas_db"))
    for name in (name for name in ("SIGMA_DB", "SIGMA", "sigma") if hasattr(namespace, name) and not has_sigma):
        log.warning(f"{path}: its {name} does not set the fading. For that, name it sigma_db.")
    constant = getattr(namespace, "sigma_db", None)
    sigma: Law | float | None
    if isinstance(constant, Real):
        if not 0 <= (sigma := float(constant)) <= 100:
            raise InvalidArgumentError(f"{path}: sigma_db is {constant}; it must be from 0 to 100")
    else:
        sigma = _law(source, "sigmas_db", "sigma_db")
    base, defaults = getattr(namespace, "BASE", None), getattr(namespace, "SETTINGS", {})
    if base is not None and not (isinstance(base, str) and base in built_in):
        raise InvalidArgumentError(f"{path}: BASE is {base!r}; it must be one of {', '.join(built_in)}")
    if not (isinstance(defaults, Mapping) and all(isinstance(key, str) for key in defaults)):
        raise InvalidArgumentError(f"{path}: SETTINGS must be a dict from names to their defaults")
    return Definition(loss, sigma, base, dict(defaults))


def _law(source: UserModule, for_arrays: str, for_one: str) -> Law | None:
    for name in (for_arrays, for_one):
        if (function := getattr(source.namespace, name, None)) is not None:
            try:
                inspect.signature(function).bind(None, None)
            except TypeError:
                arguments = "links, scene" if name == for_arrays else "link, scene"
                raise InvalidArgumentError(f"{source.path}: {name} must be a function of ({arguments})") from None
            except ValueError:
                pass  # Compiled functions have no signature.
            return Law(name, function, name == for_arrays)
    return None


def settings_over(defaults: Mapping[str, Any], given: Mapping[str, Any], model: str) -> dict[str, Any]:
    """A value must have the type of its default, unless that is None. Any number does for a number."""
    values = dict(defaults)
    for key, value in given.items():
        if key not in defaults:
            nearest = difflib.get_close_matches(key, defaults, n=1, cutoff=0)
            cure = f"Did you mean own.{nearest[0]}?" if nearest else "It has no SETTINGS"
            raise InvalidArgumentError(f"{model} has no setting own.{key}. {cure}")
        if defaults[key] is not None and (wanted := _kind(defaults[key])) != _kind(value):
            raise InvalidArgumentError(f"the setting own.{key} cannot be {value!r}: it must be {wanted}")
        values[key] = value
    return values


def _kind(value: Any) -> str:
    return next((words for kind, words in _KINDS.items() if isinstance(value, kind)), "left to the file")
