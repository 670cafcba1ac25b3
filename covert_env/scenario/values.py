"""The kinds of value that a scenario holds."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NoReturn, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

Value = TypeVar("Value")

# Strict numbers keep `true` and "3" from passing as numbers.
Real = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Objective = Literal["throughput", "covert-utility"]

REQUIRED_LISTS = ("modalities", "nodes", "links", "flows", "willies")
LISTS = (*REQUIRED_LISTS, "teams")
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


PerModality = Annotated[
    Annotated[Value, Tag("<number>")]
    | Annotated[dict[str, Value], AfterValidator(FrozenDict), Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, Mapping) else "<number>"),
]
"""One number for every modality, or a table by modality name."""


def on_modality(value: float | Mapping[str, float] | None, modality: str, default: float) -> float:
    """What a `PerModality` value says about one modality."""
    if isinstance(value, Mapping):
        return value.get(modality, default)
    return default if value is None else value


DECIBEL_KEYS = {"max_power": "max_power_dbm", "noise_psd": "noise_dbm_hz"}
"""The keys that have a twin in decibels. With those, power is in mW and noise in mW/kHz."""


class Radio(Section):
    """A section with keys that have twins, in decibels or degrees. The plain key then follows."""

    @model_validator(mode="after")
    def _from_decibels(self) -> Self:
        for plain, decibels in DECIBEL_KEYS.items():
            if (level := vars(self).get(decibels)) is not None:
                per_khz = 1000.0 if plain == "noise_psd" else 1.0
                vars(self)[plain] = _linear(level, per_khz)
        return self

    @model_serializer(mode="wrap")
    def _as_given(self, serialize: SerializerFunctionWrapHandler) -> Any:
        content = serialize(self)
        twins = DECIBEL_KEYS | {"position_m": "position_deg"}
        return {k: v for k, v in content.items() if content.get(twins.get(k)) is None}


def _linear(level: float | Mapping[str, float], factor: float) -> Any:
    if isinstance(level, Mapping):
        return FrozenDict({name: _linear(each, factor) for name, each in level.items()})
    return factor * 10 ** (level / 10)
