"""The vector view under the AEC rules: in each copy, one SU acts at each step."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from cr_coalition_env.envs.vector import CoalitionsVector
from cr_coalition_env.episode.engine import Observed
from cr_coalition_env.episode.guards import checked_turns
from cr_coalition_env.episode.spaces import observation_space
from cr_coalition_env.episode.stepping import NEXT_TO_ACT


class TurnsVector(CoalitionsVector):
    """Copy i, seeded s, plays as `env` seeded s + i.

    Observations, masks and actions are those of the SU `infos["su"]`, with shape (envs, ...).
    Rewards and the other infos are (envs, N); rewards are 0 except after a slot's last turn. For
    a critic, `infos["payoff"]` is eq. (13) under the partition as it stands.
    """

    _observer = NEXT_TO_ACT

    def _set_spaces(self) -> None:
        self.single_observation_space = observation_space(self.config)
        self.single_action_space = spaces.Discrete(self.config.n_sus + 2)
        self.observation_space = observation_space(self.config, (self.num_envs,))
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def _play(self, actions: Any) -> Observed:
        return self._engine.play_turns(checked_turns(self.config, actions, self._engine.next_sus))

    def _rewards(self) -> np.ndarray:
        return self._engine.rewards() * (self._engine.turn == 0)

    def _arrange(self, observed: Observed) -> tuple[Observed, dict[str, np.ndarray]]:
        infos = {
            "su": self._engine.next_sus,
            "payoff": self._engine.payoffs(),
            **self._engine.infos(),
        }
        return Observed(observed.observations[:, 0], observed.masks[:, 0]), infos
