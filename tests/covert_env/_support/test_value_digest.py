import subprocess
import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from covert_env import load_scenario
from covert_env._support.value_digest import identify
from covert_env.scenario import fingerprint
from covert_env.scenario.write import has_fingerprint

# Each defines `f`, whose behaviour depends on N.
CELLS = {
    "constant": "f = lambda: N",
    "global": "K = N\nf = lambda: [K for _ in 'a']",
    "closure": "f = (lambda k: lambda: k)(N)",
    "default": "def f(k=N): return k",
    "keyword": "def f(*, k=N): return k",
    "partial": "import functools\nf = functools.partial(pow, exp=N)",
    "helper": "def g(): return N or f()\ndef f(): return g()",
    "cached helper": "import functools\n@functools.cache\ndef g(): return N\nf = lambda: g()",
    "compiled helper": "import numba\n@numba.njit\ndef g(): return N\nf = lambda: g()",
    "attribute": "def f(): return f.k\nf.k = N",
    "object": "class C:\n def __call__(self): return self.k\nf = C()\nf.k = N",
    "slots": "class C:\n __slots__ = ['k']\nf = C()\nf.k = N",
    "method": "class C:\n def m(self): return self.k\nc = C()\nc.k = N\nf = c.m",
    "base class": "class B:\n @property\n def k(self): return N\nclass f(B): ...",
    "dataclass": "import dataclasses\n@dataclasses.dataclass\nclass f:\n k: int = N",
    "enum": "import enum\nclass E(enum.Enum):\n A = N\nf = lambda: E.A",
    "long array": "import numpy\nk = numpy.zeros(9999)\nk[5000] = N\nf = lambda: k",
    "generator": "import numpy\nf = numpy.random.default_rng(N).normal",
    "library object": "from scipy.interpolate import CubicSpline\nf = CubicSpline([0, 1], [0, N])",
    "path": "import pathlib\nk = pathlib.Path('N')\nf = lambda: k",
    "ufunc": "from scipy.special import j0\nf = lambda: j0(N)",
    "set": "f = lambda x: x in {'a', 'b', 'c', N}",
    "module": "import types\nm = types.ModuleType('m')\nm.k = N\nf = lambda: m.k",
}


def digest(cell, number=1):
    scope = {"__name__": "__main__"}
    exec(cell.replace("N", str(number)), scope)
    return identify(scope["f"]).digest


@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
def test_a_value_counts_wherever_it_is_held(cell):
    assert digest(cell, 1) == digest("\n# moved down\n" + cell, 1) != digest(cell, 2)


def test_a_tensor_counts_by_its_numbers():
    torch = pytest.importorskip("torch")
    tensors = [torch.tensor([value]) for value in (1.0, 1.0, 2.0)]
    first, equal, other = (identify(tensor).digest for tensor in tensors)
    assert first == equal != other


def test_a_docstring_does_not_count():
    assert digest("def f():\n 'Words.'\n return 1") == digest("def f():\n return 1")


def test_another_process_gives_the_same_digest():
    cell = "\n".join(
        [CELLS["dataclass"], "g = f", "f = lambda x: g if x in {'a', 'b', 'c'} else 0"]
    )
    script = "\nfrom covert_env._support.value_digest import identify\nprint(identify(f).digest)"
    command = [sys.executable, "-c", cell.replace("N", "1") + script]
    assert subprocess.check_output(command, text=True).strip() == digest(cell)


@pytest.mark.parametrize(
    "cell",
    ["k = (x for x in 'a')\nf = lambda: k", "f = lambda: globals()['k']", "f = lambda: eval('k')"],
)
def test_what_cannot_be_looked_into_has_no_digest(cell):
    assert digest(cell) is None


VALUES = st.recursive(
    st.sampled_from([None, True, 1, 1.0, "1", b"1", "", "a b"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.tuples(inner) | st.dictionaries(st.just(1), inner)
    ),
    max_leaves=3,
)


@given(st.lists(VALUES, min_size=10))
def test_values_share_a_digest_only_if_they_are_written_alike(values):
    assert len({identify(value).digest for value in values}) == len(set(map(repr, values)))


def test_a_model_that_cannot_be_looked_into_matches_nothing():
    lock = threading.Lock()
    scenario = load_scenario("diamond").with_models(utility=lambda rates: lock and rates)
    assert fingerprint(scenario) != fingerprint(scenario)


def test_fingerprints_of_the_first_release_still_match():
    plain = load_scenario("diamond")
    assert fingerprint(plain) == "71eb517fe5e5f0bccfdbc452c0cb65f05a375af695a840e16091001232507c06"
    stored = "649016c0480283822fc322421943606f64f5d2f52e717cba0d9cc314264a5819"
    assert has_fingerprint(plain.with_models(utility=np.sqrt), stored)
    assert not has_fingerprint(plain, stored)
