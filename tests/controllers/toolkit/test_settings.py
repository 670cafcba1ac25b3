import pytest

import controllers
from covert_env import InputError


@pytest.mark.parametrize(
    ("name", "setting", "value", "message"),
    [
        ("max-weight", "hop_ms", 0, 'greater than 0, or "auto", not 0'),
        ("max-weight", "hop_ms", "soon", "number, or \"auto\", not 'soon'"),
        ("pp-admm-fast", "queue_ms", -1.0, 'or equal to 0, or "auto", not -1.0'),
        ("pp-admm-fast", "drain_ms", 0.0, 'greater than 0, or "auto", not 0.0'),
    ],
)
def test_a_bad_time_is_refused_in_one_line(name, setting, value, message):
    with pytest.raises(InputError, match=rf"\A{name}: {setting}: .*{message}\.\Z"):
        controllers.make(name, **{setting: value})
