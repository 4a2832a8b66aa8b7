"""A partition as a text table."""

from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import Partition


def describe(game: Game, partition: Partition, title: str) -> str:
    breakdown = game.breakdown(partition)
    lines = [f"{title}: mean payoff {breakdown.payoffs.mean():.3f} {game.utility.unit}".strip()]
    for members in partition:
        lines.append("{" + ", ".join(map(str, members)) + "}")
        for su, order in zip(members, game.sensing_orders(members), strict=True):
            payoff = f"{'~' * int(breakdown.estimated[su])}{breakdown.payoffs[su]:.3f}"
            channels = " ".join(map(str, order)) or "nothing"
            lines.append(f"  su_{su:<4} payoff {payoff:>7}  senses {channels}")
    return "\n".join(lines)
