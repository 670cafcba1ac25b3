"""Calling code that may crash, hang or print, in a child process that bears the cost.

A new child imports this package first, so nothing here imports the simulator.
"""

from covert_bench.isolation.child import Cancelled, Lost
from covert_bench.isolation.inside import Unsendable, pack
from covert_bench.isolation.pool import Batch, call_alone

__all__ = ["Batch", "Cancelled", "Lost", "Unsendable", "call_alone", "pack"]
