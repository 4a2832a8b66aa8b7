import multiprocessing
import os
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

import cr_coalition_env as cr
from cr_coalition_env.compiled import threads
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


@pytest.mark.parametrize("keywords", [{}, {"flat": True}, {"mode": "aec"}])
def test_sampling_with_the_infos_mask_gives_every_allowed_action_and_no_other(keywords):
    env = cr.vector_env(2, n_sus=3, **keywords)
    masks = env.reset(seed=0)[1]["action_mask"]
    env.action_space.seed(0)
    samples = np.array([env.action_space.sample(masks) for _ in range(100)])
    np.testing.assert_array_equal(np.eye(5, dtype=np.int8)[samples].max(axis=0), masks)
    assert samples[0] in env.action_space
    assert env.action_space == batch_space(env.single_action_space, env.num_envs)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_in_another_thread_does_not_disturb_a_step(monkeypatch):
    pool, forks = threads._thread_pool(), []

    def fork_and_submit(*arguments):
        forks.append(multiprocessing.get_context("fork").Process(target=int))
        forks[-1].start()
        return type(pool).submit(pool, *arguments)

    expected = cr.vector_env(4, n_sus=3, threads=1).reset(seed=0)[0]
    monkeypatch.setattr(pool, "submit", fork_and_submit)
    np.testing.assert_array_equal(cr.vector_env(4, n_sus=3, threads=2).reset(seed=0)[0], expected)
    for child in forks:
        child.join()
    assert {child.exitcode for child in forks} == {0}


@pytest.mark.slow
def test_numbas_limit_on_threads_is_obeyed():
    code = """
import threading, numba, cr_coalition_env as cr
env = cr.vector_env(8, n_sus=3, threads=2)
for limit in 1, 2:
    numba.set_num_threads(limit)
    env.reset(seed=0)
    print(threading.active_count())
"""
    variables = os.environ | {"NUMBA_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", code], env=variables).split() == [
        b"1",
        b"2",
    ]
