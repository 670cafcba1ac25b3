"""The slot, as an ordered list of stages. Only here does an action have effects.

An environment puts its messages before these, and its reward after them.
"""

from covert_env.world.batch import Batch
from covert_env.world.stage import Stage
from covert_env.world.stages.detection import Detection, OtherDetectors
from covert_env.world.stages.interference import InterferingRadio
from covert_env.world.stages.limits import Limits
from covert_env.world.stages.queues import Queues
from covert_env.world.stages.radio import Radio
from covert_env.world.stages.teams import TeamDetection, TeamShield


def stages_of(batch: Batch) -> list[Stage]:
    """Those that a scenario needs, in the order in which they play."""
    detection = Detection(batch)
    teams = TeamDetection(batch) if batch.network.num_teams else None
    stages = [
        Limits(batch),
        TeamShield(teams) if teams and batch.shielded else None,
        InterferingRadio(batch) if batch.network.has_interference else Radio(batch),
        Queues(batch),
        detection,
        teams,
        OtherDetectors(batch, detection) if batch.network.wardens.others else None,
    ]
    return [stage for stage in stages if stage is not None]
