"""The arrays of an engine's episodes, and the compiled call that works on them."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cr_coalition_env.compiled import packed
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
from cr_coalition_env.episode.stepping import EVERYONE, NEXT_TO_ACT, NO_ONE, Task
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
Sizes = tuple[int, int, int]  # the copies, N and K
_START = 0.0, 0.0
_FLOAT32, _INT8 = np.dtype(np.float32), np.dtype(np.int8)


class Observed(NamedTuple):
    """New arrays of shape (copies, SUs observing, ...)."""

    observations: np.ndarray
    masks: np.ndarray


class _Order(NamedTuple):
    """What one compiled call is to do, and the shapes of what it writes."""

    task: Task
    request: Request
    seen: tuple[int, int, int]
    masks: tuple[int, int, int]


def _order(task: Task, progress: Progress, kind: str, sizes: Sizes) -> _Order:
    copies, n_sus, n_channels = sizes
    own_width, row_width = widths(kind, n_channels)
    request = Request(kind != "local", kind == "terms", own_width, row_width, *progress)
    rows = n_sus if task.observer == EVERYONE else int(task.observer != NO_ONE)
    length = 1 if task.is_aftermath else own_width + (n_sus + 2) * row_width
    return _Order(task, request, (copies, rows, length), (copies, rows, n_sus + 2))


@functools.lru_cache(maxsize=8192)  # making one afresh would take a fifth of a turn
def _turns(
    first: int, last: int, observer: int, progress: Progress, kind: str, sizes: Sizes
) -> _Order:
    return _order(Task(first_turn=first, last_turn=last, observer=observer), progress, kind, sizes)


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
        self._copies, self._n_sus = copies, config.n_sus
        self._sizes = copies, config.n_sus, config.n_channels
        shape = (config.n_sus, config.n_channels)
        self.radio = new_networks(copies, *shape)
        self._partitions = new_partitions(copies, *shape)
        settings = physics_of(config), rules_of(config)
        scratches = [new_scratch(*shape) for _ in range(threads)]
        self._use([GameArrays(self.radio, *settings, self._partitions, each) for each in scratches])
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
        self._do(Task(begins_episode, begins_period=True))
        networks, self.networks = self.networks, None  # a refusal leaves no episode
        check_division(self._games_by_thread[0])
        self.networks = networks

    def take_turns(self, first: int, last: int, observer: int, progress: Progress) -> Observed:
        """Carry out some turns' requests, pay if they end the slot, and give what is then seen."""
        return self._run(_turns(first, last, observer, progress, self._kind, self._sizes))

    def tidy_between_slots(self) -> None:
        self._warn_of_scale()
        self._slots_of_room -= 1
        if self._slots_of_room == 0:
            self._make_history_room()

    def observe(self, turn: int, observer: int, progress: Progress, kind: str | None) -> Observed:
        observed = self._run(
            _turns(turn, turn, observer, progress, kind or self._kind, self._sizes)
        )
        if turn == 0:
            self._warn_of_scale()
        return observed

    def _warn_of_scale(self) -> None:
        if self._linked.is_users:
            self._linked.warn_of_scale(self._games_by_thread[0].scratch.calls, _LARGEST_OBSERVED)

    def impose(self, leaders: np.ndarray) -> None:
        self.leaders[:] = leaders
        emissions = self._partitions.emissions.copy()
        self._do(Task(begins_period=True))
        if self._games_by_thread[0].rules.holds_interference:
            self._partitions.emissions[:] = emissions

    def payoffs(self) -> np.ndarray:
        """Compute the payoffs under the partition as it stands, (copies, N)."""
        self._do(Task(values_all=True))
        return self._partitions.sus["payoff"].copy()

    def stability(self) -> list[Stability]:
        """Compute each copy's `Game.stability_gap`, and whether any of its payoffs is sampled."""
        kind = self._kind
        if kind == "local":  # which has had no room to keep offers
            kind = "terms"
            self.episodes = self.episodes._replace(offers=new_offers(self._copies, self._n_sus))
        self.observe(0, EVERYONE, _START, kind)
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
        copies = [
            games._replace(
                partition=twin._partitions,
                scratch=games.scratch._replace(calls=games.scratch.calls.copy()),
            )
            for games in self._games_by_thread
        ]
        twin._use(copies)
        twin.episodes = EpisodeArrays(*(array.copy() for array in self.episodes))
        twin.episodes.history.fill(0)
        twin.show(self._kind)
        twin._make_history_room()
        return twin

    def selfish_moves(self, turn: int, is_playing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Carry out the request of the turn before, and mark the switch rule's moves for this one.

        It gives a mask for each copy, and the effort that this took. Turn N ends the round.
        """
        task = Task(False, False, max(0, turn - 1), turn, False, NEXT_TO_ACT, is_aftermath=True)
        # SUs that ask nobody do not move.
        self.episodes.enquirers["way"][~is_playing] = NOBODY_ASKED
        efforts, masks = self._do(task)
        if turn == self._n_sus:
            self.tidy_between_slots()
        return masks[:, 0], efforts[:, 0, 0]

    def _do(self, task: Task) -> Observed:
        return self._run(_order(task, _START, self._kind, self._sizes))

    def _run(self, order: _Order) -> Observed:
        """Make the one compiled call, on all copies, and give what is then observed."""
        task, request, seen_shape, mask_shape = order
        seen, masks = np.empty(seen_shape, _FLOAT32), np.zeros(mask_shape, _INT8)
        copies = self._copies
        games, episodes, pay = self._packed, self.episodes, self._pay
        try:
            if len(games) == 1:
                stepping.run(
                    games[0], episodes, pay, task, request, self.actions, seen, masks, 0, copies
                )
            else:
                self._run_on_threads(episodes, pay, task, request, self.actions, seen, masks)
            if self._linked.is_users:
                for each in self._games_by_thread:
                    self._linked.check(each.scratch.calls)
        except BaseException:  # such as Ctrl-C, which leaves the arrays half-written
            self.networks = None
            raise
        return tuple.__new__(Observed, (seen, masks))  # in half the time of `Observed(...)`

    def _run_on_threads(self, *arguments: *_Arguments) -> None:
        def run_block(thread: int, block: slice) -> None:
            stepping.run(self._packed[thread], *arguments, block.start, block.stop)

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
        if history is not self.episodes.history:
            self.episodes = self.episodes._replace(history=history)
        self._slots_of_room = _SLOTS_OF_HISTORY_ROOM

    def _use(self, games_by_thread: list[GameArrays]) -> None:
        self._games_by_thread = games_by_thread
        self._packed = [packed(games) for games in games_by_thread]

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
        return vars(self) | {"_games_by_thread": self._with_memos(0), "_packed": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._use(self._games_by_thread)
        self._link(self._linked)
