"""What a comparison costs beyond its episodes: `python -m benchmarks.timing.overhead`.

It times `cr.evaluate` with `lasting=False`, and a plain loop over `cr.env` that plays the same
episodes with the same policies. The two must give the same payoffs.
"""

import time

import numpy as np
from tabulate import tabulate

import baselines
import cr_coalition_env as cr

ROUNDS = 5
SIZES = {4: 40, 10: 20, 30: 10, 50: 2}  # the episodes at each N


def stay(observation: np.ndarray, mask: np.ndarray) -> int:
    return 0


def welfare(observation: np.ndarray, mask: np.ndarray) -> int:
    view = cr.ObservationView(observation, mask)
    return ((view["own_gain"] + view["target_gain"] + view["left_gain"]) * mask).argmax()


def plain_loop(policy: object, n_sus: int, episodes: int, seed: int) -> float:
    env, total = cr.env(n_sus=n_sus), 0.0
    for episode in range(episodes):
        start = seed * 2**32 + episode
        env.reset(seed=start)
        if hasattr(policy, "reset"):
            policy.reset(int(np.random.SeedSequence([start, 1]).generate_state(1)[0]))
        for _ in env.agent_iter():
            observation, reward, _, is_over, info = env.last()
            total += reward
            env.step(None if is_over else policy(observation, info["action_mask"]))
    return total / (n_sus * episodes * env.max_cycles)


def ratio(policies: dict, n_sus: int, seed: int) -> float:
    start = time.process_time()
    report = cr.evaluate(policies, SIZES[n_sus], seed, n_sus=n_sus, lasting=False, progress=False)
    middle = time.process_time()
    payoffs = [plain_loop(policy, n_sus, SIZES[n_sus], seed) for policy in policies.values()]
    end = time.process_time()
    np.testing.assert_allclose(payoffs, [report.scores(name).mean() for name in policies])
    return (middle - start) / (end - middle)


def main() -> None:
    shipped = {name: baselines.make_policy(name) for name in ("non-cooperative", "switch-rule")}
    cases = {
        "the rows of compare, with one function": shipped | {"mine": welfare},
        "that function alone": {"mine": welfare},
        "a function that always stays": {"mine": stay},
    }
    ratio(shipped, 4, 0)  # it compiles
    rows = [
        [name, *(np.median([ratio(rows, n, seed) for seed in range(ROUNDS)]) for n in SIZES)]
        for name, rows in cases.items()
    ]
    print(tabulate(rows, ["time over a plain loop", *(f"N={n}" for n in SIZES)], floatfmt=".2f"))


if __name__ == "__main__":
    main()
