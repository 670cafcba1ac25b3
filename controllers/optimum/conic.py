"""A thin way of writing conic programs for Clarabel, an array of constraints at a time."""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from covert_env._support.arrays import FloatArray, IntArray
from covert_env.errors import SolverError

Term = tuple[ArrayLike, IntArray, ArrayLike]
"""(row, variable, coefficient), broadcast together. Rows count from 0 within their block."""

# Exponential cones can stall near their tip, where an idle link sits. Shorter steps get past it.
# Each attempt is (how much looser its tolerance is, its settings).
_ATTEMPTS: tuple[tuple[float, dict[str, Any]], ...] = (
    (1, {}),
    (10, {"max_step_fraction": 0.8}),
    (10, {"max_step_fraction": 0.6, "equilibrate_enable": False}),
    (100, {"max_step_fraction": 0.9, "min_switch_step_length": 1e-3}),
    (100, {"max_step_fraction": 0.5, "min_switch_step_length": 1.0}),
)


class Answer(NamedTuple):
    """A solved program."""

    values: FloatArray  # by variable
    prices: FloatArray  # by row: what one more of the row's constant would save


class Program:
    """Minimise a separable quadratic, subject to affine expressions lying in cones."""

    def __init__(self) -> None:
        self.size = 0
        self._height = 0
        self._entries: list[list[FloatArray]] = []
        self._constants: list[FloatArray] = []
        self._cones: list[Any] = []
        self._matrix: Any = None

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

    def minimise(
        self, linear: FloatArray, quadratic: FloatArray | None = None, tolerance: float = 1e-9
    ) -> Answer | None:
        """Minimise Σ linear × v + quadratic / 2 × v². Returns None if there is no feasible v."""
        if self._matrix is None:
            rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
            self._matrix = sparse.csc_array((-values, (rows, columns)), (self._height, self.size))
        bent = np.zeros(self.size) if quadratic is None else quadratic
        diagonal = (bent[bent > 0], np.flatnonzero(bent), np.append(0, np.cumsum(bent > 0)))
        hessian = sparse.csc_array(diagonal, (self.size, self.size))
        data = (hessian, linear, self._matrix, np.concatenate(self._constants), self._cones)
        for looser, settings in _ATTEMPTS:
            try:
                solver = clarabel.DefaultSolver(*data, _settings(looser * tolerance, **settings))
                result = solver.solve()
            except BaseException as error:
                # A panic in Rust is no Exception, and its class cannot be imported.
                if type(error).__name__ != "PanicException":
                    raise
                cause = f"it panicked with {str(error)!r}"
                continue
            cause = f"its status is {result.status}"
            if result.status == clarabel.SolverStatus.Solved:
                return Answer(np.array(result.x), np.array(result.z))
            if result.status == clarabel.SolverStatus.PrimalInfeasible:
                return None
        raise SolverError(f"Clarabel could not find the optimum: {cause}.")

    def _add(self, cones: list[Any], constant: FloatArray, terms: tuple[Term, ...]) -> IntArray:
        start, self._height = self._height, self._height + len(constant)
        for row, variable, coefficient in terms:
            parts = np.broadcast_arrays(np.add(row, start), variable, coefficient)
            self._entries.append([part.ravel() for part in parts])
        self._constants.append(constant)
        self._cones += cones
        self._matrix = None
        return np.arange(start, self._height)


def _settings(tolerance: float, **others: Any) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter = False, 1, 400
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    for name, value in others.items():
        setattr(settings, name, value)
    return settings
