import numpy as np
import pytest

from covert_env import InputError, Network, evaluate
from covert_env.scoring.series import OptimumTrack
from tests.playing import assert_identical, stacked, started


class Noisy:
    """Sends at random, and notes what it is given."""

    def reset(self, network, seed):
        self.network, self.seed = network, seed
        self.rng, self.actions = np.random.default_rng(seed), []

    def act(self, observation):
        radios = self.network.max_power.shape
        action = {
            "admit": self.rng.random(2),
            "power": self.rng.random(radios) * 10 ** self.rng.uniform(-3, 0),
            "bandwidth": self.rng.random(radios),
            "route": self.rng.random((*radios, 2)),
        }
        self.actions.append(action)
        observation["backlog"].fill(np.nan)
        return action


def untimed(episode):
    return episode.metrics | {"step_us": None}, episode.series


def track(slots, flows=2):
    count = len(slots)
    return OptimumTrack(
        np.array(slots, dtype=int),
        np.ones((count, flows)),
        np.ones((count, 2, 2)),
        np.zeros(count, bool),
    )


@pytest.mark.parametrize(
    "shield", [{}, {"shield": True}, {"shield": True, "shield_target": 0.01}], ids=str
)
def test_the_series_are_what_the_environment_gives_for_that_seed(shield):
    controller = Noisy()
    episode = evaluate(controller, "uncertain-willies", seed=3, slots=60, **shield)
    env, _ = started(scenario="uncertain-willies", seed=3, slots=60, **shield)
    results = [env.step(action) for action in controller.actions]
    info = stacked([result[4] | {"backlog": result[0]["backlog"].sum()} for result in results])
    for key, values in episode.series._asdict().items():
        np.testing.assert_allclose(values, info[key], rtol=1e-12, err_msg=key)
    assert episode.metrics["violation_rate"] == info["cost"].mean()
    assert episode.metrics["step_us"] > 0


def test_a_controller_used_before_gives_the_same_episode():
    used = Noisy()
    evaluate(used, "paper-static", seed=1, slots=20)
    runs = (
        evaluate(controller, "paper-mobile", seed=2, slots=20) for controller in (used, Noisy())
    )
    assert_identical(*map(untimed, runs))


def test_the_controller_gets_the_network_and_a_seed_that_is_no_episodes():
    controller, given = Noisy(), set()
    for seed in np.arange(20):
        evaluate(controller, "paper-static", seed, slots=1)
        given.add(controller.seed)
    assert isinstance(controller.network, Network)
    assert len(given) == 20
    assert min(given) > 1000


def test_metrics_that_need_an_oracle_are_none_without_it():
    alone = evaluate(Noisy(), "paper-mobile", slots=10).metrics
    oracles = {"optimum": track([0, 5]), "bound_kbps": 4}
    beside = evaluate(Noisy(), "paper-mobile", slots=10, **oracles).metrics
    not_yet = {"recovery_ms", "detected_after_ms", "control_kbps"}
    missing = {"optimum_ratio", "bound_share", "covert_share", "infeasible_slots"}
    missing |= {"tracking_error", "dep_tracking_error", "delivery_tracking_error"}
    assert {key for key, value in alone.items() if value is None} == missing | not_yet
    assert {key for key, value in beside.items() if value is None} == not_yet
    assert beside["optimum_ratio"] == beside["fair_throughput_kbps"] == 4 * beside["bound_share"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"controller": Noisy}, "A controller is an object"),
        ({"controller": "pp-admm"}, "A controller is an object"),
        ({"seed": -1}, "seed must be"),
        ({"seed": None}, "seed must be"),
        ({"optimum": track([0, 10])}, "longer episode"),
        ({"optimum": track([0, 5], flows=3)}, "another network"),
        ({"optimum": True}, "optimum_track"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(**{"controller": Noisy(), "scenario": "paper-mobile", "slots": 10} | arguments)
