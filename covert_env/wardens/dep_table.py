"""The DEP as a piecewise polynomial, for kernels that need it in every slot.

The exact formula costs more than all the rest of a step. h is smooth in u = ln(1 + s), and the fit
is of h / u, so that DEP(0) is exactly 1. It agrees with `energy.dep` to 1e-9 relative, down to
a DEP of e⁻⁴⁰; below that it gives 0.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.wardens.energy import inflection_snr, log_dep, snr_at_dep

_PIECES = 64
_TERMS = 8
LOWEST_LOG_DEP = -40.0


class DepTable(NamedTuple):
    """One fit for each Willie and modality."""

    coefficients: FloatArray  # [willie, modality, piece, term], highest power first
    density: FloatArray  # pieces in each unit of u [willie, modality]
    inflection: FloatArray  # s_D [willie, modality]


def dep_table(dof: FloatArray) -> DepTable:
    """Fit detectors with these degrees of freedom [W, M]."""
    fits = [[_fit(value) for value in row] for row in dof.tolist()]
    return DepTable(*(np.array([[fit[i] for fit in row] for row in fits]) for i in range(3)))


@lru_cache(maxsize=256)
def _fit(dof: float) -> tuple[FloatArray, float, float]:
    density = _PIECES / math.log1p(snr_at_dep(math.exp(LOWEST_LOG_DEP), dof))
    offsets = np.polynomial.chebyshev.chebpts1(_TERMS) / 2
    u = (offsets[:, None] + 0.5 + np.arange(_PIECES)) / density
    coefficients = np.linalg.solve(np.vander(offsets), log_dep(np.expm1(u), dof) / u)
    return np.ascontiguousarray(coefficients.T), density, inflection_snr(dof)


@kernel
def tabulated_dep(table: DepTable, w: int, m: int, snr: float) -> float:
    """The true DEP of one Willie on one modality."""
    u = math.log(1 + snr)
    if not u * table.density[w, m] < _PIECES:
        return 0.0
    return math.exp(u * _polynomial(table, w, m, u)[0])


@kernel
def covert_utility(table: DepTable, w: int, m: int, snr: float) -> tuple[float, float, float]:
    """The paper's G(g(s)) = −exp(−g(s)) and its first two derivatives, for s up to s_max."""
    knee = min(snr, table.inflection[w, m])
    u, du = math.log(1 + knee), 1 / (1 + knee)
    ratio, ratio_slope, ratio_curvature = _polynomial(table, w, m, u)
    slope_in_u = ratio + u * ratio_slope
    slope = slope_in_u * du
    curvature = (2 * ratio_slope + u * ratio_curvature - slope_in_u) * du * du
    if snr >= table.inflection[w, m]:
        curvature = 0.0
    size = math.exp(-(u * ratio + slope * (snr - knee)))
    return -size, size * slope, size * (curvature - slope * slope)


@kernel
def _polynomial(table: DepTable, w: int, m: int, u: float) -> tuple[float, float, float]:
    """h / u and its first two derivatives in u, by Horner's rule."""
    density = table.density[w, m]
    piece = min(int(u * density), _PIECES - 1)
    offset = u * density - piece - 0.5
    value = slope = half_curvature = 0.0
    for term in range(_TERMS):
        half_curvature = half_curvature * offset + slope
        slope = slope * offset + value
        value = value * offset + table.coefficients[w, m, piece, term]
    return value, slope * density, 2 * half_curvature * density * density
