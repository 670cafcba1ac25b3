"""The optimum of each slot, as an oracle baseline and as a controller."""

from controllers.optimum.oracle import optimum_track, solve
from controllers.optimum.policies import SlotOptimum, Static
from controllers.optimum.solution import Solution

__all__ = ["SlotOptimum", "Solution", "Static", "optimum_track", "solve"]
