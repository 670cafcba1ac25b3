"""Pydantic's findings, reworded to say where, what, and how to mend it."""

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from pydantic import ValidationError

from covert_env.errors import suggest

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

Location = Sequence[int | str]

_RULES = {
    "greater_than": "should be greater than {gt:g}",
    "greater_than_equal": "should be greater than or equal to {ge:g}",
    "less_than": "should be less than {lt:g}",
    "less_than_equal": "should be less than or equal to {le:g}",
    "too_short": "should have at least {min_length:,} entries, not {actual_length}",
    "too_long": "should have at most {max_length:,} entries, not {actual_length}",
    "string_too_short": "should not be empty",
    "string_too_long": "should have at most {max_length:,} characters",
    "string_type": "should be text, in quotes",
    "tuple_type": "should be a list",
    "model_type": "should be a table of keys and values",
}


def describe(
    error: ValidationError, keys_at: Callable[[Location], Sequence[str]], noun: str = "key"
) -> list[str]:
    """One line for each mistake. `keys_at` gives the keys that a place accepts."""
    lines = []
    for found in error.errors(include_url=False):
        place = found["loc"]
        if found["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
            hint = suggest(str(place[-1]).lower(), keys_at(place[:-1]), f"{noun}s")
            text = f"unknown {noun}. {hint}"
        elif found["type"] in ("missing", "missing_argument"):
            text = f"this {'entry' if isinstance(place[-1], int) else noun} is required."
        elif found["type"] == "value_error":
            text = found["msg"].removeprefix("Value error, ")
        else:
            text = _broken_rule(found)
        lines += [f"{path(place)}: {line}" if place else line for line in text.splitlines()]
    return lines


def path(place: Location) -> str:
    """A place in a document, as in `flows[1].destination`. Tags of unions are left out."""
    parts = (f"[{p}]" if isinstance(p, int) else f".{p}" for p in place if not _is_tag(p))
    return "".join(parts).lstrip(".")


def _broken_rule(found: "ErrorDetails") -> str:
    value, rule = found["input"], found["msg"].removeprefix("Input ")
    if found["type"] in _RULES:
        rule = (
            _RULES[found["type"]].format(**found.get("ctx", {})).replace(" 1 entries", " 1 entry")
        )
    if not isinstance(value, str | int | float | None) or found["type"] == "string_too_short":
        return f"{rule}."
    text = f"{rule}, not {value!r:.60}."
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+", value):
        text += " Write a decimal point, not a decimal comma."
    return text


def _is_tag(part: int | str) -> bool:
    return isinstance(part, str) and part.startswith("<") and part.endswith(">")
