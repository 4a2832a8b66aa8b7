"""The reward of the task `lasting`, for a vector environment in AEC mode."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper


class LastingReward(VectorWrapper):
    """Pays every SU the lasting payoff of each slot's partition, in place of its own payoff."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.config, self._lasting_payoff = env.config, env.lasting_payoff

    def _renew(self) -> None:
        self._paid = self._lasting_payoff()[:, None].repeat(self.config.n_sus, axis=1)

    def reset(self, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        observations, infos = self.env.reset(**keywords)
        self._turns = 0
        self._renew()
        return observations, infos | {"payoff": self._paid}

    def step(self, actions: np.ndarray) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminations, truncations, infos = self.env.step(actions)
        self._turns += 1
        if self._turns % self.config.n_sus == 0:  # finding it after every turn takes too long
            self._renew()
            rewards = self._paid
        infos |= {"payoff": self._paid, "utility": self._paid}
        return observations, rewards, terminations, truncations, infos
