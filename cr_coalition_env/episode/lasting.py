"""What lasts: the payoff that is left once all SUs turn selfish and play the paper's switch rule.

The rule is Algorithm 2, from the episode's last partition and with empty histories. It draws as
`baselines.form_coalitions` does from the same seed, but plays all copies at once, in compiled code.
"""

import math
from collections.abc import Sequence

import numpy as np

from cr_coalition_env.checks import ModelError, warn_once
from cr_coalition_env.episode.memory import Memory
from cr_coalition_env.episode.monitor import Lasting
from cr_coalition_env.episode.rules import GO_ALONE, STAY

# The rule ends in the end, but that can take days. It is stopped after so many rounds, or once the
# coalitions that it has valued add up to so much effort, which takes about ten seconds.
MOST_ROUNDS = 100
MOST_EFFORT = 1e8


def lasting_payoffs(memory: Memory, seeds: Sequence[int]) -> list[Lasting]:
    """Play the switch rule to its end in each copy. `memory` itself is left as it is."""
    try:
        return _settled(memory.branch(), seeds)
    except ModelError as error:  # the user's utility may cover only the coalitions played
        warn_once(f"The lasting payoff is undefined, since the switch rule found that {error}")
        return [Lasting(math.nan, was_stopped=False)] * len(seeds)


def _settled(memory: Memory, seeds: Sequence[int]) -> list[Lasting]:
    rngs = [np.random.default_rng([seed, 2]) for seed in seeds]
    efforts = np.zeros(len(seeds))
    has_ended = np.zeros(len(seeds), bool)
    for _ in range(MOST_ROUNDS):
        is_playing = ~has_ended & (efforts <= MOST_EFFORT)
        if not is_playing.any():
            break
        has_ended |= _play_a_round(memory, rngs, is_playing, efforts)
    pairs = zip(memory.payoffs(), has_ended.tolist(), strict=True)
    return [Lasting(float(payoffs.mean()), not ended) for payoffs, ended in pairs]


def _play_a_round(
    memory: Memory, rngs: Sequence[np.random.Generator], is_playing: np.ndarray, efforts: np.ndarray
) -> np.ndarray:
    """Give each SU a turn, in a random order. Tell in which copies none had a move to make."""
    n_sus, is_quiet = memory.actions.shape[1], is_playing.copy()
    for copy in np.flatnonzero(is_playing).tolist():
        memory.episodes.turns[copy] = rngs[copy].permutation(n_sus)
    memory.actions.fill(STAY)
    for turn in range(n_sus):
        moves, effort = memory.selfish_moves(turn, is_playing)
        efforts += effort
        for copy in np.flatnonzero(moves.any(axis=1)).tolist():
            options = moves[copy].nonzero()[0].tolist()
            if options[0] == GO_ALONE:  # which `Game.switches` lists last
                options.append(options.pop(0))
            su = memory.episodes.turns[copy, turn]
            memory.actions[copy, su] = options[rngs[copy].integers(len(options))]
            is_quiet[copy] = False
        if turn < n_sus - 1 and efforts.max() > MOST_EFFORT:
            is_playing = is_playing & (efforts <= MOST_EFFORT)
            is_quiet &= is_playing
    memory.selfish_moves(n_sus, is_playing)
    return is_quiet
