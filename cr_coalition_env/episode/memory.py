"""The arrays of an engine's episodes, and the compiled call that works on them."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cr_coalition_env.compiled.threads import on_threads
from cr_coalition_env.episode import stepping
from cr_coalition_env.episode.fields import BOUND, widths
from cr_coalition_env.episode.monitor import Stability
from cr_coalition_env.episode.observations import Request
from cr_coalition_env.episode.rules import (
    ALL_IN_REACH,
    NOBODY_ASKED,
    ONE_A_REQUEST,
    EpisodeArrays,
    Pay,
    new_episodes,
    new_offers,
    pay_of,
)
from cr_coalition_env.episode.stepping import EVERYONE, NO_ONE, Task
from cr_coalition_env.game.arrays import (
    GameArrays,
    PartitionArrays,
    new_memo,
    new_partitions,
    new_scratch,
    rules_of,
)
from cr_coalition_env.game.division import check_division
from cr_coalition_env.game.history import with_room
from cr_coalition_env.game.switches import are_open
from cr_coalition_env.game.utility import LinkedUtility
from cr_coalition_env.game.world import World
from cr_coalition_env.radio.arrays import load_network, new_networks, physics_of
from cr_coalition_env.radio.network import NetworkBatch
from cr_coalition_env.radio.weights import weights_of

_SLOTS_OF_HISTORY_ROOM = 10
_KEPT_BITS = 21  # 2**21 valued members of coalitions, over all threads, take 48 MiB
_LARGEST_OBSERVED = math.sinh(BOUND)

_Arguments = tuple[EpisodeArrays, Pay, Task, Request, np.ndarray, np.ndarray, np.ndarray]
Progress = tuple[float, float]  # the shares of the episode and of the period that have been played


class Observed(NamedTuple):
    """New arrays of shape (copies, SUs observing, ...)."""

    observations: np.ndarray
    masks: np.ndarray


# Making these two afresh would take a tenth of a turn.
@functools.lru_cache(maxsize=8192)
def _turns(first_turn: int, last_turn: int, observer: int, is_aftermath: bool = False) -> Task:
    return Task(False, False, first_turn, last_turn, False, observer, is_aftermath)


@functools.lru_cache(maxsize=1024)
def _request(kind: str, n_channels: int, progress: Progress) -> Request:
    return Request(kind != "local", kind == "terms", *widths(kind, n_channels), *progress)


class Memory:
    """Holds the networks, partitions and episodes of all copies as compiled code needs them.

    Attributes:
        networks: Those in play. It is None before the first episode, and after an interruption.
        actions: The request of each SU, (copies, N), which the caller writes before its turn.
        held: The leaders that began this period, (copies, N). Each period has a new array.
    """

    def __init__(self, world: World, copies: int, threads: int, is_long_lived: bool) -> None:
        config = world.config
        self._world, self._kind, self._pay = world, config.observation, pay_of(config)
        self._copies, self._n_sus, self._n_channels = copies, config.n_sus, config.n_channels
        shape = (config.n_sus, config.n_channels)
        self.radio = new_networks(copies, *shape)
        self._partitions = new_partitions(copies, *shape)
        settings = physics_of(config), rules_of(config)
        self._games_by_thread = [
            GameArrays(self.radio, *settings, self._partitions, new_scratch(*shape))
            for _ in range(threads)
        ]
        self.episodes = new_episodes(copies, config)
        self.show(config.observation)
        self.actions = np.zeros((copies, config.n_sus), np.int64)
        self.held = self.leaders.copy()
        self.networks: NetworkBatch | None = None
        # The user's channel weights may read a global, and so differ from one reset to the next.
        self._recalls_networks = bool(world.networks) and world.channel_weights is None
        self._keeps_memo = is_long_lived and self._recalls_networks and not world.changes_with_time
        self._loads = self._slots_of_room = 0
        self._link(LinkedUtility(world.utility))

    @property
    def leaders(self) -> np.ndarray:
        """The lowest member of each SU's coalition, (copies, N). Later play changes this array."""
        return self._partitions.sus["leader"]

    def show(self, kinds: ArrayLike, are_charged: ArrayLike = True) -> None:
        """Say which kind of observation each SU acts on. Its mask and enquiries follow that."""
        has_offers = np.not_equal(kinds, "local")
        self.episodes.sees_consent[:] = has_offers
        ways = np.where(has_offers, ALL_IN_REACH, ONE_A_REQUEST)
        self.episodes.enquirers["way"] = np.where(are_charged, ways, NOBODY_ASKED)

    def begin_episode(
        self, networks: NetworkBatch, leaders: np.ndarray, streams: np.ndarray
    ) -> None:
        self._link(LinkedUtility(self._world.utility))  # a global that it reads may have changed
        if self._keeps_memo and self._loads and not len(self._games_by_thread[0].scratch.kept):
            entries = 2 ** min(_KEPT_BITS, 2 * self._n_sus + 2)
            entries >>= (len(self._games_by_thread) - 1).bit_length()
            self._games_by_thread = self._with_memos(entries)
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
        self._run(Task(begins_episode, begins_period=True))
        networks, self.networks = self.networks, None  # a refusal leaves no episode
        check_division(self._games_by_thread[0])
        self.networks = networks

    def take_turns(self, first: int, last: int, observer: int, progress: Progress) -> Observed:
        """Carry out some turns' requests, pay if they end the slot, and give what is then seen."""
        return self._run(_turns(first, last, observer), progress)

    def tidy_between_slots(self) -> None:
        self._warn_of_scale()
        self._slots_of_room -= 1
        if self._slots_of_room == 0:
            self._make_history_room()

    def observe(self, turn: int, observer: int, progress: Progress, kind: str | None) -> Observed:
        observed = self._run(_turns(turn, turn, observer), progress, kind)
        if turn == 0:
            self._warn_of_scale()
        return observed

    def _warn_of_scale(self) -> None:
        if self._linked.is_users:
            self._linked.warn_of_scale(self._games_by_thread[0].scratch.calls, _LARGEST_OBSERVED)

    def impose(self, leaders: np.ndarray) -> None:
        self.leaders[:] = leaders
        emissions = self._partitions.emissions.copy()
        self._run(Task(begins_period=True))
        if self._games_by_thread[0].rules.holds_interference:
            self._partitions.emissions[:] = emissions

    def payoffs(self) -> np.ndarray:
        """Compute the payoffs under the partition as it stands, (copies, N)."""
        self._run(Task(values_all=True))
        return self._partitions.sus["payoff"].copy()

    def stability(self) -> list[Stability]:
        """Compute each copy's `Game.stability_gap`, and whether any of its payoffs is sampled."""
        kind = self._kind
        if kind == "local":  # which has had no room to keep offers
            kind = "terms"
            self.episodes = self.episodes._replace(offers=new_offers(self._copies, self._n_sus))
        self._run(_turns(0, 0, EVERYONE), kind=kind)
        offers, rules = self.episodes.offers, self._games_by_thread[0].rules
        is_open = are_open(offers, rules.needs_consent)
        gaps = offers["own_gain"].max(axis=2, where=is_open, initial=0).sum(axis=1)
        are_sampled = np.asarray(self._partitions.sus["estimated"].any(axis=1))
        return list(zip(gaps, are_sampled, strict=True))

    def branch(self) -> "Memory":
        """Make a copy on which lasting.py can play, and in which every history is empty."""
        twin = Memory.__new__(Memory)
        vars(twin).update(vars(self), actions=self.actions.copy())
        twin._partitions = PartitionArrays(*(array.copy() for array in self._partitions))
        twin._games_by_thread = [
            games._replace(
                partition=twin._partitions,
                scratch=games.scratch._replace(calls=games.scratch.calls.copy()),
            )
            for games in self._games_by_thread
        ]
        twin.episodes = EpisodeArrays(*(array.copy() for array in self.episodes))
        twin.episodes.history.fill(0)
        twin.show(self._kind, are_charged=False)
        twin._make_history_room()
        return twin

    def selfish_moves(self, turn: int, is_playing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Carry out the request of the turn before, and mark the switch rule's moves for this one.

        It gives a mask for each copy, and the effort that this took. Turn N ends the round.
        """
        efforts = is_playing.astype(np.float32).reshape(-1, 1, 1)
        masks = np.zeros((self._copies, 1, self._n_sus + 2), np.int8)
        task = _turns(max(0, turn - 1), turn, NO_ONE, True)
        self._call(task, _request(self._kind, self._n_channels, (0.0, 0.0)), efforts, masks)
        if turn == self._n_sus:
            self.tidy_between_slots()
        return masks[:, 0], efforts[:, 0, 0]

    def _run(
        self, task: Task, progress: Progress = (0.0, 0.0), kind: str | None = None
    ) -> Observed:
        """Do a task on all copies, and give what is then observed."""
        request = _request(kind or self._kind, self._n_channels, progress)
        copies, actions = self._copies, self._n_sus + 2
        rows = self._n_sus if task.observer == EVERYONE else int(task.observer != NO_ONE)
        seen = np.empty((copies, rows, request.own_width + actions * request.row_width), np.float32)
        masks = np.zeros((copies, rows, actions), np.int8)
        self._call(task, request, seen, masks)
        return tuple.__new__(Observed, (seen, masks))  # in half the time of `Observed(...)`

    def _call(self, task: Task, request: Request, seen: np.ndarray, masks: np.ndarray) -> None:
        """Make the one compiled call, which writes `seen` and `masks`."""
        copies = self._copies
        games, episodes, pay = self._games_by_thread, self.episodes, self._pay
        try:
            if len(games) == 1:
                stepping.run(
                    games[0], episodes, pay, task, request, self.actions, seen, masks, 0, copies
                )
            else:
                self._run_on_threads(episodes, pay, task, request, self.actions, seen, masks)
            if self._linked.is_users:
                for each in games:
                    self._linked.check(each.scratch.calls)
        except BaseException:  # such as Ctrl-C, which leaves the arrays half-written
            self.networks = None
            raise

    def _run_on_threads(self, *arguments: *_Arguments) -> None:
        def run_block(thread: int, block: slice) -> None:
            stepping.run(self._games_by_thread[thread], *arguments, block.start, block.stop)

        on_threads(run_block, self._copies, len(self._games_by_thread))

    def _load(self, networks: NetworkBatch) -> None:
        self.networks = None  # if the user's channel weights raise, there is no episode
        weights = weights_of(networks, self._world.channel_weights)
        self.networks, self._loads = networks, self._loads + 1
        load_network(self.radio, networks, self._world.config, weights)
        # A given network keeps its number, and so what the memo holds of it. Others get a new one.
        numbers = self._partitions.changes["network"]
        numbers[:] = len(self._world.networks) + self._loads
        if not self._recalls_networks:
            return
        for copy, network in networks.made.items():
            if (place := self._world.number_of(network)) is not None:
                numbers[copy] = place + 1

    def _make_history_room(self) -> None:
        # A switch adds at most two entries, and an SU switches at most once a slot.
        history = with_room(self.episodes.history, 2 * self._n_sus * _SLOTS_OF_HISTORY_ROOM)
        self.episodes = self.episodes._replace(history=history)
        self._slots_of_room = _SLOTS_OF_HISTORY_ROOM

    def _with_memos(self, entries: int) -> list[GameArrays]:
        """Give each thread's arrays with an empty memo that lasts across resets."""
        return [
            games._replace(scratch=games.scratch._replace(kept=new_memo(entries)))
            for games in self._games_by_thread
        ]

    def _link(self, linked: LinkedUtility) -> None:
        self._linked = linked
        for games in self._games_by_thread:
            linked.install(games.scratch.calls)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_games_by_thread": self._with_memos(0)}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._link(self._linked)
