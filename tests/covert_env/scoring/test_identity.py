"""An optimum scores only the episode that it was solved for."""

import pickle
from functools import partial

import pytest

from controllers import make, optimum_track
from covert_env import InputError, evaluate, load_scenario

SLOTS = 21


@pytest.fixture(scope="module")
def track():
    return pickle.loads(pickle.dumps(optimum_track("paper-mobile", seed=0, slots=SLOTS)))


def ratio(track, scenario="paper-mobile", seed=0, slots=SLOTS):
    episode = evaluate(make("shortest-path"), scenario, seed, slots=slots, optimum=track)
    return episode.metrics["optimum_ratio"]


@pytest.mark.parametrize(
    ("other", "named"),
    [
        ({"seed": 1}, "its seed is 0, not 1"),
        ({"slots": 40}, "its slots is 21, not 40"),
        ({"scenario": "full-fading"}, "differs in fading"),
        ({"scenario": load_scenario("paper-mobile", {"willies.*.min_dep": 0.9})}, "in willies"),
        ({"scenario": load_scenario("paper-mobile", {"objective": "throughput"})}, "in objective"),
    ],
)
def test_the_optimum_of_another_episode_is_refused_by_what_differs(track, other, named):
    with pytest.raises(InputError, match=named):
        ratio(track, **other)


def test_keys_that_do_not_decide_the_optimum_may_differ(track):
    renamed = load_scenario("paper-mobile", {"name": "mine", "slots": SLOTS, "reward.penalty": 1})
    assert ratio(track, renamed, slots=None) == ratio(track)
    assert ratio(track, "uncertain-willies") > 0


def test_python_models_are_told_apart_by_what_they_give():
    def scenario(exponent):
        loss = partial(lambda exponent, distance, _: (distance / 50) ** -exponent, exponent)
        return load_scenario("paper-mobile").with_models(path_loss=loss)

    track = optimum_track(scenario(2), slots=SLOTS)
    assert ratio(track, scenario(2)) > 0
    with pytest.raises(InputError, match="differs in models"):
        ratio(track, scenario(3))


def test_a_track_unpacks_into_its_four_arrays(track):
    slot, admit, dep, infeasible = track
    assert slot.tolist() == [0, 10, 20]
    assert (admit.shape, dep.shape, infeasible.shape) == ((3, 2), (3, 2, 2), (3,))
