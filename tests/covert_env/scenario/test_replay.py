import numpy as np
import pytest

import controllers
from covert_env import InputError, load_scenario
from tests.playing import started, watch
from tests.scenarios import line, refusal, saved

LINKS = "link_gain_db:b:c:vhf,link_gain_db:a:b:vhf,link_gain_db:b:a:vhf"


def _replaying(file, slots, **keys):
    return load_scenario(line(channels={"file": file}, slots=slots, **keys))


def _archive(folder, **arrays):
    np.savez(folder / "a.npz", **arrays)
    return folder / "a.npz"


@pytest.mark.parametrize("start_s", [0, 12.3, 1.7e9])
@pytest.mark.parametrize("slot_ms", [1, 0.3])
def test_a_trace_of_1_2_3_is_replayed_from_its_first_row_in_order(tmp_path, start_s, slot_ms):
    count = np.arange(1, 1101)
    rows = [f"{start_s + (n - 1) * slot_ms / 1000:.4f},{n},{n},{n}" for n in count]
    file = saved(tmp_path / "a.csv", "\n".join([f"time_s,{LINKS}".replace("_db", "_snr"), *rows]))
    gains = watch(_replaying(file, 1100, slot_ms=slot_ms), 1100)["link_gain"]
    assert gains[:, 0, 0].tolist() == count.tolist()


def test_a_short_trace_is_refused_before_the_run(tmp_path):
    file = _archive(tmp_path, time_ms=np.arange(9), link_gain_db=np.zeros((9, 3, 1)))
    for run in (lambda s: started(scenario=s), controllers.optimum_track):
        with pytest.raises(InputError, match="covers 9 of the 10 slots"):
            run(_replaying(file, 10))


def test_a_row_holds_until_the_next_and_decibels_are_path_gains(tmp_path):
    file = saved(tmp_path / "a.csv", f"time_ms,{LINKS.upper()}\n0,-10,0,10\n2,20,20,20")
    gains = watch(_replaying(file, 3), 3)["link_gain"][:, :, 0]
    assert 2 * gains == pytest.approx(np.array([[1, 10, 0.1], [1, 10, 0.1], [100, 100, 100]]))


def test_a_willies_own_noise_applies_and_an_unused_channel_needs_no_column(tmp_path):
    names = [f"willie_gain_linear:{w}:n{n}:uhf" for w in ("w1", "w2") for n in range(5)]
    file = saved(tmp_path / "a.csv", f"time_s,{','.join(names)}\n0{',30' * 10}")
    overrides = {"willies.*.modalities": ["uhf"], "willies.w2.noise_psd": 3, "slots": 1}
    gains = watch(load_scenario("paper-mobile", overrides | {"channels.file": file}), 1)
    assert gains["willie_gain"][0, :, 0] == pytest.approx(np.array([[0, 8], [0, 4]]))


def test_recorded_positions_give_gains_through_the_path_loss(tmp_path):
    file = _archive(tmp_path, time_ms=[0, 1], willie_position_km=[[[0, 0.05]], [[0, 0.2]]])
    gains = watch(_replaying(file, 2), 2)["willie_gain"][:, 0, 0, 0]
    assert gains == pytest.approx([1 / 2, 1 / 32])


def test_recorded_gains_are_shown_as_late_as_the_scenario_says(tmp_path):
    gains = np.multiply.outer(np.arange(1, 6), np.ones((1, 3, 1)))
    file = _archive(tmp_path, time_ms=np.arange(5), willie_gain_snr=gains)
    seen = watch(_replaying(file, 5, knowledge={"delay_ms": 2}), 5)
    assert seen["willie_gain"][:, 0, 0, 0].tolist() == [1, 1, 1, 2, 3]


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("link_gain_db:a:b:vhf", 'link_gain has no column for "b:a:vhf", nor for 1 more.'),
        (f"{LINKS},link_gain_db:c:b:vhf", "column for 'c:b:vhf', which the scenario lacks"),
        (f"{LINKS},link_gain_db:A:B:vhf", 'two columns for "a:b:vhf"'),
        (f"{LINKS},wilie_gain_db:eve:a:vhf", "'wilie_gain_db:eve:a:vhf' is not a known quantity"),
        (LINKS.replace("_db", "_snr", 1), "in both snr and db"),
        ("shown_position_m:eve:x,shown_position_m:eve:y", "Set knowledge"),
    ],
)
def test_columns_that_do_not_fit_the_scenario_are_explained(tmp_path, header, cause):
    file = saved(tmp_path / "a.csv", f"time_s,{header}\n0" + ",1" * len(header.split(",")))
    assert cause in refusal(line(channels={"file": file}))


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({}, "no column of a known quantity"),
        ({"link_gain": np.ones((1, 3, 1))}, "'link_gain' is not a known quantity with its unit"),
        ({"link_gain_db": np.ones((1, 1, 3))}, "(1, 1, 3), but this scenario needs (1, 3, 1)"),
        ({"link_gain_db": np.ones((1, 3)), "link_gain_labels": ["a"]}, "labels of link_gain_db"),
        ({"link_gain_linear": -np.ones((1, 3, 1))}, "row 0: link_gain_linear is -1"),
        ({"link_gain_snr": np.full((1, 3, 1), 1e50)}, "Check its unit"),
    ],
)
def test_arrays_that_do_not_fit_the_scenario_are_explained(tmp_path, arrays, cause):
    assert cause in refusal(line(channels={"file": _archive(tmp_path, time_s=[0], **arrays)}))
