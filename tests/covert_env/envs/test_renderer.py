import copy
import pickle

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import ImageColor

from covert_env import InputError, load_scenario
from covert_env.rendering.style import ALARM, MODALITY_COLOURS
from tests.playing import FLAT, IDS, PHYSICAL, loudest_action, play, started, variant
from tests.strategies import random_scenario


def drawing(env_id=PHYSICAL, **arguments):
    return started(env_id, render_mode="rgb_array", **arguments)[0]


def pixels(frame, colour):
    """How many pixels of the map, without its key, have this colour."""
    return (frame[50:510, 70:625] == ImageColor.getrgb(colour)).all(axis=-1).sum()


@pytest.fixture(autouse=True)
def _no_display():
    pyplot.switch_backend("agg")


@pytest.fixture
def _display(monkeypatch):
    """Makes the off-screen canvas pass for a window."""
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")
    monkeypatch.setattr("matplotlib.figure.Figure.show", lambda figure: None)


@pytest.mark.parametrize("env_id", IDS)
def test_frames_are_rgb_images_and_leave_the_episode_alone(env_id):
    env, (twin, _) = gym.make(env_id, render_mode="rgb_array"), started(env_id)
    env.reset(seed=0)
    frame = env.render()
    assert (frame.shape, frame.dtype) == ((640, 960, 3), np.uint8)
    assert not np.shares_memory(frame, env.render())
    assert play(env, 5)[-1][1] == play(twin, 5)[-1][1]
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(("scenario", "moves"), [("paper-mobile", True), ("paper-static", False)])
def test_the_map_changes_as_the_willies_move(scenario, moves):
    env = drawing(scenario=variant(scenario, slot_ms=1000.0, slots=5, buffer_bits=1e-6))
    silence = {key: 0 * value for key, value in loudest_action(env.action_space).items()}
    before = env.render()
    env.step(silence)
    assert (env.render() != before)[50:510, 70:625].any() == moves


def test_the_map_shows_which_modality_carries_data_and_when_a_willie_is_alerted():
    env = drawing(scenario="paper-static")
    for m, power in [(0, 0.02), (1, 1.0)]:
        action = loudest_action(env.action_space)
        action["power"] *= power * np.eye(2)[m]
        cost, frame = env.step(action)[4]["cost"], env.render()
        assert pixels(frame, MODALITY_COLOURS[m]) > 20
        assert pixels(frame, MODALITY_COLOURS[1 - m]) == 0
        assert (pixels(frame, ALARM) > 0) == cost == m


def test_a_frame_depends_on_neither_earlier_frames_nor_the_users_settings():
    used, fresh = (drawing(scenario="mesh-10-mobile", seed=seed) for seed in (1, 2))
    play(used, 3)
    used.render()
    used.reset(seed=2)
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "red", "font.size": 30}):
        np.testing.assert_array_equal(fresh.render(), used.render())


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_an_environment_that_has_drawn_can_be_copied(clone):
    env = drawing()
    play(env, 3)
    frame = env.render()
    np.testing.assert_array_equal(clone(env).render(), frame)


def test_awkward_names_and_places_are_drawn_without_complaint():
    # As mathematics, the first of these would be a syntax error.
    names = [r"$\x_$", "_a_b%$", "<script>中" * 20]
    content = {
        "name": names[0],
        "modalities": [{"name": n, "carrier_mhz": 1.0, "bandwidth_khz": 1.0} for n in names],
        "nodes": [{"name": name, "position_m": [0.0, 0.0]} for name in names],
        "links": [{"source": names[0], "target": names[1]}],
        "flows": [{"source": names[0], "destination": names[1]}],
        "willies": [{"name": name, "position_m": [0.0, 0.0]} for name in names],
    }
    env = drawing(scenario=load_scenario(content))
    env.step(loudest_action(env.action_space))
    assert pixels(env.render(), ALARM) > 0


@pytest.mark.parametrize("scenario", ["mesh-200", random_scenario(1)], ids=["large", "irregular"])
def test_nothing_is_cut_off_at_the_edge(scenario):
    env = drawing(scenario=scenario)
    play(env, 5)
    frame = env.render()
    assert (frame[[0, -1]] == 255).all()
    assert (frame[:, [0, -1]] == 255).all()


def test_a_vector_environment_draws_each_world():
    envs = gym.make_vec(FLAT, 2, scenario="mesh-10-mobile", render_mode="rgb_array")
    envs.reset(seed=0)
    singles = [drawing(scenario="mesh-10-mobile", seed=seed).render() for seed in (0, 1)]
    np.testing.assert_array_equal(envs.render(), singles)


@pytest.mark.usefixtures("_display")
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_human_mode_shows_each_step_in_one_window(make):
    env, twin = make(FLAT, render_mode="human"), drawing(FLAT)
    env.reset(seed=0)
    assert len(pyplot.get_fignums()) == 1
    play(env, 2), play(twin, 2)
    np.testing.assert_array_equal(pyplot.gca().images[0].get_array(), twin.render())
    assert env.render() is None
    env.close()
    assert not pyplot.get_fignums()


@pytest.mark.usefixtures("_display")
def test_an_episode_goes_on_after_the_user_closes_the_window():
    env, _ = started(render_mode="human", slots=2)
    pyplot.close("all")
    assert play(env, 2)[-1][3]
    assert not pyplot.get_fignums()


@pytest.mark.usefixtures("_display")
def test_after_all_figures_are_closed_the_users_next_one_is_left_alone():
    env, _ = started(render_mode="human")
    pyplot.close("all")
    own = pyplot.figure()
    play(env, 1)
    assert pyplot.gcf() is own
    (window,) = set(pyplot.get_fignums()) - {own.number}
    assert pyplot.figure(window).axes[0].images
    pyplot.close(window)
    play(env, 1)
    env.close()
    assert pyplot.get_fignums() == [own.number]
    assert not own.axes
    pyplot.close(own)


def test_human_mode_says_once_that_there_is_no_display(caplog):
    play(started(render_mode="human")[0], 3)
    assert caplog.text.count("No window can be opened") == 1


@pytest.mark.filterwarnings("ignore:.*not in the possible render_modes")
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_misuse_is_explained(make):
    with pytest.raises(InputError, match=r'no mode "rgb-array"\. Did you mean "rgb_array"'):
        make(FLAT, render_mode="rgb-array")
    env = make(FLAT).unwrapped
    with pytest.raises(ResetNeeded):
        env.render()
    env.reset()
    with pytest.warns(UserWarning, match="render_mode="):
        assert env.render() is None
