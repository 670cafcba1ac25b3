"""From a scenario's Willies and teams to the `Wardens` that they are."""

from functools import partial

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.scenario import Scenario
from covert_env.scenario.models import checked
from covert_env.scenario.sections import Modality, Willie
from covert_env.wardens.detectors import Detector, Pinsker, UncertainNoise, require_falling
from covert_env.wardens.evidence import evidence_at_dep
from covert_env.wardens.listening import Wardens
from covert_env.wardens.teams import Teams


def wardens_of(scenario: Scenario, slots: int) -> Wardens:
    """For an episode of this length, which a team may remember whole."""
    bands, willies = scenario.modalities, scenario.willies
    monitored = np.array([[willie.monitors(band) for band in bands] for willie in willies])
    dof = np.array([[willie.dof_on(band) for band in bands] for willie in willies])
    min_dep = np.array([[willie.min_dep_on(band) for band in bands] for willie in willies])
    used = np.array([[willie.utilization_on(band) for band in bands] for willie in willies])
    samples = monitored * used * scenario.slot_ms * [band.bandwidth_khz for band in bands]
    others = {
        (w, m): detector
        for w, m in np.argwhere(monitored).tolist()
        if (detector := _other_detector(scenario, willies[w], bands[m])) is not None
    }
    teams = _teams(scenario, samples, min_dep, slots)
    return Wardens(np.where(monitored, dof, 1.0), min_dep, samples, teams, others)


def _other_detector(scenario: Scenario, willie: Willie, band: Modality) -> Detector | None:
    if (own := scenario.models.detector_of(willie.name)) is not None:
        detector = partial(_own_dep, own, name := f"The detector of {willie.name}")
        require_falling(detector, willie.min_dep_on(band), name)
        return detector
    if willie.noise_uncertainty_db is not None:
        return UncertainNoise(willie.dof_on(band), willie.noise_uncertainty_db)
    return Pinsker(willie.dof_on(band)) if willie.detector == "kl" else None


def _own_dep(function: Detector, name: str, snr: FloatArray) -> FloatArray:
    """A user's function always gets one axis, and an array of its own."""
    return checked(function(snr.flatten()), (snr.size,), name, 0.0).reshape(snr.shape)


def _teams(scenario: Scenario, samples: FloatArray, own_dep: FloatArray, slots: int) -> Teams:
    count = len(scenario.teams)
    members, min_dep = np.zeros((count, *samples.shape), bool), np.zeros(count)
    ring = np.zeros(count, np.int64)
    for t, team in enumerate(scenario.teams):
        members[t] = [[team.has(w, band) for band in scenario.modalities] for w in scenario.willies]
        min_dep[t] = team.min_dep or own_dep[members[t]].max()
        ring[t] = team.memory_slots(scenario.slot_ms) or 0
    memory = np.where(ring > 0, ring, slots)
    return Teams(members * samples, min_dep, evidence_at_dep(min_dep), memory, ring)
