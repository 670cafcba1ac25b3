"""One look for every figure. Pass users' text through `covert_bench.output.text.for_plot`."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler

from covert_bench.output.text import for_plot
from covert_env._support.atomic import atomic_writer

# Okabe and Ito's palette, less its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#8C8C8C"
WIDTH_IN = 7.0

_LEGEND_LINE_IN = 0.2
_LINE_WIDTH = 84  # the characters that fit across a figure
_MARKERS = "os^DvPX<>*h"
_STYLE = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "figure.titlesize": 11,
    "font.size": 10,
    "grid.color": "#E6E6E6",
    "image.cmap": "cividis",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
}


@dataclass(frozen=True)
class Picture:
    """A saved figure, for a page."""

    path: Path
    caption: str


@contextmanager
def plot_style() -> Iterator[None]:
    """Draw and save within this, as a `with` block or a decorator. It ignores any matplotlibrc."""
    with matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def new_figure(
    rows: int = 1, columns: int = 1, height_in: float = 4.0, **shared: Any
) -> tuple[Figure, Any]:
    """A figure as wide as a page, and its axes [rows, columns]. It needs no display."""
    figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def look(index: int) -> dict[str, Any]:
    """The colour and marker of a series. Shapes tell them apart where colours cannot."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def legend_below(figure: Figure, axes: Axes) -> None:
    """Put the legend of some axes under the figure, which grows to make room."""
    handles, labels = axes.get_legend_handles_labels()
    # An error bar's own handle is so tall that it runs into the next line.
    marks = [handle if isinstance(handle, Line2D) else handle[0] for handle in handles]  # type: ignore[index]
    columns = max(1, _LINE_WIDTH // (8 + max(map(len, labels), default=0)))
    figure.legend(marks, labels, loc="outside lower center", ncols=columns)
    lines = math.ceil(sum(1 + label.count("\n") for label in labels) / columns)
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE_IN * lines)


def spans_decades(values: Sequence[float]) -> bool:
    """Whether they ask for a logarithmic axis."""
    return min(values) > 0 and max(values) >= 30 * min(values)


def wrapped(text: str, width: int = _LINE_WIDTH - 12) -> str:
    """Users' text, on at most two lines."""
    lines = textwrap.wrap(text, width, break_on_hyphens=False) or [""]
    if len(lines) > 2:
        lines = [lines[0], "…" + text[1 - width :]]
    return "\n".join(map(for_plot, lines))


def saved(figure: Figure | None, stem: Path, number: int, caption: str) -> list[Picture]:
    """Save a figure, if there is one. It is numbered, as a user's name may be none for a file."""
    return [save_figure(figure, numbered(stem, number), caption)] if figure else []


def numbered(stem: Path, number: int) -> Path:
    """`sweep`, `sweep-2` and so on."""
    return stem if number == 1 else Path(f"{stem}-{number}")


@plot_style()
def save_figure(figure: Figure, stem: Path, caption: str) -> Picture:
    """Write `stem.png` and `stem.pdf` atomically."""
    for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
        # Drawn in memory, so that a full disk raises its own error and not a backend's.
        content = io.BytesIO()
        figure.savefig(
            content, format=kind, dpi=170 * WIDTH_IN / figure.get_figwidth(), metadata=metadata
        )
        with atomic_writer(f"{stem}.{kind}") as file:
            file.write(content.getvalue())
        figure.set_layout_engine("none")  # The layout is the slow part, and once is enough.
    return Picture(Path(f"{stem}.png"), caption)
