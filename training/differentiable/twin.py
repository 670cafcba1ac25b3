"""`Differentiable`: the graph id's state, observation and reward, round the slot's equations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike
from torch import Tensor

from covert_env.errors import InputError, checked_flag, checked_seed, whole_number
from covert_env.rewards import score
from covert_env.scenario import ScenarioLike
from covert_env.scenario.draws import Draws
from covert_env.spaces.graph import features
from covert_env.world.stages.queues import Queues
from training.differentiable import slot
from training.differentiable.source import RealWorlds

Observation = dict[str, Tensor]
_OWN_FEATURES = list(features.NODE_FEATURES).index("distance")  # those before it follow actions


class State(NamedTuple):
    """All that the actions change, with a leading axis of worlds. An episode starts it at 0."""

    backlog: Tensor  # in bits [flow, node]
    evidence: Tensor  # of each recent slot, the newest first, true and as shown [2, team, slot]
    delivered_average: Tensor  # [flow]
    served: Tensor  # the measured part of the mean rate [flow]
    mean_backlog: Tensor  # [flow, node]
    delivered: Tensor  # the sum of the rate over the slots [flow]
    potential: Tensor  # the reward's [flow]


class Units(NamedTuple):
    """With a leading axis of worlds."""

    flows: Tensor  # 1 for each that is no padding [flow]
    queues: Tensor  # whether an edge leaves it [flow, node]
    data: Tensor  # the bits of one step at the mean rate [flow]
    evidence: Tensor  # the steps for which a team still remembers it, over its limit [team, slot]


class Differentiable:
    """`CovertNetGraph-v0` in torch, for many networks at once, with gradients through the queues.

    No action changes a channel, so a loss over some steps has an exact gradient, but at kinks such
    as a queue that just runs dry. Observations and actions are the graph id's, as tensors with a
    leading axis of worlds. The reward is `score`, except that it counts all data as covert: use
    `info["dep"]` to price violations. The estimator's margin, and the last slot's interference in
    the edges' features, follow the actions, but no gradient passes through them.

    Attributes:
        num_envs: The number of worlds.
        steps: The length of an episode.
        single_observation_space: That of one world.
        single_action_space: That of one world.
        state: All that the actions have changed. It is not a stable interface.

    Args:
        scenario: A task, such as `small`, from whose training networks each episode draws one. Or
            any one scenario.
        num_envs: The number of worlds.
        stride: How many slots a step stands for. They are played as one longer slot, but that the
            sources are topped up in each, and the features keep their meaning. So a policy can be
            trained at 8, and then run in each slot.
        fit_budget: As in `CovertNetGraph-v0`.
        dtype: That of the tensors.

    Raises:
        InputError: If the scenario has `control`, or a detector other than the paper's.

    Example:
        >>> twin = Differentiable("diamond", num_envs=1)
        >>> observation = twin.reset(seed=0)
        >>> action = torch.zeros(1, *twin.single_action_space.shape, requires_grad=True)
        >>> sum(twin.step(action)[1] for _ in range(5)).backward()
        >>> bool(action.grad.any())
        True
    """

    state: State

    def __init__(
        self,
        scenario: ScenarioLike | Draws = "small",
        num_envs: int = 16,
        *,
        stride: int = 1,
        fit_budget: bool = True,
        dtype: torch.dtype = torch.float32,
    ) -> None:
        self.num_envs = whole_number(num_envs, "num_envs")
        self._stride = whole_number(stride, "stride")
        fit_budget, self._dtype = checked_flag(fit_budget, "fit_budget"), dtype
        self._real = real = RealWorlds(scenario, self.num_envs, self._stride, fit_budget, dtype)
        self.single_observation_space, self.single_action_space = real.simulator.spaces()
        self.steps = real.simulator.slots
        self._sizes, network = real.simulator.sizes, real.example.worlds.network
        self._slot_ms, self._buffer_bits = network.slot_ms, network.buffer_bits
        self._smoothing = real.example.worlds.stage(Queues).arrays.smoothing
        self._cuts = real.example.interface.fitting.headroom  # type: ignore[attr-defined]
        self._memory = torch.tensor(network.team_memory_slots)
        kept = min(max(network.team_memory_slots, default=1), real.simulator.slots)
        self._counts = torch.arange(1, kept + 1) < self._memory[:, None]  # in the next slot too

    def reset(
        self, seed: int | Sequence[int] | None = None, networks: Sequence[int] | None = None
    ) -> Observation:
        """Start an episode in every world.

        Args:
            seed: One for each world, or a single one, of which world b takes seed + b.
            networks: Each world's network of the task. By default training networks are drawn.

        Returns:
            The first observation.
        """
        count, given = self.num_envs, {"networks": networks}
        seeds: Sequence[int | None] = [None] * count
        if isinstance(seed, Sequence | np.ndarray):
            seeds = given["seeds"] = list(map(checked_seed, seed))
        elif seed is not None:
            seeds = range(checked_seed(seed), seed + count)
        for name, each in given.items():
            if each is not None and len(each) != count:
                raise InputError(f"There are {count} worlds, but {len(each)} {name}.")
        chosen = dict(enumerate(() if networks is None else networks))
        self._real.begin(dict(enumerate(seeds)), chosen)
        flows, queues = self._sizes.shape("F"), self._sizes.shape("FN")
        shapes = (queues, (2, *self._counts.shape), flows, flows, queues, flows, flows)
        self.state = State(*(torch.zeros(count, *shape, dtype=self._dtype) for shape in shapes))
        return self._observation()

    def detach(self, restart: ArrayLike = False) -> Observation:
        """Cut the gradient here, as after each update. Worlds whose episode is over start the next.

        Args:
            restart: Which other worlds are to start a new episode. Shape [worlds].

        Returns:
            The observation to go on from.
        """
        simulator = self._started().simulator
        ended = (simulator.slot >= simulator.slots) | np.asarray(restart, bool)
        if ended.any():
            self._real.begin(dict.fromkeys(np.flatnonzero(ended).tolist()), {})
        self.state = State(*(each.detach().clone() for each in self.state))
        for each in self.state:
            each[ended] = 0.0
        return self._observation()

    def step(self, action: Tensor) -> tuple[Observation, Tensor, dict[str, Tensor]]:
        """Play one step in every world.

        Args:
            action: Shape [worlds, edges, bands, 3].

        Returns:
            The next observation, the rewards [worlds], and an info. That has `delivered` and
            `mean_rate` [worlds, F] in kbit/s, `backlog` [worlds, N, F] in bits, `snr` and `dep`
            [worlds, W, M], and `team_dep` [worlds, teams].

        Raises:
            InputError: The action has the wrong shape, or is not finite.
            ResetNeeded: No episode has begun.
        """
        real, state, slot_ms = self._started(), self.state, self._slot_ms
        layout, gains, before, unit = real.layout, real.gains, real.now, self._slot_of_data()
        action = torch.as_tensor(action)
        real.play(action.detach().numpy())
        action = action.unflatten(1, self._sizes.shape("LF")).permute(4, 0, 2, 3, 1).contiguous()
        # Any NaN is in the padding, or the real worlds would have refused it.
        if action.detach().sum().isnan():
            action = action.nan_to_num()
        *radio, admit = torch.nn.functional.hardtanh(action.to(self._dtype))

        power, bandwidth, parts = slot.allocation(layout, gains, *radio)
        if self._cuts:
            power = slot.cut_to_headroom(layout, gains, power, self._headroom())
        offered = (slot.capacity(layout, gains, power, bandwidth)[:, None] * parts).sum(2) * slot_ms
        level = slot.source_level(layout, admit) * unit
        admitted = slot.admission(layout, level, state.backlog, offered, self._stride)
        admitted = admitted.maximum(layout.min_rate * slot_ms).minimum(before["demand"] * slot_ms)
        backlog = slot.move(layout, state.backlog + layout.source * admitted[..., None], offered)
        delivered = (backlog * layout.destination).sum(2) / slot_ms
        backlog = (backlog * (1 - layout.destination)).clamp(0, self._buffer_bits)

        snr = slot.heard(gains.willie, power)
        evidence, team_dep = self._remember(gains, power, snr)
        average = state.delivered_average.lerp(delivered, self._smoothing)
        served = state.served.lerp(average, real.now["newest"])
        total = state.delivered + self._stride * delivered
        self.state = State(backlog, evidence, average, served, *state[4:5], total, state.potential)
        reward = self._reward(before["slots_on"])
        observation = self._observation(self._stride / features.MEAN_BACKLOG_SLOTS)
        info = {"delivered": delivered, "backlog": backlog.mT, "mean_rate": self._mean_rate()}
        heard = {"snr": snr, "dep": slot.dep(layout, snr), "team_dep": team_dep}
        return observation, reward, info | heard

    def observe(self) -> Observation:
        """Observe again, after a change to `state`.

        Returns:
            The last observation, as a function of `state`.
        """
        self._started()
        return self._observation()

    def units(self) -> Units:
        """The scales of `state`. They are not a stable interface.

        Returns:
            What makes it free of the scenarios' units.
        """
        layout, age = self._started().layout, torch.arange(1, self._counts.shape[1] + 1)
        to_live = (self._memory[:, None] - age).clamp(min=0) / max(len(self._memory), 1)
        data = self._mean_rate().detach() * self._slot_ms
        queues = (layout.usable @ layout.leaves.mT) > 0
        return Units(layout.source.sum(2), queues, data, to_live / layout.team_limit[..., None])

    def _started(self) -> RealWorlds:
        if not self._real.simulator.started:
            raise ResetNeeded("Call reset() first.")
        return self._real

    def _mean_rate(self) -> Tensor:
        now = self._real.now
        rate = (1 - now["measured"]) * now["nominal"] + self.state.served
        return rate.maximum(self._real.layout.min_rate)

    def _slot_of_data(self) -> Tensor:
        """The bits [flow] that the mean rate brings in one of the task's slots."""
        return self._mean_rate() * (self._slot_ms / self._stride)

    def _headroom(self) -> Tensor:
        held = (self.state.evidence[:, 1] * self._counts).sum(2)
        return (self._real.layout.team_limit - held).relu()

    def _remember(self, gains: slot.Gains, power: Tensor, snr: Tensor) -> tuple[Tensor, Tensor]:
        """The teams' evidence with this slot's, and their DEPs."""
        recent = self.state.evidence
        if not len(self._memory):
            return recent, recent[:, 0, :, 0]
        views = torch.stack([snr, slot.heard(gains.shown, power)], 1)[:, :, None]
        new = slot.evidence(self._real.layout.team_samples[:, None], views)
        total = new[:, 0] + (recent[:, 0] * self._counts).sum(2)
        return torch.cat([new[..., None], recent[..., :-1]], 3), (total + 1e-30).sqrt().erfc()

    def _reward(self, slots_before: Tensor) -> Tensor:
        """`ScoreReward`, whose potential it also keeps."""
        now, state, flows = self._real.now, self.state, self._real.layout.source.sum(2)
        log_nominal, slots = now["score_nominal"].log(), score.PRIOR_SLOTS + now["slots_on"]
        data = score.PRIOR_SLOTS * now["score_nominal"] + state.delivered
        waiting = state.backlog * (self._stride / self._slot_ms)
        credit = waiting / (1 + waiting / (score.CREDIT_SLOTS * data / slots)[..., None])
        potential = slots * ((data + (now["progress"].mT * credit).sum(2)) / slots).log()
        earlier = state.potential.where(slots_before > 0, score.PRIOR_SLOTS * log_nominal)
        self.state = state._replace(potential=potential)
        growth = potential - earlier - (now["slots_on"] - slots_before) * log_nominal
        return (growth * flows).sum(1) / flows.sum(1)

    def _observation(self, newest: float = 0.0) -> Observation:
        """`newest` is the weight of this slot's backlog in its mean."""
        real, state, rate = self._real, self.state, self._mean_rate()
        unit = features.BACKLOG_SLOTS * self._slot_of_data()
        backlog = (state.backlog / unit[..., None]).log1p().clamp(max=features.BOUND)
        if newest:
            self.state = state = state._replace(
                mean_backlog=state.mean_backlog.lerp(backlog, newest)
            )
        reserve = torch.zeros_like(rate[:, :1])
        if len(self._memory):
            to_come = (1 - torch.tensor(real.simulator.slot + 1)[:, None] / self._memory).relu()
            reserve = (self._headroom() / real.layout.team_limit - to_come).amin(1, keepdim=True)
        of_flows = (rate / real.now["nominal"]).log(), (real.layout.max_rate / rate).log()
        columns = (backlog, state.mean_backlog, *(each[..., None] for each in of_flows))
        columns += (state.backlog / self._buffer_bits, reserve[..., None])
        own = torch.stack(torch.broadcast_tensors(*columns)).clamp(-features.BOUND, features.BOUND)
        own = own.permute(1, 3, 2, 0).flatten(1, 2) * real.observation["node_mask"][..., None]
        nodes = torch.cat([own, real.observation["nodes"][..., _OWN_FEATURES:]], 2)
        return real.observation | {"nodes": nodes}
