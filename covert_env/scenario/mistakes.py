"""Every mistake in a scenario that did not validate, in one message."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from typing import Annotated, Any, TypeVar, get_args

from pydantic import TypeAdapter, ValidationError

from covert_env._support.validation import Location, describe
from covert_env._support.values import Section
from covert_env.errors import InputError
from covert_env.scenario.checks import mistakes
from covert_env.scenario.motion import MOTIONS
from covert_env.scenario.values import LISTS, Loading

Part = TypeVar("Part", bound=Section)

_MOST_LINES = 200


def raise_mistakes(lines: Iterator[str]) -> None:
    """Raise an error that lists these mistakes, if there are any."""
    found = list(islice(lines, _MOST_LINES + 1))
    if len(found) > _MOST_LINES:
        found[-1] = f"There are more mistakes than these {_MOST_LINES}."
    if found:
        raise InputError("\n".join(found)) from None


def find_mistakes(
    kind: Any, content: Mapping[str, Any], error: ValidationError, loading: Loading
) -> Iterator[str]:
    """The values that are wrong in themselves, and then the disagreements between the others."""
    yield from describe(error, partial(_keys_at, kind))
    yield from mistakes(_draft(kind, content, loading), draft=True)


def _draft(kind: type[Part], content: Any, loading: Loading) -> Part:
    """A section with only the values that are valid. To read any other is an AttributeError."""
    draft = kind.model_construct()
    values = vars(draft)
    if not isinstance(content, Mapping):
        values.clear()
        return draft
    for key in kind.model_fields.keys() & content.keys():
        values.pop(key, None)
        value, inner = content[key], _section_in(kind.model_fields[key].annotation)
        if inner and key in LISTS and isinstance(value, list):
            values[key] = tuple(_draft(inner, entry, loading) for entry in value)
        elif inner and key not in (*LISTS, "mobility") and isinstance(value, Mapping):
            values[key] = _draft(inner, value, loading)
        else:
            with suppress(ValidationError):
                values[key] = _adapter(kind, key).validate_python(value, context=loading)
    draft.model_fields_set.update(values.keys() & content.keys())
    return draft


@cache
def _adapter(kind: type[Section], key: str) -> TypeAdapter[Any]:
    field = kind.model_fields[key]
    annotated: Any = Annotated[(field.annotation, *field.metadata, None)]
    return TypeAdapter(annotated)


def _keys_at(kind: type[Section], place: Location) -> list[str]:
    for part in place:
        if isinstance(part, str) and part in kind.model_fields:
            kind = _section_in(kind.model_fields[part].annotation) or kind
        elif isinstance(part, str):
            kind = MOTIONS[part.strip("<>")]
    return list(kind.model_fields)


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
