"""The two Gymnasium environments: control one SU, or all of them."""

import copy
import inspect
import traceback
import weakref
from typing import Any, Unpack

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import TimeLimit

from cr_coalition_env.arguments import takes
from cr_coalition_env.checks import warn_once, whole_number
from cr_coalition_env.config import Config
from cr_coalition_env.envs.view import EnvKeywords, View, new_metadata
from cr_coalition_env.episode.batch import Observed
from cr_coalition_env.episode.enquiries import enquiry_rule
from cr_coalition_env.episode.guards import checked_action, checked_actions, checked_start
from cr_coalition_env.episode.spaces import JointActions, observation_space, packaged
from cr_coalition_env.episode.stepping import EVERYONE
from cr_coalition_env.players.copies import Originals
from cr_coalition_env.players.isolation import Isolation
from cr_coalition_env.players.lineup import copy_of, players_of, players_of_copy, report_notes
from cr_coalition_env.players.per_su import parts_of
from cr_coalition_env.players.player import Player
from cr_coalition_env.players.policy import AnyPolicy
from cr_coalition_env.players.team import Team

Step = tuple[Any, float, bool, bool, dict[str, Any]]
# The environment that uses each `others`, by the policy's id.
_played_by = weakref.WeakValueDictionary[int, "SingleSU"]()


class _GymnasiumView(View, gymnasium.Env):
    _mask: np.ndarray

    def action_masks(self) -> np.ndarray:
        """Return the current action mask, in the form that MaskablePPO expects.

        Returns:
            N + 2 Booleans for each SU that you control, concatenated.
        """
        self._engine.require_reset()
        return self._mask.astype(bool)

    def _begin(self, seed: int | None, options: dict | None) -> None:
        checked_start(self.config, options)  # before anything changes
        self._engine.generators.seed([seed])
        if self._engine.batch.networks is None:
            self._refuse_longer_limit()

    def _refuse_longer_limit(self) -> None:
        """Reject a `TimeLimit` that can never be reached.

        Gymnasium tells an environment nothing of its wrappers, but they are the callers of `reset`.
        """
        for frame, _ in traceback.walk_stack(inspect.currentframe()):
            caller = frame.f_locals.get("self") if frame.f_code.co_name == "reset" else None
            if isinstance(caller, TimeLimit) and caller.unwrapped is self:
                limit = getattr(caller, "_max_episode_steps", 0)
                if limit > self.config.max_cycles:
                    raise ValueError(
                        f"max_episode_steps is {limit}, but episodes end after max_cycles="
                        f"{self.config.max_cycles} steps. Give max_cycles={limit} instead"
                    )

    def _package(self, observed: Observed) -> Any:
        self._mask = observed.masks.flatten()
        self._show()
        return packaged(self.config, observed.observations.ravel(), self._mask)


class SingleSU(_GymnasiumView):
    """The Gymnasium environment "cr_coalition/SingleSU-v0", in which you control one SU.

    The SUs take turns, and a step runs from your turn to your next.

    Args:
        config: A `Config` to start from.
        su: The number of the SU that you control.
        others: The policy of all other SUs, of any form that `evaluate` takes. By default they
            always stay. If its settings ask for Parallel mode, all SUs act simultaneously.
    """

    metadata = new_metadata("cr_coalition_single_su_v0")

    @takes(EnvKeywords)
    def __init__(
        self,
        config: Config | None = None,
        *,
        su: int = 0,
        others: AnyPolicy | None = None,
        **keywords: Unpack[EnvKeywords],
    ) -> None:
        super().__init__(config, **keywords)
        self._su = whole_number("su", su, 0, self.config.n_sus - 1)
        self._copied: np.random.Generator | None = None
        self._originals: Originals | None = None  # until a copy of `others` has its own draws
        self._isolation = Isolation(around=[])
        self._others = None if others is None else self._own(others)

    def _own(self, others: AnyPolicy) -> AnyPolicy:
        """Take the policy itself or, if it may have memory and is in use elsewhere, a copy."""
        report_notes([others], self._engine.world, 0)
        player = players_of(others, self.config, "aec", field="others")[0]
        if player.plays_side_by_side or _played_by.setdefault(id(others), self) is self:
            return others
        twin, self._originals = copy_of(others)
        if twin is not others:
            warn_once(
                "others is in use in another environment, so this one runs a copy, which will "
                "not follow later changes to it."
            )
        return twin

    def close(self) -> None:
        """Close any window, and let another environment use the policy `others`."""
        super().close()
        if _played_by.get(id(self._others)) is self:
            del _played_by[id(self._others)]

    def _set_spaces(self) -> None:
        self.observation_space = observation_space(self.config)
        self.action_space = spaces.Discrete(self.config.n_sus + 2)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Any, dict]:
        """Start an episode on a new network, and run it up to your first turn.

        Args:
            seed: Seeds the network and all random draws. Without it, the random stream continues.
            options: `{"partition": [[0, 2], [1]]}` sets the first partition. By default all SUs
                start alone.

        Returns:
            Your observation and info.
        """
        self._begin(seed, options)
        players: list[Player | None] = [None] * self.config.n_sus
        mode = "aec"
        if self._others is not None:
            others = self._reset_others(self._others)
            players, mode = [*others[: self._su], None, *others[self._su + 1 :]], others[0].mode
        self._team = Team(self._engine, [players], mode)
        if self._others is None:
            rules = [enquiry_rule(observation=None)] * self.config.n_sus
            rules[self._su] = enquiry_rule(self.config.observation)
            self._engine.batch.set_policies(self.config.observation, rules)
        observed = self._engine.reset(None, self._team.observer, options)
        with self._isolation.entered():
            observed = self._await_turn(observed)
        return self._package(observed), self._info()

    def _reset_others(self, others: AnyPolicy) -> list[Player]:
        if self._copied is not self.np_random:  # a copy, so that they disturb no network
            self._copied, self._others_seeds = self.np_random, copy.deepcopy(self.np_random)
        seeds = [int(self._others_seeds.integers(2**31))]
        originals, self._originals = self._originals, None
        self._isolation = Isolation(*seeds, around=parts_of(others))
        with self._isolation.entered():
            if originals is None:
                return players_of(others, self.config, "aec", seeds)
            return players_of_copy(others, originals, self.config, "aec", seeds)

    def step(self, action: Any) -> Step:
        """Take your turn, and run the other SUs' turns up to your next one.

        Args:
            action: 0 stays, 1 goes alone, and 2 + j asks to join the coalition of SU j.

        Returns:
            Your observation, reward, termination, truncation and info.
        """
        engine = self._engine
        engine.require_running()
        action = checked_action(self.config, self._su, action)
        with self._isolation.entered():
            if self._team.is_parallel:
                requests = self._team.choose(engine.observe(EVERYONE))
                requests[0, self._su] = action
                observed = engine.play_slot(requests)
            else:
                observed = engine.play_turn(action)
            observed = self._await_turn(observed)
        reward = float(engine.rewards()[0, self._su])
        return self._package(observed), reward, False, engine.is_over, self._info()

    def _await_turn(self, observed: Observed) -> Observed:
        engine, team = self._engine, self._team
        while not (engine.is_over or team.is_parallel or engine.next_su == self._su):
            observed = team.step(observed)
        return engine.observe(self._su) if engine.is_over or team.is_parallel else observed

    def _info(self) -> dict[str, Any]:
        return self._engine.infos.of_su(self._su, self._mask.copy())


class Central(_GymnasiumView):
    """The Gymnasium environment "cr_coalition/Central-v0", in which you control all SUs.

    It takes the arguments of `parallel_env`, and follows the same rules.
    """

    metadata = new_metadata("cr_coalition_central_v0")

    def _set_spaces(self) -> None:
        n_sus = self.config.n_sus
        stacked = observation_space(self.config, (n_sus,))
        if isinstance(stacked, spaces.Dict):
            flat: dict = {key: spaces.flatten_space(space) for key, space in stacked.items()}
            self.observation_space = spaces.Dict(flat)
        else:
            self.observation_space = spaces.flatten_space(stacked)
        self.action_space = JointActions([n_sus + 2] * n_sus)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Any, dict]:
        """Start an episode on a new network.

        Args:
            seed: Seeds the network and all random draws. Without it, the random stream continues.
            options: `{"partition": [[0, 2], [1]]}` sets the first partition. By default all SUs
                start alone.

        Returns:
            The observations of all SUs, concatenated, and the info.
        """
        self._begin(seed, options)
        return self._package(self._engine.reset(None, options=options)), self._info()

    def step(self, action: Any) -> Step:
        """Run one slot.

        Args:
            action: One action for each SU.

        Returns:
            The observation, the SUs' mean reward, the termination, the truncation and the info.
        """
        engine = self._engine
        observation = self._package(engine.play_slot(checked_actions(self.config, action)))
        return observation, float(engine.rewards().mean()), False, engine.is_over, self._info()

    def _info(self) -> dict[str, Any]:
        by_su = {key: values[0] for key, values in self._engine.infos.of_all().items()}
        return {"action_mask": self._mask.copy(), **by_su, **self._engine.infos.logged(0)}
