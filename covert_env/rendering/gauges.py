"""The bars beside the map: each Willie's DEP against its limit, and each flow's rate."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from covert_env._support.arrays import FloatArray
from covert_env.rendering.scene import Scene
from covert_env.rendering.style import (
    ALARM,
    INK,
    MUTED,
    highest_rate,
    label,
    modality_colours,
    short_number,
)
from covert_env.world.network import Network

_ROW_PIXELS = 9.0


class DepGauge:
    """A bar for each monitored Willie and modality, and each team. A violation is crossed."""

    def __init__(self, axes: Axes, network: Network) -> None:
        self._monitored = network.monitored
        willie, modality = network.monitored.nonzero()
        pitch = 0.8 / network.num_modalities
        self._rows = willie + pitch * (modality.astype(float) - (network.num_modalities - 1) / 2)
        self._rows = np.append(self._rows, network.num_willies + np.arange(network.num_teams))
        self._height = 0.85 * pitch
        names = [label(name) for name in (*network.willie_names, *network.team_names)]
        _name_rows(axes, names)
        axes.set(xlim=(0, 1), title="Detection error probability")
        colours = np.array(modality_colours(network.num_modalities))[modality]
        self._bars = _bars(axes, colours.tolist() + [MUTED] * network.num_teams)
        ends = (self._rows - 0.6 * pitch, self._rows + 0.6 * pitch)
        lowest = np.append(network.min_dep[network.monitored], network.team_min_dep)
        limits = axes.vlines(lowest, *ends, colors=INK, linewidths=2)
        bar_pixels = axes.bbox.height / len(names) * pitch
        size = np.clip(bar_pixels, 6, 12) ** 2
        self._crosses = axes.scatter([], [], size, ALARM, marker="X", lw=0, clip_on=False)
        self.moving: list[Artist] = [self._bars, limits, self._crosses]

    def update(self, scene: Scene) -> None:
        """Show a scene."""
        dep = np.append(scene.dep[self._monitored], scene.team_dep)
        _set_lengths(self._bars, self._rows, self._height, dep)
        rows = self._rows[np.append(scene.violated[self._monitored], scene.team_violated)]
        self._crosses.set_offsets(np.column_stack([np.full(len(rows), 0.96), rows]))


class RateGauge:
    """A bar for each flow. Covertness keeps rates far below their limits, so the scale is a log."""

    def __init__(self, axes: Axes, network: Network) -> None:
        nodes, ends = network.node_names, zip(network.source, network.destination, strict=True)
        _name_rows(axes, [f"{label(nodes[a], 5)} → {label(nodes[b], 5)}" for a, b in ends])
        top = 10 ** np.ceil(np.log10(highest_rate(network) / 1.1))
        self._floor = top / 10_000
        axes.set(xscale="log", xlim=(self._floor, top), title="Delivered rate (kbit/s)")
        axes.xaxis.set_major_formatter(short_number)
        axes.minorticks_off()
        self._bars = _bars(axes, [MUTED])
        self.moving: list[Artist] = [self._bars]

    def update(self, scene: Scene) -> None:
        """Show a scene."""
        rates = np.maximum(scene.delivered_average, self._floor)
        _set_lengths(self._bars, np.arange(len(rates), dtype=float), 0.55, rates, self._floor)


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Name as many of the rows as there is room for."""
    pixels = axes.bbox.height / len(names)
    stride = int(np.ceil(_ROW_PIXELS / pixels))
    size = float(np.clip(0.7 * pixels, 6.5, 9))
    axes.set_yticks(range(0, len(names), stride), names[::stride], size=size, color=INK)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _bars(axes: Axes, colours: Sequence[str]) -> PolyCollection:
    bars = PolyCollection([], facecolors=colours, linewidths=0)
    axes.add_collection(bars, autolim=False)
    return bars


def _set_lengths(
    bars: PolyCollection, rows: FloatArray, height: float, ends: FloatArray, start: float = 0.0
) -> None:
    x = np.where([False, True, True, False], ends[:, None], start)
    y = rows[:, None] + np.array([-0.5, -0.5, 0.5, 0.5]) * height
    bars.set_verts(list(np.stack([x, y], axis=-1)))
