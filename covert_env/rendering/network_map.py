"""The map: nodes and their queues, links and their loads, and the Willies."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform

from covert_env._support.arrays import FloatArray
from covert_env.rendering.lobes import Lobes
from covert_env.rendering.scene import Scene
from covert_env.rendering.style import (
    ALARM,
    FAINT,
    INK,
    MUTED,
    highest_rate,
    label,
    modality_colours,
    short_number,
)
from covert_env.world.network import Network

ARROW_SHAFT = 0.7
"""The part of its lane that the shaft of the widest arrow fills."""
_ARROW_OUTLINE = ARROW_SHAFT * np.array([-0.5, -0.5, -1, 0, 1, 0.5, 0.5])
_MOST_LABELS = 24
_LOAD_RANGE = 1000.0
_BACKLOG_RANGE = 10_000.0


class NetworkMap:
    """Sizes are in pixels, and shrink with the links, so that a large network stays readable."""

    def __init__(self, axes: Axes, network: Network) -> None:
        self._axes, self._network = axes, network
        self._points_per_pixel = 72 / axes.figure.dpi
        self.full_load = highest_rate(network)
        self._radius = self._lane = 1.0
        self._position = position = np.zeros((network.num_nodes, 2))
        axes.set(xlabel="x (m)", ylabel="y (m)")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(short_number)
        self._lobes = Lobes(axes, network)
        self._links = LineCollection([], colors=FAINT, linewidths=0.8)
        axes.add_collection(self._links)
        self._broken = LineCollection([], colors=ALARM, linewidths=1.2, linestyles="--")
        axes.add_collection(self._broken)
        self._paths = LineCollection([], colors=MUTED, linewidths=0.9, linestyles=":")
        axes.add_collection(self._paths)
        colours = modality_colours(network.num_modalities) * network.num_links
        self._arrows = PolyCollection(
            [], facecolors=colours, linewidths=0, transform=IdentityTransform()
        )
        axes.add_collection(self._arrows, autolim=False)

        one_slot = 10 ** np.floor(np.log10(self.full_load * network.slot_ms))
        queues = LogNorm(one_slot, one_slot * _BACKLOG_RANGE, clip=True)
        empty = np.full(network.num_nodes, one_slot)
        self.nodes = axes.scatter(
            position[:, 0], position[:, 1], c=empty, cmap="Greys", norm=queues, edgecolors=INK
        )
        self._named = self._nodes_to_name()
        self._node_names = [self._name(network.node_names[n]) for n in self._named]
        self._blind = axes.scatter([], [], 150, INK, marker="^", edgecolors="white")
        self._alerted = axes.scatter([], [], 190, ALARM, marker="X", edgecolors="white")
        self._absent = axes.scatter([], [], 150, "white", marker="^", edgecolors=MUTED)
        self._dead = axes.scatter([], [], 260, ALARM, marker="x", linewidths=2)
        self._willie_names = [self._name(name) for name in network.willie_names[:_MOST_LABELS]]
        for name in self._willie_names:
            name.set_fontweight("bold")

    @property
    def moving(self) -> list[Artist]:
        """What is drawn anew in each frame, from the bottom up."""
        names = [*self._node_names, *self._willie_names]
        marks = [self._dead, *names, self._absent, self._blind, self._alerted]
        return [self._lobes.artist, self._links, self._broken, self._arrows, self.nodes, *marks]

    def lay_out(self, node_path: FloatArray, willie_path: FloatArray) -> None:
        """Fit the view to these paths, with one scale on both axes."""
        network, size = self._network, np.array(self._axes.bbox.size)
        self._position = node_path[0]
        points = np.vstack([node_path.reshape(-1, 2), willie_path.reshape(-1, 2)])
        low, high = points.min(axis=0), points.max(axis=0)
        metres_per_pixel = (np.maximum(high - low, 1.0) / (size - 76)).max()
        view = (low + high) / 2 + np.outer([-0.5, 0.5], size * metres_per_pixel)
        self._axes.set(xlim=view[:, 0], ylim=view[:, 1])
        self._paths.set_segments(list(willie_path.swapaxes(0, 1)))

        start, end = self._ends()
        reach = network.link_range_m / metres_per_pixel
        typical = float(np.median(np.minimum(np.linalg.norm(end - start, axis=1), reach)))
        self._radius = min(max(typical / 7, 3.0), 15.0)
        self._lane = min(max(typical / 5, 7.0), 24.0) / max(network.num_modalities, 2)
        self.nodes.set_sizes([(2 * self._radius * self._points_per_pixel) ** 2])
        self.nodes.set_linewidth(min(self._radius / 7, 1.2))
        self._dead.set_sizes([(2.6 * self._radius * self._points_per_pixel) ** 2])
        self._sides = [self._free_side(n) for n in self._named]
        self._place_nodes(self._position)

    def update(self, scene: Scene) -> None:
        """Show a scene."""
        network, on = self._network, scene.on
        if not np.array_equal(scene.node_position, self._position):
            self._place_nodes(scene.node_position)
        segments = self._position[np.column_stack([network.transmitter, network.receiver])]
        self._links.set_segments(list(segments[scene.in_range & on.links]))
        # The two directions of a link would fill each other's dashes.
        broken = segments[scene.in_range & ~on.links]
        self._broken.set_segments([sorted(ends.tolist()) for ends in broken])
        if network.has_beams:
            self._lobes.update(self._pixels(self._position), scene.power)
        self._dead.set_offsets(self._position[~on.nodes])
        self._absent.set_offsets(scene.willie_position[~on.willies])
        self._arrows.set_verts(list(self._arrow_outlines(scene.load)))
        self.nodes.set_array(np.maximum(scene.backlog, self.nodes.norm.vmin or 0.0))
        alerted = scene.alerted & on.willies
        self._blind.set_offsets(scene.willie_position[~alerted & on.willies])
        self._alerted.set_offsets(scene.willie_position[alerted])
        for name, pixel in zip(
            self._willie_names, self._pixels(scene.willie_position), strict=False
        ):
            self._place(name, pixel, np.array([0.0, 1.0]), 8.0)

    def width(self, load: FloatArray) -> FloatArray:
        """An arrow's width in pixels. Loads span decades, so it grows with their logarithm."""
        fill = np.log1p(load / self.full_load * _LOAD_RANGE) / np.log1p(_LOAD_RANGE)
        return self._lane * np.minimum(fill, 1.0)

    def _place_nodes(self, position: FloatArray) -> None:
        self._position = position
        self.nodes.set_offsets(position)
        for n, name, side in zip(self._named, self._node_names, self._sides, strict=True):
            self._place(name, self._pixels(position[n]), side, self._radius)

    def _arrow_outlines(self, load: FloatArray) -> FloatArray:
        """Corners [L × M, 7, 2]. Traffic keeps to the right, in one lane for each modality."""
        start, end = self._ends()
        length = np.maximum(np.linalg.norm(end - start, axis=1, keepdims=True), 1e-9)
        ahead = (end - start) / length
        right = ahead[:, ::-1] * [1, -1]
        width = self.width(load)
        # Where there is room, arrows stop short of the crossing at a node.
        gap = np.minimum(2 * self._radius, np.maximum(length / 5, self._radius + 1))
        tail = np.broadcast_to(np.minimum(gap, length / 3), width.shape)
        tip = length - tail
        neck = np.maximum(tip - 1.8 * width, tail)
        along = np.stack([tail, neck, neck, tip, neck, neck, tail], axis=-1)
        centre = (np.arange(load.shape[1]) + 0.5) * self._lane
        across = centre[:, None] + width[..., None] * _ARROW_OUTLINE
        start, ahead, right = (array[:, None, None] for array in (start, ahead, right))
        return (start + along[..., None] * ahead + across[..., None] * right).reshape(-1, 7, 2)

    def _nodes_to_name(self) -> list[int]:
        """All of them if there is room, or else the ends of the flows, or else none."""
        network = self._network
        ends = np.union1d(network.source, network.destination).tolist()
        choices: tuple[list[int], ...] = (list(range(network.num_nodes)), ends, [])
        return next(nodes for nodes in choices if len(nodes) <= _MOST_LABELS)

    def _free_side(self, n: int) -> FloatArray:
        """The direction from a node that is furthest from all of its links."""
        network = self._network
        others = np.union1d(
            network.receiver[network.transmitter == n], network.transmitter[network.receiver == n]
        )
        x, y = (self._position[others] - self._position[n]).T
        taken = np.sort(np.arctan2(y, x)) if len(others) else np.array([-np.pi / 2])
        gaps = np.diff(taken, append=taken[0] + 2 * np.pi)
        angle = (taken + gaps / 2)[gaps.argmax()]
        return np.array([np.cos(angle), np.sin(angle)])

    def _name(self, name: str) -> Text:
        size = 10 if self._network.num_nodes <= _MOST_LABELS else 8
        halo = [withStroke(linewidth=2.5, foreground="white")]
        return self._axes.text(
            0, 0, label(name), size=size, ha="center", va="center", path_effects=halo
        )

    def _place(self, name: Text, pixel: FloatArray, side: FloatArray, clearance: float) -> None:
        """Put a name beside a point, without covering it."""
        half = np.array(name.get_window_extent().size) / 2
        centre = pixel + side * (clearance + 3 + np.abs(side) @ half)
        name.set_position(tuple(self._axes.transData.inverted().transform(centre)))

    def _ends(self) -> tuple[FloatArray, FloatArray]:
        pixels = self._pixels(self._position)
        return pixels[self._network.transmitter], pixels[self._network.receiver]

    def _pixels(self, position: FloatArray) -> FloatArray:
        return self._axes.transData.transform(position)
