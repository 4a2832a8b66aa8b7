"""Run by test_examples.py, inside a loopback-only network namespace."""

from unittest import mock

import numpy as np

from cr_coalition_env.envs.parallel import CoalitionsParallel
from tests.examples.test_examples import EPISODES, FIRST_SEED, assert_scored_as, run_example

if __name__ == "__main__":
    example, reset = run_example("rllib_ppo.py"), CoalitionsParallel.reset
    utilities = []
    for seed in range(FIRST_SEED, FIRST_SEED + EPISODES):
        with mock.patch.object(
            CoalitionsParallel, "reset", lambda env, *_, s=seed, **__: reset(env, s)
        ):
            (episode,) = example["algorithm"].env_runner.sample(num_episodes=1, explore=False)
        infos = episode.get_infos()
        utilities.append(
            [np.mean([i["utility"] for i in infos[f"su_{su}"][1:]]) for su in range(10)]
        )
    assert_scored_as("rllib_ppo.py:Trained", utilities)
    print("the same as RLlib's own rollout")
