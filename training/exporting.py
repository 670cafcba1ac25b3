"""From a stable-baselines3 model to a policy that needs no torch."""

import copy
from collections.abc import Iterable

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.sac.policies import SACPolicy
from torch import Tensor, nn

from controllers.learned.gnn.policy import GnnDescription, GnnPolicy
from controllers.learned.policy import Description, Policy
from controllers.learned.shape import Shape
from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError
from covert_env.scenario.draws import TRAINING_SEEDS
from covert_env.scoring.seats import bare
from covert_env.spaces.flat import Scaling
from training.gnn.actor_critic import GraphPolicy
from training.wrappers import only_normaliser

_SAMPLES, _GRAPH_SAMPLES, _MOST_MISS = 48, 8, 1e-3
_OTHERS = "Wrap any other model's predict in controllers.learned.Learned."


def export(model: BaseAlgorithm) -> Policy | GnnPolicy:
    """The deterministic policy of a `GraphPolicy`, or of a PPO, A2C or SAC `MlpPolicy`.

    The model must have its environment, which says what the inputs and outputs mean. The scaling of
    an `MlpPolicy`'s `VecNormalize` is exported with it.

    Args:
        model: A stable-baselines3 model.

    Returns:
        A policy that needs no torch. Its `save` makes a folder that is a controller.

    Raises:
        InputError: The model is of another kind, a wrapper changes its observations or actions, or
            the exported policy does not act as `predict` does on sample observations.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from training import make_vec_env
        >>> model = PPO("MlpPolicy", make_vec_env(1, level="budget"), device="cpu")
        >>> export(model).description.level
        'budget'
    """
    env = model.get_env()
    if isinstance(model.policy, GraphPolicy):
        return _graph_network(model.policy, model)
    if env is None or not env.has_attr("level"):
        raise InputError("The model needs the CovertNet-v0 that it was trained on: call set_env.")
    if len(levels := sorted(set(env.get_attr("level")))) > 1:
        raise InputError(f"The model's environments differ in level: {', '.join(levels)}.")
    normaliser = only_normaliser(env)
    if model.observation_space.shape != (len(env.get_attr("observation_names", 0)[0]),):
        raise InputError(f"The model does not take CovertNet-v0's own observations. {_OTHERS}")
    modules, squashed = actor_modules(model)
    activations = {type(module) for module in modules} - {nn.Linear}
    if not (activations <= {nn.Tanh} or activations <= {nn.ReLU}):
        raise InputError(f"Only linear layers with tanh or ReLU can be exported. {_OTHERS}")
    mean, deviation, limit = _scaling(model, normaliser)
    if env.has_attr("scaling"):
        mean, deviation = _after_scaling(env.get_attr("scaling"), mean, deviation)
    padded = env.has_attr("max_sizes")
    description = Description(
        level=env.get_attr("level", 0)[0],
        shape=env.get_attr("max_sizes", 0)[0]
        if padded
        else Shape.of(env.get_attr("network", 0)[0]),
        activation="relu" if nn.ReLU in activations else "tanh",
        squashed=squashed,
        input_limit=limit,
        seed=model.seed,
        steps=model.num_timesteps,
    )
    layers, space = tuple(_layers(modules)), model.observation_space
    # The scaling is the wrappers' and not the model's, so the two are compared after it.
    size = (_SAMPLES, *mean.shape)
    inputs = np.random.default_rng(0).normal(0, [[0.3], [1.0], [3.0]] * (_SAMPLES // 3), size)
    assert isinstance(space, Box)
    inputs = inputs.clip(space.low, space.high).clip(-(limit or np.inf), limit).astype(np.float32)
    unscaled = Policy(description, np.zeros_like(mean), np.ones_like(mean), layers)
    _require_same(unscaled(inputs), model.predict(inputs, deterministic=True)[0])
    return Policy(description, mean, deviation, layers)


def _graph_network(policy: GraphPolicy, model: BaseAlgorithm) -> GnnPolicy:
    if (env := model.get_env()) is None:
        raise InputError("The model needs the CovertNetGraph-v0 that it learned in: call set_env.")
    own = bare(env)  # refuses wrappers that change observations or actions
    if len(set(fitted := env.get_attr("fit_budget"))) > 1:
        raise InputError("The model's environments differ in fit_budget.")
    description = GnnDescription(fit_budget=fitted[0], seed=model.seed, steps=model.num_timesteps)
    exported = GnnPolicy(description, policy.network.arrays())
    trial = copy.deepcopy(own)  # so that the model's own episodes go on undisturbed
    seen, _ = trial.reset(seed=TRAINING_SEEDS[0])
    for _ in range(_GRAPH_SAMPLES):
        predicted = model.predict(seen, deterministic=True)[0]
        first = (0,) * (predicted.ndim - 3)  # the first world, if there are several
        one = {name: array[first] for name, array in seen.items()}
        _require_same(exported(one)[one["edge_mask"]], predicted[first][one["edge_mask"]])
        seen = trial.step(predicted)[0]
    return exported


def _require_same(exported: FloatArray, predicted: FloatArray) -> None:
    if not (miss := np.abs(exported - predicted).max(initial=0.0)) <= _MOST_MISS:
        raise InputError(
            f"The exported policy's actions would differ from the model's by {miss:.2g}, so its "
            f"policy has a part that cannot be exported. {_OTHERS}"
        )


def actor_modules(model: BaseAlgorithm) -> tuple[list[nn.Module], bool]:
    """The layers that give the mean action, and whether tanh squashes it."""
    policy, space = model.policy, model.action_space
    unit = isinstance(space, Box) and (space.low == -1).all() and (space.high == 1).all()
    if unit and policy.features_extractor_class is FlattenExtractor:
        if isinstance(policy, ActorCriticPolicy):
            return [*policy.mlp_extractor.policy_net, policy.action_net], policy.squash_output
        if isinstance(policy, SACPolicy):
            return [*policy.actor.latent_pi, policy.actor.mu], True
    raise InputError(
        f"Only a PPO, A2C or SAC MlpPolicy with actions in [-1, 1] can be exported. {_OTHERS}"
    )


def _scaling(
    model: BaseAlgorithm, env: VecNormalize | None
) -> tuple[FloatArray, FloatArray, float | None]:
    if env is not None and not isinstance(env.obs_rms, dict):
        return env.obs_rms.mean.copy(), np.sqrt(env.obs_rms.var + env.epsilon), env.clip_obs
    shape = model.observation_space.shape or ()
    return np.zeros(shape), np.ones(shape), None


def _after_scaling(
    scalings: list[Scaling], mean: FloatArray, deviation: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The mean and deviation that do the environment's scaling, and then these."""
    first = scalings[0]
    if not all(np.array_equal(each, first) for each in scalings):
        raise InputError("The model's environments scale their observations differently.")
    return first.mean + first.deviation * mean, first.deviation * deviation


def _layers(modules: list[nn.Module]) -> Iterable[tuple[FloatArray, FloatArray]]:
    for module in modules:
        if isinstance(module, nn.Linear):
            yield _array(module.weight.T), _array(module.bias)


def _array(tensor: Tensor) -> FloatArray:
    return np.array(tensor.detach().cpu().numpy(), dtype=float, order="C")
