"""The keys of a scenario. Rates are in kbit/s; power and noise share one arbitrary unit."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from covert_env._support.arrays import FloatArray
from covert_env._support.geodesy import MAX_DISTANCE_M, east_and_north, needs_origin
from covert_env._support.values import (
    Coordinate,
    Decibels,
    Name,
    NonNegative,
    Point,
    Positive,
    Power,
    Real,
    Section,
    Size,
    SizeOrZero,
)
from covert_env.io import GainKeys, Recording, read_gains
from covert_env.scenario.motion import Mobility, RandomWaypoint, Standing
from covert_env.scenario.values import Objective, PerModality, Radio, on_modality

MAX_SLOTS = 10**12
Latitude = Annotated[Real, Field(ge=-90, le=90)]
Longitude = Annotated[Real, Field(ge=-180, le=360)]
Origin = tuple[Latitude, Longitude] | tuple[Latitude, Longitude, Coordinate]


def _forwards(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[1] <= pair[0]:
        raise ValueError(f"it ends at {pair[1]:g} ms, which is not after its start at {pair[0]:g}.")
    return pair


class Switched(Section):
    """Something that can stop and start."""

    off_ms: (
        tuple[Annotated[tuple[SizeOrZero, SizeOrZero], AfterValidator(_forwards)], ...] | None
    ) = None
    """When it is off, as pairs of from and to."""


class Mover(Radio, Switched):
    """A node or a Willie."""

    name: Name
    """By which other keys refer to it."""
    position_m: Point | None = None
    """Where it starts. Only one on a track can do without."""
    position_deg: tuple[Latitude, Longitude] | None = None
    """Its latitude and longitude, in place of position_m. It needs the scenario's origin_deg."""
    height_m: Coordinate = 0.0
    """Its height above the ground."""
    mobility: Mobility = Standing()
    """How it moves: a table with one of the models."""

    @model_validator(mode="after")
    def _from_degrees(self, info: ValidationInfo) -> Self:
        if self.position_deg is None:
            return self
        if "position_m" in self.given():
            raise ValueError("give position_m or position_deg, not both.")
        degrees = np.array([self.position_deg])
        if (origin := info.context and info.context.origin_deg) is None:
            raise ValueError(f"position_deg: {needs_origin(degrees[0])}")
        points, far = east_and_north(degrees, origin)
        if far.any():
            raise ValueError(
                f"position_deg is over {MAX_DISTANCE_M / 1000:,.0f} km from origin_deg."
            )
        vars(self)["position_m"] = tuple(points[0].tolist())
        return self

    def start_m(self) -> tuple[float, float]:
        """Its stated position, or where its track begins."""
        if self.mobility.model == "track":
            x, y = self.mobility.file.points_m[0].tolist()
            return x, y
        if self.position_m is None:
            raise AttributeError("position_m")  # as for any value that a draft lacks
        return self.position_m

    def has_height(self) -> bool:
        """Whether it ever leaves the ground."""
        motion = self.mobility
        return self.height_m != 0 or (motion.model == "track" and motion.file.heights_m is not None)


class Modality(Radio, Switched):
    """A frequency band."""

    name: Name
    """By which links and Willies choose it."""
    carrier_mhz: Size
    """It sets only how fast the band fades."""
    bandwidth_khz: Size
    """The band's width."""
    noise_psd: Power = 1.0
    """Noise power in each kHz at a receiver, its noise figure included."""
    noise_dbm_hz: Decibels | None = None
    """The noise density in dBm/Hz, in place of noise_psd."""
    path_loss_exponent: Annotated[NonNegative, Field(le=10)] = 2.0
    """How steeply a signal falls with distance."""
    reference_loss_db: Decibels = 0.0
    """Path loss at the scenario's reference distance."""
    max_power: Power = 1.0
    """The power limit of each link."""
    max_power_dbm: Decibels | None = None
    """The limit in dBm, in place of max_power."""
    snr_gap_db: Annotated[NonNegative, Field(le=100)] = 0.0
    """How far its coding is from Shannon's limit. It divides the links' gains."""


class Antenna(Section):
    """A beam for each of a node's links, which points at that link's receiver."""

    beamwidth_deg: Annotated[Real, Field(ge=0.1, le=360)]
    """The angle between the two directions in which the gain is 3 dB below its peak."""
    sidelobe_db: Annotated[NonNegative, Field(le=100)] = 20.0
    """How far below its peak the gain is, outside the beam."""


class Node(Mover):
    """A radio."""

    antenna: Antenna | None = None
    """Without one it sends all round. It always hears all round."""


class Link(Radio, Switched):
    """Two directed links (`between`), or one (`source` and `target`)."""

    between: tuple[Name, Name] | None = None
    """Two nodes, for the link a→b and then b→a."""
    source: Name | None = None
    """The transmitter of a single link."""
    target: Name | None = None
    """Its receiver."""
    modalities: tuple[Name, ...] | None = None
    """The modalities that it supports. The default is all."""
    max_power: PerModality[Power] | None = None
    """Replaces the modality's limit."""
    max_power_dbm: PerModality[Decibels] | None = None
    """The same in dBm."""

    def supports(self, band: Modality) -> bool:
        """Whether it can use a modality."""
        return self.modalities is None or band.name in self.modalities

    def max_power_on(self, band: Modality) -> float:
        """Its power limit on a modality, which is 0 on one that it does not support."""
        return on_modality(self.max_power, band.name, band.max_power) * self.supports(band)

    @property
    def directions(self) -> list[tuple[str, str]]:
        """The (transmitter, receiver) of each directed link, in array order."""
        if self.between is not None:
            return [self.between, (self.between[1], self.between[0])]
        return [(str(self.source), str(self.target))]


class Flow(Switched):
    """Traffic from one node to another."""

    source: Name
    """The node at which it starts."""
    destination: Name
    """Links must lead there."""
    min_rate_kbps: Size = 0.001
    """The least that it must admit."""
    max_rate_kbps: Size | None = None
    """The most. The default is the sum of the bandwidths, at 1 bit/s in each Hz."""
    weight: Size = 1.0
    """Multiplies the flow's utility."""


class Willie(Mover):
    """A warden."""

    min_dep: PerModality[Annotated[Real, Field(ge=1e-12, lt=1)]] = 0.7
    """The lowest detection error probability that counts as covert."""
    window_ms: PerModality[Size] = 10.0
    """How long one reading lasts. More samples make a better detector."""
    utilization: PerModality[Annotated[Positive, Field(le=1)]] = 1.0
    """The part of that time for which it listens."""
    noise_psd: PerModality[Power] | None = None
    """Replaces the modality's noise density."""
    noise_dbm_hz: PerModality[Decibels] | None = None
    """The same in dBm/Hz."""
    modalities: tuple[Name, ...] | None = None
    """The modalities that it monitors. The default is all."""
    detector: Literal["energy", "kl", "uncertain-noise"] = "energy"
    """The paper's `energy`, Pinsker's bound `kl`, or `uncertain-noise`."""
    noise_uncertainty_db: Annotated[Real, Field(ge=1e-6, le=10)] | None = None
    """How far the noise may be from its nominal power, either way. For `uncertain-noise` only."""

    def monitors(self, band: Modality) -> bool:
        """Whether it listens to a modality."""
        return self.modalities is None or band.name in self.modalities

    def noise_on(self, band: Modality) -> float:
        """Its noise density on a modality."""
        return on_modality(self.noise_psd, band.name, band.noise_psd)

    def min_dep_on(self, band: Modality) -> float:
        """Its DEP limit on a modality."""
        return self._setting("min_dep", band)

    def dof_on(self, band: Modality) -> float:
        """Its detector's degrees of freedom on a modality: the paper's L."""
        return self.utilization_on(band) * self._setting("window_ms", band) * band.bandwidth_khz

    def utilization_on(self, band: Modality) -> float:
        """The part of the time for which it listens to a modality."""
        return self._setting("utilization", band)

    def _setting(self, key: str, band: Modality) -> float:
        return on_modality(getattr(self, key), band.name, Willie.model_fields[key].default)


def _number_or_episode(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    """One message, where each side of the union would give its own."""
    try:
        return check(value)
    except ValidationError:
        raise ValueError(
            f'must be a time in ms above 0, or "episode", not {value!r:.40}.'
        ) from None


class Team(Section):
    """Willies who add up their evidence, over their bands and over time."""

    name: Name
    """For reports."""
    willies: tuple[Name, ...] | None = None
    """Its members. The default is all."""
    modalities: tuple[Name, ...] | None = None
    """The modalities that it pools. The default is all that its members monitor."""
    memory_ms: Annotated[Size | Literal["episode"], WrapValidator(_number_or_episode)]
    """How long evidence counts, rounded to whole slots, or "episode"."""
    min_dep: Annotated[Real, Field(ge=1e-12, lt=1)] | None = None
    """The lowest DEP that counts as covert. The default is the highest of its members' own."""

    def has(self, willie: Willie, band: Modality) -> bool:
        """Whether it pools what a Willie hears on a modality."""
        member = self.willies is None or willie.name in self.willies
        pooled = self.modalities is None or band.name in self.modalities
        return member and pooled and willie.monitors(band)

    def memory_slots(self, slot_ms: float) -> int | None:
        """None if it forgets nothing."""
        return None if self.memory_ms == "episode" else round(self.memory_ms / slot_ms)


class FadingModel(Section):
    """Small-scale fading. A channel takes its speeds from its two ends, unless one is given."""

    model: Literal["none", "jakes", "rician", "gauss-markov"] = "none"
    """`none`, `jakes`, `rician` or `gauss-markov`."""
    speed_mps: SizeOrZero | None = None
    """Fading links need this or doppler_hz if all the nodes stand still."""
    doppler_hz: PerModality[SizeOrZero] | None = None
    """The Doppler frequency, in place of a speed."""
    k_factor: SizeOrZero | None = None
    """Line-of-sight power over scattered power, as a ratio. For `rician` only."""


class Fading(Section):
    """The fading of the two kinds of channel."""

    links: FadingModel = FadingModel()
    willies: FadingModel = FadingModel()


class ShadowingModel(Section):
    """A log-normal factor on each channel, which is the same both ways and on all bands."""

    sigma_db: Annotated[NonNegative, Field(le=30)] = 0.0
    """The standard deviation of the shadowing."""
    distance_m: Size = 50.0
    """How far the two ends move, between them, before its correlation falls to 1/e."""


class Shadowing(Section):
    """The shadowing of the two kinds of channel."""

    links: ShadowingModel = ShadowingModel()
    willies: ShadowingModel = ShadowingModel()


def _recording(file: Any, others: ValidationInfo) -> Recording:
    """A recording stays as it is, unless its keys have changed. A draft's comes with no keys."""
    keys = GainKeys.among(others.data or {})
    if isinstance(file, Recording):
        if others.data is None or file.reading.keys == keys:
            return file
        file = file.path
    return read_gains(file, keys)


class RecordedChannels(GainKeys):
    """Gains and positions from a file, in place of those that the models would give."""

    file: Annotated[Recording, BeforeValidator(_recording)]
    """CSV, an EMANE event log, NPZ or MATLAB. It may be gzipped."""


class Knowledge(Section):
    """How well the nodes know the Willies. The default is perfectly."""

    delay_ms: SizeOrZero = 0.0
    """The age of the gains and positions that are shown, rounded to whole slots."""
    error_db: Annotated[NonNegative, Field(le=40)] = 0.0
    """The standard deviation of the error in each gain that is shown."""
    fading: Annotated[bool, Field(strict=True)] = True
    """Whether fading and shadowing are known. If not, the gains follow from the positions."""
    position_error_m: SizeOrZero = 0.0
    """The standard deviation of the error in each coordinate that is shown. It drifts over 1 s."""


class Control(Section):
    """How the controller's messages travel, between nodes that share a link."""

    delay_ms: SizeOrZero = 0.0
    """The time that each hop takes, rounded up to whole slots."""
    loss: Annotated[NonNegative, Field(le=1)] = 0.0
    """The chance that a message is lost, on each hop."""
    hub: Name | None = None
    """The node at which a central controller sits. The default is the centre of the graph."""


class Reward(Section):
    """The default reward."""

    penalty: SizeOrZero = 10.0
    """What a violating slot costs."""
    average_ms: Size = 100.0
    """The time constant of the moving average of delivered rates."""


def _whole(value: Any) -> Any:
    """1e6 is a float in every format, but people write it for a count."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


class ScenarioKeys(Section):
    """A scenario's values, each valid in itself. `Scenario` also checks that they agree."""

    format: Literal[1] = 1
    """The version of this format."""
    name: Name = "unnamed"
    """Results carry it. The default is the file's."""
    description: str = ""
    """Free text."""
    objective: Objective = "throughput"
    """The paper's Problem 1 (`throughput`) or Problem 2 (`covert-utility`)."""
    fairness: Annotated[NonNegative, Field(le=8)] = 1.0
    """The α of the α-fair utility: 0 is linear and 1 is the logarithm."""
    covert_weight: SizeOrZero = 1.0
    """Multiplies the covertness utility of Problem 2."""
    slots: Annotated[int, Field(strict=True, ge=1, le=MAX_SLOTS), BeforeValidator(_whole)] = 10_000
    """The length of an episode."""
    slot_ms: Size = 1.0
    """The length of a slot."""
    reference_distance_m: Size = 50.0
    """Where the path loss is reference_loss_db."""
    min_distance_m: Size = 5.0
    """Below this, path loss stops falling."""
    buffer_bits: Size | None = None
    """What each queue can hold. The default is no limit."""
    random_start: Annotated[bool, Field(strict=True)] = False
    """Whether each mover starts at a random point of its closed path, or of its roaming area."""
    origin_deg: Origin | None = None
    """The latitude and longitude of x = y = 0, and perhaps the ground's altitude in metres."""
    link_range_m: Size | None = None
    """A link is down while it is longer. Without `links`, every pair of nodes is then a link."""
    fading: Fading = Fading()
    shadowing: Shadowing = Shadowing()
    interference: Annotated[bool, Field(strict=True)] = False
    """Whether a link is disturbed by those on its band with which it has no node in common."""
    channels: RecordedChannels | None = None
    knowledge: Knowledge = Knowledge()
    control: Control | None = None
    """Without it, messages are instant and never lost."""
    reward: Reward = Reward()
    modalities: tuple[Modality, ...]
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    flows: tuple[Flow, ...]
    willies: tuple[Willie, ...]
    teams: tuple[Team, ...] = ()

    def directed_links(self) -> Iterator[tuple[str, str, Link]]:
        """The links, one for each direction, in the order of every array's link axis.

        Returns:
            The transmitter's name, the receiver's name and the entry in `links` of each.
        """
        return ((a, b, link) for link in self.links for a, b in link.directions)

    def has_moving_nodes(self) -> bool:
        """Whether some node has a `mobility` other than `static`.

        Returns:
            What the keys say. A Python model or a recording may move nodes too.
        """
        return any(node.mobility.model != "static" for node in self.nodes)

    def max_rate_kbps(self, flow: Flow) -> float:
        """The most that a flow may admit.

        Args:
            flow: One of `flows`.

        Returns:
            Its own limit, or else the sum of the bandwidths at 1 bit/s in each Hz, in kbit/s.
        """
        return flow.max_rate_kbps or sum(band.bandwidth_khz for band in self.modalities)

    def roaming_area(self, motion: RandomWaypoint) -> FloatArray:
        """The rectangle in which a mover draws its random waypoints.

        Args:
            motion: The node's or Willie's `mobility`.

        Returns:
            The lowest and the highest corner, in metres. Shape [2, 2].
        """
        if motion.area_m is not None:
            return np.sort(motion.area_m, axis=0)
        nodes = np.array([node.start_m() for node in self.nodes])
        margin = self.reference_distance_m
        return np.array([nodes.min(axis=0) - margin, nodes.max(axis=0) + margin])
