"""A thin way of writing conic programs for Clarabel, an array of constraints at a time."""

from typing import Any

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from covert_env._support.arrays import FloatArray, IntArray
from covert_env.errors import SolverError

Term = tuple[ArrayLike, IntArray, ArrayLike]
"""(row, variable, coefficient), broadcast together. Rows count from 0 within their block."""

_TOLERANCE = 1e-9
# Exponential cones can stall near their tip, where an idle link sits. Shorter steps get past it.
# Each attempt is (how much looser its tolerance is, its settings).
_ATTEMPTS: tuple[tuple[float, dict[str, Any]], ...] = (
    (1, {}),
    (10, {"max_step_fraction": 0.8}),
    (10, {"max_step_fraction": 0.6, "equilibrate_enable": False}),
    (100, {"max_step_fraction": 0.9, "min_switch_step_length": 1e-3}),
    (100, {"max_step_fraction": 0.5, "min_switch_step_length": 1.0}),
)
# Refining the solution of each step's equations takes up to half of the time, and is seldom needed.
_QUICK_ATTEMPT = ((1, {"iterative_refinement_enable": False}),)


class Program:
    """Minimise a separable quadratic, subject to affine expressions lying in cones.

    The arrays of constants and coefficients are read at each solve. So a program that is built once
    serves again, after they are changed in place.
    """

    def __init__(self) -> None:
        self.size = 0
        self._height = 0
        self._places: list[IntArray] = []  # rows and columns [2, entry]
        self._coefficients: list[FloatArray] = []
        self._constants: list[FloatArray] = []
        self._cones: list[Any] = []
        self._layout: tuple[sparse.csc_array, IntArray] | None = None

    def variables(self, *shape: int) -> IntArray:
        """New variables, as their indices."""
        start, self.size = self.size, self.size + int(np.prod(shape))
        return np.arange(start, self.size).reshape(shape)

    def zero(self, constant: FloatArray, *terms: Term) -> IntArray:
        """constant + terms = 0. Returns the rows."""
        return self._add([clarabel.ZeroConeT(len(constant))], constant, terms)

    def nonnegative(self, constant: FloatArray, *terms: Term) -> IntArray:
        """constant + terms ≥ 0. Returns the rows."""
        return self._add([clarabel.NonnegativeConeT(len(constant))], constant, terms)

    def at_least(self, variables: IntArray, bound: ArrayLike, sign: float = 1.0) -> None:
        """sign × variables ≥ bound."""
        constant = -np.broadcast_to(bound, variables.shape).ravel()
        self.nonnegative(constant, (np.arange(variables.size), variables.ravel(), sign))

    def exponential(self, constant: FloatArray, *terms: Term) -> None:
        """Each three rows (a, b, c) of constant + terms have a ≤ b ln(c / b)."""
        self._add([clarabel.ExponentialConeT()] * (len(constant) // 3), constant, terms)

    def power(self, exponent: float, constant: FloatArray, *terms: Term) -> None:
        """Each three rows (a, b, c) have a^exponent × b^(1 − exponent) ≥ |c|."""
        self._add([clarabel.PowerConeT(exponent)] * (len(constant) // 3), constant, terms)

    def minimise(self, linear: FloatArray, quadratic: FloatArray, quick: bool) -> FloatArray | None:
        """Minimise Σ linear × v + quadratic / 2 × v². Returns None if there is no feasible v.

        A `quick` solve has the same tolerance, but makes one attempt, and so fails more often.
        """
        bent = quadratic > 0
        diagonal = (quadratic[bent], np.flatnonzero(bent), np.append(0, np.cumsum(bent)))
        hessian = sparse.csc_array(diagonal, (self.size, self.size))
        # Clarabel reads a list several times as fast as an array.
        constants = np.concatenate(self._constants).tolist()
        data = (hessian, linear.tolist(), self._matrix(), constants, self._cones)
        for looser, settings in _QUICK_ATTEMPT if quick else _ATTEMPTS:
            try:
                solver = clarabel.DefaultSolver(*data, _settings(looser * _TOLERANCE, **settings))
                result = solver.solve()
            except BaseException as error:
                # A panic in Rust is no Exception, and its class cannot be imported.
                if type(error).__name__ != "PanicException":
                    raise
                cause = f"it panicked with {str(error)!r}"
                continue
            cause = f"its status is {result.status}"
            if result.status == clarabel.SolverStatus.Solved:
                return np.array(result.x)
            if result.status == clarabel.SolverStatus.PrimalInfeasible:
                return None
        raise SolverError(f"Clarabel could not find the optimum: {cause}.")

    def _matrix(self) -> sparse.csc_array:
        """Clarabel's A. Where each coefficient goes in it is worked out once."""
        if self._layout is None:
            rows, columns = np.hstack(self._places)
            cells, cell = np.unique(columns * self._height + rows, return_inverse=True)
            starts = np.searchsorted(cells, np.arange(self.size + 1) * self._height)
            empty = (np.zeros(len(cells)), cells % self._height, starts)
            self._layout = sparse.csc_array(empty, (self._height, self.size)), cell
        matrix, cell = self._layout
        matrix.data[:] = -np.bincount(cell, np.concatenate(self._coefficients, axis=None))
        return matrix

    def _add(self, cones: list[Any], constant: FloatArray, terms: tuple[Term, ...]) -> IntArray:
        start, self._height = self._height, self._height + len(constant)
        for row, variable, coefficient in terms:
            parts = np.broadcast_arrays(np.add(row, start), variable, coefficient)
            self._places.append(np.reshape(parts[:2], (2, -1)))
            self._coefficients.append(parts[2])
        self._constants.append(constant)
        self._cones += cones
        self._layout = None
        return np.arange(start, self._height)


def _settings(tolerance: float, **others: Any) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter = False, 1, 400
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    for name, value in others.items():
        setattr(settings, name, value)
    return settings
