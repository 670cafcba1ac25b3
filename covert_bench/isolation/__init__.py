"""The one process pool: code that may crash, hang or print runs in a child that bears the cost.

Children are plain subprocesses. Unlike those of multiprocessing, and of the pools built on it, they
do not run `__main__` again, so scripts need no guard, and Dask's daemonic workers may start them.
"""

from covert_bench.isolation.child import Cancelled, Lost
from covert_bench.isolation.inside import Unsendable, pack
from covert_bench.isolation.pool import Batch, Pool, call_alone, parallel_map

__all__ = ["Batch", "Cancelled", "Lost", "Pool", "Unsendable", "call_alone", "pack", "parallel_map"]
