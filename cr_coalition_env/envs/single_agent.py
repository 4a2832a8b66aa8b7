"""The two Gymnasium views: play one SU, or choose for all."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from cr_coalition_env.checks import whole_number
from cr_coalition_env.config import Config
from cr_coalition_env.envs.view import View, new_metadata
from cr_coalition_env.episode.engine import Sight
from cr_coalition_env.episode.guards import checked_actions
from cr_coalition_env.episode.layout import observation_space, packaged
from cr_coalition_env.episode.policy import Policy, check_policy, reset_policy
from cr_coalition_env.episode.rules import STAY
from cr_coalition_env.episode.stepping import NEXT_TO_ACT

Step = tuple[Any, float, bool, bool, dict[str, Any]]


class _GymnasiumView(View, gymnasium.Env):
    _mask: np.ndarray

    def action_masks(self) -> np.ndarray:
        """The present mask as booleans, as MaskablePPO reads it."""
        self._engine.require_reset()
        return self._mask.astype(bool)

    def _begin(self, seed: int | None) -> None:
        gymnasium.Env.reset(self, seed=None if seed is None else whole_number("seed", seed, 0))

    def _package(self, sight: Sight) -> Any:
        self._mask = sight.masks.flatten()
        self._show()
        return packaged(self.config, sight.observations.ravel(), self._mask)


class SingleSU(_GymnasiumView):
    """You are one SU under the AEC rules. A step runs from your turn to your next.

    Args:
        su: Which SU you are.
        others: The policy of all other SUs. By default they stay.
    """

    metadata = new_metadata("cr_coalition_single_su_v0")

    def __init__(
        self,
        config: Config | None = None,
        *,
        su: int = 0,
        others: Policy | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__(config, **keywords)
        self._su = whole_number("su", su, 0, self.config.n_sus - 1)
        if others is not None:
            check_policy("others", others)
        self._others = others

    def _set_spaces(self) -> None:
        self.observation_space = observation_space(self.config)
        self.action_space = spaces.Discrete(self.config.n_sus + 2)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Any, dict]:
        self._begin(seed)
        sight = self._engine.reset([seed], NEXT_TO_ACT)
        if self._others is not None:
            # Another stream than the network's, which began from the same seed.
            reset_policy(self._others, int(self.np_random.integers(2**31)))
        return self._await_turn(sight)

    def step(self, action: Any) -> Step:
        observation, info = self._await_turn(self._engine.play_turn(action))
        reward = float(self._engine.rewards()[0, self._su])
        return observation, reward, False, self._engine.is_over, info

    def _await_turn(self, sight: Sight) -> tuple[Any, dict]:
        engine = self._engine
        while not engine.is_over and engine.next_su != self._su:
            observation, mask = sight.observations[0, 0], sight.masks[0, 0]
            seen = packaged(self.config, observation, mask)
            sight = engine.play_turn(STAY if self._others is None else self._others(seen, mask))
        if engine.is_over:
            sight = engine.observe(self._su)
        return self._package(sight), engine.su_info(self._su, self._mask)


class Central(_GymnasiumView):
    """You choose for every SU under the Parallel rules, for their mean utility."""

    metadata = new_metadata("cr_coalition_central_v0")

    def _set_spaces(self) -> None:
        n_sus = self.config.n_sus
        stacked = observation_space(self.config, (n_sus,))
        if isinstance(stacked, spaces.Dict):
            flat: dict = {key: spaces.flatten_space(space) for key, space in stacked.items()}
            self.observation_space = spaces.Dict(flat)
        else:
            self.observation_space = spaces.flatten_space(stacked)
        self.action_space = spaces.MultiDiscrete([n_sus + 2] * n_sus)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Any, dict]:
        self._begin(seed)
        return self._package(self._engine.reset([seed])), self._info()

    def step(self, action: Any) -> Step:
        engine = self._engine
        observation = self._package(engine.play_slot(checked_actions(self.config, action)))
        return observation, float(engine.utilities.mean()), False, engine.is_over, self._info()

    def _info(self) -> dict[str, Any]:
        by_su = {key: values[0] for key, values in self._engine.infos().items()}
        return {"action_mask": self._mask.copy(), **by_su}
