"""The Gymnasium vector interface: many networks stepped in compiled code on all cores."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from cr_coalition_env.arguments import takes
from cr_coalition_env.checks import whole_number
from cr_coalition_env.compiled.threads import available_threads
from cr_coalition_env.config import Config
from cr_coalition_env.envs.view import DrawsFromEngine, EnvKeywords, new_metadata
from cr_coalition_env.episode.batch import Observed
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.guards import checked_actions
from cr_coalition_env.episode.spaces import BatchActions, JointActions, observation_space, packaged
from cr_coalition_env.episode.state import state_of
from cr_coalition_env.episode.stepping import EVERYONE
from cr_coalition_env.game.partition import Partition
from cr_coalition_env.game.world import World
from cr_coalition_env.radio.network import Network
from cr_coalition_env.rendering.renderer import Renderer

MOST_ENVS = 65536
_SUS_WORTH_A_THREAD = 40


class CoalitionsVector(DrawsFromEngine, VectorEnv):
    """The environment that `vector_env` returns.

    After `reset(seed=s)`, copy i behaves exactly like `parallel_env` with the seed s + i.
    Observations, actions, rewards and infos have shape (envs, N, ...). Terminations and truncations
    have shape (envs,), since the episode ends for all SUs of a copy at once.
    """

    _observer = EVERYONE

    @takes(EnvKeywords)
    def __init__(
        self,
        num_envs: int = 64,
        config: Config | None = None,
        *,
        threads: int | None = None,
        **keywords: Unpack[EnvKeywords],
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1, MOST_ENVS)
        metrics, render_mode = keywords.pop("metrics"), keywords.pop("render_mode")
        world = World(config, **keywords)
        if threads is None:
            threads = min(
                available_threads(), 1 + self.num_envs * world.config.n_sus // _SUS_WORTH_A_THREAD
            )
        threads = min(whole_number("threads", threads, 1, 1024), self.num_envs)
        self._engine = Engine(world, self.num_envs, threads, logged=metrics, is_long_lived=True)
        self._renderers = [Renderer(render_mode, copy) for copy in range(self.num_envs)]
        self.metadata = new_metadata("cr_coalition_vector_v0")
        self.metadata["autoreset_mode"] = AutoresetMode.NEXT_STEP
        self._set_spaces()

    def _set_spaces(self) -> None:
        config = self.config
        self.single_observation_space = observation_space(config, (config.n_sus,))
        self.single_action_space = JointActions([config.n_sus + 2] * config.n_sus)
        self.observation_space = observation_space(config, (self.num_envs, config.n_sus))
        self.action_space = BatchActions(
            0, config.n_sus + 1, (self.num_envs, config.n_sus), np.int64
        )

    def _play(self, actions: Any) -> Observed:
        return self._engine.play_slot(checked_actions(self.config, actions, (self.num_envs,)))

    def _rewards(self) -> np.ndarray:
        return self._engine.rewards()

    def _arrange(self, observed: Observed) -> tuple[Observed, dict[str, np.ndarray]]:
        """What is observed, and the infos, in this interface's shapes."""
        return observed, self._engine.infos.of_all()

    @property
    def render_mode(self) -> str | None:
        """The render mode, which can be changed at any time."""
        return self._renderers[0].mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        for renderer in self._renderers:
            renderer.mode = mode

    @property
    def is_over(self) -> bool:
        """Whether the episodes have ended, so that the next step resets."""
        return self._engine.is_over

    @property
    def networks(self) -> list[Network]:
        """The `Network` of each copy."""
        return [self._engine.network(copy) for copy in range(self.num_envs)]

    @property
    def partitions(self) -> list[Partition]:
        """The current partition of each copy."""
        return [self._engine.partition(copy) for copy in range(self.num_envs)]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode in every copy.

        Args:
            seed: Copy i is seeded with `seed + i`. You can also pass a list with one seed for each
                copy.
            options: `{"partition": [[0, 2], [1]]}` starts every copy from that partition.

        Returns:
            The observations and the infos.
        """
        if options and not np.all(options.get("reset_mask", True)):
            raise ValueError(
                "reset_mask excludes some copies; the copies run in lockstep, so all must be reset"
            )
        seeds: Sequence[int | None] = [None] * self.num_envs
        if isinstance(seed, Sequence):
            if len(seed) != self.num_envs:
                raise ValueError(f"seed has {len(seed)} values; it needs num_envs={self.num_envs}")
            seeds = seed
        elif seed is not None:
            first = whole_number("seed", seed, 0)
            seeds = range(first, first + self.num_envs)
        return self._package(self._engine.reset(seeds, self._observer, options))

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Run one step in every copy, or reset them all if their episodes have ended.

        Args:
            actions: An array of the shape of `action_space`.

        Returns:
            The observations, rewards, terminations, truncations and infos.
        """
        engine = self._engine
        if engine.is_over:
            observations, infos = self._package(engine.reset(None, self._observer))
        else:
            engine.require_reset()
            observations, infos = self._package(self._play(actions))
        truncations = np.full(self.num_envs, engine.is_over)
        return observations, self._rewards(), np.zeros_like(truncations), truncations, infos

    def action_masks(self) -> np.ndarray:
        """Return the current action masks.

        Returns:
            Booleans in the shape of the actions, with a last axis of N + 2.
        """
        self._engine.require_reset()
        return self._masks.copy()

    def state(self) -> np.ndarray:
        """Return the global state of each copy, for use by a centralised critic.

        Returns:
            One row for each copy. Use `StateView` to read its fields by name.
        """
        return np.stack([state_of(self._engine, copy) for copy in range(self.num_envs)])

    def lasting_payoff(self) -> np.ndarray:
        """Compute the lasting payoff of the current partitions, without changing the episodes.

        Returns:
            For each copy, the mean payoff after all SUs follow the switch rule to its end.
        """
        return self._engine.lasting_payoffs()

    def render(self) -> Any:
        """Render the copies according to `render_mode`.

        Returns:
            A frame for each copy. The mode "human" shows the first copy, and returns None.
        """
        if self.render_mode in (None, "human"):
            return self.render_copy(0)
        return tuple(map(self.render_copy, range(self.num_envs)))

    def render_copy(self, copy: int) -> Any:
        """Render one copy according to `render_mode`.

        Args:
            copy: The index of the copy.

        Returns:
            The frame.
        """
        return self._renderers[copy].render(self._engine)

    def close_extras(self, **keywords: Any) -> None:
        """Close any window. Gymnasium's `close` calls this.

        Args:
            **keywords: Ignored.
        """
        # Gymnasium may also close an environment whose constructor raised an error.
        for renderer in getattr(self, "_renderers", ()):
            renderer.close()

    def _package(self, observed: Observed) -> tuple[Any, dict[str, Any]]:
        observed, infos = self._arrange(observed)
        self._masks = observed.masks.astype(bool)
        infos = {"action_mask": observed.masks, **infos}
        flags = np.ones((len(infos), self.num_envs), bool)
        infos |= {f"_{key}": flag for key, flag in zip(infos, flags, strict=True)}
        if self.render_mode == "human":
            self.render()
        return packaged(self.config, *observed), infos
