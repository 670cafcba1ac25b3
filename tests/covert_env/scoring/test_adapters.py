"""`as_controller` and `as_policy`, against the environments that they stand in for."""

import pickle
import zlib

import gymnasium as gym
import numpy as np
import pytest

import controllers
from covert_env import InputError, as_controller, as_policy, evaluate, parallel_env
from covert_env.scenario.tasks import TASKS
from tests.playing import FLAT, GRAPH, IDS, PHYSICAL, leaves, wild_action

SLOTS, NETWORK = 25, 3
EVERY_TASK = [
    pytest.param(task.name, marks=[] if task.name == "small" else pytest.mark.slow)
    for task in TASKS
]


class Touchy:
    """A policy that any change to an observation, now or earlier, sends elsewhere."""

    def __init__(self, spaces):
        self.spaces = spaces
        self.reset()

    def reset(self):
        self.memory = {}

    def __call__(self, observation):
        if isinstance(self.spaces, gym.Space):
            return self.answer(None, observation, self.spaces)
        return {
            agent: self.answer(agent, x, self.spaces[agent]) for agent, x in observation.items()
        }

    def answer(self, agent, observation, space):
        seen = b"".join(np.asarray(each).tobytes() for each in leaves(observation).values())
        rng = np.random.default_rng([self.memory.get(agent, 0), zlib.crc32(seen)])
        self.memory[agent] = rng.integers(2**32)
        return wild_action(space, rng)


def delivered_in(env, policy, seed=NETWORK, **options):
    observation, rows = env.reset(seed=seed, options=options)[0], []
    for _ in range(SLOTS):
        observation, *_, info = env.step(policy(observation))
        rows.append(info["delivered"][: env.unwrapped.network.num_flows])
    return np.array(rows)


def agents_deliver(env, policy, **options):
    observations, rows = env.reset(seed=NETWORK, options=options)[0], []
    while env.agents:
        observations = env.step(policy(observations))[0]
        rows.append(env.world.worlds.info(0)["delivered"])
    return np.array(rows)


@pytest.mark.parametrize("task", EVERY_TASK)
@pytest.mark.parametrize("env_id", IDS)
def test_a_policy_plays_the_same_episode_in_its_environment_and_as_a_controller(env_id, task):
    env = gym.make(env_id, scenario=task)
    policy = Touchy(env.action_space)
    expected = delivered_in(env, policy, network=NETWORK)
    episode = evaluate(as_controller(policy, env), f"{task}@{NETWORK}", NETWORK, slots=SLOTS)
    assert expected.any()
    np.testing.assert_array_equal(episode.series.delivered, expected)


@pytest.mark.parametrize("env_id", IDS)
def test_the_same_holds_on_one_scenario_after_a_pickle_and_in_a_second_episode(env_id):
    env = gym.make(env_id, scenario="uncertain-willies")
    controller = as_controller(
        Touchy(env.action_space), gym.make_vec(env_id, 2, scenario="uncertain-willies")
    )
    evaluate(controller, "uncertain-willies", 0, slots=3)
    for each in (controller, pickle.loads(pickle.dumps(controller))):
        episode = evaluate(each, "uncertain-willies", NETWORK, slots=SLOTS)
        np.testing.assert_array_equal(
            episode.series.delivered, delivered_in(env, Touchy(env.action_space))
        )


@pytest.mark.parametrize("task", EVERY_TASK)
@pytest.mark.parametrize("graph", [False, True])
@pytest.mark.parametrize("name", ["{}", "{}@3"])
def test_agents_play_the_same_episode_as_a_controller_on_each_node(name, graph, task):
    env = parallel_env(name.format(task), graph=graph, slots=SLOTS)
    policy = Touchy(env.action_spaces)
    expected = agents_deliver(env, policy, network=NETWORK)
    episode = evaluate(as_controller(policy, env), f"{task}@{NETWORK}", NETWORK, slots=SLOTS)
    assert expected.any()
    np.testing.assert_array_equal(episode.series.delivered, expected)
    assert (episode.metrics["control_kbps"] is not None) == (task == "late-messages")


@pytest.mark.parametrize("name", ["random", "guided"])
def test_a_controller_plays_its_own_episodes_as_a_policy_across_resets(name):
    env = gym.make(PHYSICAL, scenario="small")
    policy = as_policy(controllers.make(name), env)
    for k in (3, 4, 4):
        episode = evaluate(controllers.make(name), f"small@{k}", k, slots=SLOTS)
        np.testing.assert_array_equal(
            delivered_in(env, policy, k, network=k), episode.series.delivered
        )


@pytest.mark.parametrize("env_id", IDS)
def test_the_adapters_undo_each_other(env_id):
    env = gym.make(env_id, scenario="small")
    teacher = as_policy(controllers.make("guided"), env)
    expected = delivered_in(env, teacher, network=NETWORK)
    wrapped = as_controller(lambda observation: teacher(observation), env)
    np.testing.assert_array_equal(
        evaluate(wrapped, "small@3", 3, slots=SLOTS).series.delivered, expected
    )
    again = as_policy(as_controller(as_policy(controllers.make("guided"), env), env), env)
    np.testing.assert_allclose(
        delivered_in(env, again, network=NETWORK), expected, rtol=0.01, atol=1e-3
    )


@pytest.mark.parametrize("task", ["small", "patient", "changing"])
def test_the_graphs_action_can_express_guided(task):
    env = gym.make(GRAPH, scenario=task)
    through = as_controller(as_policy(controllers.make("guided"), env), env)
    for k in (0, 1):
        own, other = (
            evaluate(c, f"{task}@{k}", k, slots=500).metrics
            for c in (controllers.make("guided"), through)
        )
        assert other["fair_throughput_kbps"] == pytest.approx(own["fair_throughput_kbps"], rel=0.03)
        assert other["violation_rate"] == 0


def test_each_world_of_a_vector_has_a_teacher_of_its_own_through_autoresets():
    short = {"extends": "small", "slots": 4}
    envs, env = gym.make_vec(GRAPH, 2, scenario=short), gym.make(GRAPH, scenario=short)
    many, one = (as_policy(controllers.make("guided"), each) for each in (envs, env))
    observations, observation = envs.reset(seed=0)[0], env.reset(seed=1)[0]
    for t in range(9):
        actions = many(observations)
        observations = envs.step(actions)[0]
        if t == 4:
            observation = env.reset()[0]
            continue
        np.testing.assert_array_equal(actions[1], action := one(observation))
        observation = env.step(action)[0]


def test_a_controller_on_the_nodes_is_a_policy_for_agents_under_control():
    env = parallel_env("late-messages@3", slots=SLOTS)
    played = agents_deliver(env, as_policy(controllers.make("budget-shares"), env))
    episode = evaluate(controllers.make("budget-shares"), "late-messages@3", 3, slots=SLOTS)
    assert played.sum() == pytest.approx(episode.series.delivered.sum(), rel=0.05)


@pytest.mark.parametrize(
    ("env_id", "trained_on", "played_on", "message"),
    [
        (GRAPH, "small", "large@0", "room for at most 12 nodes"),
        (GRAPH, "diamond", "paper-mobile", "room for at most 4 nodes"),
        (FLAT, "small", "patient@0", "shows .* headroom"),
        (FLAT, "diamond", "paper-mobile", "is of one network"),
    ],
)
def test_a_network_that_does_not_fit_is_refused(env_id, trained_on, played_on, message):
    env = gym.make(env_id, scenario=trained_on)
    with pytest.raises(InputError, match=message):
        evaluate(as_controller(Touchy(env.action_space), env), played_on, slots=1)


def test_other_mistakes_are_named():
    env, team = gym.make(GRAPH), parallel_env("diamond", graph=True)
    with pytest.raises(InputError, match=r"does not fit .* must have shape \(192, 2, 3\)"):
        evaluate(as_controller(lambda _: np.zeros(3), env), "small@0", slots=1)
    with pytest.raises(InputError, match="dictionaries by agent"):
        evaluate(as_controller(lambda _: np.zeros(3), team), "diamond", slots=1)
    with pytest.raises(InputError, match="A policy is a function"):
        as_controller(controllers.make("guided"), env)
    with pytest.raises(InputError, match="wrapper FlattenObservation changes"):
        as_controller(print, gym.wrappers.FlattenObservation(env))
    with pytest.raises(InputError, match="Expected an environment of covert_env"):
        as_controller(print, gym.make("CartPole-v1"))
    teacher, old = as_policy(controllers.make("guided"), env), env.reset(seed=0)[0]
    env.step(teacher(old))
    with pytest.raises(
        InputError, match="only the observation that its environment has just given"
    ):
        teacher(old)
