"""Code that draws from a global generator gets draws that follow from the episode's seed."""

import contextlib
import functools
import pickle
import random

import gymnasium
import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import World
from cr_coalition_env.evaluation.playing.replay import Replay
from cr_coalition_env.players.isolation import Isolation
from tests.library.evaluation import kinds

# ruff: noqa: NPY002
SMALL = {"n_sus": 4, "max_cycles": 3}
evaluate = functools.partial(cr.evaluate, progress=False, lasting=False, **SMALL)


def numpy_draw():
    return abs(np.random.randn()) % 1  # NumPy keeps every second normal number for later


def torch_draw():
    import torch

    return torch.rand(()).item()


def torch_seed(seed):
    import torch

    torch.manual_seed(seed)


each_library = pytest.mark.parametrize(
    ("draw", "seed_with", "place"),
    [
        (numpy_draw, np.random.seed, 1),
        (random.random, random.seed, 2),
        pytest.param(torch_draw, torch_seed, 3, marks=pytest.mark.trainers),
    ],
    ids=["NumPy", "Python", "PyTorch"],
)


def dice(draw, observation, mask):
    return np.flatnonzero(mask)[int(draw() * mask.sum())]


plain = functools.partial(dice, numpy_draw)


def in_batches(observations, masks):
    return kinds.best(np.random.rand(*masks.shape) + np.random.rand(*masks.shape), masks)


in_batches.batched = True


def by_su(report):
    return report.scores("p", "by_su")[0]


@each_library
def test_the_scores_are_those_of_a_loop_that_seeds_each_episode(draw, seed_with, place):
    policy, expected = functools.partial(dice, draw), []
    for episode in range(6):
        seed = 2 * 2**32 + episode
        seed_with(int(np.random.SeedSequence([seed, 1]).generate_state(4)[place]))
        expected.append(kinds.own_loop(kinds.each_su(lambda su: policy), "aec", seed, **SMALL))
    np.testing.assert_allclose(by_su(evaluate({"p": policy}, 6, 2)), expected)


@each_library
def test_a_policy_that_seeds_itself_keeps_its_draws(draw, seed_with, place):
    policy, expected = functools.partial(dice, draw), []
    policy.reset = seed_with
    for episode in range(3):
        seed_with(kinds.policy_seed(episode))
        expected.append(kinds.own_loop(kinds.each_su(lambda su: policy), "aec", episode, **SMALL))
    np.testing.assert_allclose(by_su(evaluate({"p": policy}, 3)), expected)


@each_library
@pytest.mark.parametrize("error", [None, ZeroDivisionError, KeyboardInterrupt])
def test_all_of_a_users_code_repeats_and_leaves_the_generator_as_it_was(
    draw, seed_with, place, error
):
    class Biased:
        def __init__(self, agent):
            self.made = draw()

        def reset(self, seed):
            self.bias = draw()

        def __call__(self, observation, mask):
            return dice(lambda: (self.made + self.bias + draw()) / 3, observation, mask)

    def planner(game):
        if error:
            raise error(draw())
        return [[0, 1], [2], [3]] if draw() < 0.5 else [[0], [1], [2, 3]]

    scores = []
    for own_seed in (1, 2):
        seed_with(own_seed)
        drawn = [draw()]
        with pytest.raises((RuntimeError, error)) if error else contextlib.nullcontext():
            report = evaluate(
                {"p": cr.per_su(Biased)},
                4,
                references={"r": planner},
                defector=functools.partial(dice, draw),
                metrics={"noise": lambda episode: draw()},
            )
            keys = ("p", "payoff"), ("p", "defecting"), ("r", "payoff"), ("p", "noise")
            scores.append([report.scores(*key).tolist() for key in keys])
            assert len(set(report.scores("p", "noise")[0])) == 4
        drawn += [draw(), draw()]
        seed_with(own_seed)
        assert drawn == [draw() for _ in range(3)]
    assert scores[:1] == scores[1:]


def test_a_batched_policy_scores_the_same_however_many_episodes_are_asked_for():
    few, many = (by_su(evaluate({"p": in_batches}, count)) for count in (3, 43))
    np.testing.assert_array_equal(few, many[:3])


@pytest.mark.parametrize("policy", [plain, in_batches])
@pytest.mark.parametrize("mode", ["aec", "parallel"])
def test_a_replay_pays_what_the_report_says(policy, mode):
    expected = by_su(evaluate({"p": policy}, 43, 5, mode=mode, enquiry_cost=0.1))
    for episode in (2, 41):
        world = World(enquiry_cost=0.1, **SMALL)
        replay = Replay(policy, "p", world, mode=mode, seed=5, episode=episode)
        for _ in replay.steps(progress=False):
            np.random.rand()  # the viewer's own draws change nothing
        paid = replay.engine.episodes()[0].utilities.mean(axis=0)
        np.testing.assert_allclose(paid, expected[episode])


@pytest.mark.slow
def test_workers_give_the_scores_of_one_process():
    policies = {"p": functools.partial(plain), "batched": functools.partial(in_batches)}
    policies["batched"].batched = policies["batched"].portable = policies["p"].portable = True
    one, two = (evaluate(policies, 45, workers=workers) for workers in (1, 2))
    for name in policies:
        np.testing.assert_array_equal(one.scores(name), two.scores(name))


@pytest.mark.slow
def test_the_benchmark_finds_such_policies_repeatable_and_leaves_the_generator_alone():
    def biased(agent):
        return functools.partial(dice, lambda bias=np.random.rand(): bias * np.random.rand())  # noqa: B008

    np.random.seed(0)
    policies = {"plain": plain, "batched": in_batches, "each": cr.per_su(biased)}
    card = baselines.benchmark(policies, ["team"], 3, progress=False)
    assert np.random.rand() == np.random.RandomState(0).rand()
    for name, policy in policies.items():
        report = cr.evaluate({"p": policy}, 3, baselines.TASKS["team"].seed, progress=False)
        np.testing.assert_array_equal(card["team"].scores(name), report.scores("p"))
    assert "reproducible" not in str(card)


def test_others_follow_the_environments_seed_and_not_the_trainers_draws():
    def rewards(env, steps):
        return [(np.random.rand(), env.step(0)[1])[1] for _ in range(steps)]

    env = gymnasium.make("cr_coalition/SingleSU-v0", others=plain, n_sus=4, max_cycles=8)
    np.random.seed(0)
    env.reset(seed=1)
    first = rewards(env, 8)
    assert np.random.rand() == np.random.RandomState(0).rand(9)[-1]
    env.reset(seed=1)
    assert rewards(env, 2) == first[:2]
    assert rewards(pickle.loads(pickle.dumps(env)), 6) == first[2:]
    assert len(set(first)) > 2


def test_a_delegate_follows_its_seed():
    def actions(seed):
        env = cr.vector_env(2, mode="aec", **SMALL)
        env.reset(seed=0)
        choose, chosen = env.delegate(plain, np.ones((2, 4), bool), seed), []
        while not env.is_over:
            chosen.append(choose().tolist())
            env.step(chosen[-1])
        return chosen

    np.random.seed(0)
    assert actions(1) == actions(1) != actions(2)
    assert np.random.rand() == np.random.RandomState(0).rand()


def test_the_generators_are_not_swapped_for_a_shipped_policy(monkeypatch):
    monkeypatch.setattr(Isolation, "_swap", lambda *_: pytest.fail("swapped"))
    policy = baselines.make_policy("random")
    env = cr.vector_env(2, mode="aec", **SMALL)
    env.reset(seed=0)
    env.step(env.delegate(policy, np.ones((2, 4), bool), 0)())
    single = gymnasium.make("cr_coalition/SingleSU-v0", others=policy, **SMALL)
    single.reset(seed=0)
    single.step(0)
