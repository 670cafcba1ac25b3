"""How built-in controllers declare their settings."""

from typing import Annotated, TypeVar, dataclass_transform

from pydantic import ConfigDict, Field, field_validator
from pydantic.dataclasses import dataclass

from covert_env._support.values import Real
from covert_env.errors import plain_scalar

Class = TypeVar("Class", bound=type)

Count = Annotated[int, Field(ge=0, lt=2**31)]
ViolationTarget = Annotated[Real, Field(gt=0, lt=1)] | None
"""The share of slots that may violate when gains are uncertain; None for no margin."""


@dataclass_transform(kw_only_default=True, eq_default=False)
def with_settings(cls: Class) -> Class:
    """Make a class's annotated attributes its validated keyword arguments."""
    validator = field_validator("*", mode="before")(staticmethod(plain_scalar))
    cls._plain_scalars = validator  # type: ignore[attr-defined]
    config = ConfigDict(extra="forbid", validate_assignment=False)
    return dataclass(cls, config=config, kw_only=True, eq=False)  # type: ignore[return-value]
