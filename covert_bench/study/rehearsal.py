"""Trying a controller's import and constructor in a child, so that planning survives them."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from controllers.loading.origin import locate
from controllers.loading.workspace import Workspace
from covert_bench.isolation import Lost, Unsendable, call_alone
from covert_bench.study.recipe import Recipe
from covert_bench.syntax import parse_controller
from covert_env import CovertEnvError


def stand_in_for(text: str, timeout: float | None) -> Callable[..., NoReturn] | None:
    """What takes the row of a controller whose import crashes or hangs, or None if it does not.

    The stand-in takes any setting, and fails each of its episodes with the cause.
    """
    try:
        _in_a_child(partial(_load, parse_controller(text)[0]), timeout)
    except Lost as error:
        cause = f"Loading it failed. {error}"

        def unloadable(**settings: Any) -> NoReturn:
            raise ImportError(cause)

        return unloadable
    return None


def try_building(recipe: Recipe, timeout: float | None) -> None:
    """Raise the mistakes that building a controller reveals. Its episodes record other faults."""
    try:
        with suppress(Lost):
            _in_a_child(partial(_build, recipe), timeout)
    except Unsendable:
        _build(recipe)


def _in_a_child(call: Callable[[], None], timeout: float | None) -> None:
    # The child gets our `sys.path`, where the last controller's `helper.py` would come first.
    Workspace.withdraw_paths()
    call_alone(call, timeout)


def _load(source: str) -> None:
    # Planning loads it again, and reports the mistake.
    with suppress(CovertEnvError):
        locate(source)


def _build(recipe: Recipe) -> None:
    try:
        recipe.build()
    except (CovertEnvError, KeyboardInterrupt):
        raise
    except BaseException:
        return
