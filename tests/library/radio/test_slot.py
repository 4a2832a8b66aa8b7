import numpy as np
import pytest

import cr_coalition_env as cr
from tests import reference
from tests.helpers import play, random_game, random_partition, stay

# SNRs at full power: SU 0 has 30 and 7, SU 1 has 3 and 1.
GAINS = np.array([[30, 7], [3, 1]]) * 1e-10
KNOWN = [[1, 1], [0, 1]]


def test_by_hand():
    game = cr.Game(cr.Network(GAINS, [0.5, 0.5], KNOWN), sensing_fraction=0.1)
    np.testing.assert_allclose(
        game.slot_utilities([[0], [1]], [[1, 1], [0, 1], [1, 0], [0, 0]]),
        [
            [0.9 * np.log2(31), 0.9 * np.log2(2)],
            [0.8 * np.log2(1 + 7 / 2), 0.9 * np.log2(1 + 1 / 8)],
            [0.9 * np.log2(31), 0],
            [0, 0],
        ],
    )


def test_realized_rewards_have_the_mean_worked_out_by_hand():
    network = cr.Network(GAINS, [0.25, 1], KNOWN)
    env = cr.parallel_env(network=network, reward="realized", sensing_fraction=0.1, max_cycles=4000)
    env.reset(seed=0)
    rewards = np.array([env.step(stay(env))[1]["su_0"] for _ in range(4000)])
    found_first = np.isclose(rewards, 0.9 * np.log2(31))
    assert found_first.mean() == pytest.approx(0.25, abs=0.025)
    np.testing.assert_allclose(rewards[~found_first], 0.8 * np.log2(4.5))


@pytest.mark.parametrize("seed", range(10))
def test_matches_the_reference(seed):
    rng = np.random.default_rng(seed)
    game = random_game(seed, n_sus=6, n_channels=7, sensing_fraction=0.3)
    partition, states = random_partition(rng, 6), rng.random((10, 7)) < 0.5
    expected = [
        reference.slot_utilities(game.network, game.config, partition, free, cr.allocate_power)
        for free in states
    ]
    np.testing.assert_allclose(game.slot_utilities(partition, states), expected, atol=1e-7)


def test_the_kind_of_reward_does_not_change_the_moves():
    envs = [cr.parallel_env(reward=reward) for reward in ("expected", "realized")]
    expected, realized = (play(env, seed=3) for env in envs)
    assert envs[0].partition == envs[1].partition
    assert expected[-1][1] != realized[-1][1]
