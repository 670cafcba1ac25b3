"""The manual's tables of scenario keys, from the classes that check them."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from covert_env.io import GainKeys, TrackKeys
from covert_env.scenario import motion, sections

Rows = Iterator[list[str]]

# Under each heading, the classes with the prefix of their keys.
_CHAPTERS: dict[str, dict[str, type[BaseModel]]] = {
    "The whole scenario": {
        "": sections.ScenarioKeys,
        "knowledge.": sections.Knowledge,
        "control.": sections.Control,
        "reward.": sections.Reward,
    },
    "`fading` and `shadowing`, each for `links` and for `willies`": {
        "fading.*.": sections.FadingModel,
        "shadowing.*.": sections.ShadowingModel,
    },
    "`modalities`": {"": sections.Modality},
    "`nodes`": {"": sections.Node, "antenna.": sections.Antenna},
    "`links`": {"": sections.Link},
    "`flows`": {"": sections.Flow},
    "`willies`": {"": sections.Willie},
    "`teams`": {"": sections.Team},
}


def scenario_keys() -> Iterator[tuple[str, Rows]]:
    """Each table, after its heading."""
    for heading, classes in _CHAPTERS.items():
        fields = {
            prefix + key: field
            for prefix, section in classes.items()
            for key, field in section.model_fields.items()
        }
        yield heading, _keys(fields)
    yield "`mobility`", _motions()
    data = sections.RecordedChannels.model_fields | TrackKeys.model_fields | GainKeys.model_fields
    yield "Data files", _keys({"channels.file": data.pop("file")} | data)


def _keys(fields: dict[str, FieldInfo]) -> Rows:
    yield ["key", "default", "meaning"]
    for key, field in fields.items():
        # A table of keys has no text, since its own rows say it.
        if field.description:
            by_modality = "†" * _is_by_modality(field)
            yield [f"`{key}`{by_modality}", _default(field), field.description]


def _motions() -> Rows:
    yield ["`model`", "key", "default", "meaning"]
    for name, section in motion.MOTIONS.items():
        yield [f"`{name}`", "", "", str(section.__doc__)]
        for key, field in section.model_fields.items():
            if field.description and key not in TrackKeys.model_fields:
                yield ["", f"`{key}`", _default(field), field.description]


def _is_by_modality(field: FieldInfo) -> bool:
    return "<table>" in repr(field.annotation)


def _default(field: FieldInfo) -> str:
    value: Any = field.default
    if field.is_required():
        return "required"
    if isinstance(value, BaseModel):
        return str(getattr(value, "model", ""))
    if isinstance(value, float):
        return f"{value:g}"
    return "" if value is None else json.dumps(value).strip('"')
