"""What each registered id makes: an environment of one scenario, or one of a family.

The classes are imported on use. The single environments then also run on Gymnasium 0.29, which
CleanRL needs, and which lacks what the vector ones are built on.
"""

from inspect import Signature, signature
from typing import Any, NamedTuple

from gymnasium import Env
from gymnasium.envs.registration import load_env_creator
from gymnasium.vector import VectorEnv

from covert_env.envs.renderer import RENDER_METADATA
from covert_env.scenario.draws import family_of


class Single(NamedTuple):
    """An entry point for `gymnasium.make`. Its classes are `module:Class` in this folder."""

    of_scenario: str
    of_family: str

    @property
    def metadata(self) -> dict[str, Any]:
        """Gymnasium reads the render modes here, before it makes anything."""
        return RENDER_METADATA

    @property
    def __signature__(self) -> Signature:
        return signature(_load(self.of_scenario))

    def __call__(self, *args: Any, **options: Any) -> Env[Any, Any]:
        if (draws := family_of(args[0] if args else options.get("scenario", ""))) is None:
            return _load(self.of_scenario)(*args, **options)
        options.pop("scenario", None)
        return _load(self.of_family)(draws, **options)


class Vector(NamedTuple):
    """An entry point for `gymnasium.make_vec`. `of_family` is the class of each world."""

    of_scenario: str
    of_family: str

    @property
    def __signature__(self) -> Signature:
        return signature(_load(self.of_scenario))

    def __call__(self, num_envs: int = 1, **options: Any) -> "VectorEnv[Any, Any, Any]":
        if (draws := family_of(options.get("scenario", ""))) is None:
            return _load(self.of_scenario)(num_envs, **options)
        del options["scenario"]
        worlds = _load("family_vector:FamilyVectorEnv")
        return worlds(num_envs, _load(self.of_family), draws, **options)


def _load(name: str) -> Any:
    return load_env_creator(f"{__package__}.{name}")


physical = Single("single:PhysicalEnv", "family:PhysicalFamilyEnv")
flat = Single("single:FlatEnv", "family:FlatFamilyEnv")
budget = Single("budget:BudgetEnv", "budget:BudgetFamilyEnv")
physical_vector = Vector("vector:PhysicalVectorEnv", physical.of_family)
flat_vector = Vector("vector:FlatVectorEnv", flat.of_family)
budget_vector = Vector("budget_vector:BudgetVectorEnv", budget.of_family)
