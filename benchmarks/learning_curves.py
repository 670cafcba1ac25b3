"""The curves of some runs on `small`, by the slots played and by time, against `guided`.

python -m benchmarks.learning_curves runs/gnn runs/ppo
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

import controllers
from covert_env import InputError
from covert_env.scenario.draws import load_source
from training.checkpoint import Checkpoint
from training.scoring import score_controller

EPISODES = 4  # a run's default validation


def draw(folders: list[Path]) -> Figure:
    """A run keeps only its whole time, which is spread evenly over its steps."""
    guided = controllers.make("guided")
    level = score_controller(guided, load_source("small"), shield=False, episodes=EPISODES)
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    by_slots, by_time = figure.subplots(1, 2, sharey=True)
    for folder, marker in zip(folders, "os^vD", strict=False):
        if (run := Checkpoint.load(folder)) is None:
            raise InputError(f"{folder} holds no run of covert-env train.")
        slots = np.array(list(run.curve))
        rates = np.array([score.fair_throughput_kbps for score in run.curve.values()])
        minutes = slots / slots[-1] * run.seconds["cpu"] / 60
        for axes, x in (by_slots, slots), (by_time, minutes):
            axes.plot(x, rates / level.fair_throughput_kbps, marker=marker, label=folder.name)
    for axes in by_slots, by_time:
        axes.axhline(1, color="0.3", linestyle="--", label="guided")
        axes.grid(alpha=0.3)
    by_slots.set(xlabel="Slots played", ylabel="Fair throughput over guided's", ylim=(0, 1.1))
    by_slots.xaxis.set_major_formatter(EngFormatter(sep=""))
    by_time.set(xlabel="Minutes on one core")
    by_time.legend(loc="lower right")
    return figure


if __name__ == "__main__":
    draw([Path(name) for name in sys.argv[1:]]).savefig("learning-curves.png", dpi=130)
