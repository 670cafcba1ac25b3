"""Matching a log's channels to a scenario's, and laying their gains over the modelled ones."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.wording import listed
from covert_env.errors import InputError, suggest
from covert_env.io import LOGGED
from covert_env.scenario.replay import layout
from covert_env.scenario.sections import RecordedChannels, ScenarioKeys

# A time that was rounded up a little when it was written still counts for its slot.
_SLACK_SLOTS = 0.01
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
        places, taken = _Places(scenario, recorded), set()
        for label, part in zip(labels, parts, strict=True):
            for quantity, entry in places.of(*json.loads(label), strangers=self._strangers):
                if (quantity, entry) in taken:
                    raise InputError(
                        f'two of its channels are "{layouts[quantity].labels[entry]}".'
                    )
                taken.add((quantity, entry))
                gains = part[:, 2] / layouts[quantity].noise.flat[entry]
                self.channels[quantity].append(_Logged(entry, part[:, 1].copy(), gains))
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
        names = f"The scenario has no {listed(list(self._strangers))}. " if self._strangers else ""
        return f'{names}Map the file\'s names with channels.names, as in {{ "nem:1" = "a" }}.'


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
        self._modality = band

    def of(self, *key: str, strangers: dict[str, None]) -> Iterator[tuple[str, int]]:
        """The quantity and entry of a sender, receiver and modality. It notes unknown names."""
        if not key[2] and self._modality is None and len(self._bands) > 1:
            raise InputError(
                f"it names no modality. Set channels.modality to one of {', '.join(self._bands)}."
            )
        if key[2] and self._modality is not None:
            raise InputError("modality has no effect here: the file has a column for it.")
        names = [
            self._name(text)
            for text in (*key[:2], key[2] or self._modality or next(iter(self._bands)))
        ]
        strangers |= {text: None for text, name in zip(key, names, strict=True) if name is None}
        sender, hearer, band = names
        if sender and hearer and sender in self._nodes and band in self._bands:
            bands, m = len(self._bands), self._bands[band]
            if (sender, hearer) in self._links:
                yield "link_gain", self._links[sender, hearer] * bands + m
            if hearer in self._willies:
                pair = self._willies[hearer] * len(self._nodes) + self._nodes[sender]
                yield "willie_gain", pair * bands + m

    def _name(self, text: str) -> str | None:
        loose = text.casefold()
        return (
            self._exact.get(text)
            or self._loose.get(loose)
            or self._loose.get(loose.removeprefix("nem:"))
        )
