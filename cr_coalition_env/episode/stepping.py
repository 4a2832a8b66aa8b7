"""The one compiled call that moves episodes on: a turn, or a whole slot, of many copies."""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import by_reference, entry, unpacked, with_fixed_types
from cr_coalition_env.episode.observations import Request, observe
from cr_coalition_env.episode.rules import (
    NOBODY_ASKED,
    EpisodeArrays,
    Pay,
    end_slot,
    episode_at,
    mark_selfish_moves,
    shuffle_turns,
    take_turns,
)
from cr_coalition_env.game.arrays import GameArrays, partition_at
from cr_coalition_env.game.payoffs import begin_period, update_payoffs
from cr_coalition_env.radio.arrays import network_at

NO_ONE, EVERYONE, NEXT_TO_ACT = -1, -2, -3


class Task(NamedTuple):
    """What to do, in this order."""

    begins_episode: bool = False
    begins_period: bool = False
    first_turn: int = 0
    last_turn: int = 0  # exclusive; reaching N ends the slot
    values_all: bool = False  # whether to bring every SU's payoff up to date
    observer: int = NO_ONE  # an SU, or one of the three constants above
    is_aftermath: bool = False  # for lasting.py: nobody is paid, and the mask is of selfish moves


@with_fixed_types
@entry
def run(
    packed_games: GameArrays,
    episodes: EpisodeArrays,
    pay: Pay,
    task: Task,
    request: Request,
    actions: np.ndarray,
    observations: np.ndarray,
    masks: np.ndarray,
    first_copy: int,
    last_copy: int,
) -> None:
    """Do the task on copies `first_copy` to `last_copy` - 1, changing them in place.

    The networks, partitions and episodes have a first axis of copies, as do `actions`, (copies, N),
    and `observations` and the zeroed `masks`, (copies, SUs observing, ...).
    """
    games = unpacked(packed_games)
    for copy in range(first_copy, last_copy):
        network, partition = network_at(games.network, copy), partition_at(games.partition, copy)
        game = by_reference(
            GameArrays(network, games.physics, games.rules, partition, games.scratch)
        )
        episode = by_reference(episode_at(episodes, copy))
        n_sus = len(episode.turns)
        if task.begins_episode:
            shuffle_turns(episode)
        if task.begins_period:
            begin_period(game)
        take_turns(game, episode, actions[copy], task.first_turn, task.last_turn)
        if task.is_aftermath:
            su = episode.turns[task.last_turn % n_sus]
            effort = 0.0  # it is the one number observed
            if task.last_turn < n_sus and episode.enquirers[su]["way"] != NOBODY_ASKED:
                effort = mark_selfish_moves(game, episode, su, masks[copy, 0])
            observations[copy, 0, 0] = effort
            continue
        if task.last_turn == n_sus:
            end_slot(game, episode, pay)
        if task.values_all:
            for su in range(n_sus):
                update_payoffs(game, game.partition.sus[su]["leader"])
        for row in range(observations.shape[1]):
            su = task.observer
            if task.observer == EVERYONE:
                su = row
            elif task.observer == NEXT_TO_ACT:
                su = episode.turns[task.last_turn % n_sus]
            observe(game, episode, request, su, observations[copy, row], masks[copy, row])
