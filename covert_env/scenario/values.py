"""The kinds of value that only a scenario holds."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import (
    AfterValidator,
    Discriminator,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

from covert_env._support.geodesy import OriginDeg
from covert_env._support.values import FrozenDict, Section

Value = TypeVar("Value")

Objective = Literal["throughput", "covert-utility"]

REQUIRED_LISTS = ("modalities", "nodes", "links", "flows", "willies")
LISTS = (*REQUIRED_LISTS, "teams")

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


class Loading(NamedTuple):
    """Pydantic's context. It builds the inner parts first, so they cannot ask the scenario."""

    origin_deg: OriginDeg
    parsed: dict[Any, Any]  # the files of tracks, so that each is parsed once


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
