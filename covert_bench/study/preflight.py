"""The preflight: a controller is imported and built in a child, so that planning survives it."""

from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from controllers.loading.workspace import Workspace
from covert_bench.isolation import Batch, Lost, Unsendable, pack
from covert_bench.study.recipe import Recipe
from covert_env import CovertEnvError


class Preflight:
    """Tries the controllers of one plan, each for at most `timeout` seconds."""

    def __init__(self, timeout: float | None) -> None:
        # Children get our `sys.path`, where the last controller's `helper.py` would come first.
        Workspace.withdraw_paths()
        self._batch, self._timeout = Batch(), timeout

    def load(self, text: str) -> Recipe:
        """Find a controller that is typed as on the command line.

        If its import crashes or hangs, a stand-in takes its row. That takes any setting, and fails
        each of its episodes with the cause.
        """
        try:
            self._batch.call(pack(partial(_load, text)), self._timeout)
        except Lost as error:
            cause = f"Loading it failed. {error}"

            def unloadable(**settings: Any) -> NoReturn:
                raise ImportError(cause)

            return Recipe.holding(unloadable)
        return Recipe.parse(text)

    def build(self, recipe: Recipe) -> None:
        """Raise the mistakes that building it reveals. Its episodes record other faults."""
        try:
            with suppress(Lost):
                self._batch.call(pack(partial(_build, recipe)), self._timeout)
        except Unsendable:
            _build(recipe)


def _load(text: str) -> None:
    # Planning loads it again, and reports the mistake.
    with suppress(CovertEnvError):
        Recipe.parse(text)


def _build(recipe: Recipe) -> None:
    try:
        recipe.build()
    except (CovertEnvError, KeyboardInterrupt):
        raise
    except BaseException:
        return
