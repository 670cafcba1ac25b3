"""An episode slot by slot: what a controller did, and what the per-slot optimum would have."""

from collections.abc import Mapping
from typing import NamedTuple

from covert_env._support.arrays import BoolArray, FloatArray, IntArray


class _SeriesArrays(NamedTuple):
    """The fields of `Series`."""

    admitted: FloatArray
    delivered: FloatArray
    dropped: FloatArray
    backlog: FloatArray
    dep: FloatArray
    cost: FloatArray


class Series(_SeriesArrays):
    """An episode of T slots, slot by slot. `Network` explains the other letters.

    Attributes:
        admitted: The rate that entered at each flow's source, in kbit/s. Shape [T, F].
        delivered: The rate that reached each flow's destination, in kbit/s. Shape [T, F].
        dropped: The rate that full queues lost, in kbit/s. Shape [T, F].
        backlog: The bits in all queues after each slot. Shape [T].
        dep: Each Willie's true detection error probability. Shape [T, W, M].
        cost: 1 in a slot in which some DEP is below its limit, and otherwise 0. Shape [T].
        snr: What each Willie truly heard, as a ratio. Shape [T, W, M].
        team_dep: Each team's true detection error probability. Shape [T, teams].
        control_kbps: The rate of the controller's messages, in kbit/s. Shape [T]. It is None for a
            central controller without `control`.
        covert_delivered: The part of `delivered` that never crossed a link in a violating slot, in
            kbit/s. Shape [T, F].
        flow_backlog: Each flow's bits in all queues after each slot. Shape [T, F].
        power: The sum of all the links' powers, on all the bands. Shape [T].
        channelised_cost: As `cost`, for a Willie who knows one link's part of the band, in about
            400 evenly spaced slots.
    """

    # These are no fields, so a series unpacks into six arrays. One that is made by hand lacks them.
    snr: FloatArray | None = None
    team_dep: FloatArray | None = None
    control_kbps: FloatArray | None = None
    covert_delivered: FloatArray | None = None
    flow_backlog: FloatArray | None = None
    power: FloatArray | None = None
    channelised_cost: FloatArray | None = None


class _OptimumArrays(NamedTuple):
    """The fields of `OptimumTrack`."""

    slot: IntArray
    admit: FloatArray
    dep: FloatArray
    infeasible: BoolArray


class OptimumTrack(_OptimumArrays):
    """The per-slot optimum, on the true channels, in a sample of K of an episode's slots.

    Attributes:
        slot: The index of each slot that was solved. Shape [K].
        admit: Each flow's optimal rate, in kbit/s. Shape [K, F].
        dep: Each Willie's detection error probability at the optimum. Shape [K, W, M].
        infeasible: Whether the flows' minimum rates had to be left out. Shape [K].
    """

    episode: Mapping[str, object] | None = None
    """Which episode it is of, if that is known. It is no field, so a track unpacks into arrays."""
