"""Building a controller from its name and settings."""

import inspect
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pydantic import ValidationError

from controllers.loading.origin import locate, names
from covert_env._support.validation import describe
from covert_env.errors import InputError, suggest
from covert_env.scoring.controller import Controller
from covert_env.scoring.node_controller import CENTRAL, ON_A_NODE, is_for_a_node, require_methods
from covert_env.scoring.per_node import copy_of, per_node

__all__ = ["ControllerLike", "accepts", "build", "make", "names", "settings_of"]

ControllerLike = str | os.PathLike[str] | Callable[..., Any] | Controller
"""A controller's name or path, its class, a function that builds it, or the controller itself."""


def make(name: ControllerLike, /, **settings: Any) -> Controller:
    """Build a controller.

    Args:
        name: A registered name, `file.py:Class`, `package.module:Class` or a training run's folder.
            Or a class, a function that returns a controller, or a controller, which is copied.
        **settings: The arguments of the class or function.

    Returns:
        A new controller, to be reset before it acts. A `NodeController` comes back as one for
        the whole network, as from `covert_env.per_node`.

    Raises:
        InputError: If there is no such controller, or a setting is unknown or out of range.

    Example:
        >>> make("pp-admm", rho=2.5).rho
        2.5
    """
    if isinstance(name, str | os.PathLike):
        source = os.fspath(name)
        return build(locate(source).factory, source, settings)
    return build(factory_of(name), name_of(name), settings)


def factory_of(controller: Any) -> Callable[..., Any]:
    """What builds a controller that is given as a class, a function or an instance."""
    if not isinstance(controller, type) and hasattr(controller, "act"):
        return partial(copy_of, controller)
    if not callable(controller):
        raise InputError(
            "A controller is a name, a class, a function that builds one, or an object with the "
            f"methods reset and act, not {type(controller).__name__}."
        )
    factory: Callable[..., Any] = controller
    return factory


def name_of(controller: Any) -> str:
    """What to call a controller that is given as a class, a function or an instance."""
    if isinstance(controller, partial):
        return name_of(controller.func)
    return str(getattr(controller, "__name__", type(controller).__name__))


def build(factory: Callable[..., Any], name: str, settings: Mapping[str, Any]) -> Controller:
    """Call a factory, with mistakes in the settings reported under the controller's name."""
    mistakes = _wrong_names(factory, settings)
    if not mistakes:
        try:
            return _whole(factory, name, settings)
        except ValidationError as error:
            mistakes = describe(error, lambda _: list(settings_of(factory)), "setting")
    raise InputError("\n".join(f"{name}: {line}" for line in mistakes))


def settings_of(factory: Callable[..., Any]) -> dict[str, Any]:
    """The settings that a factory names, each with its default or `inspect.Parameter.empty`."""
    return {
        name: parameter.default
        for name, parameter in inspect.signature(factory).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }


def accepts(factory: Callable[..., Any], setting: str) -> bool:
    """Whether a factory names a setting, or takes any."""
    parameters = inspect.signature(factory).parameters.values()
    return setting in settings_of(factory) or any(p.kind is p.VAR_KEYWORD for p in parameters)


def _wrong_names(factory: Callable[..., Any], settings: Mapping[str, Any]) -> list[str]:
    known = settings_of(factory)
    unknown = [key for key in settings if not accepts(factory, key)]
    required = [key for key, default in known.items() if default is inspect.Parameter.empty]
    return [
        *(f"{key}: unknown setting. {suggest(key, known, 'settings')}" for key in unknown),
        *(f"{key}: this setting is required." for key in required if key not in settings),
    ]


def _whole(factory: Callable[..., Any], name: str, settings: Mapping[str, Any]) -> Controller:
    controller = factory(**settings)
    on_a_node = is_for_a_node(controller)
    require_methods(controller, ON_A_NODE if on_a_node else CENTRAL, name)
    return per_node(factory, **settings) if on_a_node else controller
