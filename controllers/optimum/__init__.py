"""The optimum of each slot, as a yardstick and as a controller."""

from controllers.optimum.policies import SlotOptimum, Static
from controllers.optimum.solution import Solution
from controllers.optimum.yardstick import optimum_track, solve

__all__ = ["SlotOptimum", "Solution", "Static", "optimum_track", "solve"]
