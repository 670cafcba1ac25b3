"""The window of the `human` render mode."""

import logging

from matplotlib import pyplot
from matplotlib._pylab_helpers import Gcf
from matplotlib.image import AxesImage

from covert_env._support.arrays import Frame


class Window:
    """Shows frames as they come, until the user closes it."""

    def __init__(self) -> None:
        self._others, current = Gcf.get_all_fig_managers(), Gcf.get_active()
        self._figure = pyplot.figure()
        if current is not None:
            Gcf.set_active(current)  # The user's next plot must not land in this window.
        self._image: AxesImage | None = None
        # Not an error: Gymnasium's checker tries every mode, also on machines without a display.
        self._has_display = self._figure.canvas.required_interactive_framework is not None
        if not self._has_display:
            logging.getLogger("covert_env").warning(
                'No window can be opened here. Use render_mode="rgb_array" to get the frames.'
            )
            self.close()

    @property
    def is_open(self) -> bool:
        """Whether anyone can see a frame."""
        # Not by its number, which pyplot gives to the next figure once this one is closed.
        return self._figure.canvas.manager in Gcf.get_all_fig_managers()

    @property
    def is_wanted_again(self) -> bool:
        """Whether the user has opened a figure since this one closed, as after `close("all")`."""
        opened = any(manager not in self._others for manager in Gcf.get_all_fig_managers())
        return self._has_display and opened and not self.is_open

    def show(self, frame: Frame) -> None:
        """Replace the picture, and let the window answer the mouse."""
        figure, self._others = self._figure, Gcf.get_all_fig_managers()
        if self._image is None:
            figure.set_size_inches(frame.shape[1] / figure.dpi, frame.shape[0] / figure.dpi)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
            figure.show()
        self._image.set_data(frame)
        figure.canvas.draw_idle()
        figure.canvas.flush_events()

    def close(self) -> None:
        """Close the window, if it is open."""
        pyplot.close(self._figure)
