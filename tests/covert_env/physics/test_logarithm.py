import math

import numpy as np
import pytest

from covert_env._support.jit import Compiled
from covert_env.physics.logarithm import log1p


def test_it_matches_the_c_library_from_the_smallest_number_to_the_largest():
    compiled = Compiled(log1p)
    edges = [0.0, 5e-324, math.sqrt(2) - 1, 1.0, 1.7e308]
    for x in [*edges, *np.geomspace(1e-300, 1e300, 2000), *np.linspace(0, 8, 2000)]:
        assert compiled(x) == pytest.approx(math.log1p(x), rel=1e-15, abs=1e-323)
