import pytest
from hypothesis import given
from hypothesis import strategies as st

from covert_bench.syntax import format_label, parse_controller, parse_sweeps
from covert_env import InputError


@pytest.mark.parametrize(
    ("text", "source", "settings"),
    [
        ("pp-admm", "pp-admm", {}),
        ("pp-admm, alpha = 40,rho=1e-3", "pp-admm", {"alpha": 40, "rho": 0.001}),
        ("x,violation_target=none,shield=True", "x", {"violation_target": None, "shield": True}),
        ("x,gains=[1,2],name='a,b=c'", "x", {"gains": [1, 2], "name": "a,b=c"}),
        ("old, new/it's.py:Mine,mode=auto", "old, new/it's.py:Mine", {"mode": "auto"}),
    ],
)
def test_a_controller_splits_into_its_source_and_settings(text, source, settings):
    assert parse_controller(text) == (source, settings)


def test_a_sweep_splits_at_commas_outside_brackets():
    found = parse_sweeps(["alpha=auto,40", "nodes.n0.position_m=[0,1],[2,3]"], "--sweep")
    assert found == {"alpha": ["auto", 40], "nodes.n0.position_m": [[0, 1], [2, 3]]}


@pytest.mark.parametrize(
    ("text", "cause"), [("x,alpha", 'key=value, not "alpha"'), ("x,a=1,a=2", "a is given twice")]
)
def test_a_malformed_setting_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_controller(text)


_SCALARS = st.one_of(
    st.booleans(),
    st.integers(-(10**9), 10**9),
    st.floats(allow_nan=False, allow_infinity=False),
    st.text("ab1,=[]'\" \\α", max_size=6),
    st.sampled_from(["none", "true", "1"]),
)


@given(st.dictionaries(st.sampled_from("abc"), st.none() | _SCALARS | st.lists(_SCALARS)))
def test_a_label_can_be_typed_back_in(settings):
    assert parse_controller(format_label("mine", settings)) == ("mine", settings)
