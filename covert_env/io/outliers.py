"""Rows that the other rows of their track show to be impossible: in time, or in place."""

from bisect import bisect_right

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray

# A receiver's noise can be fast over one short interval, but it is never this far. A leap is also
# so many of the track's usual steps. A track of few rows does not show what is usual.
_LEAST_LEAP_M, _LEAST_STEPS = 200.0, 6.0
_FEW_ROWS, _LEAST_LEAP_OF_FEW_M = 8, 1000.0
# Nothing turns straight back at the first speed, and nothing sets off at once at the second.
_THERE_AND_BACK_MPS, _ONE_WAY_MPS = 120.0, 340.0
# A leap is this many times the track's usual speed, or the second many if it passes 1,000 m/s.
_FAR_FASTER, _FASTER, _VERY_FAST_MPS = 20.0, 3.0, 1000.0
_LONGEST_RUN = 3  # of wild fixes in a row


def out_of_order(times: FloatArray) -> BoolArray:
    """The fewest rows without which the times never fall. Of two choices, the shorter track's."""
    odd = np.zeros(len(times), bool)
    if (np.diff(times) >= 0).all():
        return odd
    ends: list[float] = []  # the lowest last time of a rising sequence of each length
    lasts: list[int] = []
    before = [-1] * len(times)
    for row, time in enumerate(times.tolist()):
        length = bisect_right(ends, time)
        ends[length : length + 1], lasts[length : length + 1] = [time], [row]
        before[row] = lasts[length - 1] if length else -1
    kept = [lasts[-1]]
    while before[kept[-1]] >= 0:
        kept.append(before[kept[-1]])
    if len(kept) > 1:  # that search leans to early times, which is wrong for the first row
        heads = times[: kept[-2]]
        kept[-1] = int(np.where(heads <= times[kept[-2]], heads, -np.inf).argmax())
    odd[:], odd[kept] = True, False
    return odd


def wild_fixes(times_s: FloatArray, points: FloatArray, at_the_ends: bool) -> BoolArray:
    """The rows to which a track leaps, and from which it comes straight back.

    With `at_the_ends`, a leap from the first rows or to the last ones counts too. Times never fall.
    """
    wild, rows = np.zeros(len(times_s), bool), len(times_s)
    if rows < 3 or times_s[0] == times_s[-1]:
        return wild
    intervals = np.diff(times_s)
    # Rows of one time are only as exact as the clock.
    tick = float(np.median(intervals[intervals > 0]))
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    speeds = lengths / np.where(intervals > 0, intervals, tick)
    middle = max(len(speeds) - 3, 0) // 2  # of the legs, less the two of one leap
    usual, least = np.sort(speeds)[middle], _LEAST_LEAP_OF_FEW_M
    if rows >= _FEW_ROWS:
        least = max(_LEAST_LEAP_M, _LEAST_STEPS * float(np.median(lengths)))
    floor = _ONE_WAY_MPS if rows < _FEW_ROWS else _THERE_AND_BACK_MPS

    def limit(floor: float, *known: float) -> float:
        own = max((0.0, *known))
        return min(max(floor, _FAR_FASTER * own), max(_VERY_FAST_MPS, _FASTER * own))

    known = (usual,) * (rows > 3)
    leaps = np.flatnonzero((speeds > limit(floor, *known)) & (lengths > least)).tolist()
    for leg in leaps:
        for count in range(1, _LONGEST_RUN + 1):
            for a, b in ((leg, leg + count + 1), (leg - count, leg + 1)):  # the rows round a run
                if a >= 0 and b < rows and not wild[[a, b]].any() and not wild[leg : leg + 2].any():
                    gap = np.linalg.norm(points[b] - points[a])
                    direct = gap / (times_s[b] - times_s[a] or tick)
                    comes_back = 2 * gap < min(lengths[a], lengths[b - 1])
                    wild[a + 1 : b] |= comes_back and speeds[leg] > limit(floor, direct, *known)
    for leg in leaps * at_the_ends:
        first, last = leg + 1, rows - leg - 1  # how many rows lie on either side
        others = np.delete(speeds[max(leg - 1, 0) : leg + 2], min(leg, 1))
        if not wild[leg : leg + 2].any() and speeds[leg] > limit(_ONE_WAY_MPS, *others, *known):
            wild[:first] |= first <= _LONGEST_RUN and first < last
            wild[first:] |= last <= _LONGEST_RUN and last < first
    return wild
