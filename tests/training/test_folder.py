import pytest

from covert_env import InputError, load_scenario
from training.folder import Folder

DIAMOND = load_scenario("diamond")


def root(rates):
    return rates**0.5


@pytest.fixture
def folder(tmp_path):
    folder = Folder(tmp_path, "run")
    planned = folder.plan("constant", DIAMOND.with_models(utility=root), {}, resume=False)
    with folder.claim(*planned, resume=False):
        return folder


def test_a_run_with_a_python_model_resumes_with_a_notice_if_its_fingerprint_differs(folder, capsys):
    folder.plan("constant", DIAMOND.with_models(utility=root), {}, resume=True)
    assert capsys.readouterr().err == ""
    # As that of another release does.
    folder.update(scenario_fingerprint="0" * 64)
    folder.plan("constant", DIAMOND.with_models(utility=root), {}, resume=True)
    assert "Python models may differ" in capsys.readouterr().err


@pytest.mark.parametrize(
    "other",
    [
        None,
        DIAMOND,
        DIAMOND.with_models(detector=root),
        load_scenario("diamond", {"slots": 7}).with_models(utility=root),
    ],
)
def test_a_run_with_a_python_model_refuses_other_keys_and_other_kinds_of_model(folder, other):
    with pytest.raises(InputError, match="another scenario"):
        folder.plan("constant", other, {}, resume=True)
