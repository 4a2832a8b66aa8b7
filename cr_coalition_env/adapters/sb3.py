"""A Stable-Baselines3 VecEnv on the flat vector environment, and a callback to evaluate with."""

import copy
import glob
import inspect
import io
import math
import os
import pickle
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorObservationWrapper

from cr_coalition_env.adapters.extras import needs_extra
from cr_coalition_env.adapters.wrapped import Info, Wrapped, row_of
from cr_coalition_env.checks import whole_number
from cr_coalition_env.config import Config
from cr_coalition_env.files import output_folder, write_whole
from cr_coalition_env.files.reading import PathLike

with needs_extra("sb3"):
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.vec_env import (
        VecEnv,
        VecEnvWrapper,
        VecFrameStack,
        VecNormalize,
    )
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

__all__ = ["HeldOutCallback", "SB3VecEnv"]

_METHODS_BY_ROW = ("action_masks", "state", "lasting_payoff", "render")


class SB3VecEnv(VecEnv):
    """A Stable-Baselines3 `VecEnv` in which all SUs share the model's parameters.

    Row `copy * N + su` is one SU of one copy. SB3 treats each row as an environment, so its own
    evaluation counts each SU as an episode. The end of an episode is marked as a truncation, so
    that SB3 bootstraps from the last value. SB3 resets in the same step, so `partitions` then
    already shows the start of the next episode.

    Args:
        env: What `cr.vector_env` returns. If it is flat, it may be under Gymnasium's wrappers.
    """

    def __init__(self, env: VectorEnv) -> None:
        self._wrapped = Wrapped(env)
        env = self._wrapped.env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata["render_fps"] = env.metadata["render_fps"]

    def reset(self) -> Any:
        """Reset every copy. After `seed(s)`, copy i gets the seed s + i."""
        if len(set(map(repr, self._options))) > 1:
            raise ValueError(
                "the rows have different options, but all SUs reset together; give one dict"
            )
        keywords = {"seed": self._seeds[0], "options": self._options[0] or None}
        observations, self.reset_infos = self._wrapped.reset(**keywords)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.ravel(actions)

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[Info]]:
        observations, rewards, terminations, truncations, infos = self._wrapped.step(self._actions)
        ends = np.logical_or(terminations, truncations)
        for row, info in enumerate(infos):
            info["TimeLimit.truncated"] = bool(truncations[row] and not terminations[row])
            if ends[row]:
                info["terminal_observation"] = row_of(observations, row)
        if ends[0]:  # SB3 resets in the same step, where Gymnasium waits for the next
            observations, self.reset_infos = self._wrapped.reset()
        return observations, np.asarray(rewards, np.float32), ends, infos

    def action_masks(self) -> np.ndarray:
        """Get the current masks, after any wrappers, (rows, N + 2)."""
        return self._wrapped.masks()

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        rows = list(self._get_indices(indices))
        is_masks = method_name == "action_masks"
        method = self.action_masks if is_masks else self._wrapped.get(method_name)
        result = method(*arguments, **keywords)
        is_by_row = method_name in _METHODS_BY_ROW and result is not None
        return [result[row] if is_by_row else result for row in rows]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._wrapped.get(attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if indices is not None:
            raise ValueError(
                f"indices is {indices!r}; rows share one environment, so it must be None"
            )
        self._wrapped.set(attr_name, value)

    def __setattr__(self, name: str, value: object) -> None:
        """Pass a setting on to the environment, which raises an error if it is fixed."""
        if name in Config.model_fields:
            self._wrapped.set(name, value)
        super().__setattr__(name, value)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        is_wrapped = any(isinstance(wrapper, wrapper_class) for wrapper in self._wrapped.wrappers())
        return [is_wrapped for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        """Render one frame for each copy."""
        frames = list(self._wrapped.env.render() or ())
        flat = self._wrapped.flat
        return frames[:: flat.config.n_sus] if len(frames) == flat.num_envs else frames

    def close(self) -> None:
        self._wrapped.env.close()


def _observation_wrappers(env: VecEnv) -> list[Any]:
    """List SB3's and Gymnasium's wrappers that change observations, the outermost first."""
    layers: list[object] = []
    while isinstance(env, VecEnvWrapper):
        layers.append(env)
        env = env.venv
    if isinstance(env, SB3VecEnv):
        layers.extend(env._wrapped.wrappers())
    kinds = VecNormalize, VecFrameStack, VectorObservationWrapper
    return [each for each in layers if isinstance(each, kinds) and vars(each).get("norm_obs", True)]


class HeldOutCallback(BaseCallback):
    """Evaluate the model on the same held-out networks each time, with masks, and log it.

    Args:
        env: An `SB3VecEnv` on `cr.vector_env(networks, flat=True, metrics=True)`, under the same
            observation wrappers as in training. Their normalising statistics are copied to it.
        every: The number of calls of the training environment's `step` between two evaluations.
            The model is also evaluated when training ends.
        seed: The held-out networks are the first ones that `cr.evaluate` uses with this seed.
        best_model: Where to save the model with the highest payoff. The statistics of any
            `VecNormalize` are saved beside it: ".vecnormalize.pkl" is added to its name, in place
            of any ".zip". Files that another run left there are first copied to the folder
            previous/ beside them.

    Attributes:
        history: For each evaluation, a dict with the mean of each metric, and "timesteps".
    """

    def __init__(
        self, env: VecEnv, every: int, seed: int = 1, best_model: PathLike | None = None
    ) -> None:
        super().__init__()
        self._env = env
        self._every = whole_number("every", every, 1)
        self._best_model = best_model
        self._saved: dict[Path, bytes] = {}
        self._seed = whole_number("seed", seed, 0) * 2**32
        self.history: list[dict[str, float]] = []
        self._play(lambda observations: np.zeros(env.num_envs, int))  # to validate env early

    def _play(self, choose: Callable[[Any], np.ndarray]) -> dict[str, float]:
        env = self._env
        env.seed(self._seed)
        observations = env.reset()
        ends = np.zeros(1, bool)
        while not ends[0]:
            observations, _, ends, infos = env.step(choose(observations))
        if not infos[0].get("episode_over"):
            raise ValueError(
                "the held-out environment gave no metrics; make it with metrics=True, and let no "
                "wrapper end its episodes early"
            )
        keys = [key for key in infos[0] if key.startswith("episode_") and key != "episode_over"]
        return {k.removeprefix("episode_"): float(np.mean([i[k] for i in infos])) for k in keys}

    def _init_callback(self) -> None:
        envs = self.training_env, self._env
        if envs[0].unwrapped is envs[1].unwrapped:
            raise ValueError("env is the training environment; make a separate one for evaluation")
        train, test = ([type(w).__name__ for w in _observation_wrappers(env)] for env in envs)
        if train != test:
            raise ValueError(
                f"the held-out observations pass through {test}, but the training observations "
                f"pass through {train}; give both environments the same wrappers"
            )

    def _copy_statistics(self) -> None:
        pairs = zip(*map(_observation_wrappers, (self.training_env, self._env)), strict=True)
        for training, held_out in pairs:
            for name in {"obs_rms", "clip_obs", "epsilon"} & vars(training).keys():
                setattr(held_out, name, copy.deepcopy(getattr(training, name)))
            held_out.training = held_out.update_running_mean = False  # SB3's name, and Gymnasium's

    def _on_step(self) -> bool:
        if self.n_calls % self._every == 0:
            self._score()
        return True

    def _on_training_end(self) -> None:
        self._score()
        self.logger.dump(self.num_timesteps)

    def _score(self) -> None:
        self._copy_statistics()
        hidden_state: tuple[np.ndarray, ...] | None = None  # a recurrent model's state
        takes_masks = "action_masks" in inspect.signature(self.model.predict).parameters

        def choose(observations: Any) -> np.ndarray:
            nonlocal hidden_state
            keywords: dict[str, Any] = {"deterministic": True}
            if takes_masks:
                keywords["action_masks"] = np.array(self._env.env_method("action_masks"))
            actions, hidden_state = self.model.predict(observations, hidden_state, **keywords)
            return actions

        scores = self._play(choose)
        for name, value in scores.items():
            self.logger.record(f"held_out/{name}", value)
        best = max((earlier["payoff"] for earlier in self.history), default=-math.inf)
        if self._best_model is not None and scores["payoff"] > best:
            self._save(os.fspath(self._best_model))
        self.history.append(scores | {"timesteps": self.num_timesteps})

    def _save(self, path: str) -> None:
        """Save the model and its statistics, and keep a copy of any that another run left."""
        model = Path(path if Path(path).suffix else f"{path}.zip")  # as SB3 names it
        statistics = Path(f"{path.removesuffix('.zip')}.vecnormalize.pkl")
        self.model.save(archive := io.BytesIO())
        files = {model: archive.getvalue()}
        if (normaliser := self.model.get_vec_normalize_env()) is not None:
            files[statistics] = pickle.dumps(normaliser)
        with output_folder(model.parent, [glob.escape(statistics.name)]) as folder:
            for file, data in files.items():
                if file.is_file() and file.read_bytes() == self._saved.get(file):
                    folder.written.add(file)
                write_whole(file, data)
        self._saved = files
