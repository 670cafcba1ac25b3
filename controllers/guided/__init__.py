"""Backpressure that is guided by distances, so that short queues can steer.

Max-weight's queues do two jobs. They store data until a channel is good, and their slope shows the
way to the destination. The second job takes long queues, and seconds to build them. Here measured
distances show the way, and the queues only correct them. Powers and bandwidth shares then maximise
the weighted capacity, as in max-weight, but only for data that is there. The parts are in
`controllers.toolkit.routing`, and `stages` puts them in order.
"""

from controllers.guided.controller import GuidedBackpressure

__all__ = ["GuidedBackpressure"]
