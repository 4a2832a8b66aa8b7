"""The vector environment in AEC mode: in each copy, one SU acts at each step."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from cr_coalition_env.checks import flag_array, whole_number
from cr_coalition_env.envs.vector import CoalitionsVector
from cr_coalition_env.episode.batch import Observed
from cr_coalition_env.episode.guards import checked_turns
from cr_coalition_env.episode.spaces import JointActions, observation_space
from cr_coalition_env.episode.stepping import NEXT_TO_ACT
from cr_coalition_env.players.isolation import Isolation
from cr_coalition_env.players.lineup import copy_of, players_of, players_of_copy, report_notes
from cr_coalition_env.players.per_su import parts_of
from cr_coalition_env.players.policy import AnyPolicy
from cr_coalition_env.players.team import Team


class TurnsVector(CoalitionsVector):
    """The vector environment in AEC (turn-based) mode, which `vector_env(mode="aec")` returns.

    After `reset(seed=s)`, copy i behaves like `env` after `reset(seed=s + i)`.

    Observations, masks and actions are those of the SU `infos["su"]`, with shape (envs, ...).
    Rewards and the other infos have shape (envs, N), and rewards are 0 except after a slot's last
    turn. For a critic, `infos["payoff"]` is every SU's payoff under the current partition.
    """

    _observer = NEXT_TO_ACT

    def _set_spaces(self) -> None:
        self.single_observation_space = observation_space(self.config)
        self.single_action_space = spaces.Discrete(self.config.n_sus + 2)
        self.observation_space = observation_space(self.config, (self.num_envs,))
        self.action_space = JointActions([self.config.n_sus + 2] * self.num_envs)

    def delegate(self, policy: AnyPolicy, sus: np.ndarray, seed: int) -> Callable[[], np.ndarray]:
        """Let a policy control some SUs for one episode.

        Args:
            policy: A policy of any form that `evaluate` takes. Unless it is batched, each copy of
                the environment runs its own copy of the policy, with newly seeded generators.
            sus: A Boolean array of shape (envs, N) that marks the SUs that it controls.
            seed: The seed of the policy's random draws, including those from global generators.

        Returns:
            A function that returns this turn's actions, of shape (envs,), with 0 for other SUs.
        """
        plays = flag_array("sus", sus, (self.num_envs, self.config.n_sus))
        isolation = Isolation(whole_number("seed", seed, 0), around=parts_of(policy))
        report_notes([policy], self._engine.world, seed)
        with isolation.entered():
            rows = [players_of(policy, self.config, "aec", [seed])] * self.num_envs
            if rows[0][0].mode != "aec":
                raise ValueError(
                    "the policy's settings ask for Parallel mode; this environment is in AEC mode"
                )
            if not rows[0][0].plays_side_by_side:
                seeds = np.random.SeedSequence(seed).generate_state(self.num_envs).tolist()
                rows = [players_of_copy(*copy_of(policy), self.config, "aec", [s]) for s in seeds]
        players = np.where(plays, np.array(rows, object), None)  # type: ignore[call-overload]
        team, engine = Team(self._engine, players.tolist(), "aec"), self._engine

        def choose() -> np.ndarray:
            if engine.slot == engine.turn == 0:
                team.register_players()
            with isolation.entered():
                return team.choose(self._observed)[:, 0]

        return choose

    def _play(self, actions: Any) -> Observed:
        return self._engine.play_turns(checked_turns(self.config, actions, self._engine.next_sus))

    def _rewards(self) -> np.ndarray:
        rewards = self._engine.rewards()
        return rewards if self._engine.turn == 0 else np.zeros_like(rewards)

    def _arrange(self, observed: Observed) -> tuple[Observed, dict[str, np.ndarray]]:
        self._observed = observed
        if self._engine.slot == self._engine.turn == 0:  # no SU is delegated in a new episode
            self._engine.batch.clear_policies()
        infos = {
            "su": self._engine.next_sus,
            "payoff": self._engine.batch.payoffs(),
            **self._engine.infos.of_all(),
        }
        return Observed(observed.observations[:, 0], observed.masks[:, 0]), infos
