"""The hindsight bound: more fair throughput than any covert controller can deliver."""

from controllers.hindsight.bound import HindsightBound, hindsight_bound

__all__ = ["HindsightBound", "hindsight_bound"]
