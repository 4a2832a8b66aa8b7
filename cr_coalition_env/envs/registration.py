"""The constructors, and the ids that importing the library registers."""

from typing import Any

import gymnasium
import pettingzoo

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.config import Config
from cr_coalition_env.envs.aec import CoalitionsAEC
from cr_coalition_env.envs.flat import FlatVector
from cr_coalition_env.envs.parallel import CoalitionsParallel
from cr_coalition_env.envs.turns import TurnsVector
from cr_coalition_env.envs.vector import CoalitionsVector


def env(config: Config | None = None, **keywords: Any) -> CoalitionsAEC:
    """The AEC environment. Keywords: any Config field, `scenario`, `network`, `render_mode`."""
    return CoalitionsAEC(config, **keywords)


def parallel_env(config: Config | None = None, **keywords: Any) -> CoalitionsParallel:
    """The Parallel environment. It takes the keywords of `env`."""
    return CoalitionsParallel(config, **keywords)


def vector_env(
    num_envs: int = 64,
    config: Config | None = None,
    *,
    flat: bool = False,
    mode: str = "parallel",
    **keywords: Any,
) -> Any:
    """Many environments as arrays. It takes the keywords of `env`, and `threads`.

    Args:
        flat: Give one row for each SU of each copy, as single-agent code and wrappers expect.
        mode: With "parallel" a step is a slot; with "aec" it is one SU's turn in each copy.
    """
    if mode not in ("parallel", "aec"):
        raise unknown_name("mode", mode, ("parallel", "aec"))
    if flat and mode == "aec":
        raise ValueError("flat is True, which needs the mode 'parallel'")
    if flat:
        return FlatVector(CoalitionsVector(num_envs, config, **keywords))
    return (TurnsVector if mode == "aec" else CoalitionsVector)(num_envs, config, **keywords)


if hasattr(pettingzoo, "register"):  # from PettingZoo 1.27 on
    pettingzoo.register("aec", "cr_coalition/Coalitions-v0", env)
    pettingzoo.register("parallel", "cr_coalition/Coalitions-v0", parallel_env)
gymnasium.register("cr_coalition/SingleSU-v0", "cr_coalition_env.envs.single_agent:SingleSU")
gymnasium.register("cr_coalition/Central-v0", "cr_coalition_env.envs.single_agent:Central")
