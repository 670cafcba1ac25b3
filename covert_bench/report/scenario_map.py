"""A map of one episode: the nodes and links, the flows, and where the Willies walk."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from covert_bench.output.text import for_plot
from covert_bench.report.plotting import COLOURS, GREY, legend_below, new_figure, wrapped
from covert_env import Network, Scenario
from covert_env._support.arrays import FloatArray
from covert_env.world.channels import Channels

_FLOW, _WILLIE = COLOURS[:2]
_PATH_POINTS = 200
_MOST_NAMES = 24


def scenario_map(scenario: Scenario, seed: int, title: str) -> Figure:
    """The network, with the paths that its Willies take on this seed."""
    network = Network.from_scenario(scenario)
    figure, [[axes]] = new_figure(height_in=5.0)
    _draw_network(axes, network)
    slots = np.arange(0, scenario.slots, max(scenario.slots // _PATH_POINTS, 1))
    paths = Channels.for_seed(scenario, network, seed).willie_positions(slots)
    axes.plot(*paths[0].T, "^", color=_WILLIE, ms=9, label="a Willie's start")
    lines = axes.plot(paths[..., 0], paths[..., 1], ":", color=_WILLIE, lw=1.8)
    lines[0].set_label("its path")
    for name, start in zip(network.willie_names, paths[0], strict=True):
        _name(axes, name, start)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.grid(visible=False)
    axes.set(xlabel="x (m)", ylabel="y (m)", title=wrapped(title))
    legend_below(figure, axes)
    return figure


def _draw_network(axes: Axes, network: Network) -> None:
    position = network.node_position
    links = position[np.column_stack([network.transmitter, network.receiver])]
    axes.add_collection(LineCollection(list(links), colors=GREY, linewidths=1))
    axes.plot(*position.T, "o", color="black", ms=5, label="node")
    axes.plot([], [], color=GREY, lw=1, label="link")
    axes.plot([], [], color=_FLOW, label="flow")
    # Curved, so that a flow between neighbours does not hide their link.
    arrow = {"arrowstyle": "-|>", "color": _FLOW, "connectionstyle": "arc3,rad=0.2", "shrinkB": 4}
    for source, destination in zip(network.source, network.destination, strict=True):
        axes.annotate("", tuple(position[destination]), tuple(position[source]), arrowprops=arrow)
    few = network.num_nodes <= _MOST_NAMES
    for n in range(network.num_nodes) if few else np.union1d(network.source, network.destination):
        _name(axes, network.node_names[n], position[n])


def _name(axes: Axes, name: str, point: FloatArray) -> None:
    halo = [withStroke(linewidth=2.5, foreground="white")]
    axes.annotate(
        for_plot(name), tuple(point), (5, 5), textcoords="offset points", size=9, path_effects=halo
    )
