"""Writes one SU's observation and mask into zeroed arrays, in the order that layout.py names."""

import numpy as np

from cr_coalition_env.compiled import inlined, kernel
from cr_coalition_env.episode.layout import (
    BY_CHANNEL,
    COMMON_ROW_WIDTH,
    LOCAL_ROW_WIDTH,
    OFFER_ROW_WIDTH,
    OWN_WIDTH,
    scaled_count,
    scaled_power,
    scaled_rate,
)
from cr_coalition_env.episode.rules import GO_ALONE, JOIN, STAY, Episode, Format
from cr_coalition_env.game.board import Board, Position, su_key, sum_emissions
from cr_coalition_env.game.history import remembers, visit
from cr_coalition_env.game.payoffs import update_payoffs
from cr_coalition_env.game.switches import ALONE, IN_FULL, appraise, is_current, mark_reachable
from cr_coalition_env.radio.arrays import Radio


@kernel
def _write_own(radio: Radio, board: Board, su: int, heard: np.ndarray, out: np.ndarray) -> None:
    """The own block from `n_sus` on. `heard` is left holding the outside interference."""
    leader, n_channels = board.sus[su]["leader"], len(heard)
    sum_emissions(board)
    for k in range(n_channels):
        heard[k] = board.total_emissions[k]
    for partner in range(leader, len(board.sus)):
        if board.sus[partner]["leader"] == leader:
            for k in range(n_channels):
                heard[k] = max(0.0, heard[k] - board.emissions[partner, k])
    snr, interference = 0.0, 0.0
    for k in range(n_channels):
        snr += radio.links[su, k]["snr"]
        interference += heard[k] * board.pooled[leader, k]
    own, coalition = board.sus[su], board.sus[leader]
    out[3] = scaled_count(len(board.sus))
    out[4], out[5] = scaled_rate(own["payoff"]), scaled_rate(own["time"])
    out[6] = scaled_rate(coalition["worth"])
    out[7], out[8] = scaled_count(coalition["size"]), scaled_count(coalition["ranks"])
    out[9] = scaled_power(snr / n_channels)
    out[10] = scaled_power(interference / max(1, coalition["ranks"]))


@kernel
def _write_channels(
    radio: Radio, board: Board, su: int, heard: np.ndarray, out: np.ndarray
) -> None:
    n_channels = len(heard)
    for k in range(n_channels):
        pooled = board.pooled[board.sus[su]["leader"], k]
        out[k] = scaled_power(radio.links[su, k]["snr"])
        out[n_channels + k] = scaled_power(heard[k])
        out[2 * n_channels + k] = radio.availability[k] * pooled
        out[3 * n_channels + k] = radio.links[su, k]["known"]
        out[4 * n_channels + k] = pooled


@inlined
def _write_move(board: Board, history: np.ndarray, su: int, target: int, row: np.ndarray) -> None:
    """The fields that both kinds of observation give for a reachable move."""
    row[2] = row[3] = 1.0
    row[5] = scaled_count(1)
    if target != ALONE:
        own, new_channels = board.sus[su]["leader"], 0
        for k in range(board.pooled.shape[1]):
            new_channels += board.pooled[target, k] > board.pooled[own, k]
        row[4] = remembers(history, visit(su, board.sus[target]["key"] ^ su_key(su)))
        row[5], row[6] = scaled_count(board.sus[target]["size"] + 1), scaled_count(new_channels)


@inlined
def _write_offer(board: Board, target: int, offer: np.void, fields: np.ndarray) -> None:
    fields[0] = offer["consent"]
    fields[1], fields[2] = scaled_rate(offer["own_gain"]), scaled_rate(offer["target_gain"])
    fields[3], fields[4] = scaled_rate(offer["left_gain"]), scaled_rate(offer["outside_gain"])
    fields[5] = 0.0 if target == ALONE else scaled_rate(board.sus[target]["worth"])


@inlined
def _write_discovery(board: Board, su: int, leader: int, row: np.ndarray) -> None:
    row[COMMON_ROW_WIDTH] = board.sus[su]["leader"] == leader
    row[COMMON_ROW_WIDTH + 1] = scaled_count(leader + 1)
    for k in range(board.pooled.shape[1]):
        row[LOCAL_ROW_WIDTH + k] = board.pooled[leader, k]


@kernel
def _repeat_for_members(
    sus: np.ndarray, su: int, width: int, rows: np.ndarray, mask: np.ndarray
) -> None:
    """Joining any member of a coalition is one move, so all share their leader's row."""
    for other in range(len(sus)):
        leader = sus[other]["leader"]
        source, copy = rows[(JOIN + leader) * width :], rows[(JOIN + other) * width :]
        if leader != other and (source[2] > 0.0 or leader == sus[su]["leader"]):
            for field in range(width):
                copy[field] = source[field]
            copy[3], mask[JOIN + other] = 0.0, mask[JOIN + leader]


@kernel
def observe(
    position: Position, episode: Episode, form: Format, su: int, out: np.ndarray, mask: np.ndarray
) -> None:
    """Write all but the two progress fields, which only the caller knows."""
    radio, rules, board, scratch = position.radio, position.rules, position.board, position.scratch
    own, n_channels = board.sus[su]["leader"], len(radio.availability)
    update_payoffs(position, own)
    out[0] = form.sees_offers
    _write_own(radio, board, su, scratch.free, out)
    rows, width = out[OWN_WIDTH:], OFFER_ROW_WIDTH
    if not form.sees_offers:
        _write_channels(radio, board, su, scratch.free, rows)
        rows, width = rows[BY_CHANNEL * n_channels :], LOCAL_ROW_WIDTH + n_channels
        _write_discovery(board, su, own, rows[(JOIN + own) * width :])
    rows[0] = rows[2] = rows[3] = rows[GO_ALONE * width + 1] = mask[STAY] = 1
    rows[5], rows[COMMON_ROW_WIDTH] = scaled_count(board.sus[own]["size"]), form.sees_offers
    offers = episode.offers[su % len(episode.offers)]
    mark_reachable(radio, rules, board.sus, su, offers)
    for target in range(ALONE, len(board.sus)):
        offer, action = offers[target], JOIN + target  # ALONE is -1, which gives GO_ALONE
        if not offer["reachable"]:
            continue
        row, mask[action] = rows[action * width :], 1
        _write_move(board, episode.history, su, target, row)
        if form.sees_offers:
            if not is_current(offer, board, su):
                appraise(position, su, target, offer, IN_FULL)
            _write_offer(board, target, offer, row[COMMON_ROW_WIDTH:])
            mask[action] = offer["consent"] or not rules.needs_consent
        elif target != ALONE:
            _write_discovery(board, su, target, row)
    _repeat_for_members(board.sus, su, width, rows, mask)
