"""The numbers that `record.py` wrote down and the tests measure again."""

import gymnasium as gym
import numpy as np

import controllers
import covert_env

SEED = 3
CONTROLLERS = ("pp-admm", "slot-optimum", "static", "shortest-path", "random")
# On the large meshes, solving a slot takes from seconds to a minute.
_SOLVER_SLOTS = {"mesh-50": 1, "mesh-200": 0}


def episode_slots(controller, scenario):
    """How long an episode the tests can afford. 0 leaves it out."""
    if (controller, scenario) == ("static", "full-fading"):
        # Plans that rounding cannot tell apart differ by 1% in one fade, but hardly over many.
        return 10_000
    if controller in ("slot-optimum", "static"):
        return _SOLVER_SLOTS.get(scenario, 6 if controller == "slot-optimum" else 100)
    return {"mesh-50": 20, "mesh-200": 5}.get(scenario, 200)


def metrics(controller, scenario, slots, **options):
    """An episode's metrics, without the timing."""
    policy = controllers.make(controller)
    found = covert_env.evaluate(policy, scenario, SEED, slots=slots, **options).metrics
    return {name: value for name, value in found.items() if name != "step_us"}


def scored_metrics(scenario):
    """Shielded PP-ADMM against the optimum, which brings in the metrics that need one."""
    track = controllers.optimum_track(scenario, SEED, slots=100, stride=25)
    return metrics("pp-admm", scenario, 100, shield=True, optimum=track)


def summary(array):
    """An array's shape, and two sums. The second is weighted by place, so it sees a new order."""
    values = np.asarray(array, dtype=float).ravel()
    values = np.arcsinh(np.nan_to_num(values))  # so that neither a strong gain nor inf hides others
    weights = np.sqrt(np.arange(1, values.size + 1))
    return [*np.shape(array), float(np.abs(values).sum()), float(weights @ values)]


def channels(scenario, folder):
    """A summary of each exported quantity. 600 slots pass the end of a block of channels."""
    path = folder / "channels.npz"
    covert_env.export_channels(scenario, SEED, path, slots=20 if scenario == "mesh-200" else 600)
    with np.load(path) as archive:
        return {name: summary(archive[name]) for name in archive if archive[name].dtype == float}


def spaces(scenario):
    """A summary of each space's bounds, and of the first observation."""
    found = {}
    levels = ("physical", "budget", "backpressure")
    envs = {level: gym.make("CovertNet-v0", scenario=scenario, level=level) for level in levels}
    for name, env in (envs | {"dict": gym.make("CovertNetPhysical-v0", scenario=scenario)}).items():
        for side, space in (("observation", env.observation_space), ("action", env.action_space)):
            for key, box in space.items() if name == "dict" else [("", space)]:
                found[f"{name} {side} {key} {box.dtype}"] = summary([box.low, box.high])
    found["first observation"] = summary(envs["physical"].reset(seed=SEED)[0])
    return found


def actions(policy):
    """What a policy does on a ramp of observations."""
    return policy(np.linspace(-1, 1, len(policy.mean))).tolist()


def timelines(results):
    """Every time series of a study, the optimum's too."""
    rows = results.rows() + [results.optimum(row.case) for row in results.rows()[:1]]
    found = {(row.entry.label, s): results.timeline(row, s) for row in rows for s in row.finished}
    return {
        f"{label} {seed} {name}": values.tolist()
        for (label, seed), timeline in found.items()
        if timeline is not None
        for name, values in timeline._asdict().items()
    }
