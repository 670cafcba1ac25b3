"""ns-2 movements, as setdest, BonnMotion and SUMO write them. The Tcl is matched, and never run."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from covert_env.io.log import JUMP_S, Damage, Log, LogBuilder, finite_numbers, numbered_lines
from covert_env.io.times import Clock

MOVE = re.compile(r"\)\s+(setdest|set\s+[XYZ]_)\s")
_COMMAND = re.compile(
    r"""\s*(?:\$\w+\s+at\s+(?P<time>\S+)\s+["{]\s*)?\\?\$\w+\((?P<node>\w+)\)\s+"""
    r"""(?:setdest|set\s+(?P<axis>[XYZ])_)\s+(?P<numbers>[^"};#]*+)["}]?\s*+(?:[;#].*)?""",
    re.DOTALL,
)


class _Order(NamedTuple):
    time: float  # −∞ before the simulation starts
    line: int
    axis: str | None  # the one that is set, or None for a setdest
    numbers: list[float]


def read_ns2(text: str, damage: Damage) -> Log:
    """Each node's turns and stops."""
    orders: dict[str, list[_Order]] = defaultdict(list)
    for number, line in numbered_lines(text):
        if line.lstrip().startswith("#") or not MOVE.search(line):
            continue
        found = _COMMAND.fullmatch(line)
        numbers = (
            finite_numbers([found["time"] or "0", *found["numbers"].split()]) if found else None
        )
        if not (found and numbers) or len(numbers) not in ((2,) if found["axis"] else (4, 5)):
            damage.add(number, "it moves a node, but not by plain numbers")
        elif numbers[0] < 0 or (not found["axis"] and numbers[-1] < 0):
            damage.add(number, "its time or its speed is negative")
        else:
            time = -math.inf if found["axis"] and not found["time"] else numbers[0]
            orders[found["node"]].append(_Order(time, number, found["axis"], numbers[1:]))
    builder = LogBuilder(4)
    for node, own in orders.items():
        for line_number, time, place in _corners(sorted(own)):
            builder.add((node,), line_number, time, *place)
    return builder.log("ns-2", Clock())._replace(endless=True, jumps=True, first_time=0.0)


def _corners(orders: list[_Order]) -> Iterator[tuple[int, float, list[float]]]:
    """A new order finds the node wherever it has got to. It stops on arrival."""
    place, goal, since, arrival = [0.0] * 3, [0.0] * 3, 0.0, 0.0
    for order in [*orders, _Order(math.inf, orders[-1].line, None, [])]:
        if order.time > since:
            yield order.line, since, place
            if since < arrival < order.time:
                yield order.line, arrival, goal
            if order.time == math.inf:
                return
            part = min((order.time - since) / (arrival - since), 1.0) if arrival > since else 0.0
            place = [a + part * (b - a) for a, b in zip(place, goal, strict=True)]
            if order.axis is not None and order.time - JUMP_S > max(since, arrival * (part == 1)):
                yield order.line, order.time - JUMP_S, place
            since = order.time
        if order.axis is None:
            *target, speed = order.numbers
            goal = [*target, place[2]][:3]  # BonnMotion may give a z too
            arrival = since + math.dist(place, goal) / speed if speed else since
        else:
            place = [
                order.numbers[0] if a == order.axis else x
                for a, x in zip("XYZ", place, strict=True)
            ]
            goal, arrival = place, since
