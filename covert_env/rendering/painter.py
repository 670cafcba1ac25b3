"""One frame: the map, the gauges and their key. It needs no display."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from covert_env._support.arrays import Frame
from covert_env.rendering.gauges import DepGauge, RateGauge
from covert_env.rendering.network_map import ARROW_SHAFT, NetworkMap
from covert_env.rendering.scene import Scene, Switches
from covert_env.rendering.style import (
    ALARM,
    BEAM,
    INK,
    MUTED,
    STYLE,
    label,
    modality_colours,
    short_number,
)
from covert_env.world.network import Network

# Video encoders want multiples of 16.
_WIDTH, _HEIGHT, _DPI = 960, 640, 100
_MOST_OUTAGES = 3


@contextmanager
def _own_style() -> Iterator[None]:
    """The same frame under any user's settings. A letter that the font lacks is drawn as a box."""
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Painter:
    """Draws the scenes of one network. Axes and text are slow, so they are kept as a backdrop."""

    @_own_style()
    def __init__(self, network: Network, title: str) -> None:
        self._network = network
        self._figure = figure = Figure((_WIDTH / _DPI, _HEIGHT / _DPI), _DPI)
        self._canvas = FigureCanvasAgg(figure)
        self._map = NetworkMap(figure.add_axes(_box(68, 122, 560, 472)), network)
        pairs, flows = network.monitored.size, network.num_flows
        upper = 360 * float(np.clip(pairs / (pairs + 1.2 * flows), 0.35, 0.65))
        self._gauges = (
            DepGauge(figure.add_axes(_box(740, 570 - upper, 196, upper)), network),
            RateGauge(figure.add_axes(_box(740, 145, 196, 360 - upper)), network),
        )
        scale = figure.add_axes(_box(740, 52, 196, 12))
        figure.colorbar(
            self._map.nodes, scale, orientation="horizontal", format=FuncFormatter(short_number)
        )
        scale.set_title("Queued at a node (bits)", size=10)
        scale.minorticks_off()
        figure.text(68 / _WIDTH, 610 / _HEIGHT, label(title, 60), size=13, weight="bold")
        self._clock = figure.text(936 / _WIDTH, 610 / _HEIGHT, "", size=11, ha="right", color=MUTED)
        self._outages = figure.text(
            840 / _WIDTH, 610 / _HEIGHT, "", size=11, ha="right", color=ALARM
        )
        self._moving = [
            *self._map.moving,
            *(a for g in self._gauges for a in g.moving),
            self._clock,
            self._outages,
        ]
        for artist in self._moving:
            artist.set_animated(True)
        self._backdrop: Any = None
        self._backdrop_scene: Scene | None = None

    @_own_style()
    def draw(self, scene: Scene) -> Frame:
        """A new image [height, width, 3] of a scene."""
        if not self._backdrop_fits(scene):
            self._draw_backdrop(scene)
        self._canvas.restore_region(self._backdrop)
        for part in (self._map, *self._gauges):
            part.update(scene)
        self._clock.set_text(f"{scene.time_s:.3f} s")
        self._outages.set_text(_outages(self._network, scene.on))
        for artist in self._moving:
            self._figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def _backdrop_fits(self, scene: Scene) -> bool:
        drawn = self._backdrop_scene
        return (
            drawn is not None
            and np.array_equal(scene.node_path, drawn.node_path)
            and np.array_equal(scene.willie_path, drawn.willie_path)
        )

    def _draw_backdrop(self, scene: Scene) -> None:
        self._map.lay_out(scene.node_path, scene.willie_path)
        self._figure.legends[:] = self._key()
        self._canvas.draw()
        self._backdrop = self._canvas.copy_from_bbox(self._figure.bbox)
        self._backdrop_scene = scene

    def _key(self) -> list[Legend]:
        names = self._network.modality_names
        colours = modality_colours(len(names))
        bands = [
            (_line(colour, 5), label(name, max(40 // len(names), 3)))
            for name, colour in zip(names, colours, strict=True)
        ]
        loads = 10 ** np.floor(np.log10(self._map.full_load)) * np.array([0.01, 0.1, 1])
        widths = self._map.width(loads) * ARROW_SHAFT * 72 / _DPI
        sizes = [
            (_line(MUTED, w), short_number(load)) for w, load in zip(widths, loads, strict=True)
        ]
        sizes[-1] = (sizes[-1][0], f"{sizes[-1][1]} kbit/s carried")
        marks = [
            (_mark("^", INK), "Willie"),
            (_mark("X", ALARM), "violation"),
            (_mark("|", INK, markeredgewidth=2), "DEP limit"),
        ]
        if self._network.has_beams:
            marks.append((_line(BEAM, 9), "beam, longer if louder"))
        return [self._row(bands + sizes, 44), self._row(marks, 18)]

    def _row(self, entries: list[tuple[Line2D, str]], bottom: float) -> Legend:
        # Matplotlib would leave out a label that starts with an underscore.
        return Legend(
            self._figure,
            [handle for handle, _ in entries],
            [f" {text}" for _, text in entries],
            loc=(62 / _WIDTH, bottom / _HEIGHT),
            ncols=len(entries),
            frameon=False,
            handlelength=1.4,
            handletextpad=0.2,
            columnspacing=1.2,
        )


def _outages(network: Network, on: Switches) -> str:
    """What is off, in words. A link that is off only through its node is not named."""
    nodes = [label(name) for name in network.node_names]
    ends = zip(network.transmitter, network.receiver, on.links, strict=True)
    links = {frozenset((a, b)) for a, b, up in ends if not up and on.nodes[a] and on.nodes[b]}
    flows = zip(network.source[~on.flows], network.destination[~on.flows], strict=True)
    off = [
        *(f"node {nodes[n]}" for n in np.flatnonzero(~on.nodes)),
        *sorted(f"link {nodes[min(pair)]}–{nodes[max(pair)]}" for pair in links),
        *(f"band {label(network.modality_names[m])}" for m in np.flatnonzero(~on.modalities)),
        *(f"flow {nodes[a]} → {nodes[b]}" for a, b in flows),
        *(f"Willie {label(network.willie_names[w])}" for w in np.flatnonzero(~on.willies)),
    ]
    more = f", and {len(off) - _MOST_OUTAGES} more" if len(off) > _MOST_OUTAGES else ""
    return f"Off: {', '.join(off[:_MOST_OUTAGES])}{more}" if off else ""


def _box(
    left: float, bottom: float, width: float, height: float
) -> tuple[float, float, float, float]:
    """From pixels to parts of the figure."""
    return left / _WIDTH, bottom / _HEIGHT, width / _WIDTH, height / _HEIGHT


def _line(colour: str, points: float) -> Line2D:
    return Line2D([], [], color=colour, linewidth=points, solid_capstyle="butt")


def _mark(marker: str, colour: str, markeredgewidth: float = 0.0) -> Line2D:
    return Line2D([], [], color=colour, marker=marker, ls="", ms=11, mew=markeredgewidth)
