"""A policy's class, which follows from what it is given, and not from what it reads."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

from cr_coalition_env.checks import declared
from cr_coalition_env.toolkit import Player

PolicyClass = Literal["decentralised", "communicating", "centralised"]
CLASSES: tuple[PolicyClass, ...] = get_args(PolicyClass)  # each receives more than the one before


class Classified(NamedTuple):
    policy_class: PolicyClass
    reason: str  # it follows the word "because"
    is_declared: bool = False  # whether the class is self-declared


PLANNER = Classified("centralised", "it is a planner, whose partition is imposed without consent")
_OR_DECLARE = "or declare decentralised = True if no SU uses what another is given"


def classify(policy: object, players: Sequence[Player]) -> Classified:
    """Find the class of a policy, from the players of the SUs that it controls."""
    if any(player.is_centralised for player in players):
        return Classified(
            "centralised",
            "it is given the game, the partition, the state or all observations at once. To "
            "change that, let it take only one SU's observation",
        )
    acting = [player for player in players if player.has_act]
    is_one_for_all = len({id(player.policy) for player in acting}) < len(acting)
    hearing = [player for player in acting if is_one_for_all or player.config.reward_sharing]
    if not hearing:
        return Classified("decentralised", "each call is given only what one SU sees")
    if declared(policy, "decentralised") or all(
        declared(player.policy, "decentralised") for player in hearing
    ):
        return Classified("decentralised", "its author declares so", is_declared=True)
    if is_one_for_all:
        return Classified(
            "communicating",
            "one `act` controls several SUs. To change that, give each its own object by cr.per_su "
            f"with the setting reward_sharing=0, {_OR_DECLARE}",
        )
    return Classified(
        "communicating",
        "its `act` is given the team's reward. To change that, give it the setting "
        f"reward_sharing=0, {_OR_DECLARE}",
    )
