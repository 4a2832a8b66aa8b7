"""A policy that we copy forgets what it remembered, but never replays its random draws."""

import functools
import random

import gymnasium
import numpy as np
import pytest

import baselines
import cr_coalition_env as cr

SMALL = {"n_sus": 4, "max_cycles": 3, "progress": False}
DRAWS = []


def torch_draw(seed):
    import torch

    generator = torch.Generator().manual_seed(seed)
    return functools.partial(torch.rand, (), generator=generator, dtype=torch.float64)


def scipy_draw(seed):
    from scipy.stats import uniform

    distribution = uniform()
    distribution.random_state = seed
    return distribution.rvs


def calling(method, generator):
    return functools.partial(getattr(type(generator), method), generator)


# Each gives a function of no arguments that draws from a generator which it holds.
SOURCES = [
    pytest.param(lambda seed: calling("random", np.random.default_rng(seed)), id="Generator"),
    pytest.param(lambda seed: calling("rand", np.random.RandomState(seed)), id="RandomState"),
    pytest.param(lambda seed: functools.partial(random.Random(seed).uniform, 0, 1), id="Random"),
    pytest.param(scipy_draw, id="SciPy"),
    pytest.param(torch_draw, id="PyTorch", marks=pytest.mark.trainers),
]
each_source = pytest.mark.parametrize("source", SOURCES)


class Dice:
    def __init__(self, draw):
        self.parts = {"deep": [draw]}

    def __call__(self, observation, mask):
        DRAWS.append(draw := float(self.parts["deep"][0]()))
        return np.flatnonzero(mask)[int(draw * mask.sum())]


class ForgetsOnly(Dice):
    def reset(self, seed):
        """It leaves its generator as it is."""


class ByHand:
    state = 1

    def __call__(self, observation, mask):
        self.state = self.state * 48271 % (2**31 - 1)
        return np.flatnonzero(mask)[self.state % mask.sum()]


@pytest.fixture(autouse=True)
def no_draws_yet():
    DRAWS.clear()


def assert_all_differ(count):
    assert len(set(DRAWS)) == len(DRAWS) == count


def delegated(policy, seed):
    env = cr.vector_env(3, mode="aec", n_sus=4, max_cycles=3)
    env.reset(seed=0)
    choose = env.delegate(policy, np.ones((3, 4), bool), seed)
    while not env.is_over:
        env.step(choose())


@each_source
def test_a_policy_in_a_dict_goes_on_with_its_own_stream(source, caplog):
    policies = {0: Dice(source(7))} | dict.fromkeys((1, 2, 3), lambda observation, mask: 0)
    cr.evaluate({"p": cr.per_su(policies)}, 7, **SMALL)
    stream = source(7)
    assert [float(stream()) for _ in range(7 * 3)] == DRAWS
    assert not caplog.text


@each_source
def test_a_function_that_seeds_every_policy_alike_replays_nothing(source):
    def play():
        return cr.evaluate({"p": cr.per_su(lambda agent: Dice(source(0)))}, 7, **SMALL).scores("p")

    first = play()
    assert_all_differ(7 * 4 * 3)
    assert play().tolist() == first.tolist()


def test_nor_does_one_that_holds_its_generator_in_a_closure_or_seeds_the_global_one():
    def closure(agent):
        rng = np.random.default_rng(0)
        return lambda observation, mask: Dice(rng.random)(observation, mask)

    def seeds_the_global(agent):
        random.seed(0)
        return lambda observation, mask: Dice(random.random)(observation, mask)

    for make in (closure, seeds_the_global):
        DRAWS.clear()
        cr.evaluate({"p": cr.per_su(make)}, 7, **SMALL)
        assert_all_differ(7 * 4 * 3)


@each_source
@pytest.mark.parametrize("kind", [Dice, ForgetsOnly])
def test_delegated_copies_draw_apart_and_follow_the_seed(source, kind):
    policy = kind(source(0))
    for seed in (1, 2):
        delegated(policy, seed)
        delegated(cr.per_su({su: kind(source(su)) for su in range(4)}), seed + 2)
    assert_all_differ(4 * 3 * 4 * 3)
    first = DRAWS[:36]
    delegated(policy, 1)
    assert DRAWS[-36:] == first


@each_source
def test_a_defector_does_not_repeat_the_draws_of_its_original(source):
    policy = Dice(source(0))
    cr.evaluate({"p": policy}, 5, defector=policy, **SMALL)
    assert_all_differ(2 * 5 * 4 * 3)


@each_source
def test_a_second_environment_does_not_repeat_the_first_ones_others(source):
    others = Dice(source(0))
    envs = [gymnasium.make("cr_coalition/SingleSU-v0", others=others, n_sus=4) for _ in range(3)]
    for seed, env in enumerate(envs):
        env.reset(seed=seed)
        for _ in range(20):
            env.step(0)
    assert_all_differ(3 * 3 * 20)


class BatchedDice:
    batched = portable = True

    def __init__(self):
        self.rng = np.random.default_rng(0)

    def __call__(self, observations, masks):
        return (self.rng.random(masks.shape) * masks).argmax(axis=1)


def test_workers_give_the_scores_of_one_process(caplog):
    def scores(workers):
        policies = {"plain": Dice(SOURCES[0].values[0](0)), "batched": BatchedDice()}
        policies["forgets"] = ForgetsOnly(SOURCES[2].values[0](0))
        policies["by hand"], policies["shipped"] = ByHand(), baselines.make_policy("random")
        for policy in policies.values():
            policy.portable = True
        report = cr.evaluate(policies, 45, workers=workers, **SMALL)
        return [report.scores(name).tolist() for name in policies]

    assert scores(2) == scores(1)
    assert caplog.text.count("copy would replay the same draws") == 4


@pytest.mark.parametrize(
    "play",
    [
        lambda: cr.evaluate({"p": cr.per_su({su: ByHand() for su in range(4)})}, 3, **SMALL),
        lambda: cr.evaluate({"p": cr.per_su(lambda agent: ByHand())}, 3, **SMALL),
        lambda: delegated(ByHand(), 0),
    ],
)
def test_state_that_may_be_a_generator_is_warned_of_once(play, caplog):
    play()
    assert caplog.text.count("ByHand has no reset(seed)") == 1
