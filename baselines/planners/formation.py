"""Algorithm 2: the switch rule, run until it terminates."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

import cr_coalition_env as cr
from baselines.policies.base import Partition as Partition
from baselines.policies.base import checked_seed
from cr_coalition_env.checks import warn_once

History = frozenset[tuple[int, tuple[int, ...]]]
_MANY_SWITCHES = 2000


class Formation(NamedTuple):
    """The result of running the switch rule.

    Attributes:
        partition: The last partition.
        switches: How many switches were made.
        path: Every partition from the start to the last.
        histories: For each SU, the coalitions that it will not join again.
        cycle: The partitions among which the rule cycles for ever, if it reached such a cycle.
    """

    partition: Partition
    switches: int
    path: tuple[Partition, ...]
    histories: tuple[frozenset[tuple[int, ...]], ...]
    cycle: tuple[Partition, ...]


def canonical(partition: Iterable[Iterable[int]]) -> Partition:
    coalitions = (tuple(sorted(map(int, members))) for members in partition)
    return tuple(sorted(filter(None, coalitions)))


def _joined(switch: Any) -> tuple[int, ...]:
    return tuple(sorted((*switch.joins, switch.su)))


def _options(game: cr.Game, partition: Partition, history: History, su: int | None) -> list[Any]:
    return [s for s in game.open_switches(partition, su) if (s.su, _joined(s)) not in history]


def _after(
    partition: Partition, history: History, switch: Any, records_joins: bool
) -> tuple[Partition, History]:
    left = next(members for members in partition if switch.su in members)
    untouched = [members for members in partition if members not in (left, switch.joins)]
    visited = [left, _joined(switch)] if records_joins else [left]
    return (
        canonical([*untouched, set(left) - {switch.su}, _joined(switch)]),
        history | {(switch.su, members) for members in visited if len(members) > 1},
    )


def _closed_cycle(game: cr.Game, partition: Partition, history: History) -> tuple[Partition, ...]:
    """List all reachable partitions if the rule is in a closed cycle, and otherwise none.

    In a closed cycle, no order of turns terminates or adds to the paper's history.
    """
    reached = [partition]
    for current in reached:
        states = [
            _after(current, history, s, False) for s in _options(game, current, history, None)
        ]
        if not states or any(later != history for _, later in states):
            return ()
        reached.extend(sorted({following for following, _ in states} - set(reached)))
    return tuple(reached)


def form_coalitions(
    game: cr.Game,
    seed: int = 0,
    start: Iterable[Iterable[int]] | None = None,
    *,
    best_move: bool = False,
    history: Literal["joined-and-left", "paper"] = "joined-and-left",
    max_switches: int | None = None,
) -> Formation:
    """Run the paper's switch rule, Algorithm 2, until a whole round passes with no switch.

    Args:
        game: The game in which the SUs form coalitions.
        seed: The seed for the order of the SUs in each round, and for their moves.
        start: The first partition. By default all SUs are alone.
        best_move: If True, an SU makes its best move instead of a random improving one.
        history: With "paper" an SU remembers only the coalitions that it left. The rule may then
            cycle, which is detected and reported in `cycle`. It may also take very long to stop.
        max_switches: Stop after the round in which `switches` reaches this, even if moves remain.

    Returns:
        A named tuple of the last `partition`, the number of `switches`, the `path` of partitions,
        the `histories` and any `cycle`.

    Examples:
        >>> game = cr.Game(cr.Network.random(cr.Config(n_sus=3), seed=0))
        >>> baselines.form_coalitions(game).path[0]
        ((0,), (1,), (2,))
    """
    if history not in ("joined-and-left", "paper"):
        raise ValueError(f"history is {history!r}; it must be 'joined-and-left' or 'paper'")
    if max_switches is not None and (type(max_switches) is not int or max_switches < 1):
        raise ValueError(f"max_switches is {max_switches!r}; it must be a positive int, or None")
    n_sus = game.network.n_sus
    rng = np.random.default_rng([checked_seed(seed), 2])  # independent of Network.random(seed)
    path = [game.partition([[su] for su in range(n_sus)] if start is None else start)]
    visited: History = frozenset()
    cycle: tuple[Partition, ...] = ()
    round_starts = set()
    is_over = False
    while not is_over:
        round_starts.add((path[-1], len(visited)))
        switches_before = len(path)
        for su in rng.permutation(n_sus).tolist():
            if options := _options(game, path[-1], visited, su):
                if best_move:
                    choice = int(np.argmax([s.gain for s in options]))
                else:
                    choice = int(rng.integers(len(options)))
                partition, visited = _after(path[-1], visited, options[choice], history != "paper")
                path.append(partition)
        is_over = len(path) == switches_before
        if not is_over and history == "paper" and (path[-1], len(visited)) in round_starts:
            cycle = _closed_cycle(game, path[-1], visited)
            is_over = bool(cycle)
        if max_switches is not None:
            is_over |= len(path) > max_switches
        elif history == "paper" and switches_before <= _MANY_SWITCHES < len(path):
            warn_once(
                f"The rule has made {_MANY_SWITCHES} switches under the paper's history, and may "
                "continue for hours; set max_switches to limit it."
            )
    histories = tuple(
        frozenset(members for i, members in visited if i == su) for su in range(n_sus)
    )
    return Formation(path[-1], len(path) - 1, tuple(path), histories, cycle)
