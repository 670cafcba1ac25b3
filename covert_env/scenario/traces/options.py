"""The keys that say how to read a data file, where the file itself does not."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date, time
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, ValidationError

from covert_env._support.validation import describe
from covert_env.errors import InputError
from covert_env.scenario.values import Decibels, FrozenDict, Name, Real, Section


def _as_text(value: Any) -> Any:
    """TOML and YAML have dates of their own, and an id may look like a number."""
    return value.isoformat() if isinstance(value, date | time) else value


def _as_name(value: Any) -> Any:
    return str(value) if type(value) is int else value


Id = Annotated[Name, BeforeValidator(_as_name)]
Column = Annotated[int, Field(strict=True, ge=0)] | Name


class FileKeys(Section):
    """What any data file may need."""

    columns: Annotated[dict[str, Column], AfterValidator(FrozenDict)] | None = None
    """For each thing that is read, its column's heading, or its number from 0."""
    units: Annotated[dict[str, Name], AfterValidator(FrozenDict)] | None = None
    """The units that the file does not state. That of the time may be a format, like %d/%m/%Y."""
    start: Annotated[Real | Name, BeforeValidator(_as_text)] | None = None
    """The file's time that is slot 0. The default is that of its first row."""
    skip_bad_rows: StrictBool | None = None
    """Whether damaged lines are left out, with a warning, and not refused."""

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """These keys of a section that has more, and has validated them."""
        return cls.model_construct(**{key: values.get(key) for key in cls.model_fields})

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> Self:
        """From what a user typed."""
        try:
            return cls(**values)
        except ValidationError as error:
            raise InputError("\n".join(describe(error, lambda _: list(cls.model_fields)))) from None


class TrackKeys(FileKeys):
    """What a file of tracks may need."""

    id: Id | None = None
    """Which vehicle, node or track, where the file has several."""


class GainKeys(FileKeys):
    """What a log of gains may need."""

    tx_power_dbm: Decibels | None = None
    """What was sent, which turns an RSSI into a gain."""
    modality: Name | None = None
    """The modality that the file is of, if it does not say and there are several."""
    names: Annotated[dict[Id, Id], AfterValidator(FrozenDict)] | None = None
    """The scenario's name for each of the file's, where they differ."""


@dataclass
class Loading:
    """What the parts of a scenario share while it is validated."""

    origin_deg: tuple[float, ...] | None = None
    logs: dict[Any, Any] = field(default_factory=dict)  # so that a file is read once


_LOADING: ContextVar[Loading | None] = ContextVar("loading", default=None)


def loading() -> Loading:
    """That of the scenario that is being validated."""
    return _LOADING.get() or Loading()


@contextmanager
def while_loading(shared: Loading) -> Iterator[None]:
    """Pydantic builds the inner parts first, so they cannot ask the scenario itself."""
    token = _LOADING.set(shared)
    try:
        yield
    finally:
        _LOADING.reset(token)
