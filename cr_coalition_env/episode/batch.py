"""A batch of episodes as arrays, and the calls of compiled code that change them."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from cr_coalition_env.compiled import packed
from cr_coalition_env.compiled.threads import on_threads
from cr_coalition_env.episode import stepping
from cr_coalition_env.episode.enquiries import enquiry_rule
from cr_coalition_env.episode.fields import BOUND
from cr_coalition_env.episode.observations import Request, request_for
from cr_coalition_env.episode.rules import EpisodeArrays, new_episodes, new_offers, pay_of
from cr_coalition_env.episode.stepping import EVERYONE, NO_ONE, Instructions
from cr_coalition_env.game.arrays import (
    GameArrays,
    PartitionArrays,
    new_memo,
    new_partitions,
    new_scratch,
    rules_of,
)
from cr_coalition_env.game.division import check_division
from cr_coalition_env.game.history import rehashed, with_room
from cr_coalition_env.game.links import Link
from cr_coalition_env.game.utility import Utility
from cr_coalition_env.game.world import World
from cr_coalition_env.radio.arrays import load_network, new_networks, physics_of
from cr_coalition_env.radio.network import NetworkBatch
from cr_coalition_env.radio.weights import weights_of

_SLOTS_OF_HISTORY_ROOM = 10
_KEPT_BITS = 21  # a cache of 2**21 capacities, over all threads, takes 48 MiB
_LARGEST_OBSERVED = math.sinh(BOUND)

Elapsed = tuple[float, float]  # the shares of the episode and of the period that have been played
Sizes = tuple[int, int, int]  # the copies, N and K
_START = 0.0, 0.0
_FLOAT32, _INT8 = np.dtype(np.float32), np.dtype(np.int8)


class Observed(NamedTuple):
    """New arrays of shape (copies, SUs observing, ...)."""

    observations: np.ndarray
    masks: np.ndarray


class Position(TypedDict):
    """The episodes at one moment, as they are pickled. Each array has a first axis of copies."""

    channel_weights: np.ndarray  # (N, K), as the user's function gave them
    leaders: np.ndarray  # (N,): the partition
    held: np.ndarray  # (N,): the partition that began the period
    streams: np.ndarray  # this and the next three are as in `EpisodeArrays`
    turn_order: np.ndarray
    results: np.ndarray
    utilities: np.ndarray
    histories: np.ndarray  # each `history_entry`, in any order, and among zeros
    sees_consent: np.ndarray  # (N,), as are the rest
    enquiry_rules: np.ndarray
    has_asked: np.ndarray
    enquiries: np.ndarray


class _Plan(NamedTuple):
    """What one compiled call is to do, and the shapes of what it writes."""

    asked: Instructions
    request: Request
    seen: tuple[int, int, int]
    masks: tuple[int, int, int]


def _plan(asked: Instructions, progress: Elapsed, kind: str, sizes: Sizes) -> _Plan:
    copies, n_sus, n_channels = sizes
    request = request_for(kind, n_channels, *progress)
    rows = n_sus if asked.observer == EVERYONE else int(asked.observer != NO_ONE)
    length = request.own_width + (n_sus + 2) * request.row_width
    return _Plan(asked, request, (copies, rows, length), (copies, rows, n_sus + 2))


@functools.lru_cache(maxsize=8192)  # making one afresh would take a fifth of a turn
def _turns(
    first: int, last: int, observer: int, progress: Elapsed, kind: str, sizes: Sizes
) -> _Plan:
    asked = Instructions(first_turn=first, last_turn=last, observer=observer)
    return _plan(asked, progress, kind, sizes)


class EpisodeBatch:
    """The networks, partitions and episodes of all copies, in the form that compiled code needs.

    It loads networks, runs compiled code on its threads, and keeps the caches. It decides no rule.

    Attributes:
        networks: Those in play. It is None before the first episode, and after an interruption.
        actions: The request of each SU, (copies, N), which the caller writes before its turn.
        held: The leaders that began this period, (copies, N). Each period has a new array.
        link: The utility as it was read for this episode.
    """

    def __init__(
        self, world: World, copies: int, threads: int, *, is_long_lived: bool, utility: Utility
    ) -> None:
        config = world.config
        self._world, self._kind, self._pay = world, config.observation, pay_of(config)
        self._copies, self._n_sus, self.threads = copies, config.n_sus, threads
        self._sizes = copies, config.n_sus, config.n_channels
        shape = (config.n_sus, config.n_channels)
        self.radio = new_networks(copies, *shape)
        self.partitions = new_partitions(copies, *shape)
        settings = physics_of(config), rules_of(config)
        scratches = [new_scratch(*shape) for _ in range(threads)]
        self._use([GameArrays(self.radio, *settings, self.partitions, each) for each in scratches])
        self.episodes = new_episodes(copies, config)
        self.clear_policies()
        self.actions = np.zeros((copies, config.n_sus), np.int64)
        self.held = self.leaders.copy()
        self.networks: NetworkBatch | None = None
        # The user's channel weights may read a global, and so differ from one reset to the next.
        self._reuses_networks = bool(world.networks) and world.channel_weights is None
        self._caches_across_resets = (
            is_long_lived and self._reuses_networks and not world.changes_with_time
        )
        self._loads = self._slots_of_room = 0
        self._read(utility)

    @property
    def leaders(self) -> np.ndarray:
        """The lowest member of each SU's coalition, (copies, N). Later play changes this array."""
        return self.partitions.sus["leader"]

    @property
    def utility(self) -> Utility:
        """The utility as it pays in this episode."""
        return self.link.utility

    def position(self) -> Position:
        episodes, enquirers = self.episodes, self.episodes.enquirers
        return Position(
            channel_weights=self.radio.links["weight"].copy(),
            leaders=self.leaders.copy(),
            held=self.held,
            streams=episodes.streams.copy(),
            turn_order=episodes.turns.copy(),
            results=episodes.results.copy(),
            utilities=episodes.utilities.copy(),
            histories=episodes.history.copy(),
            sees_consent=episodes.sees_consent.copy(),
            enquiry_rules=enquirers["rule"].copy(),
            has_asked=enquirers["has_asked"].copy(),
            enquiries=enquirers["enquiries"].copy(),
        )

    def resume(self, networks: NetworkBatch, position: Position) -> None:
        """Continue from a position. The caches are filled again as they are needed."""
        self._load(networks, position["channel_weights"])
        self.leaders[:] = position["held"]
        self.begin_period()
        self.impose(position["leaders"])
        self.episodes = episodes = self.episodes._replace(history=rehashed(position["histories"]))
        self._make_history_room()
        episodes.streams[:] = position["streams"]
        episodes.turns[:] = position["turn_order"]
        episodes.results[:] = position["results"]
        episodes.utilities[:] = position["utilities"]
        episodes.sees_consent[:] = position["sees_consent"]
        episodes.enquirers["rule"] = position["enquiry_rules"]
        episodes.enquirers["has_asked"] = position["has_asked"]
        episodes.enquirers["enquiries"] = position["enquiries"]

    def copy_caches(self, other: "EpisodeBatch") -> None:
        """Take over the payoffs and offers that another has worked out, at the same position."""
        for ours, theirs in zip(self.partitions, other.partitions, strict=True):
            ours[:] = theirs
        self.episodes = self.episodes._replace(offers=other.episodes.offers.copy())
        self._loads = other._loads  # the cache knows a network by this count

    def set_policies(self, observations: ArrayLike, enquiry_rules: ArrayLike) -> None:
        """Say which kind of observation each SU acts on, and how its enquiries are charged."""
        self.episodes.sees_consent[:] = np.not_equal(observations, "local")
        self.episodes.enquirers["rule"] = enquiry_rules

    def clear_policies(self) -> None:
        """Let every SU act on the config's observation, as when a trainer plays them all."""
        self.set_policies(self._kind, enquiry_rule(self._kind))

    def begin_episode(
        self, networks: NetworkBatch, leaders: np.ndarray, streams: np.ndarray
    ) -> None:
        self._read(self._world.utility)  # a global that it reads may have changed
        if (
            self._caches_across_resets
            and self._loads
            and not len(self._games_by_thread[0].scratch.shared_memo)
        ):
            entries = 2 ** min(_KEPT_BITS, 2 * self._n_sus + 2)
            entries >>= (len(self._games_by_thread) - 1).bit_length()
            self._use(self._with_memos(entries))
        self._load(networks)
        self.leaders[:] = leaders
        self.episodes.streams[:] = streams
        for array in (self.episodes.history, self.episodes.results, self.episodes.utilities):
            array.fill(0)
        self.episodes.enquirers["enquiries"] = self.episodes.enquirers["has_asked"] = 0
        self._make_history_room()
        self.begin_period(begins_episode=True)

    def change_networks(self, networks: NetworkBatch, have_changed: list[bool]) -> None:
        """Go on to the next period's networks, on which no SU has a history yet."""
        self._load(networks)
        self.episodes.history.fill(0)
        self.episodes.enquirers["has_asked"][have_changed] = False

    def begin_period(self, begins_episode: bool = False) -> None:
        self.held = self.leaders.copy()
        self._do(Instructions(begins_episode, begins_period=True))
        networks, self.networks = self.networks, None  # an error leaves no episode
        check_division(self._games_by_thread[0])
        self.networks = networks

    def take_turns(self, first: int, last: int, observer: int, progress: Elapsed) -> Observed:
        """Carry out some turns' requests, pay if they end the slot, and give what is then seen."""
        return self._step(_turns(first, last, observer, progress, self._kind, self._sizes))

    def tidy_between_slots(self) -> None:
        self._slots_of_room -= 1
        if self._slots_of_room == 0:
            self._make_history_room()

    def observe(self, turn: int, observer: int, progress: Elapsed, kind: str | None) -> Observed:
        return self._step(_turns(turn, turn, observer, progress, kind or self._kind, self._sizes))

    def impose(self, leaders: np.ndarray) -> None:
        self.leaders[:] = leaders
        emissions = self.partitions.emissions.copy()
        self._do(Instructions(begins_period=True))
        if self._games_by_thread[0].rules.holds_interference:
            self.partitions.emissions[:] = emissions

    def payoffs(self) -> np.ndarray:
        """Compute the payoffs under the partition as it stands, (copies, N)."""
        self._do(Instructions(values_all=True))
        return self.partitions.sus["payoff"].copy()

    def all_offers(self) -> np.ndarray:
        """Value every move of every SU, as (copies, N, N + 1) records of `OFFER`."""
        kind = self._kind
        if kind == "local":  # which keeps the offers of only one SU at a time
            kind = "terms"
            self.episodes = self.episodes._replace(offers=new_offers(self._copies, self._n_sus))
        self.observe(0, EVERYONE, _START, kind)
        return self.episodes.offers

    def copy_without_histories(self) -> "EpisodeBatch":
        """Copy the partitions and episodes, so that other moves can be tried from here."""
        twin = EpisodeBatch.__new__(EpisodeBatch)
        vars(twin).update(vars(self), actions=self.actions.copy())
        twin.partitions = PartitionArrays(*(array.copy() for array in self.partitions))
        twin._use([games._replace(partition=twin.partitions) for games in self._games_by_thread])
        twin.episodes = EpisodeArrays(*(array.copy() for array in self.episodes))
        twin.episodes.history.fill(0)
        twin.clear_policies()
        twin._make_history_room()
        return twin

    def _do(self, asked: Instructions) -> Observed:
        return self._step(_plan(asked, _START, self._kind, self._sizes))

    def _step(self, plan: _Plan) -> Observed:
        asked, request, seen_shape, mask_shape = plan
        seen, masks = np.empty(seen_shape, _FLOAT32), np.zeros(mask_shape, _INT8)
        self.call(stepping.run, self._pay, asked, request, self.actions, seen, masks)
        if self._largest:
            self._refuse_if_cut_off(seen)
        return tuple.__new__(Observed, (seen, masks))  # in half the time of `Observed(...)`

    def _refuse_if_cut_off(self, seen: np.ndarray) -> None:
        # Only a large payoff can reach the bound, even as a gain that is summed over a coalition.
        if self._largest * 8 * self._n_sus > _LARGEST_OBSERVED and (abs(seen) >= BOUND).any():
            self.networks = None
            harm = f"observations clip payoffs, their sums and gains at {_LARGEST_OBSERVED:.0f}"
            raise self.link.scale_error(self._largest, harm)

    def call(self, compiled: Callable[..., None], *arguments: object) -> None:
        """Run `compiled(games, episodes, *arguments, first_copy, last_copy)` on all copies."""
        games = self._packed
        try:
            if len(games) == 1 or self.link.is_python:
                compiled(games[0], self.episodes, *arguments, 0, self._copies)
            else:
                self._call_on_threads(compiled, arguments)
            if self.link.is_users:
                self._largest = self.link.check(self._calls)
        except BaseException:  # such as Ctrl-C, which leaves the arrays half-written
            self.networks = None
            raise

    def _call_on_threads(
        self, compiled: Callable[..., None], arguments: tuple[object, ...]
    ) -> None:
        def run_block(thread: int, block: slice) -> None:
            compiled(self._packed[thread], self.episodes, *arguments, block.start, block.stop)

        on_threads(run_block, self._copies, len(self._games_by_thread))

    def _load(self, networks: NetworkBatch, weights: np.ndarray | None = None) -> None:
        self.networks = None  # if the user's code raises, there is no episode
        if weights is None:
            weights = weights_of(networks, self._world.channel_weights)
        self.link.use(networks)
        self.networks, self._loads = networks, self._loads + 1
        load_network(self.radio, networks, self._world.config, weights)
        # The cache knows a network by its number. A given network keeps that across resets.
        numbers = self.partitions.changes["network"]
        numbers[:] = len(self._world.networks) + self._loads
        if not self._reuses_networks:
            return
        for copy, network in networks.made.items():
            if (place := self._world.number_of(network)) is not None:
                numbers[copy] = place + 1

    def _make_history_room(self) -> None:
        # A switch adds at most two entries, and an SU switches at most once a slot.
        history = with_room(self.episodes.history, 2 * self._n_sus * _SLOTS_OF_HISTORY_ROOM)
        if history is not self.episodes.history:
            self.episodes = self.episodes._replace(history=history)
        self._slots_of_room = _SLOTS_OF_HISTORY_ROOM

    def _use(self, games_by_thread: list[GameArrays]) -> None:
        self._games_by_thread = games_by_thread
        self._packed = [packed(games) for games in games_by_thread]
        self._calls = [games.scratch.calls for games in games_by_thread]

    def _with_memos(self, entries: int) -> list[GameArrays]:
        """Give each thread's arrays with an empty cache that lasts across resets."""
        return [
            games._replace(scratch=games.scratch._replace(shared_memo=new_memo(entries)))
            for games in self._games_by_thread
        ]

    def _read(self, utility: Utility) -> None:
        self.link, self._largest = Link(utility, self._world.config), 0.0
        for calls in self._calls:
            self.link.install(calls)
