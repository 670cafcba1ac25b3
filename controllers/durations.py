"""Settings in ms whose defaults must also suit long slots."""

from typing import Annotated, Any, Literal

from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from covert_env._support.values import NonNegative, Positive


def _explain(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """One message, where each side of the union would give its own."""
    try:
        return validate(value)
    except ValidationError as error:
        wanted = error.errors()[0]["msg"].removeprefix("Input ")
        raise ValueError(f'{wanted}, or "auto", not {value!r:.40}.') from None


Duration = Annotated[Positive | Literal["auto"], WrapValidator(_explain)]
DurationOrZero = Annotated[NonNegative | Literal["auto"], WrapValidator(_explain)]


def in_ms(setting: float | Literal["auto"], auto: float, slot_ms: float) -> float:
    """A setting as it was given, or else `auto` ms or `auto` slots, whichever is longer.

    Data moves one hop in a slot, so a queue of less than several slots leaves nothing to choose.
    """
    return auto * max(slot_ms, 1.0) if setting == "auto" else setting
