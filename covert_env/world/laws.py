"""From a scenario's keys to the physics that they choose: paths, path loss, Doppler and doubt."""

from collections.abc import Callable
from functools import partial

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.physics import mobility
from covert_env.physics.fading import doppler_hz
from covert_env.physics.propagation import PowerLaw, Propagation
from covert_env.physics.uncertainty import Uncertainty
from covert_env.scenario import Scenario
from covert_env.scenario.models import Process, checked, guarded
from covert_env.scenario.motion import Mobility
from covert_env.scenario.sections import FadingModel, Modality, Willie
from covert_env.scenario.values import on_modality


def path_of(mover: Willie, scenario: Scenario, rng: np.random.Generator) -> Process:
    """Where a mover is, over one episode."""
    if (custom := (scenario.models.mobility or {}).get(mover.name)) is not None:
        return guarded(custom(rng), (2,), f"The mobility of {mover.name}")
    motion = mover.mobility
    if motion.model == "track":
        track = motion.file
        return partial(mobility.interpolate, known_s=track.times_s, points=track.points_m)
    points = np.array([mover.position_m, *(motion.points_m if motion.model == "waypoints" else ())])
    if scenario.random_start:
        points = _from_random_start(points, motion, scenario, rng)
    start = points[0]
    if motion.model == "static" or motion.speed_mps == 0:
        return partial(mobility.standing, place=start)
    speed = motion.speed_mps
    if motion.model == "circle":
        centre = np.array(motion.center_m)
        return partial(mobility.circle, start=start, centre=centre, speed_mps=speed)
    if motion.model == "waypoints":
        return partial(mobility.waypoints, points=points, speed_mps=speed, loop=motion.loop)
    return mobility.Roam(start, scenario.roaming_area(motion), speed, motion.pause_ms / 1000, rng)


def speed_mps(motion: Mobility) -> float:
    """The speed that sets the Doppler shift of a mover's channels."""
    if motion.model == "track":
        return motion.file.mean_speed_mps if motion.speed_mps is None else motion.speed_mps
    return 0.0 if motion.model == "static" else motion.speed_mps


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
    )


def fading_doppler(scenario: Scenario, fading: FadingModel, speeds: FloatArray) -> FloatArray:
    """f_D [len(speeds), M]: the fading's own where it has one, and that of the speeds otherwise."""
    bands = scenario.modalities
    if fading.doppler_hz is not None:
        stated = [on_modality(fading.doppler_hz, band.name, 0.0) for band in bands]
        return np.tile(stated, (len(speeds), 1))
    if fading.speed_mps is not None:
        speeds = np.full(len(speeds), fading.speed_mps)
    return doppler_hz(speeds[:, None], np.array([band.carrier_mhz for band in bands]))


def willie_doppler(scenario: Scenario) -> FloatArray:
    """f_D [W, M] of the Willies' channels."""
    return fading_doppler(scenario, scenario.fading.willies, _willie_speeds(scenario))


def delay_slots(scenario: Scenario) -> int:
    """How old the nodes' knowledge of the Willies is."""
    return round(scenario.knowledge.delay_ms / scenario.slot_ms)


def uncertainty_of(scenario: Scenario, monitored: BoolArray) -> Uncertainty:
    """How far the Willies' true gains may be from those that are shown."""
    fading, knowledge = scenario.fading.willies, scenario.knowledge
    recorded = scenario.channels is not None and "willie_gain" in scenario.channels.file.series
    stated = not recorded and scenario.models.willie_fading is None
    doppler = willie_doppler(scenario) * (fading.model != "none")
    delay_s = delay_slots(scenario) * scenario.slot_ms / 1000
    return Uncertainty(
        error_db=knowledge.error_db,
        delay_slots=delay_slots(scenario),
        turns_in_slot=doppler * scenario.slot_ms / 1000,
        k_factor=fading.k_factor or 0.0,
        drift=Uncertainty.field_drift(doppler, delay_s, fading.k_factor or 0.0),
        travel_m=_willie_speeds(scenario) * delay_s,
        position_error_m=knowledge.position_error_m,
        hidden_fading=not knowledge.fading and (fading.model != "none" or not stated),
        from_position=not knowledge.fading,
        stated=stated and fading.model != "none",
        pairs=int(monitored.sum()),
    )


def _from_random_start(
    points: FloatArray, motion: Mobility, scenario: Scenario, rng: np.random.Generator
) -> FloatArray:
    """A mover's start and any waypoints [P, 2], begun at a uniformly random point of its path."""
    if motion.model == "circle":
        return mobility.round_circle(points[0], np.array(motion.center_m), rng.random())[None]
    if motion.model == "waypoints":
        return mobility.round_loop(points, rng.random())
    if motion.model == "random-waypoint":
        low, high = scenario.roaming_area(motion)
        return rng.uniform(low, high, (1, 2))
    return points


def _willie_speeds(scenario: Scenario) -> FloatArray:
    return np.array([speed_mps(willie.mobility) for willie in scenario.willies])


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
