"""Matching a recording's columns to a scenario's links, nodes and Willies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env.errors import InputError, suggest
from covert_env.io import LOGGED, Quantity, Recording
from covert_env.scenario.sections import Knowledge, ScenarioKeys


class ColumnLayout(NamedTuple):
    """One slot of a quantity, in a scenario's order."""

    labels: tuple[str, ...]
    noise: FloatArray  # divides a path gain; inf for a channel that is not used, 1 for a position


def layout(scenario: ScenarioKeys, quantity: str) -> ColumnLayout:
    """The entries that a scenario has for a quantity of `Recording`."""
    bands, willies = scenario.modalities, scenario.willies
    if quantity.endswith("position"):
        movers = scenario.nodes if quantity == "node_position" else willies
        labels = (f"{mover.name}:{axis}" for mover in movers for axis in "xy")
        return ColumnLayout(tuple(labels), np.ones((len(movers), 2)))
    if quantity == "link_gain":
        links = list(scenario.directed_links())
        labels = (f"{a}:{b}:{band.name}" for a, b, _ in links for band in bands)
        density = np.array(
            [[b.noise_psd if link.supports(b) else np.inf for b in bands] for _, _, link in links]
        )
    elif quantity == "node_gain":
        names = [node.name for node in scenario.nodes]
        labels = (f"{a}:{b}:{band.name}" for a in names for b in names for band in bands)
        others = np.where(np.eye(len(names), dtype=bool), np.inf, 1.0)
        density = np.multiply.outer(others, [band.noise_psd for band in bands])
    else:
        labels = (
            f"{w.name}:{n.name}:{b.name}" for w in willies for n in scenario.nodes for b in bands
        )
        heard = [[[w.noise_on(b) if w.monitors(b) else np.inf for b in bands]] for w in willies]
        density = np.repeat(heard, len(scenario.nodes), axis=1)
    return ColumnLayout(tuple(labels), density * [band.bandwidth_khz for band in bands])


class Replay:
    """One recorded quantity, in the environment's units, as a function of slots."""

    def __init__(self, scenario: ScenarioKeys, recording: Recording, quantity: str) -> None:
        series, wanted = recording.series[quantity], layout(scenario, quantity)
        self._recording, self._slot_s = recording, scenario.slot_ms / 1000
        self._columns = _columns(series, wanted)
        self._values = series.values.reshape(len(series.values), -1)
        used = np.isfinite(wanted.noise)
        self._scale = 1 / wanted.noise if series.unit == "linear" else used.astype(float)

    def __call__(self, slots: IntArray) -> FloatArray:
        """The values [T, ...] in these slots [T]."""
        return self._scaled(self._values[self._recording.rows(slots, self._slot_s)])

    def peak(self) -> FloatArray:
        """The largest value of each entry."""
        return self._scaled(self._values.max(axis=0, keepdims=True))[0]

    def _scaled(self, rows: FloatArray) -> FloatArray:
        return rows[:, self._columns].reshape(-1, *self._scale.shape) * self._scale


def replays(scenario: ScenarioKeys) -> dict[str, Replay]:
    """The quantities that a scenario takes from a recording, by name."""
    if scenario.channels is None:
        return {}
    recording = scenario.channels.file
    return {name: Replay(scenario, recording, name) for name in recording.series if name != LOGGED}


def mismatches(scenario: ScenarioKeys, max_snr: float) -> Iterator[str]:
    """What keeps a scenario's recording from being replayed in it."""
    if scenario.channels is None or not (
        scenario.modalities and scenario.links and scenario.willies
    ):
        return
    recording, knowledge = scenario.channels.file, scenario.knowledge
    power = [max(link.max_power_on(b) for link in scenario.links) for b in scenario.modalities]
    for quantity in (name for name in recording.series if name != LOGGED):
        try:
            peak = Replay(scenario, recording, quantity).peak()
        except InputError as error:
            yield f"{quantity} {error}"
            continue
        if quantity.endswith("gain") and (peak * power).max(initial=0) > max_snr:
            yield f"{quantity} gives an SNR above {max_snr:g} at full power. Check its unit."
        if quantity == "node_gain" and not scenario.interference:
            yield "node_gain has no effect without interference. Set interference = true."
        if quantity.startswith("shown") and knowledge == Knowledge():
            yield (
                f"{quantity} is for Willies that are not known exactly. "
                "Set knowledge as in the scenario that was recorded."
            )


def _columns(series: Quantity, wanted: ColumnLayout) -> IntArray:
    """The file's column for each entry. One that is not used may have none, and gets column 0."""
    if not series.labels:
        # MATLAB drops the axes of length 1 from the end of a shape.
        own = series.values.shape[1:]
        if own + (1,) * (wanted.noise.ndim - len(own)) != wanted.noise.shape:
            shape = (len(series.values), *wanted.noise.shape)
            raise InputError(f"has shape {series.values.shape}, but this scenario needs {shape}.")
        return np.arange(wanted.noise.size)
    exact = {label: i for i, label in enumerate(wanted.labels)}
    loose: dict[str, list[int]] = {}
    for i, label in enumerate(wanted.labels):
        loose.setdefault(_loosely(label), []).append(i)
    columns = np.full(len(wanted.labels), -1)
    for column, label in enumerate(series.labels):
        entries = [exact[label]] if label in exact else loose.get(_loosely(label), [])
        if len(entries) != 1:
            hint = suggest(label, wanted.labels, "labels")
            raise InputError(f"has a column for {label!r:.80}, which the scenario lacks. {hint}")
        if columns[entries[0]] >= 0:
            raise InputError(f'has two columns for "{wanted.labels[entries[0]]}".')
        columns[entries[0]] = column
    if len(missing := np.flatnonzero((columns < 0) & np.isfinite(wanted.noise).ravel())):
        others = f", nor for {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise InputError(f'has no column for "{wanted.labels[missing[0]]}"{others}.')
    return np.maximum(columns, 0)


def _loosely(label: str) -> str:
    return ":".join(name.strip() for name in label.casefold().split(":"))
