import gymnasium
import numpy as np

import cr_coalition_env as cr
from tests.helpers import alone, random_actions


def last_allowed(observation, mask):
    return np.flatnonzero(mask)[-1]


def test_single_su_is_one_seat_of_the_aec_game():
    single = gymnasium.make("cr_coalition/SingleSU-v0", n_sus=5, su=2, others=last_allowed)
    aec = cr.env(n_sus=5)
    aec.reset(seed=1)
    (observation, _), reward, truncated = single.reset(seed=1), 0, False
    for agent in aec.agent_iter():
        seen, paid, _, ended, info = aec.last()
        action = None if ended else last_allowed(seen, info["action_mask"])
        if agent == "su_2":
            np.testing.assert_array_equal(observation, seen)
            np.testing.assert_array_equal(single.unwrapped.action_masks(), info["action_mask"])
            assert (reward, truncated) == (paid, ended)
            if not ended:
                observation, reward, _, truncated, _ = single.step(action)
        aec.step(action)
    assert truncated


def test_by_default_the_others_stay():
    env = gymnasium.make("cr_coalition/SingleSU-v0")
    env.reset(seed=0)
    rewards = {env.step(0)[1] for _ in range(20)}
    assert rewards == {env.unwrapped.game.payoffs(alone(10))[0]}


def test_central_is_the_parallel_game_with_the_mean_utility():
    central, parallel = gymnasium.make("cr_coalition/Central-v0", n_sus=4), cr.parallel_env(n_sus=4)
    central.reset(seed=3)
    parallel.reset(seed=3)
    rng = np.random.default_rng(0)
    while parallel.agents:
        actions = random_actions(rng, central.unwrapped.action_masks().reshape(4, 6))
        observation, reward, _, truncated, info = central.step(actions)
        seen, paid, *_ = parallel.step(dict(zip(parallel.agents, actions, strict=True)))
        np.testing.assert_array_equal(observation, np.concatenate(list(seen.values())))
        assert (reward, truncated) == (np.mean(list(paid.values())), not parallel.agents)
        assert not info["masked"].any()
