"""A policy that we copy forgets what it remembered, but never replays its random draws."""

import functools
import random
import threading
import weakref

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


def from_a_child(parent):
    return np.random.default_rng(parent.spawn(1)[0]).random()


def spawning(kind):
    return lambda seed: functools.partial(from_a_child, kind(seed))


# Each gives a function of no arguments that draws from a generator which it holds.
SOURCES = [
    pytest.param(lambda seed: calling("random", np.random.default_rng(seed)), id="Generator"),
    pytest.param(lambda seed: calling("rand", np.random.RandomState(seed)), id="RandomState"),
    pytest.param(lambda seed: functools.partial(random.Random(seed).uniform, 0, 1), id="Random"),
    pytest.param(spawning(np.random.default_rng), id="spawn"),
    pytest.param(spawning(np.random.SeedSequence), id="SeedSequence"),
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


class Lazy:
    def __init__(self, seed=0):
        self.seed = seed

    @functools.cached_property
    def rng(self):
        return np.random.default_rng(self.seed)

    def __call__(self, observation, mask):
        return Dice(self.rng.random)(observation, mask)


class LateWeights:
    def __init__(self):
        self.rng, self.weights = np.random.default_rng(0), None

    def __call__(self, observation, mask):
        if self.weights is None:
            self.weights = self.rng.random(len(mask))
            DRAWS.append(self.weights[0])
        return (self.weights * mask).argmax()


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


def as_others(policy):
    envs = [gymnasium.make("cr_coalition/SingleSU-v0", others=policy, n_sus=4) for _ in range(3)]
    for seed, env in enumerate(envs):
        env.reset(seed=seed)
        for _ in range(20):
            env.step(0)


def evaluated(policy):
    cr.evaluate({"p": policy}, 3, **SMALL)


def as_its_own_defector(policy):
    cr.evaluate({"p": policy}, 3, defector=policy, **SMALL)


each_use = pytest.mark.parametrize(
    "play", [evaluated, functools.partial(delegated, seed=0), as_others, as_its_own_defector]
)


@each_source
def test_a_policy_in_a_dict_goes_on_with_its_own_stream(source, caplog):
    policies = {0: Dice(source(7))} | dict.fromkeys((1, 2, 3), lambda observation, mask: 0)
    cr.evaluate({"p": cr.per_su(policies)}, 7, **SMALL)
    stream = source(7)
    assert [float(stream()) for _ in range(7 * 3)] == DRAWS
    assert not caplog.text


def test_so_does_one_that_makes_its_generator_in_play(caplog):
    cr.evaluate({"p": cr.per_su({su: Lazy(su) for su in range(4)})}, 7, **SMALL)
    streams = [np.random.default_rng(su).random(7 * 3) for su in range(4)]
    assert sorted(DRAWS) == sorted(np.concatenate(streams))
    assert not caplog.text


def test_a_generator_is_found_after_what_cannot_be_pickled(caplog):
    def holding(first, seed):
        policy = Dice(calling("random", np.random.default_rng(seed)))
        policy.parts = {"first": first} | policy.parts
        return policy

    evaluated(cr.per_su({su: holding(weakref.ref(Dice), su) for su in range(4)}))
    assert_all_differ(3 * 4 * 3)
    assert not caplog.text
    evaluated(cr.per_su(lambda agent: holding(threading.Lock(), 0)))
    assert "seeds a generator alike" in caplog.text


@each_use
def test_weights_that_a_function_seeds_are_the_same_in_every_episode(play):
    play(cr.per_su(lambda agent: LateWeights()))
    assert set(DRAWS) == {np.random.default_rng(0).random()}


@each_use
@each_source
def test_a_function_that_seeds_every_policy_alike_is_warned_of(source, play, caplog):
    play(cr.per_su(lambda agent: Dice(source(int(agent[3:])))))
    assert caplog.text.count("seeds a generator alike") == 1


@each_use
def test_one_that_shares_a_generator_or_seeds_each_apart_is_not(play, caplog):
    rng = np.random.default_rng(0)
    play(cr.per_su(lambda agent: Dice(calling("random", rng))))
    play(cr.per_su(lambda agent: Dice(calling("random", rng.spawn(1)[0]))))
    assert_all_differ(len(DRAWS))
    assert "reset(seed)" not in caplog.text


@pytest.mark.parametrize("which", [0, 1])
def test_a_seed_in_a_closure_or_of_the_global_generator_is_warned_of(which, caplog):
    def closure(agent):
        rng = np.random.default_rng(0)
        return lambda observation, mask: Dice(rng.random)(observation, mask)

    def seeds_the_global(agent):
        random.seed(0)
        return lambda observation, mask: Dice(random.random)(observation, mask)

    evaluated(cr.per_su((closure, seeds_the_global)[which]))
    assert "seeds a generator alike" in caplog.text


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
    as_others(Dice(source(0)))
    assert_all_differ(3 * 3 * 20)


class BatchedDice:
    batched = portable = True

    def __init__(self):
        self.rng = np.random.default_rng(0)

    def __call__(self, observations, masks):
        return (self.rng.random(masks.shape) * masks).argmax(axis=1)


@pytest.mark.slow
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
        lambda: as_others(ByHand()),
        lambda: as_its_own_defector(ByHand()),
    ],
)
def test_state_that_may_be_a_generator_is_warned_of_once(play, caplog):
    play()
    assert caplog.text.count("ByHand has no reset(seed)") == 1


def test_a_generator_that_each_copy_of_others_makes_is_warned_of(caplog):
    as_others(Lazy())
    assert "Lazy has no reset(seed)" in caplog.text
