"""Settings that every test shares."""

from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# The same examples on every run, and no limit on time: the first one may have to compile kernels.
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")

# Hypothesis also draws the constants of whichever of our modules have been imported so far. So the
# examples would depend on the order of the tests, and it has no setting to stop that.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants
