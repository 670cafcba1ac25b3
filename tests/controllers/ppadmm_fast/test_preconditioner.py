import numpy as np
from hypothesis import given, settings

from controllers.ppadmm.problem import build_problem
from controllers.ppadmm.variables import initial_state
from controllers.ppadmm_fast import preconditioner
from tests import convex
from tests.strategies import random_scenario, seeds


@settings(max_examples=20)
@given(seeds)
def test_the_steps_meet_the_condition_for_convergence(seed):
    """Σ weight × Δ² ≥ Σ penalty × (QΔ)² for every Δ: a spectral norm of at most 1."""
    network, seen = convex.first_slot(random_scenario(seed))
    problem = build_problem(network, np.unique(network.destination))
    problem.willie_gain[:] = seen["willie_gain"]
    scaling = preconditioner.build_preconditioner(network, problem)
    rng = np.random.default_rng(seed)
    for scale in (scaling.flow_scale, scaling.rate_scale):
        scale[:] = 10 ** rng.uniform(0, 2, scale.shape)
    state = initial_state(network, problem)
    preconditioner.fit_preconditioner(problem, scaling, state, state.held)

    columns = [
        (preconditioner.admit_weight(problem, scaling, f), {("flow", s, d): -1})
        for f, (s, d) in enumerate(zip(problem.source, problem.column, strict=True))
    ]
    for l, m in np.argwhere(network.supported):
        i, j = network.transmitter[l], network.receiver[l]
        here, there = (preconditioner.radio_weight(problem, scaling, n, m) for n in (i, j))
        exposure = {("snr", w, m): -gain[i, m] for w, gain in enumerate(problem.willie_gain)}
        columns += [(here.power, exposure), (here.rate, {("rate", l, m): -1})]
        columns += [
            (here.share, {("consensus", l, m): 1}),
            (there.share, {("consensus", l, m): -1}),
        ]
        for d in np.flatnonzero(scaling.routed[l, m]):
            ends = {("flow", i, d): 1, ("flow", j, d): -int(j != problem.destinations[d])}
            columns.append(
                (preconditioner.route_weight(problem, scaling, l, m, d), ends | {("rate", l, m): 1})
            )
    for w, m in np.ndindex(network.dof.shape):
        columns.append((preconditioner.snr_weight(problem, scaling, w, m), {("snr", w, m): 1}))
    rows = sorted({row for _, column in columns for row in column})
    penalty = np.array([getattr(scaling.penalty, kind)[a, b] for kind, a, b in rows])
    scaled = np.array([[c.get(row, 0) / np.sqrt(weight) for row in rows] for weight, c in columns])
    assert np.linalg.norm(scaled * np.sqrt(penalty), 2) <= 1 + 1e-12
