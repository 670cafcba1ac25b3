import numpy as np
import pytest

from covert_env import InputError, Scenario, load_scenario
from tests.playing import loudest_action, started, watch
from tests.scenarios import line

LINE = Scenario(**line(slot_ms=100))
# More than one block of channels.
SLOTS = 520
TIMES_S = 0.1 * np.arange(SLOTS)


def northwards(rng):
    return lambda times_s: np.column_stack([0 * times_s, 100 + times_s])


def ramp(rng, shape):
    return lambda times_s: np.multiply.outer(times_s, np.ones(shape))


def test_own_mobility_moves_the_willie_and_its_gains():
    seen = watch(LINE.with_models(mobility={"eve": northwards}), SLOTS)
    assert seen["willie_position"][:, 0, 1] == pytest.approx(100 + TIMES_S)
    assert seen["willie_gain"][:, 0, 0, 0] == pytest.approx((50 / (100 + TIMES_S)) ** 2 / 2)


@pytest.mark.parametrize(("kind", "mean"), [("link", 1 / 2), ("willie", 1 / 8)])
def test_own_fading_multiplies_the_mean_gain(kind, mean):
    gains = watch(LINE.with_models(**{f"{kind}_fading": ramp}), SLOTS)[f"{kind}_gain"]
    assert gains.reshape(SLOTS, -1)[:, 0] == pytest.approx(mean * TIMES_S)


def test_own_path_loss_sets_every_gain():
    seen = watch(LINE.with_models(path_loss=lambda metres, band: band.carrier_mhz / metres), 1)
    assert seen["link_gain"] == pytest.approx(150 / 50 / 2)
    assert seen["willie_gain"][0, 0, 0, 0] == pytest.approx(150 / 100 / 2)


@pytest.mark.slow
def test_own_utility_sets_the_reward():
    scenario = load_scenario(LINE.with_models(utility=np.sqrt), {"flows.0.weight": 3})
    env, _ = started(scenario=scenario)
    for _ in range(3):
        seen, reward, _, _, info = env.step(loudest_action(env.action_space))
    assert seen["delivered_average"][0] > 0.01
    assert reward == pytest.approx(3 * seen["delivered_average"][0] ** 0.5 - 10 * info["cost"])


def test_a_random_model_follows_the_seed():
    def anywhere(rng):
        place = rng.uniform(0, 100, 2)
        return lambda times_s: np.tile(place, (len(times_s), 1))

    scenario = LINE.with_models(mobility={"eve": anywhere})
    a, again, b = (watch(scenario, 1, seed)["willie_position"].tolist() for seed in (1, 1, 2))
    assert a == again != b


def test_models_add_up_and_leave_the_original_alone():
    walks = {"eve": northwards}
    scenario = LINE.with_models(mobility=walks).with_models(utility=np.sqrt)
    walks.clear()
    assert scenario.models.functions().keys() == {"utility", "mobility['eve']"}
    assert not LINE.models.functions()
    assert scenario != LINE


@pytest.mark.parametrize(
    ("models", "cause"),
    [
        ({"pathloss": abs}, 'Did you mean "path_loss"'),
        ({"utility": 3}, "utility must be a function"),
        ({"mobility": northwards}, "must map Willie names"),
        ({"mobility": {"bob": northwards}}, 'no Willie "bob"'),
        ({"mobility": {"eve": None}}, "must be a function"),
        ({"mobility": {"eve": lambda rng: np.zeros(2)}}, "must return a function of times"),
        ({"mobility": {"eve": lambda rng: lambda t: t}}, r"eve returned shape \(512,\)"),
        ({"mobility": {"eve": lambda rng: lambda t: np.full((512, 2), 1e308)}}, "1e.308"),
        ({"link_fading": lambda rng, shape: lambda t: -1 - ramp(rng, shape)(t)}, "at least 0"),
        ({"path_loss": lambda metres, band: metres * np.nan}, "path_loss returned nan"),
        ({"path_loss": lambda metres, band: "weak"}, "path_loss must return numbers"),
        ({"utility": np.square}, "concave"),
    ],
)
def test_a_faulty_model_is_explained(models, cause):
    with pytest.raises(InputError, match=cause):
        started(scenario=LINE.with_models(**models))


def test_a_file_cannot_set_a_model():
    with pytest.raises(InputError, match="_models: unknown key"):
        load_scenario(line(_models={"utility": "os.system"}))
