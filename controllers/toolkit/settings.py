"""How built-in controllers declare their settings."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar, dataclass_transform

from pydantic import ConfigDict, Field, ValidationError, WrapValidator, field_validator
from pydantic.dataclasses import dataclass

from covert_env._support.values import NonNegative, Positive, Real
from covert_env.errors import plain_scalar

Class = TypeVar("Class", bound=type)


def _explain(value: Any, validate: Callable[[Any], Any]) -> Any:
    """One message, where each side of the union would give its own."""
    try:
        return validate(value)
    except ValidationError as error:
        wanted = error.errors()[0]["msg"].removeprefix("Input ")
        raise ValueError(f'{wanted}, or "auto", not {value!r:.40}.') from None


Number = TypeVar("Number")
OrAuto = Annotated[Number | Literal["auto"], WrapValidator(_explain)]
Duration = OrAuto[Positive]
DurationOrZero = OrAuto[NonNegative]
Count = Annotated[int, Field(ge=0, lt=2**31)]
ViolationTarget = Annotated[Real, Field(gt=0, lt=1)] | None
"""The fraction of slots that may violate when gains are uncertain; None for no margin."""


def in_ms(setting: float | Literal["auto"], auto: float, slot_ms: float) -> float:
    """A setting as it was given, or else `auto` ms or `auto` slots, whichever is longer.

    Data moves one hop in a slot, so a queue of less than several slots leaves nothing to choose.
    """
    return auto * max(slot_ms, 1.0) if setting == "auto" else setting


@dataclass_transform(kw_only_default=True, eq_default=False)
def with_settings(cls: Class) -> Class:
    """Make a class's annotated attributes its validated keyword arguments."""
    validator = field_validator("*", mode="before")(staticmethod(plain_scalar))
    cls._plain_scalars = validator  # type: ignore[attr-defined]
    config = ConfigDict(extra="forbid", validate_assignment=False)
    return dataclass(cls, config=config, kw_only=True, eq=False)  # type: ignore[return-value]
