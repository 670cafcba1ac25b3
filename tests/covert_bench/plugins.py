"""Controllers that tests load from this file: a sound one, and one for each fault."""

import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np


class Noisy:
    def __init__(self, rate=0.2):
        self.rate = rate

    def reset(self, network, seed):
        self.network, self.seed, self.rng = network, seed, np.random.default_rng(seed)

    def draw(self):
        return self.rng.random()

    def act(self, observation):
        limit, flows = self.network.max_power, self.network.num_flows
        return {
            "admit": np.full(flows, self.rate),
            "power": limit * self.draw(),
            "bandwidth": np.ones_like(limit),
            "route": np.ones((*limit.shape, flows)),
        }


class Logged(Noisy):
    """Logs each episode's start and, while a file `hold` exists, hangs from the fourth on."""

    def reset(self, network, seed):
        super().reset(network, seed)
        with Path("started.log").open("a") as log:
            log.write(f"{seed}\n")
        # Its own place in the log, not the log's length, to which another worker may have added.
        late = Path("started.log").read_text().split().index(str(seed)) >= 3
        # A file that is named in full counts as an input, and removing it would repeat episodes.
        while late and Path("HOLD".lower()).exists():
            time.sleep(0.05)


class Noted(Noisy):
    note = "action level: budget"


class Chatty(Noisy):
    def __init__(self):
        super().__init__()
        print("building")

    def draw(self):
        print("acting")
        return 0.5


class Raises(Noisy):
    def draw(self):
        return 1 / 0


class RaisesWhenBuilt(Noisy):
    def __init__(self):
        raise RuntimeError("no weights")


class RaisesOnOddSeeds(Noisy):
    def draw(self):
        return 1 / (1 - self.seed % 2)


class Exits(Noisy):
    def draw(self):
        sys.exit(0)


class Crashes(Noisy):
    def draw(self):
        os._exit(3)


class Segfaults(Noisy):
    def draw(self):
        ctypes.string_at(0)


class Hangs(Noisy):
    """Starts a process that would outlive it, and then never releases the GIL."""

    def draw(self):
        sleeper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        with Path("pids.log").open("a") as log:
            log.write(f"{os.getpid()} {sleeper.pid}\n")
        ctypes.PyDLL(None).sleep(600)


class Shouts(Noisy):
    """Prints past `sys.stdout`, from a child process and from C."""

    def __init__(self):
        super().__init__()
        subprocess.run(["echo", "from a child"], check=True)
        ctypes.CDLL(None).puts(b"from C")


class Nan(Noisy):
    def draw(self):
        return np.nan


class Misshapen(Noisy):
    def act(self, observation):
        return super().act(observation) | {"admit": np.zeros(7)}


class Idle(Noisy):
    def draw(self):
        return 0.0


class Leaky(Noisy):
    slots = 0

    def draw(self):
        self.slots += 1
        return 1 / self.slots


class Shared(Noisy):
    def draw(self):
        Shared.slots = getattr(Shared, "slots", 0) + 1
        return 1 / Shared.slots


class Unseeded(Noisy):
    def draw(self):
        return np.random.default_rng().random()


class Global(Noisy):
    def draw(self):
        return np.random.rand()  # noqa: NPY002


class FixedSeed(Noisy):
    def reset(self, network, seed):
        super().reset(network, 42)


class ReusesItsAction(Leaky):
    """Its leak shows only if each action is copied as it is made."""

    def reset(self, network, seed):
        super().reset(network, seed)
        self.action = getattr(self, "action", None) or super().act(None)

    def act(self, observation):
        self.action["power"][...] = self.draw() if observation["backlog"].sum() == 0 else 1.0
        return self.action
