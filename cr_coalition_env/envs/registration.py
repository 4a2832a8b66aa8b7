"""The constructors, and the ids that importing the library registers."""

from typing import Any, Unpack

import gymnasium
import pettingzoo

from cr_coalition_env.arguments import takes
from cr_coalition_env.checks import unknown_name
from cr_coalition_env.config import Config
from cr_coalition_env.envs.aec import CoalitionsAEC
from cr_coalition_env.envs.flat import FlatVector
from cr_coalition_env.envs.parallel import CoalitionsParallel
from cr_coalition_env.envs.turns import TurnsVector
from cr_coalition_env.envs.vector import CoalitionsVector
from cr_coalition_env.envs.view import EnvKeywords


@takes(EnvKeywords)
def env(config: Config | None = None, **keywords: Unpack[EnvKeywords]) -> CoalitionsAEC:
    """Create the PettingZoo AEC environment, in which the SUs act one after another.

    The agents are secondary users (SUs), named "su_0", "su_1" and so on. An action is 0 to stay, 1
    to go alone, or 2 + j to ask to join the coalition of SU j. `infos[agent]["action_mask"]` marks
    the allowed actions. An observation describes the SU's own situation and the effect of each
    action; use `ObservationView` to read its fields by name. At the end of each slot, an SU is
    rewarded with its payoff, which by default is its throughput in bit/s/Hz. Episodes are truncated
    after `max_cycles` slots.

    Args:
        config: A `Config` to start from. Settings passed as keywords override it.

    Returns:
        A PettingZoo `AECEnv`.

    Examples:
        >>> env = cr.env(n_sus=3, max_cycles=2)
        >>> env.reset(seed=0)
        >>> for agent in env.agent_iter():
        ...     observation, reward, terminated, truncated, info = env.last()
        ...     env.step(None if truncated else 0)  # every SU stays alone
        >>> env.partition
        ((0,), (1,), (2,))
    """
    return CoalitionsAEC(config, **keywords)


@takes(EnvKeywords)
def parallel_env(
    config: Config | None = None, **keywords: Unpack[EnvKeywords]
) -> CoalitionsParallel:
    """Create the PettingZoo Parallel environment, in which all SUs act at once.

    The agents are secondary users (SUs), named "su_0", "su_1" and so on. An action is 0 to stay, 1
    to go alone, or 2 + j to ask to join the coalition of SU j. `infos[agent]["action_mask"]` marks
    the allowed actions. An observation describes the SU's own situation and the effect of each
    action; use `ObservationView` to read its fields by name. At the end of each slot, an SU is
    rewarded with its payoff, which by default is its throughput in bit/s/Hz. Episodes are truncated
    after `max_cycles` slots.

    Args:
        config: A `Config` to start from. Settings passed as keywords override it.

    Returns:
        A PettingZoo `ParallelEnv`.

    Examples:
        >>> env = cr.parallel_env(n_sus=3, consent=False)
        >>> observations, infos = env.reset(seed=0)
        >>> actions = {"su_0": 2 + 1, "su_1": 0, "su_2": 0}  # SU 0 joins SU 1
        >>> observations, rewards, terminations, truncations, infos = env.step(actions)
        >>> env.partition
        ((0, 1), (2,))
    """
    return CoalitionsParallel(config, **keywords)


@takes(EnvKeywords)
def vector_env(
    num_envs: int = 64,
    config: Config | None = None,
    *,
    flat: bool = False,
    mode: str = "parallel",
    threads: int | None = None,
    **keywords: Unpack[EnvKeywords],
) -> Any:
    """Create a Gymnasium vector environment, which steps many networks at once on all cores.

    Actions, observations and rewards mean the same as in `parallel_env`, and are arrays of
    shape (num_envs, N, ...). When the episodes end, the next step resets all copies.

    Args:
        num_envs: The number of copies of the environment. Each has its own network.
        flat: If True, the arrays have one row for each SU of each copy, as single-agent trainers
            and Gymnasium's wrappers expect.
        mode: With "parallel", a step is a whole slot. With "aec", it is one SU's turn in each copy.
        threads: The number of threads. The default is up to one for each core, and
            `numba.set_num_threads` also caps it. Results do not depend on it.
        config: A `Config` to start from. Settings passed as keywords override it.

    Returns:
        A Gymnasium `VectorEnv`.

    Examples:
        >>> observations, infos = cr.vector_env(8, n_sus=3).reset(seed=0)
        >>> infos["action_mask"].shape
        (8, 3, 5)
    """
    if mode not in ("parallel", "aec"):
        raise unknown_name("mode", mode, ("parallel", "aec"))
    if flat and mode == "aec":
        raise ValueError("flat is True, which needs the mode 'parallel'")
    copies = (TurnsVector if mode == "aec" else CoalitionsVector)(
        num_envs, config, threads=threads, **keywords
    )
    return FlatVector(copies) if flat else copies


if hasattr(pettingzoo, "register"):  # from PettingZoo 1.27 on
    pettingzoo.register("aec", "cr_coalition/Coalitions-v0", env)
    pettingzoo.register("parallel", "cr_coalition/Coalitions-v0", parallel_env)
gymnasium.register("cr_coalition/SingleSU-v0", "cr_coalition_env.envs.single_agent:SingleSU")
gymnasium.register("cr_coalition/Central-v0", "cr_coalition_env.envs.single_agent:Central")
