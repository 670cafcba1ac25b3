"""The kinds of value that scenarios, data files' keys and settings are made of."""

import re
from typing import Annotated, Any, NoReturn

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

# Strict numbers keep `true` and "3" from passing as numbers.
Real = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]

SMALLEST, LARGEST = 1e-12, 1e12


def _at_least(smallest: float) -> AfterValidator:
    """A second lower bound, so that a wrong sign is reported as just that."""

    def check(value: float) -> float:
        if 0 < value < smallest:
            raise ValueError(f"{value:g} is too small. The least above 0 is {smallest:g}.")
        return value

    return AfterValidator(check)


def _printable(name: str) -> str:
    if re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", name):
        raise ValueError(f"{name!r} has a line break or a control character.")
    return name


# Products and ratios of a few values in these ranges stay far from overflow.
Size = Annotated[Positive, Field(le=LARGEST), _at_least(SMALLEST)]
SizeOrZero = Annotated[NonNegative, Field(le=LARGEST), _at_least(SMALLEST)]
Power = Annotated[Positive, Field(le=1e60), _at_least(1e-60)]
Decibels = Annotated[Real, Field(ge=-300, le=300)]
Coordinate = Annotated[Real, Field(ge=-LARGEST, le=LARGEST)]
Point = tuple[Coordinate, Coordinate]
Name = Annotated[str, Field(min_length=1, max_length=250), AfterValidator(_printable)]


class Section(BaseModel):
    """A frozen part of a scenario, which refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    def given(self) -> set[str]:
        """Which keys were given a value, and not left to their defaults.

        Returns:
            Their names.
        """
        return {key for key in self.model_fields_set if vars(self).get(key) is not None}


class FrozenDict(dict[str, Any]):
    """A table that cannot change, as nothing else in a scenario can."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A scenario cannot be changed.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)
