"""An environment's arguments in a form that JSON can hold. Data sets store them to rebuild it."""

import json
from dataclasses import replace
from enum import Enum
from typing import Any

from gymnasium.envs.registration import EnvSpec

from covert_env.envs.presets import AnySimulator
from covert_env.errors import plain_scalar
from covert_env.scenario import Scenario
from covert_env.scenario.draws import family_of
from covert_env.scenario.load import ScenarioContent


class HasSpec:
    """An environment that can be rebuilt from the JSON of its spec."""

    _simulator: AnySimulator
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How Gymnasium made the environment, if it did."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        scenario = self._simulator.locate(0)[0].worlds.scenario
        self._spec = _storable(spec, scenario) if isinstance(spec, EnvSpec) else spec


def _storable(spec: EnvSpec, scenario: Scenario) -> EnvSpec:
    """The spec of an environment of this scenario, with arguments that mean the same.

    Functions stay as they are. It is better that such a spec cannot be stored, than that it
    rebuilds another environment.
    """
    arguments = {
        name: value.value if isinstance(value, Enum) else plain_scalar(value)
        for name, value in spec.kwargs.items()
    }
    source = arguments.get("scenario", "")
    if not (_is_json(source) or family_of(source) or scenario.models.functions()):
        arguments["scenario"] = ScenarioContent.of(scenario)
    return replace(spec, kwargs=arguments)


def _is_json(value: Any) -> bool:
    try:
        json.dumps(value)
    except TypeError:
        return False
    return True
