"""Train your own stable-baselines3 model, and make it a controller like any other.

    python examples/train_own_model.py runs/own
    covert-env bench -c runs/own -c pp-admm --shield

This learns from the environment's own reward. `covert-env train` does better: see docs/training.md.
"""

import argparse
from pathlib import Path

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import controllers
import covert_env
import training

# World b starts from seed + b, and low seeds are for reporting.
FIRST_TRAINING_SEED = 2000


def main() -> None:
    parser = argparse.ArgumentParser(description="Train PPO, and save it as a controller.")
    parser.add_argument("out", type=Path, help="a new folder")
    parser.add_argument("--steps", type=int, default=500_000)
    arguments = parser.parse_args()
    if arguments.out.exists():
        parser.error(f"{arguments.out} already exists")

    env = training.make_vec_env(64, scenario="paper-mobile", level="budget", shield=True)
    model = PPO(
        "MlpPolicy",
        VecNormalize(env),
        n_steps=128,
        batch_size=1024,
        n_epochs=4,
        learning_rate=1e-3,
        seed=FIRST_TRAINING_SEED,
        device="cpu",
    )
    model.learn(arguments.steps)
    training.export(model).save(arguments.out)

    episode = covert_env.evaluate(controllers.make(arguments.out), "paper-mobile", shield=True)
    for name in ("fair_throughput_kbps", "violation_rate", "delay_ms"):
        print(f"{name}: {episode.metrics[name]}")


if __name__ == "__main__":
    main()
