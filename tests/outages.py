"""Ways in which `diamond` can stop carrying data, each until slot `END`."""

import numpy as np

from covert_env import load_scenario

START, END = 500, 5000


def fade(from_ms, to_ms, gain):
    """A model of the links' fading, which is `gain` for a while and otherwise 1."""

    def factors(times_s):
        return np.where((from_ms <= 1000 * times_s) & (1000 * times_s < to_ms), gain, 1.0)

    return lambda rng, shape: lambda times_s: np.multiply.outer(factors(times_s), np.ones(shape))


OUTAGES = {
    "every band": load_scenario("diamond", {"modalities.*.off_ms": [[START, END]]}),
    "every band, from the start": load_scenario("diamond", {"modalities.*.off_ms": [[0, END]]}),
    "a destination": load_scenario("diamond", {"nodes.n3.off_ms": [[START, END]]}),
    # No link is down, but not even the minimum rates can be carried.
    "a deep fade": load_scenario("diamond").with_models(link_fading=fade(START, END, 1e-6)),
}
