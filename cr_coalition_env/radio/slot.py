"""One slot as it is really played, with the interference that all SUs really cause."""

import numpy as np

from cr_coalition_env.compiled import inlined
from cr_coalition_env.radio.arrays import Physics, Radio
from cr_coalition_env.radio.outcomes import PLAYED, Tree, walk
from cr_coalition_env.radio.sensing import Coalition
from cr_coalition_env.radio.transmissions import Air, mark_top, rate_of, transmit


@inlined
def clear_air(air: Air) -> None:
    for k in range(len(air.bands)):
        air.bands[k]["load"] = 1.0


@inlined
def take_the_air(
    played: Radio, physics: Physics, coalition: Coalition, tree: Tree, air: Air, sent: int
) -> int:
    """Add a coalition's transmissions to the network's `air`, and return their new number.

    In `played`, each availability is 0 or 1, so the tree has one outcome.
    """
    walk(played, physics, coalition, tree, PLAYED)
    for index in range(tree.cursor[0]["sent"]):
        sending = tree.air.stack[index]
        su = coalition.members[sending["member"]]["su"]
        sent = transmit(air, sent, su, sending["channel"], sending["rank"], sending["received"])
    return sent


@inlined
def write_utilities(air: Air, sent: int, alpha: float, utilities: np.ndarray) -> None:
    """Each SU's rate, times the share of the slot that its search left."""
    for su in range(len(utilities)):
        utilities[su] = 0.0
    mark_top(air, 0, sent)
    for index in range(sent - 1, -1, -1):
        time_left = max(0.0, 1.0 - (air.stack[index]["rank"] + 1) * alpha)
        utilities[air.stack[index]["member"]] += rate_of(air, index) * time_left
