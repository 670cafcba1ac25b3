"""How controllers, settings and sweeps are typed."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from covert_env.errors import InputError
from covert_env.scenario import parse_value

_FIRST_SETTING = re.compile(r",\s*[^\W\d][\w-]*\s*(=|,|$)")
_TOKEN = re.compile(r""" "(?:\\.|[^"\\])*" | '[^']*' | . """, re.VERBOSE | re.DOTALL)


def parse_controller(text: str) -> tuple[str, dict[str, Any]]:
    """The source and the settings of `source,key=value,...`. A path may hold commas too."""
    found = _FIRST_SETTING.search(text)
    if found is None:
        return text.strip(), {}
    assignments = split_list(text[found.start() + 1 :])
    return text[: found.start()].strip(), parse_assignments(assignments, text)


def parse_assignments(assignments: Iterable[str], where: str) -> dict[str, Any]:
    """The values of `key=value` texts, by key."""
    return {key: parse_value(value) for key, value in _by_key(assignments, where).items()}


def parse_sweeps(assignments: Iterable[str], where: str) -> dict[str, list[Any]]:
    """The values of `key=a,b,c` texts, by key."""
    sweeps = {key: split_list(values) for key, values in _by_key(assignments, where).items()}
    for key, values in sweeps.items():
        if not all(values):
            raise InputError(f"{where}: {key} has an empty value. Write {key}=a,b,c.")
    return {key: list(map(parse_value, values)) for key, values in sweeps.items()}


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside quotes and brackets."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def format_value(value: Any) -> str:
    """A value as it would be typed."""
    if isinstance(value, str):
        bare = re.fullmatch(r"[^\W\d][\w./-]*", value) and parse_value(value) == value
        return value if bare else json.dumps(value, ensure_ascii=False)
    return "none" if value is None else json.dumps(value, ensure_ascii=False, default=repr)


def format_label(name: str, settings: Mapping[str, Any]) -> str:
    """A name, followed by settings as they would be typed."""
    return ",".join([name, *(f"{key}={format_value(value)}" for key, value in settings.items())])


def _by_key(assignments: Iterable[str], where: str) -> dict[str, str]:
    found = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f'{where}: expected key=value, not "{assignment}".')
        if key in found:
            raise InputError(f"{where}: {key} is given twice.")
        found[key] = value
    return found
