"""The numbers that `record.py` wrote down and the tests measure again."""

import gymnasium as gym
import numpy as np

import controllers.learned
import covert_env
from covert_bench import suite
from tests.playing import leaves

SEED = 3
FIXED = ("pp-admm", "pp-admm-nodes", "slot-optimum", "static", "shortest-path", "random")
"""The controllers whose results are promised."""
IDS = ("CovertNet-v0", "CovertNetPhysical-v0", "CovertNetBudget-v0")
CHANGES = {
    "patient": {"teams": [{"name": "all", "memory_ms": 1000.0}]},
    "silent": {"knowledge": {"fading": False}},
    "late": {"control": {"delay_ms": 2.0, "loss": 0.1}},
    "brief": {
        "nodes": {"1": {"off_ms": [[4, 7]]}},
        "flows": {"0": {"off_ms": [[0, 3]]}},
        "buffer_bits": 2.0,
    },
    "uncertain": {"knowledge": {"delay_ms": 2.0, "error_db": 2.0}},
}
# On the large meshes, solving a slot takes from seconds to a minute.
_SOLVER_SLOTS = {"mesh-50": 1, "mesh-200": 0, "large@1": 0}


def source(label):
    """What a label such as `small@3 patient late` stands for: a name, and then its changes."""
    name, *words = label.split()
    changes = {key: value for word in words for key, value in CHANGES[word].items()}
    return {"extends": name, **changes} if words else name


def episode_slots(controller, scenario):
    """How long an episode the tests can afford. 0 leaves it out."""
    if (controller, scenario) == ("static", "full-fading"):
        # Plans that rounding cannot tell apart differ by 1% in one fade, but hardly over many.
        return 10_000
    if controller in ("slot-optimum", "static"):
        return _SOLVER_SLOTS.get(scenario, 6 if controller == "slot-optimum" else 100)
    return {"mesh-50": 20, "mesh-200": 5, "large@1": 10}.get(scenario, 200)


def metrics(controller, scenario, slots, **options):
    """An episode's metrics, without the timing."""
    policy = controllers.make(controller)
    found = covert_env.evaluate(policy, source(scenario), SEED, slots=slots, **options).metrics
    return {name: value for name, value in found.items() if name != "step_us"}


def scored_metrics(scenario):
    """Shielded PP-ADMM against the optimum, which brings in the metrics that need one."""
    track = controllers.optimum_track(source(scenario), SEED, slots=100, stride=25)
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
    slots = 20 if scenario in ("mesh-200", "large@1") else 600
    covert_env.export_channels(source(scenario), SEED, path, slots=slots)
    with np.load(path) as archive:
        return {name: summary(archive[name]) for name in archive if archive[name].dtype == float}


def spaces(scenario):
    """A summary of each space's bounds, and of the first observation."""
    found, scenario = {}, source(scenario)
    levels = ("physical", "budget", "backpressure")
    envs = {level: gym.make("CovertNet-v0", scenario=scenario, level=level) for level in levels}
    for name, env in (envs | {"dict": gym.make("CovertNetPhysical-v0", scenario=scenario)}).items():
        for side, space in (("observation", env.observation_space), ("action", env.action_space)):
            for key, box in space.items() if name == "dict" else [("", space)]:
                found[f"{name} {side} {key} {box.dtype}"] = summary([box.low, box.high])
    found["first observation"] = summary(envs["physical"].reset(seed=SEED)[0])
    return found


def bound(scenario):
    """The hindsight bound of a short episode."""
    return controllers.hindsight_bound(source(scenario), SEED, slots=20).fair_throughput_kbps


def played(label):
    """A summary of all that an environment returns, over more than one episode.

    `label` is a shell, an id, some options and a scenario: `vector CovertNet-v0 shield: diamond`.
    """
    (shell, env_id, *words), scenario = label.partition(": ")[0].split(), label.partition(": ")[2]
    known = {"shield": {"shield": True}, "margin": {"shield": True, "shield_target": 0.05}}
    options = {k: v for word in words for k, v in known.get(word, {"level": word}).items()}
    options |= {"scenario": source(scenario), "slots": 12}
    rng = np.random.default_rng(SEED)
    if shell == "parallel":
        env = covert_env.parallel_env(**options)
        space = gym.spaces.Dict({agent: env.action_space(agent) for agent in env.possible_agents})
    else:
        env = (
            gym.make(env_id, **options) if shell == "single" else gym.make_vec(env_id, 2, **options)
        )
        space = env.action_space
    returned = [env.reset(seed=SEED)]
    for slot in range(1, 19):
        returned.append(env.step(_drawn(space, rng)))
        if slot == 12 and shell != "vector":
            returned.append(env.reset())
    by_place = {}
    for each in returned:
        for place, value in leaves(each).items():
            by_place.setdefault(f"{len(each)}{place}", []).append(np.ravel(value))
    return {place: summary(np.concatenate(values)) for place, values in sorted(by_place.items())}


def _drawn(space, rng):
    """An action that does not rest on how Gymnasium samples. Powers span three decades."""
    if isinstance(space, gym.spaces.Dict):
        return {key: _drawn(box, rng) for key, box in space.items()}
    if space.dtype == np.float32:
        return rng.uniform(-1, 1, space.shape).astype(np.float32)
    return space.high * 10 ** rng.uniform(-3, 0, space.shape)


def rankings(results):
    """Each ranking of a run of the suite, with all of every line."""
    return [
        [each.title, each.reference]
        + [
            [p.card.label, p.rank, p.obstacle, p.card.is_covert, p.card.worst_seed]
            + [list(found or ()) for found in (p.card.score, p.difference)]
            for p in each.places
        ]
        for each in suite.rankings(results)
    ]


def actions(folder):
    """What a run's policy does on a ramp of observations."""
    policy = controllers.learned.load_run(folder).policy
    if hasattr(policy, "mean"):
        return policy(np.linspace(-1, 1, len(policy.mean))).tolist()
    # A graph policy, on three bids in a row, with two bands and two Willies.
    ends = np.array([[0, 1], [1, 2], [2, 3]])
    features = np.linspace(0.05, 1, 3 * 2 * (len(policy.layers["embed"]) - 1)).reshape(3, 2, -1)
    return policy((ends, features, np.linspace(0.1, 1, 12).reshape(3, 2, 2))).ravel().tolist()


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
