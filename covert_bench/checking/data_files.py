"""What was understood of a scenario's data files, in words."""

from collections.abc import Iterator

import numpy as np

from covert_bench.output.text import counted
from covert_env import Scenario
from covert_env.io import LOGGED, Recording, Trace, Track


def describe_data_files(scenario: Scenario) -> Iterator[str]:
    """A few lines for each track, and for the gains."""
    for mover in (*scenario.nodes, *scenario.willies):
        if (motion := mover.mobility).model == "track":
            chosen = "" if motion.id is None else f', id "{motion.id}"'
            yield f"{mover.name} follows {motion.file.path}{chosen}"
            yield from (f"  {line}" for line in (*_common(motion.file), _extent(motion.file)))
    if scenario.channels is not None:
        yield f"Channels come from {scenario.channels.file.path}"
        yield from (
            f"  {x}" for x in (*_common(scenario.channels.file), *_levels(scenario.channels.file))
        )


def _common(trace: Trace) -> tuple[str, str]:
    held = ", and then it holds" if trace.reading.endless else ""
    return (
        trace.reading.understood,
        f"It spans {max(trace.times_s[-1], 0):,.6g} s from slot 0{held}.",
    )


def _extent(track: Track) -> str:
    axes = dict(zip("xy", track.points_m.T, strict=True))
    if track.heights_m is not None:
        axes["height"] = track.heights_m
    ranges = (f"{name} from {x.min():,.1f} to {x.max():,.1f} m" for name, x in axes.items())
    return f"It has {', '.join(ranges)}, and a mean speed of {track.mean_speed_mps:.3g} m/s."


def _levels(recording: Recording) -> Iterator[str]:
    for name, (values, unit, labels) in recording.series.items():
        what = counted(len(labels), "channel") if name == LOGGED else name
        values = values[:, 2] if name == LOGGED else values
        if unit != "m":
            values, unit = 10 * np.log10(np.maximum(values, 1e-100)), "dB"
        yield f"It has {what} from {values.min():,.1f} to {values.max():,.1f} {unit}."
