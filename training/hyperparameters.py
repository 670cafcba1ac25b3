"""What can be set for each algorithm. The defaults suit the paper's five nodes."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, StrictBool, ValidationError

from controllers.learned.gnn.design import LINK_CHANNELS
from covert_env import Scenario
from covert_env._support.shell import join_command
from covert_env._support.validation import describe
from covert_env._support.values import Name, NonNegative, Positive, Real, Section
from covert_env.errors import InputError, plain_scalar, suggest
from covert_env.scenario import builtin_names, load_scenario
from covert_env.scenario.draws import Draws
from covert_env.spaces.field_types import Level

Whole = Annotated[int, Field(strict=True, ge=0, lt=2**63)]
Size = Annotated[int, Field(strict=True, ge=1, le=10**8)]
Several = Annotated[Size, Field(ge=2)]
Worlds = Annotated[Size, Field(le=2048)]  # each needs a training seed of its own
Fraction = Annotated[Real, Field(ge=0, le=1)]


class Settings(Section):
    """What every algorithm takes."""

    algorithm: ClassVar[str]
    default_scenario: ClassVar[str] = "paper-mobile"

    level: str
    """How much of the action the policy sets."""
    shield: StrictBool = True
    """Whether it trains behind the shield."""
    steps: Whole = 3_000_000
    """Slots to learn from, over all worlds."""
    seed: Annotated[Whole, Field(lt=2**32)] = 0
    """Decides the first weights, and the training episodes."""
    worlds: Worlds = 256
    """Episodes that are played at once."""
    checkpoints: Annotated[Size, Field(le=1000)] = 10
    """Each is also a point of the learning curve."""
    validation_episodes: Annotated[Size, Field(le=1000)] = 8
    """Whole episodes behind each point."""


class FlatSettings(Settings):
    """What the algorithms take that act through `CovertNet-v0`."""

    level: Level = "backpressure"


class NeuralSettings(FlatSettings):
    """What PPO and SAC have in common."""

    reward: Literal["drift", "environment"] = "drift"
    """Drift-plus-penalty, or the environment's own."""
    queue_ms: Positive = 25.0
    """How long the drift reward lets traffic wait at its source. More buys throughput."""
    gamma: Fraction = 0.6
    """The discount."""
    learning_rate: Positive = 1e-3
    """It falls to zero in a straight line."""
    batch_size: Several = 1024
    """Samples in a gradient step."""
    width: Annotated[Size, Field(le=4096)] = 64
    """Of each of two hidden layers."""
    imitate: Name | None = None
    """A controller to imitate first."""
    imitation_steps: Size = 100_000
    """Slots in which that teacher is asked."""


class PPOSettings(NeuralSettings):
    """Proximal policy optimisation."""

    algorithm = "ppo"

    rollout_slots: Several = 16
    """Slots of each world in an update."""
    epochs: Size = 4
    """Passes over an update's samples."""
    gae_lambda: Fraction = 0.5
    """How far ahead the estimate of an action's advantage looks."""
    clip_range: Positive = 0.2
    """How far an update may change an action's probability."""
    exploration: Positive = 0.35
    """The first standard deviation of the actions."""


class GraphLevelSettings(PPOSettings):
    """PPO on `CovertNetGraph-v0`, with a `GraphPolicy`. The defaults suit `small`."""

    default_scenario = "small"

    level: Literal["graph"] = "graph"  # type: ignore[assignment]
    shield: StrictBool = False
    steps: Whole = 400_000
    worlds: Worlds = 64
    checkpoints: Annotated[Size, Field(le=1000)] = 5
    validation_episodes: Annotated[Size, Field(le=1000)] = 4
    reward: Literal["drift", "environment"] = "environment"
    episode_slots: Size = 2000
    """A world then goes on to another network."""
    gamma: Fraction = 0.8
    learning_rate: Positive = 8e-3
    batch_size: Several = 256
    width: Annotated[Size, Field(ge=LINK_CHANNELS, le=4096)] = 24
    imitate: None = None
    epochs: Size = 1
    gae_lambda: Fraction = 0.7
    exploration: Positive = 0.15


class LagrangianSettings(PPOSettings):
    """PPO with a price on violations in place of the shield."""

    algorithm = "ppo-lagrangian"

    shield: StrictBool = False
    steps: Whole = 6_000_000
    # Violations are rare, and last for many slots, so an update must see more worlds to meet some.
    worlds: Worlds = 512
    rollout_slots: Several = 8
    # The usual clipping stops the push away from a rare, costly action after a small step, however
    # high its price. Fewer epochs keep the updates small instead.
    clip_range: Positive = 1.0
    epochs: Size = 2
    violation_target: Annotated[Real, Field(gt=0, lt=1)] = 0.01
    """For the exploring policy. The final one usually violates less."""
    first_price: NonNegative = 10.0
    """If it is too low the policy learns to violate in every slot, where no price can move it."""
    price_step: Positive = 0.008
    """The most that the price of a violation moves in a slot."""


class SACSettings(NeuralSettings):
    """Soft actor-critic."""

    algorithm = "sac"

    steps: Whole = 1_000_000
    worlds: Worlds = 64
    batch_size: Several = 256
    buffer_size: Size = 200_000
    """Of the replay buffer."""
    gradient_steps: Size = 1
    """After each slot of all the worlds."""
    tau: Annotated[Fraction, Field(gt=0)] = 0.02
    """The step of the target network."""


class ConstantSettings(FlatSettings):
    """The search for the best action that ignores the observation."""

    algorithm = "constant"

    steps: Whole = 40_000_000
    worlds: Worlds = 12
    """The stretches of episodes on which a generation's candidates are compared."""
    stretch_slots: Size = 1000
    """What each candidate plays in each world."""
    population: Annotated[Size, Field(ge=4, le=1024)] = 24
    """Candidates in a generation."""


class GraphSettings(Settings):
    """PPO on a graph network that steers guided backpressure. The defaults suit `small`."""

    algorithm = "graph-ppo"
    default_scenario = "small"

    level: Literal["steering"] = "steering"
    shield: StrictBool = False
    steps: Whole = 600_000
    worlds: Worlds = 32
    checkpoints: Annotated[Size, Field(le=1000)] = 5
    validation_episodes: Annotated[Size, Field(le=1000)] = 4
    episode_slots: Size = 2000
    """A world then goes on to another network."""
    learning_rate: Positive = 3e-3
    batch_size: Several = 256
    width: Annotated[Size, Field(le=4096)] = 32
    rollout_slots: Several = 32
    epochs: Size = 2
    clip_range: Positive = 0.2
    exploration: Positive = 0.2


class GnnSettings(Settings):
    """A graph network, by gradients through the differentiable slot. The defaults suit `small`."""

    algorithm = "gnn"
    default_scenario = "small"

    level: Literal["graph"] = "graph"
    shield: Literal[False] = False
    steps: Whole = 5_000_000
    worlds: Worlds = 32
    checkpoints: Annotated[Size, Field(le=1000)] = 5
    validation_episodes: Annotated[Size, Field(le=1000)] = 4
    also: Annotated[str, Field(strict=True)] = ""
    """More tasks, joined by +. They take turns in every third update."""
    stride: Size = 8
    """How many slots a step of the differentiable slot stands for."""
    window: Size = 8
    """The steps that a gradient passes through."""
    delay_price: NonNegative = 1.1e-4
    """The part of the score that 1 ms less of delay is worth."""
    learning_rate: Positive = 4e-3
    width: Annotated[Size, Field(ge=LINK_CHANNELS, le=4096)] = 24
    rounds: Annotated[Whole, Field(le=100)] = 3
    """Of the allocator. With 0, a linear layer gives the action."""


_KINDS = (
    *(PPOSettings, SACSettings, LagrangianSettings),
    *(GraphSettings, GnnSettings, ConstantSettings),
)
ALGORITHMS: dict[str, type[Settings]] = {kind.algorithm: kind for kind in _KINDS}

# The settings that have an option of their own on the command line. The rest go through --with.
_OPTIONS = ("level", "steps", "seed", "imitate", "violation_target")


def make_settings(algorithm: str, changes: Mapping[str, Any]) -> Settings:
    """An algorithm's defaults, with some changed."""
    if algorithm not in ALGORITHMS:
        hint = suggest(algorithm, ALGORITHMS, "algorithms")
        raise InputError(f'There is no algorithm "{algorithm}". {hint}')
    kind = ALGORITHMS[algorithm]
    if kind is PPOSettings and changes.get("level") == "graph":
        kind = GraphLevelSettings
    try:
        return kind.model_validate({key: plain_scalar(value) for key, value in changes.items()})
    except ValidationError as error:
        lines = describe(error, lambda _: list(kind.model_fields), "setting")
        raise InputError("\n".join(f"{algorithm}: {line}" for line in lines)) from None


def command(settings: Settings, source: Scenario | Draws) -> str:
    """The command that trains with these settings, less its `--out`.

    A scenario that is not built in is named by the copy in the output folder.
    """
    words = ["covert-env", "train", settings.algorithm, "--scenario"]
    if isinstance(source, Draws):
        words += [source.name, *set_options(source)]
    else:
        builtin = source.name in builtin_names() and source == load_scenario(source.name)
        words.append(source.name if builtin else "scenario.toml")
    stated = settings.model_dump(include={"level", "steps", "seed"})
    for key, value in (stated | settings.model_dump(exclude_defaults=True)).items():
        if key == "shield":
            words.append("--shield" if value else "--no-shield")
        elif key in _OPTIONS:
            words += [f"--{key.replace('_', '-')}", str(value)]
        else:
            words += ["--with", f"{key}={value}"]
    return join_command(words)


def set_options(draws: Draws) -> list[str]:
    """A family's changes, as they are typed."""
    return [
        w for key, value in draws.changes.items() for w in ("--set", f"{key}={json.dumps(value)}")
    ]
