"""Errors whose message is written for the user. The command line shows them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec
from numbers import Integral
from typing import Any

import numpy as np

_MOST_CHOICES = 20


class CovertEnvError(Exception):
    """The base of every error that this project raises on purpose."""


class InputError(CovertEnvError, ValueError):
    """A scenario, file, setting or action is not valid.

    The message says where the mistake is, and how to mend it. It is also a `ValueError`.

    Example:
        >>> from covert_env import dep
        >>> try:
        ...     dep(snr=-1, dof=50)
        ... except InputError as error:
        ...     print(error)
        snr must be from 0 to 1e+300, not -1.0.
    """


class SolverError(CovertEnvError, RuntimeError):
    """An optimiser diverged, or gave an answer that cannot be trusted.

    PP-ADMM raises it if its steps are too long, for instance. It is also a `RuntimeError`.
    """


def suggest(name: str, choices: Iterable[str], plural: str) -> str:
    """The end of a message about an unknown name: a close match, and what there is."""
    known = list(choices)
    if not known:
        return f"There are no {plural}."
    close = get_close_matches(name, known, n=1, cutoff=0.7)
    guess = f'Did you mean "{close[0]}"? ' if close else ""
    more = ", …" if len(known) > _MOST_CHOICES else "."
    return f"{guess}The {plural} are {', '.join(known[:_MOST_CHOICES])}{more}"


def plain_scalar(value: Any) -> Any:
    """A NumPy scalar as Python's own, which JSON and strict checks accept. All else is kept."""
    return value.item() if isinstance(value, np.generic) else value


def whole_number(value: object, name: str, least: int = 1) -> int:
    """A count, as a plain integer."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def checked_flag(value: object, name: str) -> bool:
    """True or False, and nothing that only counts as one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def checked_seed(seed: object) -> int:
    """A seed, as the plain integer that Gymnasium wants."""
    return whole_number(seed, "A seed", least=0)


def require_extra(extra: str, *modules: str) -> None:
    """Name the install command if one of an extra's modules is missing."""
    for module in modules:
        if find_spec(module) is None:
            raise CovertEnvError(
                f'This needs {module}, from the "{extra}" extra. '
                f'In a clone of covert-env, run: pip install ".[{extra}]"'
            )
