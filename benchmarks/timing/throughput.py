"""Agent decisions a second under random actions and the switch rule's, beside two peers."""

from typing import Any

import gymnasium
import mobile_env  # noqa: F401
import numpy as np
import pettingzoo
from mpe2 import all_modules  # noqa: F401
from tabulate import tabulate

import cr_coalition_env as cr
from benchmarks.timing.common import RNG, Replay, play_aec, play_parallel, play_vector, rate

ROUNDS = 7


def play_simple_spread(env: Any) -> int:
    env.reset()
    decisions = 0
    while env.agents:
        decisions += len(env.agents)
        env.step(dict(zip(env.agents, RNG.integers(5, size=len(env.agents)).tolist(), strict=True)))
    return decisions


def play_mobile_env(env: Any) -> int:
    env.reset()
    decisions, is_over = 0, False
    while not is_over:
        actions = env.action_space.sample()
        _, _, terminated, truncated, _ = env.step(actions)
        decisions, is_over = decisions + len(actions), terminated or truncated
    return decisions


def main() -> None:
    spread = pettingzoo.make("parallel", "mpe/simple_spread-v4", N=10)
    mobile = gymnasium.make("mobile-medium-ma-v0", disable_env_checker=True)
    entries = {
        "simple_spread": (play_simple_spread, spread),
        "mobile-env": (play_mobile_env, mobile),
    }
    for kind in ("offers", "terms", "local"):
        entries[f"env (AEC), {kind}"] = play_aec, cr.env(observation=kind)
        entries[f"parallel_env, {kind}"] = play_parallel, cr.parallel_env(observation=kind)
        entries[f"vector_env(256), {kind}"] = play_vector, cr.vector_env(256, observation=kind)
    settling = cr.env()
    entries["env (AEC), the switch rule's actions"] = Replay(settling), settling
    for play, env in entries.values():
        play(env)
    # Taking turns spreads a machine's slow spells over all entries.
    rates = np.array([[rate(*entry, 0.8) for entry in entries.values()] for _ in range(ROUNDS)])
    ratios = rates / rates[:, :1]
    rows = zip(
        entries,
        np.median(rates, 0).round(),
        np.median(ratios, 0),
        ratios.min(0),
        ratios.max(0),
        strict=True,
    )
    print(
        tabulate(rows, ["", "decisions/s", "times simple_spread", "least", "most"], floatfmt=".1f")
    )


if __name__ == "__main__":
    main()
