"""The rules of a slot: turn order, requests, histories and pay. Every view plays these."""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.config import Config
from cr_coalition_env.episode.enquiries import ENQUIRER, count_enquiries
from cr_coalition_env.game.arrays import GameArrays, su_key
from cr_coalition_env.game.history import history_entry, remember
from cr_coalition_env.game.payoffs import pay_expected, play_slot
from cr_coalition_env.game.switches import (
    ALONE,
    CONSENT,
    OFFER,
    is_current,
    make_switch,
    mark_reachable,
    offer_for,
    value_switch,
)
from cr_coalition_env.radio.streams import scramble, uniform

STAY, GO_ALONE, JOIN = range(3)  # the action JOIN + j joins the coalition of SU j
TURN_STREAM, SLOT_STREAM, ERROR_STREAM = STREAMS = range(3)
SWITCHED, REFUSED, MASKED, COLLIDED = RESULTS = range(4)


class Pay(NamedTuple):
    """How a slot is paid."""

    is_realized: bool  # whether it is played, or paid by its averages
    switch_cost: float
    false_alarm: float
    missed_detection: float
    enquiry_cost: float


def pay_of(config: Config) -> Pay:
    return Pay(
        is_realized=config.reward == "realized",
        switch_cost=float(config.switch_cost),
        false_alarm=float(config.false_alarm),
        missed_detection=float(config.missed_detection),
        enquiry_cost=float(config.enquiry_cost),
    )


class EpisodeArrays(NamedTuple):
    streams: np.ndarray  # the random state of each of STREAMS
    turns: np.ndarray  # (N,): the SUs in this slot's order
    results: np.ndarray  # (RESULTS, N): flags, of each SU's last request and last slot
    utilities: np.ndarray  # (N,): of the last slot played
    offers: np.ndarray  # (N, N + 1) of OFFER, or one row that all share if none are observed
    history: np.ndarray  # see game/history.py
    sees_consent: np.ndarray  # (N,): whether the SU's mask leaves out the joins that are refused
    enquirers: np.ndarray  # (N,) of ENQUIRER


def new_offers(copies: int, n_sus: int, rows: int | None = None) -> np.ndarray:
    return np.zeros((copies, rows or n_sus, n_sus + 1), OFFER)


def new_episodes(copies: int, config: Config) -> EpisodeArrays:
    """Allocate the arrays of several episodes: each array gains a first axis."""
    n_sus, has_offers = config.n_sus, config.observation != "local"
    return EpisodeArrays(
        streams=np.zeros((copies, len(STREAMS)), np.uint64),
        turns=np.zeros((copies, n_sus), np.int64),
        results=np.zeros((copies, len(RESULTS), n_sus), np.int8),
        utilities=np.zeros((copies, n_sus)),
        offers=new_offers(copies, n_sus, n_sus if has_offers else 1),
        history=np.zeros((copies, 1), np.uint64),
        sees_consent=np.full((copies, n_sus), has_offers),
        enquirers=np.zeros((copies, n_sus), ENQUIRER),
    )


@inlined
def episode_at(episodes: EpisodeArrays, copy: int) -> EpisodeArrays:
    return EpisodeArrays(
        episodes.streams[copy],
        episodes.turns[copy],
        episodes.results[copy],
        episodes.utilities[copy],
        episodes.offers[copy],
        episodes.history[copy],
        episodes.sees_consent[copy],
        episodes.enquirers[copy],
    )


@inlined
def offers_row(episode: EpisodeArrays, su: int) -> int:
    """Tell where the SU's offers are kept."""
    return su if len(episode.offers) > 1 else 0


@kernel
def _draw(streams: np.ndarray, which: int) -> float:
    streams[which] = scramble(streams[which])
    return uniform(streams[which])


@kernel
def shuffle_turns(episode: EpisodeArrays) -> None:
    turns = episode.turns
    for su in range(len(turns)):
        place = int(_draw(episode.streams, TURN_STREAM) * (su + 1))
        turns[su] = turns[place]
        turns[place] = su


@inlined
def _target_of(sus: np.ndarray, action: int) -> int:
    return ALONE if action == GO_ALONE else sus[action - JOIN]["leader"]


@kernel
def _is_allowed(
    game: GameArrays, episode: EpisodeArrays, su: int, target: int, checks_consent: bool
) -> bool:
    """Whether the switch is within reach now and, if that is checked, has any consent needed."""
    offers = episode.offers[offers_row(episode, su)]
    mark_reachable(game, su, offers)
    offer = offer_for(offers, target)
    if not offer["reachable"]:
        return False
    if target == ALONE or not (checks_consent and game.rules.needs_consent):
        return True
    if not is_current(game, offer, su):
        value_switch(game, su, target, offer, CONSENT)
    return offer["consent"]


@inlined
def _switch(game: GameArrays, episode: EpisodeArrays, su: int, target: int) -> None:
    """Make the switch, and add the coalitions left and joined to the SU's history."""
    sus = game.partition.sus
    own = sus[sus[su]["leader"]]
    if own["size"] > 1:
        remember(episode.history, history_entry(su, own["key"]))
    if target != ALONE:
        remember(episode.history, history_entry(su, sus[target]["key"] ^ su_key(su)))
    make_switch(game, su, target)
    for other in range(len(sus)):
        episode.enquirers[other]["has_asked"] = False


@kernel
def take_turns(
    game: GameArrays, episode: EpisodeArrays, actions: np.ndarray, first: int, last: int
) -> None:
    """Carry out the requests of turns `first` to `last` - 1, and write their `results`.

    `actions`, (N,), is by SU. All were chosen on the partition as it stands now.
    """
    sus, results = game.partition.sus, episode.results
    for turn in range(first, last):
        su = episode.turns[turn]
        masked = actions[su] != STAY and not _is_allowed(
            game, episode, su, _target_of(sus, actions[su]), episode.sees_consent[su]
        )
        results[SWITCHED, su], results[REFUSED, su], results[MASKED, su] = False, masked, masked
        offers = episode.offers[offers_row(episode, su)]
        count_enquiries(game, episode.enquirers, offers, su, actions[su] >= JOIN and not masked)
    for turn in range(first, last):
        su = episode.turns[turn]
        if actions[su] == STAY or results[MASKED, su]:
            continue
        own, target = sus[su]["leader"], _target_of(sus, actions[su])
        if target == own or (target == ALONE and sus[own]["size"] == 1):
            continue  # the moves of others have already granted it
        if _is_allowed(game, episode, su, target, True):
            _switch(game, episode, su, target)
            results[SWITCHED, su] = True
        else:
            results[REFUSED, su] = True


@inlined
def _draw_slot(game: GameArrays, episode: EpisodeArrays, pay: Pay) -> None:
    """Draw which channels are free, and which look so to each SU.

    Every SU's error on every channel is drawn, sensed or not, so that no move changes the draws.
    """
    slot = game.scratch.slot
    for k in range(len(slot.free)):
        slot.free[k] = _draw(episode.streams, SLOT_STREAM) < game.network.availability[k]
        chance_of_error = pay.false_alarm if slot.free[k] else pay.missed_detection
        for su in range(len(episode.turns)):
            errs = _draw(episode.streams, ERROR_STREAM) < chance_of_error
            slot.looks_free[su, k] = slot.free[k] != errs


@inlined
def end_slot(game: GameArrays, episode: EpisodeArrays, pay: Pay) -> None:
    """Write each SU's utility, and draw the next slot's turn order."""
    slot, sus = game.scratch.slot, game.partition.sus
    for su in range(len(sus)):
        slot.signalling[su] = pay.switch_cost * episode.results[SWITCHED, su]
        slot.signalling[su] += pay.enquiry_cost * episode.enquirers[su]["enquiries"]
    if pay.is_realized:
        _draw_slot(game, episode, pay)
        play_slot(game, episode.utilities)
        for su in range(len(sus)):
            episode.results[COLLIDED, su] = slot.collided[su]
    else:
        pay_expected(game, episode.utilities)
    shuffle_turns(episode)
