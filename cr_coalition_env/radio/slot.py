"""One slot as it is really played, with the interference that all SUs really cause:

    u_i = max(0, 1 − r_i α) Σ_k log2(1 + g_ik P_ik / (σ² + Σ_{j≠i} g_jk P_jk))

Here r_i is the number of channels that SU i sensed, and j runs over the whole network.
"""

import numpy as np

from cr_coalition_env.compiled import inlined
from cr_coalition_env.radio.arrays import NetworkArrays, Physics
from cr_coalition_env.radio.outcomes import PLAYED, Tree, walk
from cr_coalition_env.radio.sensing import Coalition
from cr_coalition_env.radio.transmissions import Transmissions, begin_rates, rate_of, transmit


@inlined
def begin_slot(sent: Transmissions) -> None:
    for k in range(len(sent.channels)):
        sent.channels[k]["load"] = 1.0


@inlined
def play_coalition(
    played: NetworkArrays,
    physics: Physics,
    coalition: Coalition,
    tree: Tree,
    sent: Transmissions,
    count: int,
) -> int:
    """Push a coalition's transmissions on the network's stack, by SU, and return its new count.

    In `played`, each θ is 0 or 1, so the tree has one outcome.
    """
    walk(played, physics, coalition, tree, PLAYED)
    for index in range(tree.node[0]["count"]):
        one = tree.sent.stack[index]
        su = coalition.members[one["member"]]["su"]
        count = transmit(sent, count, su, one["channel"], one["rank"], one["received"])
    return count


@inlined
def write_utilities(sent: Transmissions, count: int, alpha: float, utilities: np.ndarray) -> None:
    """Overwrite `utilities`, (N,), with u."""
    for su in range(len(utilities)):
        utilities[su] = 0.0
    begin_rates(sent, 0, count)
    for index in range(count - 1, -1, -1):
        time_left = max(0.0, 1.0 - (sent.stack[index]["rank"] + 1) * alpha)
        utilities[sent.stack[index]["member"]] += rate_of(sent, index) * time_left
