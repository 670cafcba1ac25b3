"""A scenario file as people type and paste it, brought to the form that the schema asks for.

Only what has one possible meaning is mended. Dictionaries from Python are taken as they are.
"""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from covert_env._support.values import Section
from covert_env.errors import InputError
from covert_env.scenario.motion import MOTIONS

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
# 1,234 may be a thousand and more, and so is left to be refused.
_DECIMAL_COMMA = re.compile(r"[-+]?(?![1-9]\d{0,2},\d{3}$)\d+,\d+")
_SCALAR_LINE = re.compile(r"^([^=#\n\[{]+= *)([-+]?\d+,\d+)( *(?:#.*)?)$", re.MULTILINE)
_STRING_OR_ODDITY = re.compile(r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#.*|[^\x00-\x7f]""")
_STRAIGHT = str.maketrans("“”„‘’−", '"""\'\'-', "\u200b\ufeff")
_TITLE = re.compile(r"\A(?:[ \t]*+(?:[^=:\[{#\s][^=:\[{\n]*+)?\n){1,10}")
_FENCE = re.compile(r"^```.*$", re.MULTILINE)


def mended_text(text: str) -> str:
    """The text without a title, a Markdown fence or a word processor's marks.

    It is for a file that cannot be parsed. Every line keeps its number.
    """
    text = _TITLE.sub(lambda title: "\n" * title[0].count("\n"), _FENCE.sub("", text))
    text = _STRING_OR_ODDITY.sub(_plain_mark, text)
    return _SCALAR_LINE.sub(lambda line: f"{line[1]}{_with_point(line[2])}{line[3]}", text)


def tidied(kind: type[Section], content: Any) -> Any:
    """Keys and choices in any letter case, and numbers in quotes or with a decimal comma."""
    if not isinstance(content, dict):
        return content
    result: dict[Any, Any] = {}
    for typed, value in content.items():
        key = _plain(typed) if _plain(typed) in (*kind.model_fields, "extends") else typed
        if key in result:
            raise InputError(f"duplicate key {key!r:.60}, once in other letters.")
        field = kind.model_fields.get(key)
        result[key] = value
        if field is not None:
            types = list(_leaves(field.annotation))
            result[key] = _value(key, types, value, get_origin(field.annotation) is tuple)
    return result


def _value(key: str, types: list[Any], value: Any, is_list: bool = False) -> Any:
    if key == "mobility" and isinstance(value, dict):
        model = next((_plain(v) for k, v in value.items() if _plain(k) == "model"), None)
        kinds = (
            [MOTIONS[model]] if isinstance(model, str) and model in MOTIONS else MOTIONS.values()
        )
        for kind in kinds:
            value = tidied(kind, value)
        return value
    section = next((t for t in types if isinstance(t, type) and issubclass(t, Section)), None)
    if section is not None and not (is_list and isinstance(value, list | dict)):
        return tidied(section, value)
    if isinstance(value, list):
        return [tidied(section, x) if section else _value(key, types, x) for x in value]
    if isinstance(value, dict):
        return {
            k: tidied(section, x) if section else _value(key, types, x) for k, x in value.items()
        }
    return _scalar(types, value) if isinstance(value, str) and str not in types else value


def _scalar(types: list[Any], value: str) -> Any:
    text = _with_point(_plain(value))
    if text in types:
        return text
    if bool in types and text in ("true", "false"):
        return text == "true"
    if (float in types or int in types) and len(text) < 100 and _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return value


def _leaves(annotation: Any) -> Iterator[Any]:
    """The types and the choices in an annotation. A table's keys do not count."""
    arguments, origin = get_args(annotation), get_origin(annotation)
    if origin is Literal or not arguments:
        yield from arguments or [annotation]
    else:
        for argument in arguments[1:] if origin is dict else arguments:
            yield from _leaves(argument)


def _plain(text: Any) -> Any:
    return unicodedata.normalize("NFKC", text).strip().lower() if isinstance(text, str) else text


def _with_point(text: str) -> str:
    return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text


def _plain_mark(found: re.Match[str]) -> str:
    mark = found[0]
    return mark if len(mark) > 1 else " " if mark.isspace() else mark.translate(_STRAIGHT)
