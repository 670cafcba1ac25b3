"""Whether a model sees and sets `CovertNet-v0`'s own numbers, through the wrappers round it.

A policy is exported without those wrappers. Libraries' wrappers are known by their class. A user's
own may do anything in its `step`, so a copy of it is played and watched.
"""

import re
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers
from gymnasium.vector import VectorRewardWrapper, VectorWrapper
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper, VecNormalize

from covert_env.envs.single import FlatEnv
from covert_env.errors import InputError
from training.episodes import TrainingEpisodes
from training.pricing import ViolationPrice
from training.vec_env import NativeVecEnv

_HARMLESS = {
    Monitor,
    TrainingEpisodes,
    ViolationPrice,
    vec_env.VecCheckNan,
    vec_env.VecMonitor,
    vec_env.VecVideoRecorder,
    wrappers.ClipReward,
    wrappers.FlattenObservation,
    wrappers.HumanRendering,
    wrappers.NormalizeReward,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.RecordVideo,
    wrappers.RenderCollection,
    wrappers.TimeLimit,
    wrappers.TransformReward,
    wrappers.vector.NormalizeReward,
    wrappers.vector.RecordEpisodeStatistics,
}
# With some arguments these change nothing.
_MAYBE_HARMLESS = {wrappers.DtypeObservation, wrappers.RescaleAction}
_TRIAL_SLOTS = 100
_ADVICE = (
    "An exported policy has CovertNet-v0's own observations and actions. Normalise with one "
    "VecNormalize, or give controllers.learned.Learned a function that does what the wrapper does."
)


def only_normaliser(env: VecEnv) -> VecNormalize | None:
    """The `VecNormalize` that scales the observations, if any.

    Raises:
        InputError: Another wrapper changes observations or actions, or cannot be shown not to.
    """
    normaliser = None
    for wrapper in _wrappers(env):
        if type(wrapper) is VecNormalize and normaliser is None and wrapper.norm_obs:
            normaliser = wrapper
        elif not _is_harmless(wrapper, env):
            name = type(wrapper).__name__
            raise InputError(f"The wrapper {name} changes observations or actions. {_ADVICE}")
    return normaliser


def _wrappers(env: VecEnv) -> Iterator[Any]:
    while isinstance(env, VecEnvWrapper):
        yield env
        env = env.venv
    if not isinstance(env, NativeVecEnv | DummyVecEnv):
        _check_by_name(env)
        return
    for layer in [env.env] if isinstance(env, NativeVecEnv) else env.envs:
        while isinstance(layer, gymnasium.Wrapper | VectorWrapper):
            yield layer
            layer = layer.env


def _check_by_name(env: VecEnv) -> None:
    """Ask only for text: a worker process dies on an answer that it cannot pickle."""
    harmless = {kind.__name__ for kind in _HARMLESS}
    for text in env.env_method("__str__"):
        for name in re.findall(r"<(\w+)(?=<\w+[< ])", text):
            if name not in harmless:
                raise InputError(
                    f"The wrapper {name} may change observations or actions, and cannot be tried "
                    f"in a {type(env).__name__}. Load the model with the same wrappers in a "
                    "DummyVecEnv, and export that."
                )


def _is_harmless(wrapper: Any, env: VecEnv) -> bool:
    kind = type(wrapper)
    if kind is VecNormalize:
        return not wrapper.norm_obs
    if kind in _HARMLESS:
        return True
    if isinstance(wrapper, VectorWrapper):
        return kind.step is VectorRewardWrapper.step and kind.reset is VectorWrapper.reset
    if isinstance(wrapper, gymnasium.ObservationWrapper | gymnasium.ActionWrapper):
        return kind in _MAYBE_HARMLESS and _passes_trial(wrapper, env)
    if kind.reset is gymnasium.Wrapper.reset and kind.step is gymnasium.RewardWrapper.step:
        return True
    return _passes_trial(wrapper, env)


class _Watched(FlatEnv):
    """Remembers the actions that reached it, and the last observation that it gave."""

    received: list[Any]

    def reset(self, **arguments: Any) -> Any:
        result = super().reset(**arguments)
        self.shown = result[0].copy()
        return result

    def step(self, action: Any) -> Any:
        self.received.append(np.array(action))
        result = super().step(action)
        self.shown = result[0].copy()
        return result


def _passes_trial(wrapper: Any, env: VecEnv) -> bool:
    """Play a copy round new worlds, so that a model in training is not disturbed."""
    of = "draws" if env.has_attr("draws") else "scenario"
    source, level, slots = (env.get_attr(name, 0)[0] for name in (of, "level", "slots"))
    count = env.num_envs if isinstance(wrapper, VecEnvWrapper) else 1
    worlds = [_Watched(source, level=level, slots=min(slots, _TRIAL_SLOTS)) for _ in range(count)]
    try:
        if isinstance(wrapper, VecEnvWrapper):
            return _passes_through(_copy_round(wrapper, _batched(worlds)), worlds)
        copy = deepcopy(wrapper, {id(wrapper.env): worlds[0]})
        return _passes_through(_batched([copy]), worlds)
    except Exception as error:
        raise InputError(
            f"The wrapper {type(wrapper).__name__} may change observations or actions, and a copy "
            f"of it could not be tried ({error!r:.200}). If it changes neither, call set_env with "
            f"an environment that lacks it. {_ADVICE}"
        ) from error


def _copy_round(wrapper: VecEnvWrapper, inner: VecEnv) -> VecEnvWrapper:
    """`deepcopy` fails on the wrapper's `__getattr__`, and on the list of its class's members."""
    copy, members = object.__new__(type(wrapper)), wrapper.class_attributes
    replaced = {id(wrapper): copy, id(wrapper.venv): inner, id(members): members}
    vars(copy).update(deepcopy(vars(wrapper), replaced))
    return copy


def _batched(envs: list[Any]) -> VecEnv:
    return DummyVecEnv([lambda env=env: env for env in envs])  # type: ignore[misc]


def _passes_through(env: VecEnv, worlds: list[_Watched]) -> bool:
    rng = np.random.default_rng(0)
    shape = (len(worlds), len(worlds[0].action_names))
    for world in worlds:
        world.received = []
    env.seed(0)
    if not _same(env.reset(), [world.shown for world in worlds]):
        return False
    for _ in range(2 * _TRIAL_SLOTS):
        actions = rng.uniform(-1.2, 1.2, shape).clip(-1, 1).astype(np.float32)
        for world in worlds:
            world.received.clear()
        observations = env.step(actions.copy())[0]
        arrived = all(_same(w.received, [a]) for w, a in zip(worlds, actions, strict=True))
        if not (arrived and _same(observations, [world.shown for world in worlds])):
            return False
    return True


def _same(actual: Any, expected: Any) -> bool:
    return np.shape(actual) == np.shape(expected) and np.allclose(actual, expected, 0, 1e-6)
