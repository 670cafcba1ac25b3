"""A network's Willies: what they conclude from what they hear, and how much they may hear."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.radio import willie_snr
from covert_env.wardens import energy
from covert_env.wardens.dep_table import DepTable, dep_table, tabulated_dep

VIOLATION_TOLERANCE = 1e-6
"""How far below its limit a DEP must be to count as a violation."""


class WardenArrays(NamedTuple):
    """`Wardens`, as kernels read them."""

    detectors: DepTable
    lowest_dep: FloatArray  # below this, a slot violates [willie, modality]


@dataclass(frozen=True, eq=False)
class Wardens:
    """Each Willie's detector on each modality. All arrays are [W, M]."""

    dof: FloatArray
    min_dep: FloatArray

    def dep(self, snr: ArrayLike) -> FloatArray:
        """The true DEP [..., W, M] at these SNRs [..., W, M]."""
        return energy.dep(snr, self.dof)

    def violated(self, dep: FloatArray) -> BoolArray:
        """Which of these DEPs [..., W, M] break their limit."""
        return dep < self._lowest_dep()

    def ceiling(self) -> FloatArray:
        """s_max: the SNR at which the concave bound on the DEP, which optimisers use, is spent."""
        return np.vectorize(energy.max_snr)(self.min_dep, self.dof)

    def scored_ceiling(self) -> FloatArray:
        """The highest SNR that is not scored as a violation. It is at least `ceiling`."""
        return np.vectorize(energy.snr_at_dep)(np.maximum(self._lowest_dep(), 1e-300), self.dof)

    def table(self) -> DepTable:
        """The DEP and the covertness utility, for kernels."""
        return dep_table(self.dof)

    def arrays(self) -> WardenArrays:
        """What `listen` needs."""
        return WardenArrays(self.table(), self._lowest_dep())

    def _lowest_dep(self) -> FloatArray:
        return self.min_dep - VIOLATION_TOLERANCE


@kernel
def listen(
    wardens: WardenArrays, net: NetworkArrays, gain: FloatArray, power: FloatArray, dep: FloatArray
) -> bool:
    """Fill in each Willie's DEP for a slot. Returns whether the slot violates."""
    violated = False
    for w in range(dep.shape[0]):
        for m in range(dep.shape[1]):
            dep[w, m] = tabulated_dep(wardens.detectors, w, m, willie_snr(net, gain, power, w, m))
            violated |= dep[w, m] < wardens.lowest_dep[w, m]
    return violated
