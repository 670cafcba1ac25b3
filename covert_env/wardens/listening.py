"""A network's Willies: what they conclude from what they hear, and how much they may hear."""

from collections.abc import Callable, Mapping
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
from covert_env.wardens.detectors import Detector, ceiling_of
from covert_env.wardens.evidence import evidence_at_dep
from covert_env.wardens.teams import Teams

VIOLATION_TOLERANCE = 1e-6
"""How far below its limit a DEP must be to count as a violation."""


class WardenArrays(NamedTuple):
    """`Wardens`, as kernels read them."""

    detectors: DepTable
    lowest_dep: FloatArray  # below this, a slot violates [willie, modality]


@dataclass(frozen=True, eq=False)
class Wardens:
    """Each Willie's detector on each modality, and their teams. The arrays are [W, M]."""

    dof: FloatArray
    min_dep: FloatArray
    samples: FloatArray  # in one slot, and 0 where it does not listen
    teams: Teams
    others: Mapping[tuple[int, int], Detector]  # the pairs whose detector is not the paper's

    def dep(self, snr: ArrayLike) -> FloatArray:
        """The true DEP [..., W, M] at these SNRs [..., W, M]."""
        dep = energy.dep(snr, self.dof)
        for (w, m), detector in self.others.items():
            dep[..., w, m] = detector(np.asarray(snr, float)[..., w, m])
        return dep

    def violated(self, dep: FloatArray) -> BoolArray:
        """Which of these DEPs [..., W, M] break their limit."""
        return dep < self._lowest_dep()

    def teams_violated(self, team_dep: FloatArray) -> BoolArray:
        """Which of these teams' DEPs [..., team] break their limit."""
        return team_dep < self.teams.min_dep - VIOLATION_TOLERANCE

    def own_ceiling(self) -> FloatArray:
        """s_max: the SNR at which the concave bound on the DEP, which optimisers use, is spent."""
        return self._ceilings(energy.max_snr, self.min_dep)

    def scored_ceiling(self) -> FloatArray:
        """The highest SNR that is not scored as a violation. It is at least `own_ceiling`."""
        return self._ceilings(energy.snr_at_dep, np.maximum(self._lowest_dep(), 1e-300))

    def scored_allowance(self, slots: int) -> FloatArray:
        """No covert episode gives a team more evidence than this in a mean slot [team]."""
        lowest = np.maximum(self.teams.min_dep - VIOLATION_TOLERANCE, 1e-300)
        return evidence_at_dep(lowest) * np.ceil(slots / self.teams.memory) / slots

    def table(self) -> DepTable:
        """The DEP and the covertness utility, for kernels."""
        return dep_table(self.dof)

    def arrays(self) -> WardenArrays:
        """What `listen` needs."""
        lowest = self._lowest_dep()
        for pair in self.others:
            lowest[pair] = 0.0  # the table is the energy detector's, so these are judged elsewhere
        return WardenArrays(self.table(), lowest)

    def _ceilings(self, of_energy: Callable[[float, float], float], dep: FloatArray) -> FloatArray:
        ceilings = np.vectorize(of_energy)(dep, self.dof)
        for pair, detector in self.others.items():
            ceilings[pair] = ceiling_of(detector, dep[pair])
        return ceilings

    def _lowest_dep(self) -> FloatArray:
        return self.min_dep - VIOLATION_TOLERANCE


@kernel
def listen(
    wardens: WardenArrays,
    net: NetworkArrays,
    gain: FloatArray,
    power: FloatArray,
    snr: FloatArray,
    dep: FloatArray,
) -> bool:
    """Fill in each Willie's SNR and DEP for a slot. Returns whether the slot violates."""
    violated = False
    for w in range(dep.shape[0]):
        for m in range(dep.shape[1]):
            snr[w, m] = willie_snr(net, gain, power, w, m)
            dep[w, m] = tabulated_dep(wardens.detectors, w, m, snr[w, m])
            violated |= dep[w, m] < wardens.lowest_dep[w, m]
    return violated
