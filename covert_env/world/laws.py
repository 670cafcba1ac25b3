"""From a scenario's keys to the physics that they choose: path loss, beams, Doppler, CSI error."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from scipy.special import j0

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.physics.antenna import Beams, Pattern, Sector
from covert_env.physics.fading import doppler_hz
from covert_env.physics.propagation import PowerLaw, Propagation
from covert_env.physics.uncertainty import Uncertainty
from covert_env.scenario import Scenario
from covert_env.scenario.models import checked
from covert_env.scenario.overlay import overlay_of
from covert_env.scenario.paths import has_own_path, height_of, speed_mps
from covert_env.scenario.sections import FadingModel, Modality, Mover, Node
from covert_env.scenario.values import on_modality

# Margins are ratios of gains, so not even a pattern's null may be exactly 0.
_LEAST_ANTENNA_GAIN = 1e-30


def nodes_move(scenario: Scenario) -> bool:
    """By their keys, by a user's function or by a recording."""
    recorded = scenario.channels is not None and "node_position" in scenario.channels.file.series
    own = any(has_own_path(node, scenario, scenario.models) for node in scenario.nodes)
    return scenario.has_moving_nodes() or own or recorded


def heights(movers: Sequence[Mover], times_s: FloatArray) -> FloatArray:
    """Each one's height [T, mover] at these times."""
    return np.column_stack([height_of(mover, times_s) for mover in movers])


def propagation_of(scenario: Scenario, ends: IntArray, supported: BoolArray) -> Propagation:
    """The mean gains of a scenario whose links join these nodes [2, L]."""
    bands = scenario.modalities
    path_loss: Callable[[FloatArray], FloatArray] = PowerLaw(
        at_reference=np.array([10 ** (-band.reference_loss_db / 10) for band in bands]),
        exponent=np.array([band.path_loss_exponent for band in bands]),
        reference_m=scenario.reference_distance_m,
    )
    if scenario.models.path_loss is not None:
        path_loss = partial(_own_path_loss, scenario.models.path_loss, bands)
    noise = np.array([band.bandwidth_khz * band.noise_psd for band in bands])
    sensitivity = [
        [willie.monitors(band) / (band.bandwidth_khz * willie.noise_on(band)) for band in bands]
        for willie in scenario.willies
    ]
    return Propagation(
        path_loss,
        nearest_m=scenario.min_distance_m,
        transmitter=ends[0],
        receiver=ends[1],
        link_noise=np.where(supported, noise, np.inf),
        willie_sensitivity=np.array(sensitivity),
        noise=noise,
        snr_gap=np.array([10 ** (band.snr_gap_db / 10) for band in bands]),
        beams=_beams_of(scenario, ends),
    )


def link_doppler(scenario: Scenario, transmitter: IntArray, receiver: IntArray) -> FloatArray:
    """f_D [2, L, M] of each link's two ends."""
    speeds = _speeds(scenario.nodes)
    return _doppler(scenario, scenario.fading.links, speeds[transmitter], speeds[receiver])


def willie_doppler(scenario: Scenario) -> FloatArray:
    """f_D [2, W, N, M] of each Willie's end of a channel, and of the node's."""
    ends = np.broadcast_arrays(_speeds(scenario.willies)[:, None], _speeds(scenario.nodes))
    return _doppler(scenario, scenario.fading.willies, *ends)


def field_correlation(doppler: FloatArray, seconds: float) -> FloatArray:
    """J₀(2π f₁ t) J₀(2π f₂ t), after Akki and Haber, for the two ends' f_D [2, ...]."""
    return j0(2 * np.pi * doppler * seconds).prod(axis=0)


def delay_slots(scenario: Scenario) -> int:
    """How old the nodes' knowledge of the Willies is."""
    return round(scenario.knowledge.delay_ms / scenario.slot_ms)


def has_measured_gains(scenario: Scenario) -> bool:
    """Whether a file gives the Willies' gains, so that their law is not known.

    One that also has what the nodes were shown is an exported episode, which follows the scenario.
    """
    if (overlay := overlay_of(scenario)) is not None:
        return bool(overlay.channels["willie_gain"])
    series = scenario.channels.file.series if scenario.channels else {}
    return "willie_gain" in series and "shown_gain" not in series


def uncertainty_of(scenario: Scenario, monitored: BoolArray) -> Uncertainty:
    """How far the Willies' true gains may be from those that are shown."""
    fading, knowledge = scenario.fading.willies, scenario.knowledge
    stated = not has_measured_gains(scenario) and scenario.models.willie_fading is None
    # One shift that changes the field as quickly as both ends do, for the fastest node.
    doppler = np.hypot(*willie_doppler(scenario)).max(axis=1) * (fading.model != "none")
    delay, k_factor = delay_slots(scenario), fading.k_factor or 0.0
    delay_s, slot_s = delay * scenario.slot_ms / 1000, scenario.slot_ms / 1000
    kept = j0(2 * np.pi * doppler * delay_s)
    if fading.model == "gauss-markov":
        kept = j0(2 * np.pi * doppler * slot_s) ** delay
    travel_m = (_speeds(scenario.willies) + _speeds(scenario.nodes).max()) * delay_s
    shadowing = scenario.shadowing.willies
    decorrelated = -math.expm1(-travel_m.max() / shadowing.distance_m)
    return Uncertainty(
        error_db=knowledge.error_db,
        delay_slots=delay,
        turns_in_slot=doppler * slot_s,
        k_factor=k_factor,
        markov=fading.model == "gauss-markov",
        drift=2 * (1 - kept) / (1 + k_factor),
        travel_m=travel_m,
        position_error_m=knowledge.position_error_m,
        hidden_fading=not knowledge.fading and (fading.model != "none" or not stated),
        from_position=not knowledge.fading,
        stated=stated and fading.model != "none",
        pairs=int(monitored.sum()),
        shadowing_db=shadowing.sigma_db,
        shadowing_drift_db=shadowing.sigma_db * math.sqrt(2 * decorrelated),
    )


def _beams_of(scenario: Scenario, ends: IntArray) -> Beams | None:
    senders: dict[Pattern, list[int]] = {}
    for n, node in enumerate(scenario.nodes):
        if (pattern := _pattern_of(scenario, node)) is not None:
            senders.setdefault(pattern, []).append(n)
    if not senders:
        return None
    patterns = tuple((each, np.flatnonzero(np.isin(ends[0], n))) for each, n in senders.items())
    delay_s = delay_slots(scenario) * scenario.slot_ms / 1000
    return Beams(ends[0], ends[1], patterns, 2 * _speeds(scenario.nodes).max() * delay_s)


def _pattern_of(scenario: Scenario, node: Node) -> Pattern | None:
    own = scenario.models.antenna
    if (own := own.get(node.name) if isinstance(own, Mapping) else own) is not None:
        return _OwnPattern(own)
    antenna = node.antenna
    return None if antenna is None else Sector(antenna.beamwidth_deg, antenna.sidelobe_db)


class _OwnPattern:
    """A user's pattern, whose every answer is checked. Nodes that share one share its calls."""

    def __init__(self, model: Pattern) -> None:
        self._model = model

    def __call__(self, angle_deg: FloatArray) -> FloatArray:
        gain = checked(self._model(angle_deg.copy()), angle_deg.shape, "antenna", 0)
        return np.maximum(gain, _LEAST_ANTENNA_GAIN)

    def __hash__(self) -> int:
        return id(self._model)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _OwnPattern) and other._model is self._model


def _doppler(
    scenario: Scenario, fading: FadingModel, here: FloatArray, there: FloatArray
) -> FloatArray:
    """From the speeds [...] of two ends to f_D [2, ..., M]. A stated pace is one end's alone."""
    bands = scenario.modalities
    if fading.doppler_hz is not None:
        stated = [on_modality(fading.doppler_hz, band.name, 0.0) for band in bands]
        return np.multiply.outer([np.ones(here.shape), np.zeros(here.shape)], stated)
    if fading.speed_mps is not None:
        here, there = np.full(here.shape, fading.speed_mps), np.zeros(here.shape)
    carriers = np.array([band.carrier_mhz for band in bands])
    return doppler_hz(np.array([here, there])[..., None], carriers)


def _speeds(movers: Sequence[Mover]) -> FloatArray:
    return np.array([speed_mps(mover.mobility) for mover in movers])


def _own_path_loss(
    model: Callable[[FloatArray, Modality], FloatArray],
    bands: tuple[Modality, ...],
    squared_distance: FloatArray,
) -> FloatArray:
    # An axis of one time is dropped, so that a model meets links as one row of distances.
    distance = np.sqrt(squared_distance)
    distance = distance[:, 0] if distance.shape[1:] == (1,) else distance
    gains = [
        checked(model(distance.copy(), band), distance.shape, "path_loss", 0) for band in bands
    ]
    return np.reshape(gains, (len(bands), *squared_distance.shape))
