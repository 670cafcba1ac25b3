"""The policies that come with the package. Each file records the command that made it."""

from pathlib import Path

from controllers.learned.controller import Learned
from controllers.learned.policy import Policy
from controllers.settings import with_settings

_RUNS = Path(__file__).parent / "runs"
_ONE_ARC = (
    "; it learned one arc of paper-mobile, 9% of a lap, and does worse from other starts or in "
    "longer episodes"
)


class _Shipped(Learned):
    def _load(self, run: str) -> None:
        super().__init__(Policy.load(_RUNS / run))
        self.note += _ONE_ARC


@with_settings
class ShippedPPO(_Shipped):
    """PPO, trained on paper-mobile behind the shield.

    Its name is `ppo`, and it has no settings. It fits only networks of that shape. It learned
    one arc of the Willies' paths, and does worse from other starts or in longer episodes.

    Example:
        >>> from covert_env import evaluate
        >>> episode = evaluate(ShippedPPO(), "paper-mobile", slots=50, shield=True)
        >>> episode.metrics["throughput_kbps"] > 0
        True
    """

    def __post_init__(self) -> None:
        self._load("ppo")


@with_settings
class ShippedSAC(_Shipped):
    """SAC, trained on paper-mobile behind the shield.

    Its name is `sac`, and it has no settings. It fits only networks of that shape. It learned
    one arc of the Willies' paths, and does worse from other starts or in longer episodes.

    Example:
        >>> from covert_env import evaluate
        >>> episode = evaluate(ShippedSAC(), "paper-mobile", slots=50, shield=True)
        >>> episode.metrics["throughput_kbps"] > 0
        True
    """

    def __post_init__(self) -> None:
        self._load("sac")


@with_settings
class ShippedPPOLagrangian(_Shipped):
    """PPO with a price on violations, trained on paper-mobile with no shield.

    Its name is `ppo-lagrangian`, and it has no settings. It fits only networks of that shape.
    It learned one arc of the Willies' paths, and does worse from other starts or in longer
    episodes.

    Example:
        >>> from covert_env import evaluate
        >>> episode = evaluate(ShippedPPOLagrangian(), "paper-mobile", slots=50)
        >>> episode.metrics["throughput_kbps"] > 0
        True
    """

    def __post_init__(self) -> None:
        self._load("ppo-lagrangian")
