"""Assumption 2: α > ρ max_i λ_max(κ QᵢᵀQᵢ − Dᵢ), with κ = 4 / (2 − τ) as δ → 0.

Qᵢ holds block i's coefficients in the four equalities, and Dᵢ is the part of QᵢᵀQᵢ that its local
updates keep. Only the power block depends on the channels.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from controllers.ppadmm.node.subproblem import links_at
from controllers.ppadmm.problem import Problem
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel

MARGIN = 1.01
"""`alpha="auto"` is this much above the bound."""

_DENSE_SIZE = 200


def fixed_bound(problem: Problem, rho: float, tau: float) -> float:
    """The bound of every block but the powers."""
    kappa = 4 / (2 - tau)
    pairs = np.column_stack([problem.source, problem.column])
    parallel_flows = np.unique(pairs, axis=0, return_counts=True)[1].max()
    # The two copies of y share an equality, which outweighs q and s, with one each.
    small_blocks = kappa * max(parallel_flows, 2) - 1
    return rho * max(small_blocks, _routing_eigenvalue(problem, kappa))


def power_bound(problem: Problem, rho: float, tau: float) -> float:
    """The bound of the power block, on the current channels."""
    largest = 0.0
    for m, supported in enumerate(problem.links.max_power.T > 0):
        # A node's links share its gains, so only their sum matters: one variable, scaled by √count.
        count = np.bincount(problem.transmitter[supported], minlength=problem.willie_gain.shape[1])
        gain = problem.willie_gain[:, :, m] * np.sqrt(count)
        largest = max(largest, _largest_eigenvalue(gain, 4 / (2 - tau), (gain**2).sum(axis=0)))
    return rho * largest


@kernel
def quick_power_bound(problem: Problem, rho: float, tau: float) -> float:
    """An upper bound on `power_bound`, from the Frobenius norm."""
    largest = 0.0
    for m in range(problem.willie_gain.shape[2]):
        largest = max(largest, squared_gains(problem, m))
    return frobenius_bound(largest, rho, tau)


@kernel
def squared_gains(problem: Problem, m: int) -> float:
    """Σ A² over the Willies and the links, on one modality."""
    gain, squares = problem.willie_gain, 0.0
    for n in range(gain.shape[1]):
        for w in range(gain.shape[0]):
            squares += len(links_at(problem.links, n, m).outgoing) * gain[w, n, m] ** 2
    return squares


@kernel
def frobenius_bound(squares: float, rho: float, tau: float) -> float:
    """What a modality with these `squared_gains` asks of α, at most."""
    return rho * 4 / (2 - tau) * squares


def _routing_eigenvalue(problem: Problem, kappa: float) -> float:
    nodes, columns = problem.willie_gain.shape[1], len(problem.destinations)
    link = np.nonzero(problem.links.max_power)[0]
    identity = sparse.eye_array(nodes, format="csc")
    incidence = identity[:, problem.transmitter[link]] - identity[:, problem.receiver[link]]
    conserved = (np.arange(nodes)[:, None] != problem.destinations).ravel()
    flow_rows = sparse.kron(incidence, sparse.eye_array(columns), format="csr")[conserved]
    rate_rows = sparse.kron(sparse.eye_array(len(link)), np.ones((1, columns)), format="csr")
    matrix = sparse.vstack([flow_rows, rate_rows], format="csr")
    return _largest_eigenvalue(matrix, kappa, abs(matrix).sum(axis=0))


def _largest_eigenvalue(matrix: FloatArray, kappa: float, diagonal: FloatArray) -> float:
    """λ_max(κ MᵀM − diag)."""
    size = len(diagonal)
    if size <= _DENSE_SIZE:
        return float(np.linalg.eigvalsh(kappa * (matrix.T @ matrix) - np.diag(diagonal))[-1])
    if not diagonal.any():
        return 0.0
    operator = LinearOperator(
        (size, size), lambda v: kappa * (matrix.T @ (matrix @ v)) - diagonal * v, dtype=float
    )
    start = np.random.default_rng(0).standard_normal(size)
    return float(eigsh(operator, k=1, which="LA", v0=start, tol=1e-8)[0][0])
