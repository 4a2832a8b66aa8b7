"""How a coalition divides its members' utilities. In the paper it does not, which is "own".

V is the sum of the n members' utilities, d_i is what SU i earns when all SUs are alone, and D is
the sum of the members' d_i. Member i gets

    "equal"  V / n        "proportional"  V d_i / D        "surplus"  d_i + (V − D) / n
"""

from cr_coalition_env.checks import ModelError
from cr_coalition_env.compiled import kernel
from cr_coalition_env.game.arrays import EQUAL, PROPORTIONAL, SURPLUS, GameArrays
from cr_coalition_env.radio.sensing import Coalition


@kernel
def divide(game: GameArrays, coalition: Coalition) -> None:
    """Replace each member's `payoff`, which is its own utility, by its share."""
    division, size, sus = game.rules.division, coalition.shape[0]["size"], game.partition.sus
    if size == 1:
        return
    total, total_alone = 0.0, 0.0
    for member in range(size):
        total += coalition.members[member]["payoff"]
        total_alone += sus[coalition.members[member]["su"]]["alone"]
    for member in range(size):
        row = coalition.members[member]
        if division == SURPLUS:
            row["payoff"] = sus[row["su"]]["alone"] + (total - total_alone) / size
        elif division == EQUAL or total_alone == 0.0:
            row["payoff"] = total / size
        else:
            row["payoff"] = total * (sus[row["su"]]["alone"] / total_alone)


def check_division(game: GameArrays) -> None:
    """Refuse proportional division if any SU's payoff alone is negative, in any copy."""
    alone = game.partition.sus["alone"]
    if game.rules.division == PROPORTIONAL and alone.min() < 0:
        raise ModelError(
            f"division is 'proportional', and SU {alone.argmin() % alone.shape[-1]} earns "
            f"{alone.min():g} when all are alone; with a negative payoff there, division must be "
            "'own', 'equal' or 'surplus'"
        )
