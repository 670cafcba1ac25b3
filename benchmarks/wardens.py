"""What each kind of warden costs, and the square-root law: `python -m benchmarks.wardens`.

It prints both tables, and draws them into `results/wardens/`.
"""

from pathlib import Path

import numpy as np

import controllers
from covert_bench.report.plotting import COLOURS, GREY, new_figure, plot_style, save_figure
from covert_env import evaluate, load_scenario

CONTROLLER, SEEDS = "guided", range(5)
FOLDER = Path("results/wardens")
# Each is a change to paper-mobile, played for throughput alone.
WARDENS = {
    "Unsure of its noise by 1 dB": {
        "willies.*.detector": "uncertain-noise",
        "willies.*.noise_uncertainty_db": 1,
    },
    "The paper's": {},
    "Pinsker's bound (kl)": {"willies.*.detector": "kl"},
    "Gains 5 ms late, 2 dB of error": {"knowledge": {"delay_ms": 5, "error_db": 2}},
    "Silent: fading unknown": {"knowledge.fading": False},
    "Silent, and 5 m of position error": {"knowledge": {"fading": False, "position_error_m": 5}},
    "A team, for 10 ms": {"teams": [{"name": "both", "memory_ms": 10}]},
    "A team, for 1 s": {"teams": [{"name": "both", "memory_ms": 1000}]},
    "A team, for the whole 10 s": {"teams": [{"name": "both", "memory_ms": "episode"}]},
}
LENGTHS = (100, 300, 1000, 3000, 10_000, 30_000, 100_000)


@plot_style()
def costs() -> None:
    """Fair throughput against each warden."""
    figure, ((axes,),) = new_figure(height_in=3.4)
    print(f"{'warden':36} kbit/s  violations")
    for row, (name, changes) in enumerate(WARDENS.items()):
        scenario = load_scenario("paper-mobile", {"objective": "throughput"} | changes)
        played = [evaluate(controllers.make(CONTROLLER), scenario, seed).metrics for seed in SEEDS]
        table = [[each["fair_throughput_kbps"], each["violation_rate"]] for each in played]
        kbps, violations = np.array(table, float).mean(axis=0)
        print(f"{name:36} {kbps:6.3f}  {violations:10.2%}", flush=True)
        bar = axes.barh(row, kbps, color=COLOURS[0] if changes else GREY)
        axes.bar_label(bar, [f"{kbps:.2f}"], padding=3)
    axes.set_yticks(range(len(WARDENS)), list(WARDENS))
    axes.set(xlabel=f"Fair throughput of {CONTROLLER} (kbit/s)", ylim=(len(WARDENS) - 0.4, -0.6))
    axes.margins(x=0.08)
    axes.grid(visible=False, axis="y")
    save_figure(figure, FOLDER / "warden-costs", "")


@plot_style()
def square_root_law() -> None:
    """The bits of an episode against its length, where nothing moves and nothing is forgotten."""
    changes = {"objective": "throughput", "teams": [{"name": "both", "memory_ms": "episode"}]}
    bits = np.zeros((len(LENGTHS), 2))
    print(f"\n  slots  bound (bits)  {CONTROLLER} (bits)")
    for row, slots in zip(bits, LENGTHS, strict=True):
        scenario = load_scenario("paper-static", changes | {"slots": slots})
        played = evaluate(controllers.make(CONTROLLER), scenario).metrics["fair_throughput_kbps"]
        bound = controllers.hindsight_bound(scenario).fair_throughput_kbps
        row[:] = np.array([bound, played], float) * slots * scenario.slot_ms
        print(f"{slots:7,} {row[0]:13.1f} {row[1]:14.1f}", flush=True)
    figure, ((axes,),) = new_figure(height_in=3.2)
    for name, values in zip(("The hindsight bound", CONTROLLER), bits.T, strict=True):
        slope = np.polyfit(np.log(LENGTHS[-3:]), np.log(values[-3:]), 1)[0]
        axes.loglog(LENGTHS, values, marker="o", label=f"{name}: slope {slope:.2f} from 10 s")
    axes.set(xlabel="The episode's length (ms)", ylabel="Bits for each flow")
    axes.legend()
    save_figure(figure, FOLDER / "square-root-law", "")


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    costs()
    square_root_law()
