"""The input of a policy that sees only the local observation, and remembers its own past turns.

An SU uses only its own observations. It counts a request as refused if, at its next turn, none of
the SUs that it asked is its partner.
"""

import math
from typing import NamedTuple

import numpy as np

import cr_coalition_env as cr
from baselines.learning.prospects import PROSPECTS, by_channel, write_prospects
from baselines.learning.rows import Features, Rows, log_payoff, positions_of, write
from cr_coalition_env.toolkit import (
    BY_CHANNEL,
    CHANNEL_FLAGS_START,
    JOIN,
    LOCAL_ROW,
    OWN,
    ROW,
    entry,
    kernel,
    unscaled_blocks,
)

_TURNS_KEPT = 20
_FEATURES = 35 + PROSPECTS


class _Memory(NamedTuple):
    """One SU's part of the arrays of `Memories`."""

    availability: np.ndarray
    loudness: np.ndarray
    requests: np.ndarray
    refusers: np.ndarray
    partners: np.ndarray
    payoffs: np.ndarray
    leaders: np.ndarray
    quiet_turns: np.ndarray


@kernel
def _count(marks: np.ndarray) -> int:
    count = 0
    for su in range(len(marks)):
        count += marks[su] > 0
    return count


@kernel
def _count_among(marks: np.ndarray, members: np.ndarray) -> int:
    count = 0
    for place in range(len(members)):
        count += marks[members[place]] > 0
    return count


@kernel
def _would_join(moves: np.ndarray, action: int, su: int) -> bool:
    """Tell whether `su` is among the partners that an action gives."""
    if action == 0:
        return moves[JOIN + su, LOCAL_ROW.partner.place] > 0
    leader = moves[action, LOCAL_ROW.leader.place]
    return leader > 0 and moves[JOIN + su, LOCAL_ROW.leader.place] == leader


@kernel
def _note_the_turn(memory: _Memory, own: np.ndarray, moves: np.ndarray) -> None:
    """Put this turn first among the recent ones."""
    n_sus = len(memory.requests)
    for turn in range(_TURNS_KEPT - 1, 0, -1):
        for su in range(n_sus):
            memory.refusers[turn, su] = memory.refusers[turn - 1, su]
            memory.partners[turn, su] = memory.partners[turn - 1, su]
        for whose in range(2):
            memory.payoffs[turn, whose] = memory.payoffs[turn - 1, whose]
    granted = 0.0
    for su in range(n_sus):
        memory.partners[0, su] = _would_join(moves, 0, su)
        granted += memory.requests[su] * memory.partners[0, su]
    for su in range(n_sus):
        memory.refusers[0, su] = memory.requests[su] * (granted == 0)
    memory.payoffs[0, 0] = log_payoff(own[OWN.payoff.place])
    memory.payoffs[0, 1] = log_payoff(own[OWN.coalition_payoff.place])


@kernel
def _note_the_network(memory: _Memory, channels: np.ndarray, moves: np.ndarray) -> None:
    """Update what is known of the channels and of each SU."""
    n_sus, leaders = len(memory.leaders), memory.leaders
    for k in range(channels.shape[1]):
        if channels[BY_CHANNEL.coalition_knows.place, k] > 0:
            memory.availability[k] = channels[BY_CHANNEL.availability.place, k]
    for su in range(n_sus):
        memory.quiet_turns[su] += 1
        for other in range(n_sus):
            were_together = leaders[su] > 0 and leaders[su] == leaders[other]
            if were_together != _would_join(moves, JOIN + su, other):
                memory.quiet_turns[su] = 0
    for su in range(n_sus):
        leaders[su] = moves[JOIN + su, LOCAL_ROW.leader.place]
        if math.isnan(memory.loudness[su]):
            heard = count = 0.0
            for k in range(channels.shape[1]):
                if moves[JOIN + su, CHANNEL_FLAGS_START + k] > 0:
                    heard += math.log1p(channels[BY_CHANNEL.interference.place, k])
                    count += 1
            if count:
                memory.loudness[su] = heard / count


@kernel
def _own_features(memory: _Memory, kept: int, own: np.ndarray, moves: np.ndarray) -> Features:
    payoffs, best = memory.payoffs, -math.inf
    shown = refusals = 0.0
    for action in range(len(moves)):
        shown += moves[action, ROW.first_member.place] > 0
    for turn in range(kept):
        best = max(best, payoffs[turn, 0])
        refusals += _count(memory.refusers[turn]) > 0
    before = min(1, kept - 1)
    return (
        own[OWN.episode_progress.place],
        own[OWN.sensing_time.place],
        own[OWN.coalition_size.place],
        own[OWN.coalition_channels.place],
        math.log1p(own[OWN.mean_snr.place]),
        math.log1p(own[OWN.mean_interference.place]),
        shown / len(moves),
        own[OWN.payoff.place],
        payoffs[0, 0],
        payoffs[0, 1],
        math.asinh(4 * (payoffs[0, 0] - payoffs[before, 0])),
        math.asinh(4 * (payoffs[0, 1] - payoffs[before, 1])),
        payoffs[0, 0] - payoffs[kept - 1, 0],
        payoffs[0, 0] - best,
        1.0 * (_count(memory.refusers[0]) > 0),
        refusals,
    )


@kernel
def _move_features(move: np.ndarray) -> Features:
    return (
        1.0 * (move[ROW.stay.place] > 0),
        1.0 * (move[ROW.alone.place] > 0),
        1.0 * (move[ROW.in_history.place] > 0),
        move[ROW.size.place],
        move[ROW.new_channels.place],
    )


@kernel
def _refusal_features(memory: _Memory, members: np.ndarray) -> Features:
    """Make features of past refusals by this coalition, by a subset and by a superset."""
    by_same = just_now = by_subset = by_superset = shares = 0.0
    for turn in range(_TURNS_KEPT):
        shared = _count_among(memory.refusers[turn], members)
        if shared:
            refusers = _count(memory.refusers[turn])
            shares += shared / refusers
            if shared == refusers:
                by_subset = 1.0
            if shared == len(members):
                by_superset = 1.0
            if shared == refusers == len(members):
                by_same += 1
                just_now += turn == 0
    return (
        min(by_same, 1.0),
        math.sqrt(by_same),
        just_now,
        by_subset,
        by_superset,
        math.sqrt(shares),
    )


@kernel
def _visit_features(memory: _Memory, members: np.ndarray, size: float) -> Features:
    """Make features of what the SU earned when last in the coalition that an action forms."""
    visits = has_met = 0.0
    payoffs, latest = memory.payoffs, 0
    for turn in range(_TURNS_KEPT - 1, -1, -1):
        shared = _count_among(memory.partners[turn], members)
        if shared:
            has_met = 1.0
        if shared == len(members) and _count(memory.partners[turn]) == size:
            visits += 1
            latest = turn
    return (
        min(visits, 1.0),
        math.sqrt(visits),
        has_met,
        math.asinh(2 * (payoffs[latest, 0] - payoffs[0, 0])),
        math.asinh(2 * (payoffs[latest, 1] - payoffs[0, 1])),
    )


@kernel
def _member_features(memory: _Memory, members: np.ndarray) -> Features:
    total = loudest = quiet_turns = 0.0
    for place in range(len(members)):
        su = members[place]
        if not math.isnan(memory.loudness[su]):
            total += memory.loudness[su]
            loudest = max(loudest, memory.loudness[su])
        quiet_turns = max(quiet_turns, memory.quiet_turns[su])
    return total / max(len(members), 1), loudest, math.sqrt(quiet_turns)


@entry
def _remember_and_write(
    out: np.ndarray,
    who: np.ndarray,
    own: np.ndarray,
    channels: np.ndarray,
    moves: np.ndarray,
    scratch: np.ndarray,
    turns: np.ndarray,
    arrays: tuple[np.ndarray, ...],
) -> None:
    """Update the memories, and overwrite `out` but for the prospects."""
    availability, loudness, requests, refusers, partners, payoffs, leaders, quiet_turns = arrays
    row = 0
    for decision in range(len(who)):
        i, seen = who[decision], moves[decision]
        memory = _Memory(
            availability[i],
            loudness[i],
            requests[i],
            refusers[i],
            partners[i],
            payoffs[i],
            leaders[i],
            quiet_turns[i],
        )
        turns[i] += 1
        _note_the_turn(memory, own[decision], seen)
        _note_the_network(memory, channels[decision], seen)
        of_the_su = _own_features(memory, min(turns[i], _TURNS_KEPT), own[decision], seen)
        for action in range(len(seen)):
            if seen[action, ROW.first_member.place] > 0:
                count = 0
                for su in range(len(scratch)):
                    scratch[count] = su
                    count += _would_join(seen, action, su)
                members, size = scratch[:count], seen[action, ROW.size.place]
                end = write(out[row], 0, of_the_su)
                end = write(out[row], end, _move_features(seen[action]))
                end = write(out[row], end, _refusal_features(memory, members))
                end = write(out[row], end, _visit_features(memory, members, size))
                write(out[row], end, _member_features(memory, members))
                row += 1


@entry
def _note_requests(
    requests: np.ndarray, leaders: np.ndarray, who: np.ndarray, actions: np.ndarray
) -> None:
    for decision in range(len(who)):
        i, asked = who[decision], actions[decision] - JOIN
        for su in range(leaders.shape[1]):
            requests[i, su] = asked >= 0 and leaders[i, su] == leaders[i, asked]


class Memories:
    """What each of `count` SUs remembers of one episode. No SU reads another's memory."""

    def __init__(self, count: int, n_sus: int, n_channels: int) -> None:
        self._availability = np.full((count, n_channels), np.nan)
        # The mean log interference on each SU's channels, when that SU was first seen.
        self._loudness = np.full((count, n_sus), np.nan)
        self._requests = np.zeros((count, n_sus), np.float32)  # whom it asked at its last turn
        self._turns = np.zeros(count, np.int64)
        # One entry for each recent turn, the latest first.
        self._refusers = np.zeros((count, _TURNS_KEPT, n_sus), np.float32)
        self._partners = np.zeros((count, _TURNS_KEPT, n_sus), np.float32)
        self._payoffs = np.zeros((count, _TURNS_KEPT, 2))  # its own and its coalition's, as logs
        self._leaders = np.zeros((count, n_sus))
        self._quiet_turns = np.zeros((count, n_sus))  # since each SU's coalition last changed

    def rows(self, who: np.ndarray, observations: np.ndarray, masks: np.ndarray) -> Rows:
        """Update the memories of the SUs `who`, and make a row for each distinct move."""
        view = cr.ObservationView(observations, masks)
        shown = view["first_member"]
        own, moves = unscaled_blocks(view)
        n_sus, n_channels = self._leaders.shape[1], self._availability.shape[1]
        expected = len(who), JOIN + n_sus, CHANNEL_FLAGS_START + n_channels
        if view.kind != "local" or moves.shape != expected:  # compiled code checks nothing
            raise ValueError(
                f"the observations are {view.kind!r}, with rows of shape {moves.shape}; these "
                f"memories need local ones of {n_sus} SUs and {n_channels} channels, {expected}"
            )
        decisions, actions = positions_of(shown)
        features, channels = np.empty((len(actions), _FEATURES), np.float32), by_channel(own)
        arrays = (
            self._availability,
            self._loudness,
            self._requests,
            self._refusers,
            self._partners,
            self._payoffs,
            self._leaders,
            self._quiet_turns,
        )
        scratch = np.empty(n_sus, np.int64)
        _remember_and_write(features, who, own, channels, moves, scratch, self._turns, arrays)
        write_prospects(features, channels, moves, self._availability.take(who, axis=0))
        return Rows(features, decisions, actions, np.asarray(masks)[shown] > 0)

    def note_requests(self, who: np.ndarray, actions: np.ndarray) -> None:
        """Remember the actions that the SUs `who` chose from their last `rows`."""
        _note_requests(self._requests, self._leaders, who, actions)
