"""Which episode an optimum is of, so that it is never used to score another."""

import numpy as np

from covert_env.errors import InputError
from covert_env.scenario import Scenario
from covert_env.scoring.series import OptimumTrack
from covert_env.world.channels import Channels
from covert_env.world.network import Network

# The per-slot optimum does not depend on these, so one track serves scenarios that differ in them.
_IRRELEVANT = {"name", "description", "slots", "knowledge", "control", "reward", "buffer_bits"}
_IRRELEVANT.add("interference")
_PROBES = 5


def episode_identity(
    scenario: Scenario, network: Network, seed: int, slots: int
) -> dict[str, object]:
    """All that decides the per-slot optimum of an episode, by name."""
    keys = scenario.model_dump(exclude=_IRRELEVANT)
    models = _probe_models(scenario, network, seed, slots) if scenario.models.functions() else None
    return {"seed": int(seed), "slots": int(slots), **keys, "models": models}


def require_same_episode(
    optimum: OptimumTrack, scenario: Scenario, network: Network, seed: int, slots: int
) -> None:
    """Refuse the optimum of any other episode, and name what differs."""
    if not isinstance(optimum, OptimumTrack):
        raise InputError(f"optimum must come from controllers.optimum_track, not be {optimum!r}.")
    shapes = (optimum.admit.shape[1:], optimum.dep.shape[1:])
    if shapes != (network.min_rate.shape, network.monitored.shape):
        raise InputError("The optimum is of another network, with other flows or Willies.")
    if optimum.slot[-1] >= slots:
        raise InputError(f"The optimum is of a longer episode than this one of {slots} slots.")
    if (theirs := optimum.episode) is None:
        return
    ours = episode_identity(scenario, network, seed, slots)
    differences = [
        f"its {key} is {theirs[key]}, not {value}"
        if key in ("seed", "slots")
        else f"its scenario differs in {key}"
        for key, value in ours.items()
        if theirs.get(key, value) != value
    ]
    if differences:
        raise InputError(
            f"The optimum is of another episode: {'; '.join(differences)}. "
            "Give controllers.optimum_track the same scenario, seed and slots as evaluate."
        )


def _probe_models(scenario: Scenario, network: Network, seed: int, slots: int) -> list[str]:
    """Functions cannot be compared, but what they give can, to the digits that machines share."""
    channels = Channels.for_seed(scenario, network, seed)
    blocks = [channels.block(int(slot), 1) for slot in np.linspace(0, slots - 1, _PROBES)]
    values = [gain for block in blocks for gain in (block.link_gain, block.willie_gain)]
    values.append(network.max_snr)
    values.append(network.utility(np.geomspace(network.min_rate, network.max_rate, _PROBES)))
    return [f"{np.abs(value).sum():.8g}" for value in values]
