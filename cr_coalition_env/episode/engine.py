"""Episodes on one or many networks in lockstep: seeds, the clock and periods."""

import math
import pickle
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from cr_coalition_env.compiled.threads import on_threads
from cr_coalition_env.config import Config
from cr_coalition_env.episode import stepping
from cr_coalition_env.episode.fields import BOUND, widths
from cr_coalition_env.episode.generators import Generators
from cr_coalition_env.episode.guards import (
    check_memory,
    checked_action,
    checked_start,
)
from cr_coalition_env.episode.metrics import Log, Logged
from cr_coalition_env.episode.monitor import Episode, Monitor
from cr_coalition_env.episode.observations import Request
from cr_coalition_env.episode.rules import (
    COLLIDED,
    ERROR_STREAM,
    MASKED,
    REFUSED,
    SLOT_STREAM,
    SWITCHED,
    TURN_STREAM,
    new_episodes,
    new_offers,
    pay_of,
)
from cr_coalition_env.episode.stepping import EVERYONE, NEXT_TO_ACT, NO_ONE, Task
from cr_coalition_env.game.arrays import GameArrays, new_memo, new_partitions, new_scratch, rules_of
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.history import with_room
from cr_coalition_env.game.partition import Partition, PartitionLike, leaders_of, partition_of
from cr_coalition_env.game.switches import are_open
from cr_coalition_env.game.utility import LinkedUtility
from cr_coalition_env.game.world import World
from cr_coalition_env.radio.arrays import load_network, new_networks, physics_of
from cr_coalition_env.radio.network import Network, NetworkBatch

_SLOTS_OF_HISTORY_ROOM = 8
_KEPT_BITS = 21  # 2**21 valued members of coalitions, over all threads, take 48 MiB


class Observed(NamedTuple):
    """New arrays of shape (copies, SUs observing, ...)."""

    observations: np.ndarray
    masks: np.ndarray


class Engine:
    """The state of several copies of one world.

    Args:
        monitored: Keep every slot of the episodes under way, for `episodes`.
        logged: Also put their metrics, and any of the user's, in the infos.
        is_long_lived: It will play many episodes, so a large memo of given networks repays itself.
    """

    def __init__(
        self,
        world: World,
        copies: int = 1,
        threads: int = 1,
        *,
        monitored: bool = False,
        logged: Logged = False,
        is_long_lived: bool = False,
    ) -> None:
        config = world.config
        check_memory(config, copies)
        self.world, self.config, self.copies = world, config, copies
        self._log = None if logged is None or logged is False else Log(logged, config, copies)
        self.monitor = Monitor() if monitored or self._log else None
        self._keeps_memo = is_long_lived and bool(world.networks) and not world.changes_with_time
        self._loads = 0
        self.networks: NetworkBatch | None = None
        self.slot = self.turn = 0
        self._pay = pay_of(config)
        self._results = {"switched": SWITCHED, "refused": REFUSED, "masked": MASKED}
        if config.false_alarm or config.missed_detection:
            self._results["collided"] = COLLIDED
        self.generators = Generators(copies)
        shape = (config.n_sus, config.n_channels)
        self._networks = new_networks(copies, *shape)
        self._partitions = new_partitions(copies, *shape)
        settings = physics_of(config), rules_of(config)
        self._games_by_thread = [
            GameArrays(self._networks, *settings, self._partitions, new_scratch(*shape))
            for _ in range(threads)
        ]
        self._episodes = new_episodes(copies, config)
        self._actions = np.zeros((copies, config.n_sus), np.int64)
        self._link(LinkedUtility(world.utility))
        self._periods_matter = world.changes_with_time or config.external_interference == "held"
        self.is_over = False

    def __getstate__(self) -> bytes:
        # As bytes: joblib and Ray would hand arrays back read-only, and compiled code writes them.
        light = [
            games._replace(scratch=games.scratch._replace(kept=new_memo(0)))
            for games in self._games_by_thread
        ]
        state = self.__dict__ | {"_games_by_thread": light}
        try:
            return pickle.dumps(state)
        except (pickle.PicklingError, AttributeError):  # the user's lambda or local function
            return cloudpickle.dumps(state)

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(pickle.loads(state))
        self._link(self._linked)

    def _link(self, linked: LinkedUtility) -> None:
        self._linked = linked
        for games in self._games_by_thread:
            linked.install(games.scratch.calls)

    def reset(
        self,
        seeds: Sequence[int | None] | None,
        observer: int = EVERYONE,
        options: Mapping[str, Any] | None = None,
    ) -> Observed:
        """Begin new episodes. With no `seeds`, the generators just go on."""
        leaders = checked_start(self.config, options)
        if seeds is not None:
            self.generators.seed(seeds)
        self._link(LinkedUtility(self.world.utility))  # a global that it reads may have changed
        if self.monitor:
            self.monitor = Monitor()
        if self._log:
            if self.slot and not self.is_over:
                warnings.warn(
                    "an episode was reset before its last slot, so its metrics stayed 0. To "
                    "shorten episodes, set max_cycles instead of ending them with a wrapper.",
                    stacklevel=3,
                )
            self._log.clear()
        if self._keeps_memo and self._loads and not len(self._games_by_thread[0].scratch.kept):
            entries = (
                2 ** min(_KEPT_BITS, 2 * self.config.n_sus + 2)
                >> (len(self._games_by_thread) - 1).bit_length()
            )
            self._games_by_thread = [
                games._replace(scratch=games.scratch._replace(kept=new_memo(entries)))
                for games in self._games_by_thread
            ]
        rngs = [self.generators[copy] for copy in range(self.copies)]
        self._load(self.world.first_networks(rngs, self.generators.take_seeds()))
        # Turns, slots and the network's changes each get a stream, so none can disturb another.
        drawn = np.array([rng.bit_generator.random_raw(3) for rng in rngs])
        self._episodes.streams[:, [TURN_STREAM, SLOT_STREAM]] = drawn[:, :2]
        self._episodes.streams[:, ERROR_STREAM] = ~drawn[:, 1]
        self._change_seeds = drawn[:, 2].tolist()
        self.slot, self.turn, self.is_over = 0, 0, False
        self._partitions.sus["leader"] = leaders
        self._held = self._partitions.sus["leader"].copy()
        for array in (self._episodes.history, self._episodes.results, self._episodes.utilities):
            array.fill(0)
        self._make_history_room()
        return self._run(observer, begins_episode=True, begins_period=True)

    def play_slot(self, actions: np.ndarray, observer: int = EVERYONE) -> Observed:
        """Every SU's request, (copies, N), all made at the slot's start."""
        self.require_running()
        self._actions[:] = actions
        return self._play(self.config.n_sus, observer)

    def play_turn(self, action: object) -> Observed:
        """The request of the SU whose turn it is. Returns what the next one sees."""
        self.require_running()
        su = self.next_su
        self._actions[0, su] = checked_action(self.config, su, action)
        return self._play(self.turn + 1, NEXT_TO_ACT)

    def play_turns(self, actions: np.ndarray) -> Observed:
        """The same in every copy, for checked `actions`, (copies,)."""
        self.require_running()
        self._actions[np.arange(self.copies), self.next_sus] = actions
        return self._play(self.turn + 1, NEXT_TO_ACT)

    def observe(self, observer: int, kind: str | None = None) -> Observed:
        """What SUs see now: the config's kind of observation, or another."""
        self.require_reset()
        return self._run(observer, kind, first_turn=self.turn, last_turn=self.turn)

    def set_observations(self, kinds: Sequence[Sequence[str]]) -> None:
        """Say which kind each SU of each copy acts on, since its mask depends on that."""
        self._episodes.sees_consent[:] = np.not_equal(kinds, "local")

    def impose(self, partition: PartitionLike) -> None:
        """Put a partition in force without consent, as a central planner would."""
        self._partitions.sus["leader"] = leaders_of(partition, self.config.n_sus)
        emissions = self._partitions.emissions.copy()
        self._run(NO_ONE, begins_period=True)
        if self.config.external_interference == "held":
            self._partitions.emissions[:] = emissions

    def require_reset(self) -> NetworkBatch:
        if self.networks is None:
            raise RuntimeError("there is no episode yet, or it was cut short; call reset() first")
        return self.networks

    def require_running(self) -> None:
        self.require_reset()
        if self.is_over:
            raise RuntimeError("the episode is over; call reset() to begin another")

    @property
    def begins_new_game(self) -> bool:
        """Whether payoffs in this slot may differ from the last one's, for the same partition."""
        at_boundary = self.slot % self.config.slots_per_period == 0
        return self.turn == 0 and (self.slot == 0 or (at_boundary and self._periods_matter))

    @property
    def progress(self) -> tuple[float, float]:
        """The shares of the episode and of the period that have been played."""
        period = self.config.slots_per_period
        return min(1.0, self.slot / self.config.max_cycles), self.slot % period / period

    @property
    def next_su(self) -> int:
        return int(self._episodes.turns[0, self.turn])

    @property
    def next_sus(self) -> np.ndarray:
        return self._episodes.turns[:, self.turn].copy()

    @property
    def utilities(self) -> np.ndarray:
        """What the last slot paid, unblended, (copies, N)."""
        return self._episodes.utilities.copy()

    def payoffs(self) -> np.ndarray:
        """The payoffs under the partition as it stands, (copies, N)."""
        self._run(NO_ONE, values_all=True)
        return self._partitions.sus["payoff"].copy()

    def stability(self) -> tuple[np.ndarray, np.ndarray]:
        """For each copy: `Game.stability_gap`, and whether any payoff is sampled."""
        kind = self.config.observation
        if kind == "local":  # which has had no room to keep offers
            kind, room = "terms", new_offers(self.copies, self.config.n_sus)
            self._episodes = self._episodes._replace(offers=room)
        self._run(EVERYONE, kind)
        offers = self._episodes.offers
        gains = offers["own_gain"].max(
            axis=2, where=are_open(offers, self.config.consent), initial=0
        )
        sampled = self._partitions.sus["estimated"].any(axis=1)
        return gains.sum(axis=1), np.asarray(sampled)

    def rewards(self, config: Config | None = None) -> np.ndarray:
        """The last slot's, (copies, N), as this engine's config pays them or as another does."""
        return (config or self.config).rewards(self._episodes.utilities)

    def infos(self) -> dict[str, np.ndarray]:
        """Every info but the mask, each (copies, N)."""
        logged = self._log.values.items() if self._log else ()
        by_su = {key: values[:, None].repeat(self.config.n_sus, axis=1) for key, values in logged}
        return self._slot_infos() | by_su

    def logged(self, copy: int) -> dict[str, float]:
        """The infos that are the same for all SUs of a copy."""
        return (
            {key: values[copy].item() for key, values in self._log.values.items()}
            if self._log
            else {}
        )

    def _slot_infos(self) -> dict[str, np.ndarray]:
        results = self._episodes.results.copy()
        return {"utility": self.utilities} | {
            key: results[:, row] for key, row in self._results.items()
        }

    def su_infos(
        self, masks: Iterable[np.ndarray], first_su: int = 0, copy: int = 0
    ) -> list[dict[str, Any]]:
        """One copy's infos as plain numbers, for as many SUs as there are masks."""
        utilities, results = (
            self._episodes.utilities[copy].tolist(),
            self._episodes.results[copy].tolist(),
        )
        infos = [
            {
                "action_mask": mask,
                "utility": utilities[su],
                "switched": results[SWITCHED][su],
                "refused": results[REFUSED][su],
                "masked": results[MASKED][su],
            }
            for su, mask in enumerate(masks, first_su)
        ]
        if "collided" in self._results:
            for su, info in enumerate(infos, first_su):
                info["collided"] = results[COLLIDED][su]
        return [info | self.logged(copy) for info in infos] if self._log else infos

    def su_info(self, su: int, mask: np.ndarray) -> dict[str, Any]:
        return self.su_infos([mask.copy()], su)[0]

    def leaders(self, copy: int) -> np.ndarray:
        self.require_reset()
        return self._partitions.sus["leader"][copy].copy()

    def snr(self, copy: int) -> np.ndarray:
        return self._networks.links["snr"][copy]

    def partition(self, copy: int = 0) -> Partition:
        return partition_of(self.leaders(copy))

    def network(self, copy: int = 0) -> Network:
        return self.require_reset()[copy]

    def game(self, copy: int = 0) -> Game:
        """The game being played in this period."""
        held = partition_of(self._held[copy])
        return Game(self.network(copy), self.config, held=held, utility=self.world.utility)

    @property
    def period(self) -> object:
        """An object that is replaced whenever `game` changes."""
        return self._held

    def episodes(self, with_stability: bool = False) -> list[Episode]:
        """What the monitor has kept. Stability is worked out faster here than by each `game`."""
        assert self.monitor is not None
        known = zip(*self.stability(), strict=True) if with_stability else [None] * self.copies
        return [
            self.monitor.episode(copy, self.config, self.world.utility, self._held[copy], stability)
            for copy, stability in enumerate(known)
        ]

    def _load(self, networks: NetworkBatch) -> None:
        self.networks, self._loads = networks, self._loads + 1
        load_network(self._networks, networks, self.config)
        # A given network keeps its number, and so what the memo holds of it. Others get a new one.
        numbers = self._partitions.changes["network"]
        numbers[:] = len(self.world.networks) + self._loads
        for copy, network in networks.made.items():
            if (place := self.world.number_of(network)) is not None:
                numbers[copy] = place + 1

    def _make_history_room(self) -> None:
        # A switch adds at most two entries, and an SU switches at most once a slot.
        more = 2 * self.config.n_sus * (_SLOTS_OF_HISTORY_ROOM + 1)
        self._episodes = self._episodes._replace(history=with_room(self._episodes.history, more))

    def _play(self, last_turn: int, observer: int) -> Observed:
        first_turn, self.turn = self.turn, last_turn % self.config.n_sus
        if self.turn:
            return self._run(observer, first_turn=first_turn, last_turn=last_turn)
        self.slot += 1
        if self.slot % _SLOTS_OF_HISTORY_ROOM == 0:
            self._make_history_room()
        self.is_over = self.slot >= self.config.max_cycles
        goes_on = self.is_over or not self.begins_new_game
        observed = self._run(
            observer if goes_on else NO_ONE, first_turn=first_turn, last_turn=last_turn
        )
        if self.monitor:
            self.monitor.add(
                self.require_reset(), self._partitions.sus["leader"], self._slot_infos()
            )
        if self._log and self.is_over:
            self._log.measure(self.episodes())
        if goes_on:
            return observed
        self._next_period()
        return self._run(observer, begins_period=True)

    def _next_period(self) -> None:
        self._held = self._partitions.sus["leader"].copy()
        if self.world.changes_with_time:
            period = self.slot // self.config.slots_per_period
            # If the user's dynamics raise, there is no episode to go on with.
            networks, self.networks = self.require_reset(), None
            rngs = (np.random.default_rng([seed, period]) for seed in self._change_seeds)
            following = [
                self.world.next_network(networks[c], period, rng) for c, rng in enumerate(rngs)
            ]
            self._load(NetworkBatch.of(following))
            self._episodes.history.fill(0)

    def _run(
        self,
        observer: int,
        kind: str | None = None,
        begins_episode: bool = False,
        begins_period: bool = False,
        first_turn: int = 0,
        last_turn: int = 0,
        values_all: bool = False,
    ) -> Observed:
        kind, (copies, n_sus) = kind or self.config.observation, self._actions.shape
        task = Task(begins_episode, begins_period, first_turn, last_turn, values_all, observer)
        own_width, row_width = widths(kind, self._networks.availability.shape[1])
        request = Request(kind != "local", kind == "terms", own_width, row_width, *self.progress)
        rows = n_sus if observer == EVERYONE else int(observer != NO_ONE)
        observed = Observed(
            np.empty((copies, rows, own_width + (n_sus + 2) * row_width), np.float32),
            np.zeros((copies, rows, n_sus + 2), np.int8),
        )

        def run_block(thread: int, block: slice) -> None:
            arrays = self._games_by_thread[thread], self._episodes, self._pay
            stepping.run(*arrays, task, request, self._actions, *observed, block.start, block.stop)

        try:
            on_threads(run_block, copies, len(self._games_by_thread))
            for games in self._games_by_thread:
                self._linked.check(games.scratch.calls)
        except BaseException:  # such as Ctrl-C, which leaves the arrays half-written
            self.networks = None
            raise
        if begins_period or last_turn == n_sus:
            self._linked.warn_of_scale(self._games_by_thread[0].scratch.calls, math.sinh(BOUND))
        return observed
