"""The rules of a slot: turn order, requests, histories and pay. Every view plays these."""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.config import Config
from cr_coalition_env.game.board import Position, su_key
from cr_coalition_env.game.history import remember, visit
from cr_coalition_env.game.payoffs import play_slot, update_all_payoffs
from cr_coalition_env.game.switches import (
    ALONE,
    CONSENT,
    OFFER,
    appraise,
    is_current,
    mark_reachable,
    move,
)
from cr_coalition_env.radio.streams import scramble, uniform

STAY, GO_ALONE, JOIN = range(3)
TURN_STREAM, SLOT_STREAM = range(2)
SWITCHED, REFUSED, MASKED = range(3)


class Format(NamedTuple):
    sees_offers: bool
    plays_slots: bool


class Episode(NamedTuple):
    streams: np.ndarray
    turns: np.ndarray  # the SUs in this slot's order
    results: np.ndarray  # [SWITCHED, REFUSED or MASKED, SU], of its last request
    utilities: np.ndarray  # of the last slot played
    offers: np.ndarray  # [SU, target]; one shared row where no offers are shown
    history: np.ndarray
    sees_consent: np.ndarray  # by SU: whether its mask leaves out the joins that are refused


def format_of(config: Config) -> Format:
    return Format(config.observation == "offers", config.reward == "realized")


def new_episodes(copies: int, config: Config) -> Episode:
    n_sus = config.n_sus
    return Episode(
        np.zeros((copies, 2), np.uint64),
        np.zeros((copies, n_sus), np.int64),
        np.zeros((copies, 3, n_sus), np.int8),
        np.zeros((copies, n_sus)),
        np.zeros((copies, n_sus if config.observation == "offers" else 1, n_sus + 1), OFFER),
        np.zeros((copies, 1), np.uint64),
        np.full((copies, n_sus), config.observation == "offers"),
    )


@inlined
def episode_at(episodes: Episode, copy: int) -> Episode:
    return Episode(
        episodes.streams[copy],
        episodes.turns[copy],
        episodes.results[copy],
        episodes.utilities[copy],
        episodes.offers[copy],
        episodes.history[copy],
        episodes.sees_consent[copy],
    )


@kernel
def _draw(streams: np.ndarray, which: int) -> float:
    streams[which] = scramble(streams[which])
    return uniform(streams[which])


@kernel
def shuffle_turns(streams: np.ndarray, turns: np.ndarray) -> None:
    for su in range(len(turns)):
        place = int(_draw(streams, TURN_STREAM) * (su + 1))
        turns[su] = turns[place]
        turns[place] = su


@inlined
def _target(sus: np.ndarray, action: int) -> int:
    return ALONE if action == GO_ALONE else sus[action - JOIN]["leader"]


@kernel
def _is_allowed(position: Position, episode: Episode, su: int, target: int, asks: bool) -> bool:
    """Whether the move is within reach now and, if the SU `asks`, has the consent that it needs."""
    offers = episode.offers[su % len(episode.offers)]
    mark_reachable(position.radio, position.rules, position.board.sus, su, offers)
    offer = offers[target]
    if not (offer["reachable"] and asks and position.rules.needs_consent and target != ALONE):
        return offer["reachable"]
    if not is_current(offer, position.board, su):
        appraise(position, su, target, offer, CONSENT)
    return offer["consent"]


@inlined
def _switch(position: Position, episode: Episode, su: int, target: int) -> None:
    sus = position.board.sus
    own = sus[sus[su]["leader"]]
    if own["size"] > 1:
        remember(episode.history, visit(su, own["key"]))
    if target != ALONE:
        remember(episode.history, visit(su, sus[target]["key"] ^ su_key(su)))
    move(position, su, target)


@kernel
def take_turns(
    position: Position, episode: Episode, actions: np.ndarray, first: int, last: int
) -> None:
    """Carry out, in turn order, requests that were all made on the board as it stands now."""
    sus, results = position.board.sus, episode.results
    for turn in range(first, last):
        su = episode.turns[turn]
        masked = actions[su] != STAY and not _is_allowed(
            position, episode, su, _target(sus, actions[su]), episode.sees_consent[su]
        )
        results[SWITCHED, su], results[REFUSED, su], results[MASKED, su] = False, masked, masked
    for turn in range(first, last):
        su = episode.turns[turn]
        if actions[su] == STAY or results[MASKED, su]:
            continue
        own, target = sus[su]["leader"], _target(sus, actions[su])
        if target == own or (target == ALONE and sus[own]["size"] == 1):
            continue  # the moves of others have already granted it
        if _is_allowed(position, episode, su, target, True):
            _switch(position, episode, su, target)
            results[SWITCHED, su] = True
        else:
            results[REFUSED, su] = True


@inlined
def end_slot(position: Position, episode: Episode, form: Format) -> None:
    """Pay each SU, and draw the next slot's turn order."""
    if form.plays_slots:
        for k in range(len(position.scratch.free)):
            is_free = _draw(episode.streams, SLOT_STREAM) < position.radio.availability[k]
            position.scratch.free[k] = is_free
        play_slot(position, episode.utilities)
    else:
        update_all_payoffs(position)
        for su in range(len(episode.utilities)):
            episode.utilities[su] = position.board.sus[su]["payoff"]
    shuffle_turns(episode.streams, episode.turns)
