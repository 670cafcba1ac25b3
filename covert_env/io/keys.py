"""The keys that say how to read a data file, where the file itself does not."""

from collections.abc import Mapping
from datetime import date, time
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool

from covert_env._support.values import Decibels, FrozenDict, Name, Real, Section
from covert_env.errors import InputError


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

    def refuse_unused(self, reason: str, *names: str) -> None:
        """A key that this file cannot honour is never ignored."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{name} has no effect here: {reason}.")


class TrackKeys(FileKeys):
    """What a file of tracks may need."""

    id: Id | None = None
    """Which vehicle, node or track, where the file has several."""


class GainKeys(FileKeys):
    """What a log of gains may need."""

    tx_power_dbm: Decibels | None = None
    """What was sent, which turns an RSSI into a gain. A column of the file's comes first."""
    tx: Id | None = None
    """Who sent, if no column says."""
    rx: Id | None = None
    """Who received, if no column says."""
    modality: Name | None = None
    """The modality that the file is of, if it does not say and there are several."""
    names: Annotated[dict[Id, Id], AfterValidator(FrozenDict)] | None = None
    """The scenario's name for each of the file's, where they differ."""
