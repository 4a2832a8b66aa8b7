import multiprocessing

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import cr_coalition_env as cr
from tests.helpers import play, random_actions


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"observation": "local", "reward_sharing": 0.3},
        {
            "speed_kmh": 80,
            "slots_per_period": 2,
            "reward": "realized",
            "external_interference": "held",
        },
    ],
    ids=str,
)
def test_copies_equal_parallel_env_across_episode_ends(settings):
    settings = {"n_sus": 5, "max_cycles": 4, **settings}
    vector, rng = cr.vector_env(3, threads=2, **settings), np.random.default_rng(0)
    singles = [cr.parallel_env(**settings) for _ in range(3)]
    _, infos = vector.reset(seed=7)
    for copy, env in enumerate(singles):
        env.reset(seed=7 + copy)
    for step in range(14):
        actions = random_actions(rng, infos["action_mask"])
        observations, rewards, terminations, truncations, infos = vector.step(actions)
        assert observations in vector.observation_space
        assert (truncations.tolist(), terminations.any()) == ([step % 5 == 3] * 3, False)
        for copy, env in enumerate(singles):
            if env.agents:
                seen, paid, _, _, told = env.step(dict(zip(env.agents, actions[copy], strict=True)))
            else:
                (seen, told), paid = env.reset(), dict.fromkeys(env.agents, 0)
            np.testing.assert_array_equal(observations[copy], list(seen.values()))
            np.testing.assert_array_equal(rewards[copy], list(paid.values()))
            np.testing.assert_array_equal(vector.state()[copy], env.state())
            for key in told["su_0"]:
                np.testing.assert_array_equal(
                    infos[key][copy], [info[key] for info in told.values()]
                )


def vector_episode(threads):
    env, rng = cr.vector_env(24, n_sus=6, max_cycles=5, threads=threads), np.random.default_rng(0)
    steps = [env.reset(seed=0)]
    for _ in range(7):
        steps.append(env.step(random_actions(rng, env.action_masks())))
    return steps


def test_threads_do_not_change_results():
    assert data_equivalence(vector_episode(1), vector_episode(2), exact=True)


@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
@pytest.mark.slow
def test_works_in_worker_processes(method):
    here, env = vector_episode(2), cr.parallel_env(n_sus=4)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert data_equivalence(
            pool.apply_async(run_both, (env,)).get(120), (here, play(env, 0)), exact=True
        )


def run_both(env):
    return vector_episode(2), play(env, 0)


def test_metadata_is_its_own():
    first, second = cr.vector_env(1), cr.vector_env(1)
    assert first.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    assert first.metadata is not second.metadata


def test_bad_input_is_named():
    env = cr.vector_env(2, n_sus=3)
    env.reset(seed=[5, None])
    for actions, message in [
        ([0, 0, 0], r"shape \(2, 3\)"),
        ([[0, 0, 0], [0, 5, 0]], "su_1 is 5"),
        (np.zeros((2, 3)), "float64"),
    ]:
        with pytest.raises(ValueError, match=message):
            env.step(actions)
    with pytest.raises(ValueError, match="num_envs is 0"):
        cr.vector_env(0)
    with pytest.raises(ValueError, match="at most 8 GiB"):
        cr.vector_env(1000, n_sus=1000)
