"""Enquiries: who is charged for asking a coalition what joining would bring, and how often."""

import numpy as np

from cr_coalition_env.compiled import kernel
from cr_coalition_env.game.arrays import GameArrays
from cr_coalition_env.game.switches import mark_reachable, offer_for

NO_ENQUIRIES, ONE_PER_REQUEST, ALL_IN_REACH, NOT_COUNTED = range(4)  # pickles hold these numbers
ENQUIRER = np.dtype(
    [
        ("enquiries", "i4"),  # those that went with its last request
        ("rule", "i1"),  # one of the four above
        ("has_asked", "?"),  # since the last switch, or change of network
    ],
    align=True,
)


def enquiry_rule(observation: str | None, is_centralised: bool = False) -> int:
    """Decide how an SU is charged. It pays for every offer that it is shown, read or not.

    Args:
        observation: The kind that its policy is shown, or None if that needs none.
        is_centralised: Whether a planner or a centralised policy chooses for it.
    """
    if is_centralised:
        return NOT_COUNTED
    if observation is None:
        return NO_ENQUIRIES
    if observation == "local":
        return ONE_PER_REQUEST
    return ALL_IN_REACH


@kernel
def count_enquiries(
    game: GameArrays, enquirers: np.ndarray, offers: np.ndarray, su: int, asks_to_join: bool
) -> None:
    """Write how many coalitions the SU had to ask in this turn."""
    enquirer = enquirers[su]
    enquirer["enquiries"] = 0
    if enquirer["rule"] == ONE_PER_REQUEST and asks_to_join:
        enquirer["enquiries"] = 1
    elif enquirer["rule"] == ALL_IN_REACH and not enquirer["has_asked"]:
        enquirer["has_asked"] = True
        mark_reachable(game, su, offers)
        for leader in range(len(enquirers)):
            enquirer["enquiries"] += offer_for(offers, leader)["reachable"]
