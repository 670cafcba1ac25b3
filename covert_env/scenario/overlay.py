"""Matching a log's channels to a scenario's, and laying their gains over the modelled ones."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.wording import listed, quoted
from covert_env.errors import InputError, suggest
from covert_env.io import LOGGED, SAME_BAND
from covert_env.scenario.replay import layout
from covert_env.scenario.sections import RecordedChannels, ScenarioKeys

# A time that was rounded up a little when it was written still counts for its slot.
_SLACK_SLOTS = 0.01
_MOST_GUESSED = 6
_QUANTITIES = ("link_gain", "willie_gain")


class _Logged(NamedTuple):
    entry: int  # in one slot of its quantity, flattened
    times_s: FloatArray
    gains: FloatArray  # in the observation's unit


class Overlay:
    """Each channel holds its last value, and its first until that is due."""

    def __init__(self, scenario: ScenarioKeys, recorded: RecordedChannels) -> None:
        self._slot_s = scenario.slot_ms / 1000
        self._layouts = layouts = {name: layout(scenario, name) for name in _QUANTITIES}
        self.channels: dict[str, list[_Logged]] = {name: [] for name in _QUANTITIES}
        self._strangers: dict[str, None] = {}
        rows, _, labels = recorded.file.series[LOGGED]
        parts = np.split(rows, rows[:, 0].searchsorted(np.arange(1, len(labels))))
        places, keys = _Places(scenario, recorded), list(map(json.loads, labels))
        if recorded.modality is not None and all(band for *_, band in keys):
            raise InputError("modality has no effect here: the file has a column for it.")
        self._unplaced, taken = places.unplaced, dict[tuple[str, int], dict[str, FloatArray]]()
        for key, part in zip(keys, parts, strict=True):
            for quantity, entry in places.of(*key, strangers=self._strangers):
                if key[2] in taken.setdefault((quantity, entry), {}):
                    raise InputError(
                        f'two of its channels are "{layouts[quantity].labels[entry]}".'
                    )
                taken[quantity, entry][key[2]] = part
        for (quantity, entry), by_band in taken.items():
            times_s, gains = _merged(by_band)
            gains = gains / layouts[quantity].noise.flat[entry]
            self.channels[quantity].append(_Logged(entry, times_s, gains))
        if not taken:
            raise InputError(
                f"none of its channels is one of the scenario's. {self._about_strangers()}"
            )

    def laid_over(self, quantity: str, gain: FloatArray, slots: IntArray) -> FloatArray:
        """Modelled gains [T, ...] of `link_gain` or `willie_gain`, with the logged ones put in."""
        if not self.channels[quantity]:
            return gain
        flat = np.array(gain).reshape(len(slots), -1)
        times_s = (slots + _SLACK_SLOTS) * self._slot_s
        for entry, known_s, gains in self.channels[quantity]:
            flat[:, entry] = gains[np.maximum(known_s.searchsorted(times_s, side="right") - 1, 0)]
        return flat.reshape(gain.shape)

    def remarks(self) -> Iterator[str]:
        """What a user should know of the match."""
        if self._strangers:
            yield f"some rows are ignored. {self._about_strangers()}"
        for quantity, (labels, noise) in self._layouts.items():
            lacking = np.isfinite(noise).ravel()
            lacking[[channel.entry for channel in self.channels[quantity]]] = False
            if lacking.any():
                names = listed([labels[k] for k in np.flatnonzero(lacking)])
                yield f"it has no {quantity} for {names}, which the scenario's models give."

    def _about_strangers(self) -> str:
        if not self._strangers:
            return "No row is of a link, or from a node to a Willie."
        example = ", ".join(
            f"{quoted(k)} = {quoted(v)}" for k, v in self._unplaced(self._strangers)
        )
        mapped = f", as in names = {{ {example} }}" * bool(example)
        return f"The scenario has no {listed(list(self._strangers))}. Map the file's names{mapped}."


def _merged(by_band: dict[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
    """The times and gains of all the file's bands that are one of the scenario's.

    Rows of one time are averaged in dB. Those that name no band count only until one does.
    """
    if len(by_band) == 1:
        [rows] = by_band.values()
        return rows[:, 1].copy(), rows[:, 2]
    rows = np.vstack([rows for band, rows in by_band.items() if band])
    default = by_band.get("", rows[:0])
    rows = np.vstack([default[default[:, 1] < rows[:, 1].min()], rows])
    times_s, moment, count = np.unique(rows[:, 1], return_inverse=True, return_counts=True)
    return times_s, np.exp(np.bincount(moment, np.log(rows[:, 2])) / count)


def overlay_of(scenario: ScenarioKeys) -> Overlay | None:
    """None unless the scenario's recording is a log."""
    recorded = scenario.channels
    return Overlay(scenario, recorded) if recorded and LOGGED in recorded.file.series else None


class _Places:
    """Where a file's channel is in a scenario's arrays."""

    def __init__(self, scenario: ScenarioKeys, recorded: RecordedChannels) -> None:
        kinds: list[Any] = [scenario.nodes, scenario.willies, scenario.modalities]
        self._nodes, self._willies, self._bands = (
            {each.name: k for k, each in enumerate(things)} for things in kinds
        )
        self._links = {(a, b): l for l, (a, b, _) in enumerate(scenario.directed_links())}
        known = [*self._nodes, *self._willies, *self._bands]
        for key, name in (recorded.names or {}).items():
            if name not in known:
                raise InputError(
                    f'names.{key}: there is no "{name}". {suggest(name, known, "names")}'
                )
        if (band := recorded.modality) is not None and band not in self._bands:
            raise InputError(
                f'modality: there is no "{band}". {suggest(band, self._bands, "modalities")}'
            )
        mapped: Mapping[str, str] = recorded.names or {}
        self._exact = {name: name for name in known} | dict(mapped)
        self._loose = {key.casefold(): name for key, name in self._exact.items()}
        self._modality, self._carriers = band, {b.name: b.carrier_mhz for b in scenario.modalities}
        self._met: set[str | None] = set()
        self._of_bands: set[str] = set()

    def of(self, *key: str, strangers: dict[str, None]) -> Iterator[tuple[str, int]]:
        """The quantity and entry of a sender, receiver and modality. It notes unknown names."""
        if not key[2] and self._modality is None and len(self._bands) > 1:
            raise InputError(
                f"it names no modality. Set channels.modality to one of {', '.join(self._bands)}, "
                f"as in modality = {quoted(next(iter(self._bands)))}."
            )
        names = [
            self._name(text)
            for text in (*key[:2], key[2] or self._modality or next(iter(self._bands)))
        ]
        strangers |= {text: None for text, name in zip(key, names, strict=True) if name is None}
        sender, hearer, band = names
        self._met.update(names)
        self._of_bands.add(key[2])
        if sender and hearer and sender in self._nodes and band in self._bands:
            bands, m = len(self._bands), self._bands[band]
            if (sender, hearer) in self._links:
                yield "link_gain", self._links[sender, hearer] * bands + m
            if hearer in self._willies:
                pair = self._willies[hearer] * len(self._nodes) + self._nodes[sender]
                yield "willie_gain", pair * bands + m

    def unplaced(self, strangers: Iterable[str]) -> list[tuple[str, str]]:
        """A guess at `names`: the file's unknown names, and in order those that it never uses."""
        radios, bands = (
            iter([name for name in names if name not in self._met][:_MOST_GUESSED])
            for names in ([*self._nodes, *self._willies], self._bands)
        )
        pairs = (
            (text, next(bands if text in self._of_bands else radios, "")) for text in strangers
        )
        return [(text, name) for text, name in pairs if name]

    def _by_carrier(self, text: str) -> str | None:
        if not (found := re.fullmatch(r"(\d+(\.\d+)?) MHz", text)) or not float(found[1]) > 0:
            return None
        apart = {k: abs(math.log(float(found[1]) / mhz)) for k, mhz in self._carriers.items()}
        nearest = min(apart, key=apart.__getitem__)
        return nearest if apart[nearest] <= math.log(SAME_BAND) else None

    def _name(self, text: str) -> str | None:
        loose = text.casefold()
        return (
            self._exact.get(text)
            or self._loose.get(loose)
            or self._loose.get(loose.removeprefix("nem:"))
            or self._by_carrier(text)
        )
