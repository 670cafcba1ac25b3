"""Calls on arrays of different sizes, made from one compiled loop."""

import gc
from typing import NamedTuple

import numpy as np

from covert_env._support.jit import Compiled
from covert_env._support.together import Together


class Sum(NamedTuple):
    on: bool
    terms: np.ndarray
    factor: float


@Compiled
def add_up(job, total):
    for k in range(job.terms.size * job.on):
        total[0] += job.factor * job.terms.flat[k]


def test_each_chosen_world_gets_its_own_arguments_whatever_their_kind():
    totals, chosen = np.zeros((5, 1)), np.array([True, True, True, True, False])
    jobs = [Sum(True, np.ones((b + 1, 2)), 10.0**b) for b in range(5)]
    jobs[2] = Sum(True, np.ones(3, np.float32), 100.0)  # which needs other machine code
    calls = [add_up.bind(job, total) for job, total in zip(jobs, totals, strict=True)]
    calls[3] = lambda: totals[3].fill(-1)
    together = Together(calls[0], chosen)
    for b, call in enumerate(calls):
        together.put(b, call)
    together.run()
    assert totals.ravel().tolist() == [2, 40, 300, -1, 0]

    together.put(3, add_up.bind(Sum(True, np.full((100, 100), 0.5), 1.0), totals[3]))
    together.put(1, add_up.bind(Sum(False, np.ones((1, 1)), 1.0), totals[1]))
    gc.collect()
    np.ones((100, 100))  # would take the place of an array that was not kept alive
    chosen[:] = False, True, False, True, True
    together.run()
    assert totals.ravel().tolist() == [2, 40, 300, 4999, 100_000]
