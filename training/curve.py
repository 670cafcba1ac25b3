"""The learning curve, as a table and as a picture."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from covert_env._support.atomic import atomic_writer, write_text
from covert_env.scoring.metrics import METRICS
from training.scoring import Score


def write_table(folder: Path, curve: Mapping[int, Score]) -> None:
    """Write `curve.csv`."""
    lines = [",".join(["steps", *Score._fields])]
    for steps, score in curve.items():
        lines.append(",".join("" if math.isnan(x) else str(x) for x in (steps, *score)))
    write_text(folder / "curve.csv", "\n".join(lines) + "\n")


def write_picture(folder: Path, curve: Mapping[int, Score], reference: Score, title: str) -> None:
    """Write `curve.png`."""
    with atomic_writer(folder / "curve.png") as file, warnings.catch_warnings():
        # A scenario's name may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw_curve(curve, reference, title).savefig(file, format="png", dpi=130)


def draw_curve(curve: Mapping[int, Score], reference: Score, title: str) -> Figure:
    """Each score against the steps of training, with PP-ADMM's level across it."""
    figure = Figure(figsize=(11, 3.8))
    figure.subplots_adjust(left=0.06, right=0.98, bottom=0.24, top=0.89, wspace=0.3)
    figure.suptitle(title, parse_math=False)
    panels = figure.subplots(1, len(Score._fields), sharex=True)
    for i, (axes, name) in enumerate(zip(panels, Score._fields, strict=True)):
        values = [score[i] for score in curve.values()]
        axes.plot(list(curve), values, "o-", markersize=4, label="policy, on validation seeds")
        axes.axhline(reference[i], color="0.3", linestyle="--", label="pp-admm behind the shield")
        axes.set(xlabel="Training steps", ylabel=METRICS[name].heading)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(alpha=0.3)
    throughput, violation, delay = panels
    throughput.set_ylim(bottom=0)
    # An untrained policy's violations and delay can be hundreds of times a trained one's.
    violation.set_yscale("symlog", linthresh=1e-3)
    violation.set_ylim(-1e-4, 1)
    delay.set_yscale("symlog", linthresh=1)
    delay.set_ylim(bottom=0, top=2 * delay.get_ylim()[1])
    for axes in (violation, delay):
        axes.yaxis.set_major_formatter("{x:g}")
    figure.legend(*delay.get_legend_handles_labels(), loc="lower center", ncols=2)
    return figure
