"""A BenchMARL task for any scenario, on the vector environment."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from cr_coalition_env.adapters.extras import needs_extra
from cr_coalition_env.envs.vector import CoalitionsVector
from cr_coalition_env.episode.state import state_space

with needs_extra("benchmarl"):
    import torch
    from benchmarl.environments import TaskClass
    from tensordict import TensorDict
    from torchrl.data import Categorical, Composite, Unbounded
    from torchrl.envs import EnvBase

__all__ = ["CoalitionsTask"]

_FORCED_SETTINGS = {"mask_in_observation": False, "render_mode": "rgb_array"}
_ENDS = ("done", "terminated", "truncated")


class _Copies(EnvBase):
    """One TorchRL environment that holds all copies, so that each has its own networks."""

    def __init__(
        self, copies: CoalitionsVector, seed: int | None, device: torch.device | str
    ) -> None:
        super().__init__(device=device, batch_size=torch.Size([copies.num_envs]))
        self._copies = copies
        self._next_seed = seed
        config = copies.config
        self._info_keys = ["utility", "masked", *copies._engine.infos.logged(0)]
        self.group_map = {"su": [f"su_{su}" for su in range(config.n_sus)]}
        envs = self.batch_size
        sus = torch.Size([copies.num_envs, config.n_sus])

        def by_su(**specs: Any) -> Composite:
            return Composite(su=Composite(specs, shape=sus), shape=envs)

        def flags(*shape: int) -> Categorical:
            return Categorical(2, torch.Size(shape), dtype=torch.bool)

        self.observation_spec = by_su(
            observation=Unbounded(torch.Size(copies.observation_space.shape or ())),
            action_mask=flags(*sus, config.n_sus + 2),
            info=Composite(
                {key: Unbounded(torch.Size([*sus, 1])) for key in self._info_keys}, shape=sus
            ),
        )
        self.observation_spec["state"] = Unbounded(torch.Size([*envs, *state_space(config).shape]))
        self.action_spec = by_su(action=Categorical(config.n_sus + 2, sus))
        self.reward_spec = by_su(reward=Unbounded(torch.Size([*sus, 1])))
        self.done_spec = Composite({key: flags(*envs, 1) for key in _ENDS}, shape=envs)

    def _set_seed(self, seed: int | None) -> None:
        self._next_seed = seed

    def _package(
        self, observations: np.ndarray, infos: dict[str, Any], is_over: bool
    ) -> TensorDict:
        by_su = {
            "observation": observations,
            "action_mask": infos["action_mask"].astype(bool),
            "info": {key: infos[key][..., None].astype(np.float32) for key in self._info_keys},
        }
        ends = {
            key: np.full((*self.batch_size, 1), is_over and key != "terminated") for key in _ENDS
        }
        su = TensorDict(by_su, observations.shape[:2])
        return TensorDict(
            {"su": su, "state": self._copies.state(), **ends}, self.batch_size, self.device
        )

    def _reset(self, tensordict: TensorDict | None = None, **keywords: Any) -> TensorDict:
        seed = self._next_seed
        self._next_seed = None
        return self._package(*self._copies.reset(seed=seed), is_over=False)

    def _step(self, tensordict: TensorDict) -> TensorDict:
        actions = tensordict["su", "action"].cpu().numpy()
        observations, rewards, _, truncations, infos = self._copies.step(actions)
        step = self._package(observations, infos, bool(truncations[0]))
        return step.set(("su", "reward"), torch.tensor(rewards[..., None], dtype=torch.float32))

    def render(self) -> np.ndarray:
        return self._copies.render_copy(0)


def _spec_of(env: EnvBase, key: str | tuple[str, str]) -> Composite:
    """Take one part of the observation's spec, for a single copy."""
    spec = env.full_observation_spec_unbatched
    if isinstance(key, str):
        return Composite({key: spec[key].clone()})
    group, name = key
    return Composite({group: Composite({name: spec[key].clone()}, shape=spec[group].shape)})


class CoalitionsTask(TaskClass):
    """A BenchMARL task, which you pass as `Experiment(task=...)`.

    Its only group of agents is "su". BenchMARL gives all copies of an environment the same seed,
    but this task gives each copy its own networks, and uses none for both training and testing.

    Args:
        scenario: Any name in `cr.SCENARIOS`.
        settings: Any other keywords of `cr.vector_env`.
    """

    def __init__(self, scenario: str = "paper", **settings: Any) -> None:
        super().__init__(scenario.upper(), {"scenario": scenario, **settings})
        for name, needed in _FORCED_SETTINGS.items():
            if settings.get(name, needed) != needed:
                raise ValueError(f"{name} is {settings[name]!r}; BenchMARL needs {needed!r}")
        self._max_steps = self._new_copies(1).config.max_cycles
        self._calls = 0

    def _new_copies(self, num_envs: int) -> CoalitionsVector:
        keywords = self.config | _FORCED_SETTINGS
        return CoalitionsVector(num_envs, **keywords)

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: torch.device | str
    ) -> Callable[[], EnvBase]:
        # An experiment calls this twice with one seed, to test and to train. Those must share no
        # network, with each other or with `evaluate`, whose seeds stay below 2**97.
        purpose = self._calls % 2
        self._calls += 1
        first = None if seed is None else 2**101 + (seed << 64) + (purpose << 32)
        return lambda: _Copies(self._new_copies(num_envs), first, device)

    def supports_continuous_actions(self) -> bool:
        return False

    def supports_discrete_actions(self) -> bool:
        return True

    def max_steps(self, env: EnvBase) -> int:
        return self._max_steps

    def has_render(self, env: EnvBase) -> bool:
        return True

    def group_map(self, env: EnvBase) -> dict[str, list[str]]:
        return env.group_map

    def observation_spec(self, env: EnvBase) -> Composite:
        return _spec_of(env, ("su", "observation"))

    def action_mask_spec(self, env: EnvBase) -> Composite:
        return _spec_of(env, ("su", "action_mask"))

    def info_spec(self, env: EnvBase) -> Composite:
        return _spec_of(env, ("su", "info"))

    def state_spec(self, env: EnvBase) -> Composite:
        return _spec_of(env, "state")

    def action_spec(self, env: EnvBase) -> Composite:
        return env.full_action_spec_unbatched

    @staticmethod
    def env_name() -> str:
        return "cr_coalition"
