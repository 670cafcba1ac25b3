"""Writing down an episode's series, slot by slot."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel
from covert_env.physics.covert_data import CovertQueues, all_covert, mix_queues
from covert_env.physics.layout import NetworkArrays
from covert_env.scenario.limits import require_memory
from covert_env.scoring.series import Series
from covert_env.wardens.channelised import channelised_violations
from covert_env.world.network import emitters
from covert_env.world.stages.detection import Detection
from covert_env.world.stages.queues import Queues
from covert_env.world.worlds import Worlds

_COPIED = ("admitted", "delivered", "dropped", "dep", "snr", "cost", "team_dep", "control_kbps")
_SAMPLED_SLOTS, _MOST_HELD = 400, 2**18


class _Slot(NamedTuple):
    """What the world has just played."""

    admit: FloatArray  # [flow]
    power: FloatArray  # [link, modality]
    route: FloatArray  # [link, modality, flow]
    served: FloatArray  # [node, flow]
    backlog: FloatArray  # [node, flow]
    delivered: FloatArray  # [flow]
    cost: FloatArray  # [1]


class _Flows(NamedTuple):
    """Each flow's covert deliveries and backlog, the power, and what they follow from."""

    covert_delivered: FloatArray  # [slot, flow]
    backlog: FloatArray  # [slot, flow]
    power: FloatArray  # [slot]
    queues: CovertQueues
    last_backlog: FloatArray  # [node, flow]
    has_violated: BoolArray  # [1]


class _Channelised:
    """A sample of the slots, as a channelised Willie hears them. They are judged many at a time."""

    def __init__(self, worlds: Worlds) -> None:
        self._worlds, self._emitter = worlds, emitters(worlds.network)
        # An odd stride does not fall into step with a controller that takes turns.
        self.stride = worlds.slots // _SAMPLED_SLOTS | 1
        self._held: list[tuple[FloatArray, FloatArray]] = []
        self._violated: list[BoolArray] = []
        self.look_ahead(0)

    def look_ahead(self, t: int) -> None:
        """Keep slot t's gains, since playing it may bring the next block of channels."""
        gain = self._worlds.channels.block.willie_gain
        self._gain = gain[t % len(gain), 0].take(self._emitter, axis=1)

    def record(self) -> None:
        actions = self._worlds.actions
        self._held.append((self._gain * actions.power[0], actions.bandwidth[0].copy()))
        if len(self._held) * self._gain.size > _MOST_HELD:
            self._judge()

    def finish(self) -> FloatArray:
        self._judge()
        return np.concatenate(self._violated).astype(float)

    def _judge(self) -> None:
        if self._held:
            snr, fraction = map(np.array, zip(*self._held, strict=True))
            wardens, self._held = self._worlds.network.wardens, []
            self._violated.append(channelised_violations(wardens, snr, fraction))


class Recorder:
    """Fills `series` from a lone world that has just begun. Call `record` after each slot."""

    def __init__(self, worlds: Worlds) -> None:
        network, slots, queues = worlds.network, worlds.slots, worlds.stage(Queues).arrays
        nodes, flows = network.num_nodes, network.num_flows
        row = 5 * flows + 2 * network.monitored.size + network.num_teams + 5
        require_memory(slots * row, f"{slots:,} slots")
        sources = {field.name: array for field, array in worlds.info_arrays.items()}
        sources["snr"] = worlds.stage(Detection).arrays.snr
        kept = {name: sources[name] for name in _COPIED if name in sources}
        arrays = {name: np.zeros((slots, *array.shape[1:])) for name, array in kept.items()}
        self._copied = [(arrays[name], array[0, ...]) for name, array in kept.items()]
        arrays["backlog"] = np.zeros(slots)
        self._series = series = Series(*(arrays[name] for name in Series._fields))
        series.snr, series.control_kbps = arrays["snr"], arrays.get("control_kbps")
        series.team_dep = arrays.get("team_dep", np.zeros((slots, 0)))
        series.covert_delivered, series.flow_backlog = np.zeros((2, slots, flows))
        series.power, self._channelised = np.zeros(slots), _Channelised(worlds)
        actions, moved = worlds.actions, (queues.served[0], queues.backlog[0], queues.delivered[0])
        slot = _Slot(actions.admit[0], actions.power[0], actions.route[0], *moved, worlds.cost)
        self._flows = _Flows(
            series.covert_delivered,
            series.flow_backlog,
            series.power,
            all_covert(nodes, flows),
            last_backlog=np.zeros((nodes, flows)),
            has_violated=np.zeros(1, bool),
        )
        self._record_flows = _record_flows.bind(worlds.net, slot, self._flows, worlds.slot)

    def record(self, t: int) -> None:
        """Take in slot t, which the world has just played."""
        for array, latest in self._copied:
            array[t] = latest
        self._record_flows.run()
        channelised = self._channelised
        if t % channelised.stride == 0:
            channelised.record()
        if (t + 1) % channelised.stride == 0:
            channelised.look_ahead(t + 1)

    def finish(self) -> Series:
        """The series, once every slot is recorded."""
        self._series.backlog[:] = self._flows.backlog.sum(axis=1)
        self._series.channelised_cost = self._channelised.finish()
        return self._series


@Compiled
def _record_flows(net: NetworkArrays, slot: _Slot, flows: _Flows, played: IntArray) -> None:
    t, violated = played[0] - 1, slot.cost[0] > 0
    flows.has_violated[0] |= violated
    if flows.has_violated[0]:  # until then all data is covert
        mix_queues(
            flows.queues, net, flows.last_backlog, slot.admit, slot.route, slot.served, violated
        )
    for f in range(len(slot.delivered)):
        fraction = flows.queues.fraction[net.destination[f], f]
        flows.covert_delivered[t, f] = fraction * slot.delivered[f]
    flows.power[t] = slot.power.sum()
    _note_backlog(slot.backlog, flows.last_backlog, flows.backlog[t])


@kernel
def _note_backlog(backlog: FloatArray, copy: FloatArray, total: FloatArray) -> None:
    for n in range(len(backlog)):
        for f in range(len(total)):
            copy[n, f] = backlog[n, f]
            total[f] += backlog[n, f]
