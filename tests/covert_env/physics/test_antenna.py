"""A beam's gain, by the angle."""

import numpy as np
import pytest
from hypothesis import given, strategies

from covert_env.physics.antenna import Beams, Sector
from tests.strategies import seeds


@pytest.mark.parametrize(
    ("beamwidth", "sidelobe", "peak", "at_45"),
    [(60, 20, 5.464945, 1.155010), (30, 25, 10.965168, 0.034675), (120, 20, 2.809234, 1.904750)],
)
def test_the_gains_are_those_worked_out_by_integration(beamwidth, sidelobe, peak, at_45):
    gains = Sector(beamwidth, sidelobe)(np.array([0.0, 45.0, -45.0]))
    assert gains == pytest.approx([peak, at_45, at_45], abs=1e-6)


@given(strategies.floats(5, 360), strategies.floats(0, 100))
def test_an_antenna_makes_no_power(beamwidth, sidelobe):
    angles = (np.arange(36_000) + 0.5) / 100 - 180
    assert Sector(beamwidth, sidelobe)(angles).mean() == pytest.approx(1, rel=1e-5)


def lopsided(angle_deg):
    return 1e-3 + np.cos(np.radians(3 * angle_deg - 40)) ** 2 / (1 + (angle_deg / 50) ** 2)


@pytest.mark.parametrize("pattern", [Sector(40, 25), lopsided])
@given(seeds)
def test_the_gain_under_doubt_covers_every_place_in_doubt(pattern, seed):
    rng, links = np.random.default_rng(seed), np.arange(2)
    beams = Beams(links, links[::-1], ((pattern, links),), 0.0)
    nodes, seen, doubt = (
        rng.normal(0, 50, (1, 2, 2)),
        rng.normal(0, 50, (1, 1, 2)),
        rng.uniform(0, 60),
    )
    turn = rng.uniform(0, 2 * np.pi, (500, 1))
    places = seen + doubt * rng.random((500, 1, 1)) * np.stack([np.cos(turn), np.sin(turn)], -1)
    most = beams.towards(nodes, seen, np.array([doubt]))
    assert (beams.towards(nodes, places) <= most * (1 + 1e-4)).all()
