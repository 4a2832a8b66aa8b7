"""What other libraries' wrappers expect: the flat view, `np_random`, clones and masks."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.wrappers import vector as wrappers

import baselines
import cr_coalition_env as cr
from tests.helpers import random_actions
from tests.library.envs.test_interfaces import VIEWS, advance


def networks(env):
    return env.networks if hasattr(env, "networks") else [env.network]


@pytest.mark.parametrize("as_dict", [False, True])
def test_flat_rows_are_the_sus_of_each_copy(as_dict):
    settings = {"n_sus": 3, "max_cycles": 2, "mask_in_observation": as_dict}
    flat, nested = cr.vector_env(2, flat=True, **settings), cr.vector_env(2, **settings)
    infos, rng = flat.reset(seed=4)[1], np.random.default_rng(0)
    nested.reset(seed=4)
    for _ in range(5):
        actions = random_actions(rng, infos["action_mask"])
        seen, rewards, _, truncations, infos = flat.step(actions)
        shown, paid, _, ended, told = nested.step(actions.reshape(2, 3))
        assert seen in flat.observation_space
        seen, shown = (each["observation"] if as_dict else each for each in (seen, shown))
        np.testing.assert_array_equal(seen[4], shown[1, 1])
        assert (rewards[4], truncations[4], infos["utility"][4]) == (
            paid[1, 1],
            ended[1],
            told["utility"][1, 1],
        )
        assert {len(values) for values in (*infos.values(), flat.state(), flat.action_masks())} == {
            6
        }
    with pytest.raises(ValueError, match=r"must be \(6,\)"):
        flat.step(np.zeros((2, 3), int))


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.RecordEpisodeStatistics,
        wrappers.NormalizeReward,
        wrappers.NormalizeObservation,
        wrappers.FlattenObservation,
        lambda env: wrappers.DictInfoToList(wrappers.RecordEpisodeStatistics(env)),
        lambda env: wrappers.ClipReward(env, 0, 1),
        lambda env: wrappers.RescaleObservation(env, np.float32(0), np.float32(1)),
        lambda env: wrappers.DtypeObservation(env, np.float64),
        lambda env: wrappers.TransformAction(env, lambda actions: actions),
        lambda env: wrappers.VectorizeTransformReward(
            env, gymnasium.wrappers.ClipReward, max_reward=1
        ),
    ],
)
def test_gymnasiums_vector_wrappers_take_the_flat_view(wrap):
    env = wrap(cr.vector_env(2, flat=True, n_sus=3, max_cycles=2))
    env.reset(seed=0)
    for step in range(6):
        observations, rewards, _, truncations, _ = env.step(env.action_space.sample())
        assert (len(observations), rewards.shape) == (6, (6,))
        assert truncations.tolist() == [step % 3 == 1] * 6


def test_recorded_returns_are_each_sus_own():
    env = wrappers.RecordEpisodeStatistics(cr.vector_env(2, flat=True, n_sus=3, max_cycles=2))
    env.reset(seed=0)
    steps = [env.step(np.full(6, 2)) for _ in range(2)]
    np.testing.assert_array_equal(steps[1][-1]["episode"]["r"], steps[0][1] + steps[1][1])


@pytest.mark.parametrize("kind", VIEWS)
def test_np_random_is_what_each_view_draws_from(kind):
    env = VIEWS[kind](n_sus=3)
    for prepare in (
        env.reset,
        lambda: env.reset(seed=1),
        lambda: setattr(env, "np_random", np.random.default_rng(5)),
    ):
        prepare()
        stream = copy.deepcopy(env.np_random)
        env.reset()
        assert networks(env)[0] == cr.Network.random(env.config, stream)
    twin = VIEWS[kind](n_sus=3)
    twin.np_random = np.random.default_rng(5)
    twin.reset()
    assert networks(twin) == networks(env)


def test_np_random_also_decides_what_the_others_draw():
    def rewards():
        env = VIEWS["single"](others=baselines.make_policy("random"))
        env.np_random = np.random.default_rng(5)
        env.reset()
        return [env.step(0)[1] for _ in range(5)]

    assert rewards() == rewards()


@pytest.mark.parametrize("kind", VIEWS)
def test_unseeded_clones_finish_the_episode_alike_and_then_differ(kind):
    env = VIEWS[kind](n_sus=3, reward="realized", speed_kmh=50, slots_per_period=1)
    env.reset()
    advance(kind, env, np.random.default_rng(0))
    clones = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env), env]
    futures = [
        [advance(kind, clone, np.random.default_rng(s)) for s in range(6)] for clone in clones
    ]
    assert all(data_equivalence(future, futures[2], exact=True) for future in futures)
    for clone in clones:
        clone.reset()
    assert len({networks(clone)[0].gains.tobytes() for clone in clones}) == 3


def test_joint_actions_are_sampled_with_the_infos_mask():
    for env in (gymnasium.make("cr_coalition/Central-v0"), cr.vector_env(2, flat=True)):
        infos = env.reset(seed=0)[1]
        for _ in range(5):
            infos = env.step(env.action_space.sample(infos["action_mask"]))[-1]
            assert infos["switched"].any()
            assert not infos["masked"].any()


@pytest.mark.slow
def test_pettingzoo_needs_no_registry():
    code = "import pettingzoo; vars(pettingzoo).pop('register', 0)\n"
    code += "import cr_coalition_env as cr; print(cr.env())"
    assert "cr_coalition" in subprocess.check_output([sys.executable, "-c", code], text=True)


@pytest.mark.trainers
def test_supersuit():
    import supersuit

    env = cr.parallel_env()
    env.reset()
    rows = supersuit.pettingzoo_env_to_vec_env_v1(env)
    copies = supersuit.concat_vec_envs_v1(rows, 2, base_class="gymnasium")
    assert not np.array_equal(*np.split(copies.reset()[0], 2))
    skipping = supersuit.frame_skip_v0(env, 2)
    skipping.reset(seed=0)
    rewards = skipping.step(dict.fromkeys(env.agents, 0))[1]
    np.testing.assert_allclose(list(rewards.values()), 2 * env.game.payoffs(env.partition))


@pytest.mark.trainers
def test_torchrl_takes_a_dict_config_the_documented_way():
    from torchrl.envs import PettingZooWrapper

    env = cr.parallel_env(cr.Config(mask_in_observation=True), mask_in_observation=False)
    steps = PettingZooWrapper(env, categorical_actions=True, seed=0).rollout(5)
    assert steps["next", "su", "info", "switched"].any()
    assert not steps["next", "su", "info", "masked"].any()
