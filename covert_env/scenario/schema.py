"""A scenario: keys that have been checked together, and any Python models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

from pydantic import PrivateAttr, ValidationError

from covert_env.errors import InputError, suggest
from covert_env.scenario.checks import mistakes
from covert_env.scenario.document import plain
from covert_env.scenario.limits import too_many_entries
from covert_env.scenario.mistakes import find_mistakes, raise_mistakes
from covert_env.scenario.models import Models
from covert_env.scenario.sections import ScenarioKeys
from covert_env.scenario.values import FrozenDict

FORMAT = 1


class Scenario(ScenarioKeys):
    """A network, its traffic, its Willies and its channels. It is validated and frozen."""

    _models: Models = PrivateAttr(default=Models())

    def __init__(self, /, **content: Any) -> None:
        raise_mistakes(too_many_entries(content))
        content = plain(content)
        try:
            super().__init__(**content)
        except ValidationError as error:
            raise_mistakes(find_mistakes(type(self), content, error))
        raise_mistakes(mistakes(self))

    @classmethod
    def model_validate(cls, obj: Any, **_: Any) -> Self:
        """As pydantic's, but mistakes raise `InputError`."""
        if isinstance(obj, cls):
            return obj
        if not isinstance(obj, Mapping):
            raise InputError(f"A scenario is a table of keys and values, not {obj!r:.60}.")
        return cls(**{str(key): value for key, value in obj.items()})

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """As pydantic's, but an update is validated: compiled code trusts every scenario."""
        return self.model_validate(dict(self) | dict(update or {})).with_models(**vars(self.models))

    @property
    def models(self) -> Models:
        """The Python functions that replace built-in models."""
        return self._models

    def with_models(self, **models: Any) -> Self:
        """A copy that uses your own functions. `Models` gives their names and signatures."""
        for name in models.keys() - vars(self.models).keys():
            raise InputError(
                f'There is no model "{name}". {suggest(name, vars(self.models), "models")}'
            )
        if isinstance(walks := models.get("mobility"), Mapping):
            models["mobility"] = FrozenDict(walks)
        copy = super().model_copy()
        copy._models = replace(self._models, **models)
        copy._models.check([willie.name for willie in self.willies])
        return copy

    def to_dict(self) -> dict[str, Any]:
        """The content of a file that describes this scenario."""
        return self.model_dump(mode="json", exclude_none=True)
