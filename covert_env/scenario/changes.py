"""Changing a scenario's content. `extends` and overrides share these rules.

Tables merge, a list replaces a list, and None removes a key. A table in place of a list changes
the entries that its keys pick: by name, by index, or all of them with `*`.
"""

import re
from collections.abc import Mapping
from typing import Any

from covert_env._support.validation import Location, path
from covert_env.errors import InputError, suggest
from covert_env.scenario.document import Document
from covert_env.scenario.motion import MOTIONS
from covert_env.scenario.values import DECIBEL_KEYS

_PER_MODALITY = ("min_dep", "window_ms", "utilization", "doppler_hz")
_PACES = ("speed_mps", "doppler_hz")
_FADING_KEYS = {"none": (), "jakes": _PACES, "gauss-markov": _PACES}
_MOTION_KEYS = {name: tuple(kind.model_fields) for name, kind in MOTIONS.items()}
# A track has a speed of its own, which that of an earlier model must not hide.
_KEYS_OF_MODEL = (
    _FADING_KEYS | _MOTION_KEYS | {"track": tuple(set(_MOTION_KEYS["track"]) - {"speed_mps"})}
)
# Two ways of saying one thing. To set either is to withdraw the other.
_RIVALS = (
    *DECIBEL_KEYS.items(),
    ("speed_mps", "doppler_hz"),
    ("position_m", "position_deg"),
    ("between", "source"),
    ("between", "target"),
)


def as_change(key: str, value: Any) -> Document:
    """The nested table that a dotted key stands for."""
    if not isinstance(key, str) or not re.fullmatch(
        r"[^.\[\]]+(\.[^.\[\]]+|\[(\d{1,9}|\*)\])*", key
    ):
        raise InputError(f"{key!r} is not a key such as slots or willies.w1.min_dep.")
    for index, name in reversed(re.findall(r"\[(\d+)\]|([^.\[\]]+)", key)):
        value = {name or int(index): value}
    return value


def apply(content: Document, change: Document, mistakes: list[str]) -> Document:
    """A changed copy. A change that has nowhere to go is added to `mistakes`."""
    bands = change.get("modalities")
    bands = bands if isinstance(bands, list) else content.get("modalities")
    names = [name for name in _names(bands if isinstance(bands, list) else []) if name]

    def merge(old: Any, new: Any, place: Location) -> Any:
        if not isinstance(new, Mapping):
            return new
        if isinstance(old, list):
            return merge_entries(list(old), new, place)
        if isinstance(old, int | float) and _is_per_modality(place):
            old = dict.fromkeys(names, old)
        table = _kept(old, new) if isinstance(old, Mapping) else {}
        for key, value in new.items():
            if value is None and (key in table or key == "model"):
                table.pop(key, None)
            else:
                # A None that removes nothing stays, so that a misspelt key is still reported.
                table[key] = merge(table.get(key), value, (*place, key))
        return table

    def merge_entries(entries: list[Any], new: Mapping[Any, Any], place: Location) -> list[Any]:
        index = {name: i for i, name in enumerate(_names(entries)) if name}
        for key, value in new.items():
            if not (picked := _pick(key, index, len(entries))):
                hint = suggest(str(key), index, "names") if index else "They have no names."
                mistakes.append(
                    f'{path(place)}: there is no entry "{key}" among the {len(entries)}, '
                    f"which count from 0. {hint}"
                )
            for i in picked:
                entries[i] = merge(entries[i], value, (*place, i))
        return entries

    return merge(content, change, ())


def _kept(old: Mapping[Any, Any], new: Mapping[Any, Any]) -> dict[Any, Any]:
    """What a change leaves of a table, once the keys that it makes obsolete are gone."""
    kept = dict(old)
    for pair in _RIVALS:
        for given, other in (pair, pair[::-1]):
            if new.get(given) is not None:
                kept.pop(other, None)
    # The command line reads the word none as None.
    model = str(new.get("model") or "none")
    if "model" in new and model != old.get("model") and model in _KEYS_OF_MODEL:
        return {k: v for k, v in kept.items() if k == "model" or k in _KEYS_OF_MODEL[model]}
    return kept


def _is_per_modality(place: Location) -> bool:
    powers = (*DECIBEL_KEYS, *DECIBEL_KEYS.values()) if place[0] != "modalities" else ()
    return place[-1] in (*_PER_MODALITY, *powers)


def _names(entries: list[Any]) -> list[str | None]:
    names = (entry.get("name") if isinstance(entry, Mapping) else None for entry in entries)
    return [name if isinstance(name, str) else None for name in names]


def _pick(key: Any, index: Mapping[str, int], count: int) -> range:
    if key == "*":
        return range(count)
    if key in index:
        return range(index[key], index[key] + 1)
    if re.fullmatch("[0-9]{1,9}", str(key)):
        return range(count)[int(key) : int(key) + 1]
    return range(0)
