"""The one compiled call that moves episodes on: a turn, or a whole slot, of many copies."""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import by_reference, entry, with_fixed_types
from cr_coalition_env.episode.observations import observe
from cr_coalition_env.episode.rules import (
    Episode,
    Format,
    end_slot,
    episode_at,
    shuffle_turns,
    take_turns,
)
from cr_coalition_env.game.board import Position, board_at, install_all
from cr_coalition_env.radio.arrays import radio_at

NO_ONE, EVERYONE, NEXT_TO_ACT = -1, -2, -3


class Task(NamedTuple):
    """What to do, in this order."""

    begins_episode: bool
    begins_period: bool
    first_turn: int
    last_turn: int  # exclusive; reaching N ends the slot
    observer: int  # an SU, or one of the three constants above
    episode_progress: float
    period_progress: float


@with_fixed_types
@entry
def run(
    positions: Position,
    episodes: Episode,
    form: Format,
    task: Task,
    actions: np.ndarray,
    observations: np.ndarray,
    masks: np.ndarray,
    first_copy: int,
    last_copy: int,
) -> None:
    """In `positions`, the radio and the board have a first axis of copies."""
    radios, physics, rules, boards, scratch = positions
    for copy in range(first_copy, last_copy):
        radio, board = radio_at(radios, copy), board_at(boards, copy)
        position = by_reference(Position(radio, physics, rules, board, scratch))
        episode = by_reference(episode_at(episodes, copy))
        n_sus = len(episode.turns)
        if task.begins_episode:
            shuffle_turns(episode.streams, episode.turns)
        if task.begins_period:
            install_all(position.radio, position.board, position.scratch.joined, True)
        take_turns(position, episode, actions[copy], task.first_turn, task.last_turn)
        if task.last_turn == n_sus:
            end_slot(position, episode, form)
        for row in range(observations.shape[1]):
            su = row if task.observer == EVERYONE else task.observer
            if task.observer == NEXT_TO_ACT:
                su = episode.turns[task.last_turn % n_sus]
            out = observations[copy, row]
            out[1], out[2] = task.episode_progress, task.period_progress
            observe(position, episode, form, su, out, masks[copy, row])
