"""Writes one SU's observation and mask, field by field, as fields.py declares them."""

from typing import NamedTuple

import numpy as np

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.episode.fields import (
    BY_CHANNEL,
    CHANNEL_FLAGS_START,
    LOCAL_ROW,
    OFFER_ROW,
    OWN,
    ROW,
    ROW_BLOCKS,
    TERMS_ROW,
    put,
    put_channel,
    widths,
)
from cr_coalition_env.episode.rules import GO_ALONE, JOIN, STAY, EpisodeArrays, offers_row
from cr_coalition_env.game.arrays import GameArrays, su_key, update_total_emissions
from cr_coalition_env.game.history import history_entry, remembers
from cr_coalition_env.game.payoffs import update_payoffs
from cr_coalition_env.game.switches import (
    ALONE,
    IN_FULL,
    TERMS,
    is_current,
    is_refused,
    mark_reachable,
    offer_for,
    value_switch,
)


class Request(NamedTuple):
    """The kind of observation to write, and the values that only the caller knows."""

    has_offers: bool
    has_terms: bool  # then a refused offer shows nothing
    own_width: int  # these two are `fields.widths`
    row_width: int
    episode_progress: float
    period_progress: float


def request_for(
    kind: str, n_channels: int, episode_progress: float, period_progress: float
) -> Request:
    own_width, row_width = widths(kind, n_channels)
    return Request(
        has_offers=OFFER_ROW in ROW_BLOCKS[kind],
        has_terms=TERMS_ROW in ROW_BLOCKS[kind],
        own_width=own_width,
        row_width=row_width,
        episode_progress=episode_progress,
        period_progress=period_progress,
    )


@inlined
def _row_start(request: Request, action: int) -> int:
    return request.own_width + action * request.row_width


@inlined
def _measure_interference(game: GameArrays, leader: int) -> None:
    """Overwrite `scratch.interference` with Ī_Sk, on every channel."""
    partition, interference = game.partition, game.scratch.interference
    update_total_emissions(partition)
    for k in range(len(interference)):
        interference[k] = partition.total_emissions[k]
    for partner in range(leader, len(partition.sus)):
        if partition.sus[partner]["leader"] == leader:
            for k in range(len(interference)):
                interference[k] = max(0.0, interference[k] - partition.emissions[partner, k])


@kernel
def _write_own(game: GameArrays, request: Request, su: int, out: np.ndarray) -> None:
    partition, n_channels = game.partition, len(game.network.availability)
    own, leader = partition.sus[su], partition.sus[su]["leader"]
    coalition = partition.sus[leader]
    update_payoffs(game, leader)
    _measure_interference(game, leader)
    snr, interference = 0.0, 0.0
    for k in range(n_channels):
        snr += game.network.links[su, k]["snr"]
        interference += game.scratch.interference[k] * partition.pooled[leader, k]
    put(out, OWN.has_offers, request.has_offers)
    put(out, OWN.episode_progress, request.episode_progress)
    put(out, OWN.period_progress, request.period_progress)
    put(out, OWN.n_sus, len(partition.sus))
    put(out, OWN.payoff, own["payoff"])
    put(out, OWN.sensing_time, own["time"])
    put(out, OWN.coalition_payoff, coalition["total_payoff"])
    put(out, OWN.coalition_size, coalition["size"])
    put(out, OWN.coalition_channels, coalition["ranks"])
    put(out, OWN.mean_snr, snr / n_channels)
    put(out, OWN.mean_interference, interference / max(1, coalition["ranks"]))


@kernel
def _write_channels(game: GameArrays, su: int, out: np.ndarray) -> None:
    """Write the fields of each channel, from the `scratch.interference` of `_write_own`."""
    network, width = game.network, len(game.network.availability)
    for k in range(width):
        is_pooled = game.partition.pooled[game.partition.sus[su]["leader"], k]
        put_channel(out, BY_CHANNEL.snr, k, width, network.links[su, k]["snr"])
        put_channel(out, BY_CHANNEL.interference, k, width, game.scratch.interference[k])
        put_channel(out, BY_CHANNEL.availability, k, width, network.availability[k] * is_pooled)
        put_channel(out, BY_CHANNEL.known, k, width, network.links[su, k]["known"])
        put_channel(out, BY_CHANNEL.coalition_knows, k, width, is_pooled)


@inlined
def _write_stay(game: GameArrays, request: Request, su: int, row: np.ndarray) -> None:
    put(row, ROW.stay, True)
    put(row, ROW.reachable, True)
    put(row, ROW.first_member, True)
    put(row, ROW.size, game.partition.sus[game.partition.sus[su]["leader"]]["size"])
    if request.has_offers:
        put(row, OFFER_ROW.consent, True)
    if request.has_terms:
        put(row, TERMS_ROW.left_consent, True)


@inlined
def _write_switch(
    game: GameArrays, episode: EpisodeArrays, su: int, target: int, row: np.ndarray
) -> None:
    """Write the fields that every kind of observation gives for a reachable switch."""
    sus, pooled = game.partition.sus, game.partition.pooled
    put(row, ROW.reachable, True)
    put(row, ROW.first_member, True)
    if target == ALONE:
        put(row, ROW.size, 1)
        return
    own, new_channels = sus[su]["leader"], 0
    for k in range(pooled.shape[1]):
        new_channels += pooled[target, k] > pooled[own, k]
    entry = history_entry(su, sus[target]["key"] ^ su_key(su))
    put(row, ROW.in_history, remembers(episode.history, entry))
    put(row, ROW.size, sus[target]["size"] + 1)
    put(row, ROW.new_channels, new_channels)


@inlined
def _write_offer(game: GameArrays, target: int, offer: np.void, row: np.ndarray) -> None:
    put(row, OFFER_ROW.consent, offer["consent"])
    put(row, OFFER_ROW.own_gain, offer["own_gain"])
    put(row, OFFER_ROW.target_gain, offer["target_gain"])
    put(row, OFFER_ROW.left_gain, offer["left_gain"])
    put(row, OFFER_ROW.outside_gain, offer["outside_gain"])
    if target != ALONE:
        put(row, OFFER_ROW.target_payoff, game.partition.sus[target]["total_payoff"])


@inlined
def _write_terms(offer: np.void, row: np.ndarray) -> None:
    put(row, TERMS_ROW.left_consent, offer["left_consent"])
    put(row, TERMS_ROW.own_sqrt_gain, offer["own_sqrt_gain"])
    put(row, TERMS_ROW.target_sqrt_gain, offer["target_sqrt_gain"])
    put(row, TERMS_ROW.left_sqrt_gain, offer["left_sqrt_gain"])
    put(row, TERMS_ROW.own_log_gain, offer["own_log_gain"])
    put(row, TERMS_ROW.target_log_gain, offer["target_log_gain"])
    put(row, TERMS_ROW.left_log_gain, offer["left_log_gain"])


@inlined
def _write_discovery(game: GameArrays, su: int, leader: int, row: np.ndarray) -> None:
    put(row, LOCAL_ROW.partner, game.partition.sus[su]["leader"] == leader)
    put(row, LOCAL_ROW.leader, leader + 1)
    for k in range(game.partition.pooled.shape[1]):
        row[CHANNEL_FLAGS_START + k] = game.partition.pooled[leader, k]


@kernel
def _repeat_for_members(
    sus: np.ndarray, request: Request, out: np.ndarray, mask: np.ndarray
) -> None:
    """Copy each leader's row to its members, since joining any of them is one switch."""
    for member in range(len(sus)):
        leader = sus[member]["leader"]
        if member != leader:
            source = out[_row_start(request, JOIN + leader) :]
            row = out[_row_start(request, JOIN + member) :]
            for place in range(request.row_width):
                row[place] = source[place]
            put(row, ROW.first_member, False)
            mask[JOIN + member] = mask[JOIN + leader]


@kernel
def observe(
    game: GameArrays,
    episode: EpisodeArrays,
    request: Request,
    su: int,
    out: np.ndarray,
    mask: np.ndarray,
) -> None:
    """Overwrite `out`, write into the zeroed `mask`, and recompute any stale offers."""
    for place in range(len(out)):
        out[place] = 0.0
    sus, own = game.partition.sus, game.partition.sus[su]["leader"]
    _write_own(game, request, su, out)
    if not request.has_offers:
        _write_channels(game, su, out)
        _write_discovery(game, su, own, out[_row_start(request, JOIN + own) :])
    _write_stay(game, request, su, out[_row_start(request, STAY) :])
    put(out[_row_start(request, GO_ALONE) :], ROW.alone, True)
    mask[STAY] = True
    offers = episode.offers[offers_row(episode, su)]
    mark_reachable(game, su, offers)
    for target in range(ALONE, len(sus)):
        offer = offer_for(offers, target)
        if not offer["reachable"]:
            continue
        action = GO_ALONE if target == ALONE else JOIN + target
        row, mask[action] = out[_row_start(request, action) :], True
        _write_switch(game, episode, su, target, row)
        if request.has_offers:
            detail = TERMS if request.has_terms else IN_FULL
            if not is_current(game, offer, su) or offer["detail"] != detail:
                value_switch(game, su, target, offer, detail)
            mask[action] = not is_refused(game, offer)
            if mask[action] or not request.has_terms:
                _write_offer(game, target, offer, row)
            if mask[action] and request.has_terms:
                _write_terms(offer, row)
        elif target != ALONE:
            _write_discovery(game, su, target, row)
    _repeat_for_members(sus, request, out, mask)
