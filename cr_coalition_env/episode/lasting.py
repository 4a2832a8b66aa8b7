"""What lasts: the payoff that is left once all SUs turn selfish and play the paper's switch rule.

The rule is Algorithm 2, from the episode's last partition and with empty histories. It draws as
`baselines.form_coalitions` does from the same seed, but plays all copies at once, in compiled code.
"""

import math
from collections.abc import Sequence

import numpy as np

from cr_coalition_env.checks import ModelError, warn_once
from cr_coalition_env.compiled import by_reference, entry, kernel, unpacked, with_fixed_types
from cr_coalition_env.episode.batch import EpisodeBatch
from cr_coalition_env.episode.monitor import Lasting
from cr_coalition_env.episode.rules import (
    GO_ALONE,
    JOIN,
    STAY,
    EpisodeArrays,
    episode_at,
    offers_row,
    take_turns,
)
from cr_coalition_env.episode.stepping import game_at
from cr_coalition_env.game.arrays import GameArrays, su_key
from cr_coalition_env.game.history import history_entry, remembers
from cr_coalition_env.game.payoffs import uses_rates
from cr_coalition_env.game.switches import (
    ALONE,
    CONSENT,
    IF_OPEN,
    is_current,
    is_refused,
    mark_reachable,
    offer_for,
    value_switch,
)

# The rule always terminates, but that can take days. So it is stopped after this many rounds, or
# after this much effort, which takes about ten seconds.
MOST_ROUNDS = 100
MOST_EFFORT = 1e8


def lasting_payoffs(batch: EpisodeBatch, seeds: Sequence[int]) -> list[Lasting]:
    """Play the switch rule to its end in each copy. `batch` itself is left as it is."""
    try:
        return _play_to_the_end(batch.copy_without_histories(), seeds)
    except ModelError as error:  # the user's utility may cover only the coalitions played
        warn_once(f"The lasting payoff is undefined, since the switch rule found that {error}")
        return [Lasting(math.nan, was_stopped=False)] * len(seeds)


def _play_to_the_end(batch: EpisodeBatch, seeds: Sequence[int]) -> list[Lasting]:
    rngs = [np.random.default_rng([seed, 2]) for seed in seeds]
    efforts = np.zeros(len(seeds))
    has_ended = np.zeros(len(seeds), bool)
    for _ in range(MOST_ROUNDS):
        is_playing = ~has_ended & (efforts <= MOST_EFFORT)
        if not is_playing.any():
            break
        has_ended |= _play_a_round(batch, rngs, is_playing, efforts)
    pairs = zip(batch.payoffs(), has_ended.tolist(), strict=True)
    return [Lasting(float(payoffs.mean()), not ended) for payoffs, ended in pairs]


def _play_a_round(
    batch: EpisodeBatch,
    rngs: Sequence[np.random.Generator],
    is_playing: np.ndarray,
    efforts: np.ndarray,
) -> np.ndarray:
    """Give each SU a turn, in a random order. Tell in which copies none had a move to make."""
    copies, n_sus = batch.actions.shape
    nobody_moved = is_playing.copy()
    for copy in np.flatnonzero(is_playing).tolist():
        batch.episodes.turns[copy] = rngs[copy].permutation(n_sus)
    batch.actions.fill(STAY)
    for turn in range(n_sus + 1):  # the last call only carries out the last SU's move
        moves = np.zeros((copies, n_sus + 2), bool)
        batch.call(_selfish_turn, batch.actions, turn, is_playing, moves, efforts)
        for copy in np.flatnonzero(moves.any(axis=1)).tolist():
            options = moves[copy].nonzero()[0].tolist()
            if options[0] == GO_ALONE:  # put it last, so that draws match `form_coalitions`
                options.append(options.pop(0))
            su = batch.episodes.turns[copy, turn]
            batch.actions[copy, su] = options[rngs[copy].integers(len(options))]
            nobody_moved[copy] = False
        if turn < n_sus - 1 and efforts.max() > MOST_EFFORT:
            is_playing = is_playing & (efforts <= MOST_EFFORT)
            nobody_moved &= is_playing
    batch.tidy_between_slots()
    return nobody_moved


@with_fixed_types
@entry
def _selfish_turn(
    packed_games: GameArrays,
    episodes: EpisodeArrays,
    actions: np.ndarray,
    turn: int,
    is_playing: np.ndarray,
    moves: np.ndarray,
    efforts: np.ndarray,
    first_copy: int,
    last_copy: int,
) -> None:
    """Carry out the last turn's move. Then mark this turn's `moves`, and add to `efforts`."""
    games = unpacked(packed_games)
    for copy in range(first_copy, last_copy):
        game = by_reference(game_at(games, copy))
        episode = by_reference(episode_at(episodes, copy))
        take_turns(game, episode, actions[copy], max(0, turn - 1), turn)
        if is_playing[copy] and turn < len(episode.turns):
            effort = _mark_selfish_moves(game, episode, episode.turns[turn], moves[copy])
            efforts[copy] += np.float32(effort)  # this rounding decides where seeded runs stop


@kernel
def _mark_selfish_moves(
    game: GameArrays, episode: EpisodeArrays, su: int, mask: np.ndarray
) -> float:
    """Mark in the zeroed `mask` the moves that the switch rule chooses from, and give the effort.

    They gain, have consent, and lead outside the SU's history. The effort is a count of
    operations, which follows the time taken but is the same on every machine.
    """
    sus, offers, effort = game.partition.sus, episode.offers[offers_row(episode, su)], 0.0
    mark_reachable(game, su, offers)
    for target in range(ALONE, len(sus)):
        offer = offer_for(offers, target)
        if not offer["reachable"]:
            continue
        size = sus[sus[su]["leader"]]["size"] if target == ALONE else sus[target]["size"] + 1
        effort += 50.0 + 0.2 * len(sus)
        if uses_rates(game):
            effort += min(3.0 ** min(size, 64), 10.0 * game.physics.max_outcomes * size)
        if target != ALONE and remembers(
            episode.history, history_entry(su, sus[target]["key"] ^ su_key(su))
        ):
            continue
        if not is_current(game, offer, su) or offer["detail"] == CONSENT:
            value_switch(game, su, target, offer, IF_OPEN)
        if offer["own_gain"] > 0 and not is_refused(game, offer):
            mask[GO_ALONE if target == ALONE else JOIN + target] = True
    return effort
