"""The one compiled call that moves episodes on: a turn, or a whole slot, of many copies."""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import by_reference, entry, inlined, unpacked, with_fixed_types
from cr_coalition_env.episode.observations import Request, observe
from cr_coalition_env.episode.rules import (
    EpisodeArrays,
    Pay,
    end_slot,
    episode_at,
    shuffle_turns,
    take_turns,
)
from cr_coalition_env.game.arrays import GameArrays, partition_at
from cr_coalition_env.game.payoffs import begin_period, update_payoffs
from cr_coalition_env.radio.arrays import network_at

NO_ONE, EVERYONE, NEXT_TO_ACT = -1, -2, -3


class Instructions(NamedTuple):
    """What to do, in this order."""

    begins_episode: bool = False
    begins_period: bool = False
    first_turn: int = 0
    last_turn: int = 0  # exclusive; reaching N ends the slot
    values_all: bool = False  # whether to bring every SU's payoff up to date
    observer: int = NO_ONE  # an SU, or one of the three constants above


@inlined
def game_at(games: GameArrays, copy: int) -> GameArrays:
    network, partition = network_at(games.network, copy), partition_at(games.partition, copy)
    return GameArrays(network, games.physics, games.rules, partition, games.scratch)


@with_fixed_types
@entry
def run(
    packed_games: GameArrays,
    episodes: EpisodeArrays,
    pay: Pay,
    asked: Instructions,
    request: Request,
    actions: np.ndarray,
    observations: np.ndarray,
    masks: np.ndarray,
    first_copy: int,
    last_copy: int,
) -> None:
    """Carry out the instructions on copies `first_copy` to `last_copy` - 1, changing them in place.

    The networks, partitions and episodes have a first axis of copies, as do `actions`, (copies, N),
    and `observations` and the zeroed `masks`, (copies, SUs observing, ...).
    """
    games = unpacked(packed_games)
    for copy in range(first_copy, last_copy):
        game = by_reference(game_at(games, copy))
        episode = by_reference(episode_at(episodes, copy))
        n_sus = len(episode.turns)
        if asked.begins_episode:
            shuffle_turns(episode)
        if asked.begins_period:
            begin_period(game)
        take_turns(game, episode, actions[copy], asked.first_turn, asked.last_turn)
        if asked.last_turn == n_sus:
            end_slot(game, episode, pay)
        if asked.values_all:
            for su in range(n_sus):
                update_payoffs(game, game.partition.sus[su]["leader"])
        for row in range(observations.shape[1]):
            su = asked.observer
            if asked.observer == EVERYONE:
                su = row
            elif asked.observer == NEXT_TO_ACT:
                su = episode.turns[asked.last_turn % n_sus]
            observe(game, episode, request, su, observations[copy, row], masks[copy, row])
