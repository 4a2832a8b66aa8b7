"""The input of a policy that sees only the local observation, and remembers its own past turns.

An SU uses only its own observations. It counts a request as refused if, at its next turn, none of
the SUs that it asked is its partner.
"""

import numpy as np

import cr_coalition_env as cr
from baselines.learning.prospects import prospects
from baselines.learning.rows import Rows, log_payoff
from cr_coalition_env.episode.rules import JOIN

_TURNS_KEPT = 20
_UNSEEN_AVAILABILITY = 0.5


def _members(view: cr.ObservationView) -> np.ndarray:
    """Mark the partners that each action would give the SU, as (decisions, actions, N)."""
    leaders = view["leader"]
    members = (leaders[:, :, None] == leaders[:, None, JOIN:]) & (leaders[:, :, None] > 0)
    members[:, 0] = view["partner"][:, JOIN:]
    return members.astype(np.float32)


def _push(past: np.ndarray, who: np.ndarray, latest: np.ndarray) -> None:
    past[who] = np.concatenate([latest[:, None], past[who, :-1]], axis=1)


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
        members = _members(view)
        self._update(who, view, members)
        shown = view["first_member"]
        availability = self._availability[who]
        is_unseen = np.isnan(availability)
        columns = [
            *self._own_features(who, view),
            *(view[name] for name in ("stay", "alone", "in_history", "size", "new_channels")),
            *self._refusal_features(who, members),
            *self._visit_features(who, members, view["size"]),
            *self._member_features(who, members),
            *prospects(view, np.where(is_unseen, _UNSEEN_AVAILABILITY, availability), is_unseen),
        ]
        features = np.empty((*shown.shape, len(columns)), np.float32)
        for place, column in enumerate(columns):
            features[:, :, place] = column
        decisions, actions = shown.nonzero()
        return Rows(features[shown], decisions, actions, np.asarray(masks)[shown] > 0)

    def note_requests(self, who: np.ndarray, actions: np.ndarray) -> None:
        """Remember the actions that the SUs `who` chose from their last `rows`."""
        leaders = self._leaders[who]
        asked = leaders[np.arange(len(who)), np.maximum(actions - JOIN, 0)]
        self._requests[who] = (leaders == asked[:, None]) & (actions >= JOIN)[:, None]

    def _update(self, who: np.ndarray, view: cr.ObservationView, members: np.ndarray) -> None:
        partners = members[:, 0]
        requests = self._requests[who]
        was_refused = (requests * partners).sum(axis=1, keepdims=True) == 0
        payoffs = log_payoff(np.stack([view["payoff"], view["coalition_payoff"]], axis=1))
        _push(self._refusers, who, requests * was_refused)
        _push(self._partners, who, partners)
        _push(self._payoffs, who, payoffs)
        self._turns[who] += 1
        self._availability[who] = np.where(
            view["coalition_knows"], view["availability"], self._availability[who]
        )

        before = self._leaders[who]
        together_before = (before[:, :, None] == before[:, None]) & (before[:, :, None] > 0)
        is_unchanged = (together_before == members[:, JOIN:]).all(axis=2)
        self._quiet_turns[who] = (self._quiet_turns[who] + 1) * is_unchanged
        self._leaders[who] = view["leader"][:, JOIN:]

        channels = view["channels"][:, JOIN:]
        heard = (channels * np.log1p(view["interference"])[:, None]).sum(axis=2)
        is_new = np.isnan(self._loudness[who]) & channels.any(axis=2)
        loudness = heard / channels.sum(axis=2).clip(1)
        self._loudness[who] = np.where(is_new, loudness, self._loudness[who])

    def _own_features(self, who: np.ndarray, view: cr.ObservationView) -> list[np.ndarray]:
        payoffs = self._payoffs[who]
        kept = self._turns[who].clip(max=_TURNS_KEPT)
        is_kept = np.arange(_TURNS_KEPT) < kept[:, None]
        now = payoffs[:, 0]
        change = (now - payoffs[:, 1]) * (kept > 1)[:, None]
        refusals = self._refusers[who].any(axis=2)
        columns = [
            view["episode_progress"],
            view["sensing_time"],
            view["coalition_size"],
            view["coalition_channels"],
            np.log1p(view["mean_snr"]),
            np.log1p(view["mean_interference"]),
            view["first_member"].mean(axis=1),
            view["payoff"],
            *now.T,
            *np.arcsinh(4 * change).T,
            now[:, 0] - payoffs[np.arange(len(who)), kept - 1, 0],
            now[:, 0] - np.where(is_kept, payoffs[:, :, 0], -np.inf).max(axis=1),
            refusals[:, 0],
            refusals.sum(axis=1),
        ]
        return [column[:, None] for column in columns]

    def _refusal_features(self, who: np.ndarray, members: np.ndarray) -> list[np.ndarray]:
        """Make features of past refusals by this coalition, by a subset and by a superset."""
        refusers = self._refusers[who]
        shared = members @ refusers.transpose(0, 2, 1)  # (decisions, actions, turns)
        sizes = members.sum(axis=2, keepdims=True)
        sizes_then = refusers.sum(axis=2)[:, None]
        subset_refused = (shared > 0) & (shared == sizes_then)
        superset_refused = (shared > 0) & (shared == sizes)
        same = subset_refused & superset_refused
        return [
            same.any(axis=2),
            np.sqrt(same.sum(axis=2)),
            same[:, :, 0],
            subset_refused.any(axis=2),
            superset_refused.any(axis=2),
            np.sqrt((shared / sizes_then.clip(1)).sum(axis=2)),
        ]

    def _visit_features(
        self, who: np.ndarray, members: np.ndarray, sizes: np.ndarray
    ) -> list[np.ndarray]:
        """Make features of what the SU earned when last in the coalition that an action forms."""
        partners = self._partners[who]
        shared = members @ partners.transpose(0, 2, 1)
        holds_all = shared == members.sum(axis=2, keepdims=True)
        same = holds_all & (partners.sum(axis=2)[:, None] == sizes[:, :, None])
        was_there = same.any(axis=2)
        payoffs = self._payoffs[who]
        then = np.take_along_axis(payoffs, same.argmax(axis=2)[:, :, None], axis=1)
        differences = np.arcsinh(2 * (then - payoffs[:, :1])) * was_there[:, :, None]
        return [
            was_there,
            np.sqrt(same.sum(axis=2)),
            (shared > 0).any(axis=2),
            *differences.transpose(2, 0, 1),
        ]

    def _member_features(self, who: np.ndarray, members: np.ndarray) -> list[np.ndarray]:
        loudness = members * np.nan_to_num(self._loudness[who])[:, None]
        return [
            loudness.sum(axis=2) / members.sum(axis=2).clip(1),
            loudness.max(axis=2),
            np.sqrt((members * self._quiet_turns[who][:, None]).max(axis=2)),
        ]
