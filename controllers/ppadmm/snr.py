"""The problem of one Willie on one modality."""

from controllers.ppadmm.newton import safeguard
from controllers.ppadmm.state import Problem
from covert_env._support.jit import kernel
from covert_env.wardens.dep_table import covert_utility


@kernel
def best_snr(problem: Problem, w: int, m: int, price: float, weight: float, near: float) -> float:
    """Maximise G(g(s)) − price × s − weight / 2 × (s − near)² on [0, s_max]."""
    limit, importance = problem.max_snr[w, m], problem.covert_weight[w, m]
    if importance == 0:
        return min(max(near - price / weight, 0.0), limit)
    # The bracket starts just outside the range, so that a step can land on either end of it.
    snr, low, high = min(near, limit), -1e-300, limit * (1 + 1e-15)
    for attempt in range(100):
        _, slope, bend = covert_utility(problem.detectors, w, m, snr)
        excess = importance * slope - price - weight * (snr - near)
        guess = min(max(snr + excess / (weight - importance * bend), 0.0), limit)
        if abs(guess - snr) <= 1e-6 * limit:
            return guess
        low, high = (snr, high) if excess > 0 else (low, snr)
        snr = safeguard(guess, low, high, attempt)
    return snr
