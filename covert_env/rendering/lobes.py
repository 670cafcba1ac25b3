"""The beams on the map: a lobe for each link that sends through an antenna."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.transforms import IdentityTransform

from covert_env._support.arrays import FloatArray
from covert_env.rendering.style import BEAM
from covert_env.world.network import Network, propagation

_ANGLES_DEG = np.linspace(-180.0, 180.0, 181)
_RANGE_DB = 30.0  # from the longest lobe to one of no length
_REACH = 0.24  # of the map's height, for the longest


class Lobes:
    """A lobe is its antenna's pattern in power. Its length is the link's power, in dB.

    The frame's loudest link has the longest. Each link has one lobe for all its bands.
    """

    def __init__(self, axes: Axes, network: Network) -> None:
        self._axes, self._network = axes, network
        self._shape = np.zeros((network.num_links, len(_ANGLES_DEG)))
        beams = propagation(network).beams
        for pattern, links in beams.patterns if beams else ():
            gain = pattern(_ANGLES_DEG)
            self._shape[links] = gain / gain.max()
        self.artist = PolyCollection(
            [], facecolors=BEAM, linewidths=0, transform=IdentityTransform()
        )
        axes.add_collection(self.artist, autolim=False)

    def update(self, pixels: FloatArray, power: FloatArray) -> None:
        """Show the nodes at these pixels [N, 2] as they send with these powers [L, M]."""
        network, sent = self._network, power.sum(axis=1) * self._shape.any(axis=1)
        links = np.flatnonzero(sent > sent.max() * 10 ** (-_RANGE_DB / 10))
        length = 1 + 10 * np.log10(sent[links] / sent.max()) / _RANGE_DB
        radius = self._shape[links] * length[:, None] * (_REACH * self._axes.bbox.height)
        start = pixels[network.transmitter[links]]
        x, y = (pixels[network.receiver[links]] - start).T
        angle = np.arctan2(y, x)[:, None] + np.radians(_ANGLES_DEG)
        outline = radius[..., None] * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        self.artist.set_verts(list(start[:, None] + outline))
