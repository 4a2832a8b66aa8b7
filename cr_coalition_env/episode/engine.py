"""The engine behind every interface: episodes on one or many networks, run in lockstep.

`Engine._play` is the step. The compiled work is done in `EpisodeBatch`, by the rules in rules.py.
"""

import pickle
from collections.abc import Mapping, Sequence
from copy import deepcopy

import numpy as np

from cr_coalition_env.config import Config
from cr_coalition_env.episode.batch import Elapsed, EpisodeBatch, Observed
from cr_coalition_env.episode.generators import Generators
from cr_coalition_env.episode.guards import check_memory, checked_action, checked_start
from cr_coalition_env.episode.infos import Infos, Log, Logged
from cr_coalition_env.episode.lasting import lasting_payoffs
from cr_coalition_env.episode.monitor import Episode, Monitor, warn_if_stopped
from cr_coalition_env.episode.pickling import GameState, as_arrays, pickled
from cr_coalition_env.episode.stability import stabilities
from cr_coalition_env.episode.stepping import EVERYONE, NEXT_TO_ACT, NO_ONE
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import Partition, PartitionLike, leaders_of, partition_of
from cr_coalition_env.game.utility import Utility
from cr_coalition_env.game.world import World, game_of
from cr_coalition_env.radio.network import Network, NetworkBatch


def _progress(slot: int, config: Config) -> Elapsed:
    period = config.slots_per_period
    return min(1.0, slot / config.max_cycles), slot % period / period


class Engine:
    """Runs several copies of one world.

    Args:
        world: The settings, networks and utility.
        copies: How many episodes run at once.
        threads: How many threads share them.
        monitored: Whether to keep every slot of the episodes under way, for `episodes`.
        logged: Whether to put their metrics in the infos, or a dict that adds the user's own.
        is_long_lived: Whether it will run enough episodes to repay a large cache.
        utility: What pays until the next reset, if that is not the world's as it stands now.
    """

    turn: int  # how many SUs have had their turn in this slot
    progress: Elapsed
    _period_has_ended: bool

    def __init__(
        self,
        world: World,
        copies: int = 1,
        threads: int = 1,
        *,
        monitored: bool = False,
        logged: Logged = False,
        is_long_lived: bool = False,
        utility: Utility | None = None,
    ) -> None:
        check_memory(world.config, copies)
        self.world, self.config, self.copies = world, world.config, copies
        self.log = None if logged is None or logged is False else Log(logged, self.config, copies)
        self.monitor = Monitor() if monitored or self.log else None
        self.generators = Generators.unseeded(copies)
        self.batch = EpisodeBatch(
            world, copies, threads, is_long_lived=is_long_lived, utility=utility or world.utility
        )
        self.infos = Infos(self.batch.episodes, self.config, self.log)
        self.set_the_clock(0)

    def reset(
        self,
        seeds: Sequence[int | None] | None,
        observer: int = EVERYONE,
        options: Mapping[str, object] | None = None,
    ) -> Observed:
        """Begin new episodes. With no `seeds`, the generators just go on."""
        leaders = checked_start(self.config, options)
        if seeds is not None:
            self.generators.seed(seeds)
        if self.monitor:
            self.monitor = Monitor()
        if self.log:
            self.log.begin(was_cut_short=self.slot > 0 and not self.is_over)
        networks = self.world.first_networks(*self.generators.for_new_episodes())
        self.set_the_clock(0)
        self.batch.begin_episode(networks, leaders, self.generators.draw_streams())
        return self.observe(observer)

    def play_slot(self, actions: np.ndarray, observer: int = EVERYONE) -> Observed:
        """Play every SU's request, (copies, N), all of which were made at the slot's start."""
        self.require_running()
        self.batch.actions[:] = actions
        return self._play(self.config.n_sus, observer)

    def play_turn(self, action: object) -> Observed:
        """Play the request of the SU whose turn it is, and give what the next one sees."""
        self.require_running()
        batch, turn = self.batch, self.turn
        su = batch.episodes.turns.item(0, turn)
        batch.actions[0, su] = checked_action(self.config, su, action)
        return self._play(turn + 1, NEXT_TO_ACT)

    def play_turns(self, actions: np.ndarray) -> Observed:
        """Do the same in every copy, for checked `actions`, (copies,)."""
        self.require_running()
        self.batch.actions[np.arange(self.copies), self.next_sus] = actions
        return self._play(self.turn + 1, NEXT_TO_ACT)

    def _play(self, last_turn: int, observer: int) -> Observed:
        """Carry out the requests up to `last_turn`. After a slot's last, the SUs are paid."""
        first_turn, self.turn = self.turn, last_turn % self.config.n_sus
        if self.turn > 0:
            return self.batch.take_turns(first_turn, last_turn, observer, self.progress)
        self.set_the_clock(self.slot + 1)
        observed = self._take_last_turns_and_pay(first_turn, observer)
        self._record_the_slot()
        if self._period_has_ended:
            self._begin_the_next_period()
            observed = self.observe(observer)
        return observed

    def set_the_clock(self, slot: int, turn: int = 0) -> None:
        self.slot, self.turn = slot, turn
        self.is_over = slot >= self.config.max_cycles
        self._period_has_ended = self.begins_new_game and not self.is_over
        self.progress = _progress(slot, self.config)

    def _take_last_turns_and_pay(self, first_turn: int, observer: int) -> Observed:
        if self._period_has_ended:  # what is seen before the network changes is of no use
            observer = NO_ONE
        observed = self.batch.take_turns(first_turn, self.config.n_sus, observer, self.progress)
        self.batch.tidy_between_slots()
        return observed

    def _record_the_slot(self) -> None:
        if self.monitor:
            self.monitor.add(
                self.require_reset(),
                self.batch.leaders,
                self.infos.of_the_slot(with_enquiries=True),
            )
        if self.log and self.is_over:
            self.log.measure(self.episodes(with_lasting=self.log.has_lasting))

    def _begin_the_next_period(self) -> None:
        if self.world.changes_with_time:
            period = self.slot // self.config.slots_per_period
            # If the user's dynamics raise, there is no episode to go on with.
            networks, self.batch.networks = self.require_reset(), None
            following = [
                self.world.next_network(networks[copy], period, rng)
                for copy, rng in enumerate(self.generators.for_period(period))
            ]
            have_changed = [each != networks[copy] for copy, each in enumerate(following)]
            self.batch.change_networks(NetworkBatch.of(following), have_changed)
        self.batch.begin_period()

    def observe(self, observer: int, kind: str | None = None) -> Observed:
        """Give what SUs see now: the config's kind of observation, or another."""
        self.require_reset()
        return self.batch.observe(self.turn, observer, self.progress, kind)

    def impose(self, partition: PartitionLike) -> None:
        """Put a partition in force without consent, as a central planner would."""
        self.batch.impose(leaders_of(partition, self.config.n_sus))

    def adjust(self, config: Config) -> None:
        """Go on under a config that differs only in the episode's length or in the rewards."""
        self.config, self.progress = config, _progress(self.slot, config)

    def rewards(self, config: Config | None = None) -> np.ndarray:
        """Give the last slot's rewards, (copies, N), by this engine's config or by another."""
        return (config or self.config).rewards(self.batch.episodes.utilities)

    def require_reset(self) -> NetworkBatch:
        if self.batch.networks is None:
            raise RuntimeError("no episode has started, or it was interrupted; call reset() first")
        return self.batch.networks

    def require_running(self) -> None:
        if self.is_over or self.batch.networks is None:
            self.require_reset()
            raise RuntimeError("the episode is over; call reset() to begin another")

    @property
    def begins_new_game(self) -> bool:
        """Whether payoffs in this slot may differ from the last one's, for the same partition."""
        if self.turn > 0 or self.slot % self.config.slots_per_period > 0:
            return False
        holds_interference = self.config.external_interference == "held"
        return self.slot == 0 or holds_interference or self.world.changes_with_time

    @property
    def next_su(self) -> int:
        return self.batch.episodes.turns.item(0, self.turn)

    @property
    def next_sus(self) -> np.ndarray:
        return self.batch.episodes.turns[:, self.turn].copy()

    def partition(self, copy: int = 0) -> Partition:
        self.require_reset()
        return partition_of(self.batch.leaders[copy])

    def network(self, copy: int = 0) -> Network:
        return self.require_reset()[copy]

    def game(self, copy: int = 0) -> Game:
        """Make the `Game` that is being played in this period."""
        world, held = self.world.with_config(self.config), partition_of(self.batch.held[copy])
        return game_of(world, self.network(copy), held, self.batch.link.fingerprint)

    def episodes(self, with_stability: bool = False, with_lasting: bool = False) -> list[Episode]:
        """Give what the monitor has kept, and what is asked for of the last partition."""
        assert self.monitor is not None
        batch, unknown = self.batch, [None] * self.copies
        world = self.world.with_config(self.config)
        stability = stabilities(batch, self.config.consent) if with_stability else unknown
        lasting = lasting_payoffs(batch, self.generators.episode_seeds) if with_lasting else unknown
        return [
            self.monitor.episode(copy, world, *known)
            for copy, known in enumerate(zip(batch.held, stability, lasting, strict=True))
        ]

    def lasting_payoffs(self) -> np.ndarray:
        """Find each copy's lasting payoff, from its partition as it stands."""
        self.require_reset()
        found = lasting_payoffs(self.batch, self.generators.episode_seeds)
        warn_if_stopped(found)
        return np.array([each.payoff for each in found])

    def __getstate__(self) -> GameState:
        """Give all that decides how the engine goes on."""
        batch, log = self.batch, self.log
        past_slots = self.monitor.slots if self.monitor else []
        return GameState(
            rules=pickled((self.world, self.config, batch.utility, log and log.asked_for)),
            copies=self.copies,
            threads=batch.threads,
            generators=self.generators.state(),
            slot=self.slot,
            turn=self.turn,
            networks=None if batch.networks is None else as_arrays(batch.networks),
            position=None if batch.networks is None else batch.position(),
            past_slots=[(as_arrays(networks), arrays) for networks, arrays in past_slots],
            logged_values=log.values if log else {},
        )

    def __setstate__(self, state: GameState) -> None:
        world, config, utility, logged = pickle.loads(state["rules"])
        sizes = state["copies"], state["threads"]
        Engine.__init__(self, world, *sizes, logged=logged, is_long_lived=True, utility=utility)
        self.adjust(config)
        self.generators = Generators(**state["generators"])
        self.set_the_clock(state["slot"], state["turn"])
        if state["networks"] is not None and state["position"] is not None:
            self.batch.resume(NetworkBatch(*state["networks"]), state["position"])
        if self.monitor and self.log:
            self.monitor.slots = [(NetworkBatch(*each), slot) for each, slot in state["past_slots"]]
            self.log.values = state["logged_values"]

    def __deepcopy__(self, memo: dict[int, object]) -> "Engine":
        """Copy the cached payoffs too, since a tree search steps each copy only a few times."""
        twin = Engine.__new__(Engine)
        twin.__setstate__(deepcopy(self.__getstate__(), memo))
        twin.batch.copy_caches(self.batch)
        return twin
