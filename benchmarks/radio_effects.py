"""What each effect of real radios costs or gains `guided`, on the networks of `squad`.

Usage: python -m benchmarks.radio_effects [PICTURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import controllers
from covert_bench.report.plotting import plot_style
from covert_env import evaluate, load_scenario
from covert_env.scenario.tasks import TASK_NAMED

NETWORKS = 24
IDEAL = {
    "interference": False,
    "shadowing.links.sigma_db": 0,
    "shadowing.willies.sigma_db": 0,
    "modalities.*.snr_gap_db": 0,
}
BEAMS = dict(TASK_NAMED["beams"].changes)


def _only(*kept: str) -> dict[str, object]:
    return {key: value for key, value in IDEAL.items() if not any(word in key for word in kept)}


EFFECTS = {
    "SNR gap of 3 dB": _only("gap"),
    "Shadowing of 6 dB": _only("shadowing"),
    "Interference": _only("interference"),
    "Beams of 60°": IDEAL | BEAMS,
    "squad: the first three": {},
    "beams: all four": BEAMS,
}


def log_kbps(changes: dict[str, object]) -> np.ndarray:
    """Of each network's fair throughput."""
    guided = controllers.make("guided")
    episodes = (evaluate(guided, load_scenario(f"squad@{k}", changes), k) for k in range(NETWORKS))
    return np.log([episode.metrics["fair_throughput_kbps"] for episode in episodes])


@plot_style()
def main(path: str = "docs/images/radio-effects.png") -> None:
    """Print each effect's geometric mean over ideal radios, and draw every network's."""
    ideal = log_kbps(IDEAL)
    print(f"Ideal radios: {np.exp(ideal.mean()):,.0f} kbit/s")
    figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
    for row, (name, changes) in enumerate(EFFECTS.items()):
        change = log_kbps(changes) - ideal
        mean = np.exp(change.mean())
        print(f"{name}: {mean:.2f} times that")
        axes.plot(np.exp(change), row + np.linspace(-0.2, 0.2, NETWORKS), ".", color="0.6")
        axes.plot(mean, row, "D", color="#0072b2")
        axes.annotate(f"× {mean:.2f}", (1, row), xycoords=("axes fraction", "data"), va="center")
    axes.axvline(1, color="0.2", linewidth=0.8)
    axes.set_yticks(range(len(EFFECTS)), EFFECTS)
    axes.set(xscale="log", xlabel="Fair throughput, over that of ideal radios")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.invert_yaxis()
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    main(*sys.argv[1:])
