"""The quick way of compiling, against Python's own results."""

import gc
import itertools
import math
from contextlib import nullcontext

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

import controllers
import covert_env
from covert_env._support import jit, kernel_compiler
from covert_env._support.jit import Compiled, kernel

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="Nothing is compiled.")


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.fixture
def quickly(own_cache, monkeypatch):
    """`Compiled`, with no ordinary way to fall back on."""
    monkeypatch.setattr(kernel_compiler, "suppress", nullcontext)
    return Compiled


def visit(start, stop, step):
    trail = 0
    for i in range(start, stop, step):
        for j in range(i % 3):
            trail = (31 * trail + i + j) % 1_000_003
    return trail


def swap(array, i, j, k):
    array[i, j, k], array[k][j][i] = array[k, j, i], array[i, j][k]


def choose(a, b, n):
    return min(a, b), max(a, b), max(n, a), min(n, 2), max(a, b, 1.0), a**2, n**2, a**3


@kernel
def weigh(pair, scale=2.0, shift=0):
    values, weights = pair
    total = 0
    for i in range(len(values)):
        if weights[i]:
            last = values[i]
            total += scale * last
    return total + shift, last


def weigh_twice(pair):
    return weigh(pair), weigh(pair, shift=1, scale=0.5)


def test_ranges_run_as_in_python(quickly):
    compiled = quickly(visit)
    for bounds in itertools.product((-7, 0, 5), (-8, 0, 5, 6), (-3, -1, 1, 2)):
        assert compiled(*bounds) == visit(*bounds)


@pytest.mark.parametrize("order", "CF")
def test_arrays_are_indexed_as_in_numpy_from_either_end(quickly, order):
    compiled, rng = quickly(swap), np.random.default_rng(0)
    ours = np.asarray(rng.random((3, 4, 3)), order=order)
    expected = ours.copy()
    for index in rng.integers(-3, 3, (50, 3)).tolist():
        compiled(ours, *index)
        swap(expected, *index)
        np.testing.assert_array_equal(ours, expected)


def test_min_max_and_powers_are_those_of_python(quickly):
    compiled = quickly(choose)
    for args in itertools.product(*[(-1.5, 2.0, math.inf, math.nan)] * 2, (-3, 4)):
        np.testing.assert_array_equal(compiled(*args), choose(*args))


def test_a_kernel_takes_tuples_defaults_and_keywords(quickly):
    pair = np.array([1.0, 2.0, 4.0]), np.array([True, True, False])
    assert quickly(weigh_twice)(pair) == ((6.0, 2.0), (2.5, 2.0))


def test_bounds_are_checked_on_request(quickly, monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    numba.config.reload_config()
    try:
        with pytest.raises(IndexError):
            quickly(lambda array, i: array[i])(np.zeros(9)[:3], 3)
    finally:
        monkeypatch.undo()
        numba.config.reload_config()


def test_what_the_quick_way_cannot_do_is_compiled_in_the_ordinary_way(own_cache, monkeypatch):
    monkeypatch.delattr(kernel_compiler.KernelLowering, "_field")
    assert Compiled(visit)(0, 9, 2) == visit(0, 9, 2)


def test_a_mistake_in_a_kernel_is_reported_and_garbage_is_collected_again(own_cache):
    with pytest.raises(TypingError, match="no_such_field"):
        Compiled(lambda x: x.no_such_field)(1.0)
    assert gc.isenabled()


def test_a_change_to_the_compiler_makes_the_cache_stale(own_cache, monkeypatch):
    Compiled(visit)(0, 1, 1)
    monkeypatch.setattr(jit, "_COMPILER_CODE", [*jit._COMPILER_CODE[:-1], compile("1", "", "eval")])
    Compiled(visit)(0, 1, 1)
    assert len(list(own_cache.iterdir())) == 2


def test_no_built_in_controller_needs_the_ordinary_way():
    for name in controllers.names():
        covert_env.evaluate(controllers.make(name), "paper-mobile", slots=1)
    ours = [
        each
        for each in gc.get_objects()
        if type(each) is Compiled and each.__module__.startswith(("covert_env.", "controllers."))
    ]
    names = [code.library.name for each in ours for code in each._dispatcher.overloads.values()]
    assert "quick step" in names
    assert [name for name in names if not name.startswith("quick ")] == []
