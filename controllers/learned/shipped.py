"""The policies that come with the package. Each file records the command that made it."""

from pathlib import Path

from controllers.learned.archive import read_policy
from controllers.learned.controller import Learned
from controllers.learned.gnn.controller import Gnn
from controllers.learned.gnn.policy import GnnPolicy
from controllers.learned.graph.controller import Steered
from controllers.learned.graph.policy import GraphPolicy
from controllers.learned.policy import Policy
from controllers.toolkit.settings import with_settings

_RUNS = Path(__file__).parent / "runs"


class _Shipped(Learned):
    _run: str

    def __post_init__(self) -> None:
        super().__init__(Policy.load(_RUNS / self._run))
        self.note += "; it learned the five nodes of paper-patrol"


@with_settings
class ShippedPPO(_Shipped):
    """PPO, trained on paper-patrol behind the shield.

    Its name is `ppo`, and it has no settings. It fits only networks of that shape, such as
    paper-mobile, and knows the whole of the Willies' laps.
    """

    _run = "ppo"


@with_settings
class ShippedSAC(_Shipped):
    """SAC, trained on paper-patrol behind the shield.

    Its name is `sac`, and it has no settings. It fits only networks of that shape, such as
    paper-mobile, and knows the whole of the Willies' laps.
    """

    _run = "sac"


@with_settings
class ShippedPPOLagrangian(_Shipped):
    """PPO with a price on violations, trained on paper-patrol with no shield.

    Its name is `ppo-lagrangian`, and it has no settings. It fits only networks of that shape, such
    as paper-mobile, and knows the whole of the Willies' laps.
    """

    _run = "ppo-lagrangian"


@with_settings
class ShippedGraphPPO(Steered):
    """A graph network that steers guided backpressure, trained by PPO on the family `small`.

    Its name is `graph-ppo`, and it has no settings. It runs on any network, and is covert without
    the shield wherever `guided` is.
    """

    def __post_init__(self) -> None:
        super().__init__(read_policy(_RUNS / "graph-ppo", GraphPolicy.from_file))


@with_settings
class ShippedGnn(Gnn):
    """A graph network that was trained by gradients through the differentiable slot.

    Its name is `gnn`, and it has no settings. It runs on any network, and is covert without the
    shield wherever `guided` is.
    """

    def __post_init__(self) -> None:
        super().__init__(read_policy(_RUNS / "gnn", GnnPolicy.from_file))
