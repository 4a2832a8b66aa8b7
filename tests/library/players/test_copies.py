"""A policy that we copy forgets what it remembered, but never replays its random draws."""

import functools
import random
import threading
import weakref

import gymnasium
import numpy as np
import pytest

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


class DrawsInReset(Dice):
    def reset(self, seed):
        self.parts["deep"][0]()


class Lazy:
    def __init__(self, seed=0):
        self.seed = seed

    @functools.cached_property
    def rng(self):
        return np.random.default_rng(self.seed)

    def __call__(self, observation, mask):
        return Dice(self.rng.random)(observation, mask)


class FixedWeights:
    def __init__(self):
        self.rng = np.random.default_rng(0)
        self.weights = self.rng.random(6)

    def __call__(self, observation, mask):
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
    make = functools.partial(gymnasium.make, "cr_coalition/SingleSU-v0", n_sus=4, max_cycles=3)
    for seed, env in enumerate([make(others=policy) for _ in range(3)] * 2):
        env.reset(seed=seed)
        for _ in range(3):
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


@pytest.mark.parametrize(
    "play",
    [
        lambda policy: evaluated(cr.per_su(dict.fromkeys(range(4), policy))),
        functools.partial(delegated, seed=0),
        as_others,
    ],
)
def test_copies_that_would_each_make_the_same_generator_are_refused(play):
    with pytest.raises((ValueError, RuntimeError), match=r"Lazy makes a .* reset\(seed\)"):
        play(Lazy())


def holding(first, seed):
    policy = Dice(calling("random", np.random.default_rng(seed)))
    policy.parts = {"first": first} | policy.parts
    return policy


def test_a_generator_is_found_after_what_cannot_be_pickled():
    evaluated(cr.per_su({su: holding(weakref.ref(Dice), su) for su in range(4)}))
    assert_all_differ(3 * 4 * 3)


def test_what_cannot_be_copied_is_refused_and_not_shared():
    policy = holding(threading.Lock(), 0)
    with pytest.raises(ValueError, match=r"cannot be copied.*reset\(seed\)"):
        evaluated(cr.per_su(dict.fromkeys(range(4), policy)))
    with pytest.raises(ValueError, match=r"cannot be copied.*a separate object"):
        as_others(policy)


@each_use
def test_weights_that_a_function_seeds_are_the_same_in_every_episode(play):
    play(cr.per_su(lambda agent: FixedWeights()))
    assert set(DRAWS) == {np.random.default_rng(0).random()}


@each_use
@each_source
def test_a_function_that_seeds_every_policy_alike_is_refused(source, play):
    with pytest.raises((RuntimeError, ValueError), match=r"seeds Dice alike.*reset\(seed\)"):
        play(cr.per_su(lambda agent: Dice(source(int(agent[3:])))))


def test_so_is_one_that_seeds_a_closure():
    def closure(agent):
        rng = np.random.default_rng(0)
        return lambda observation, mask: Dice(rng.random)(observation, mask)

    with pytest.raises(RuntimeError, match="alike each time"):
        evaluated(cr.per_su(closure))


@each_use
def test_a_function_that_seeds_a_global_generator_does_not_make_episodes_alike(play):
    def seeds_the_global(agent):
        random.seed(0)
        return Dice(random.random)

    play(cr.per_su(seeds_the_global))
    first = DRAWS[: len(DRAWS) // 2] if play is as_its_own_defector else DRAWS
    assert len(set(first)) == len(first) > 0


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
def test_so_do_copies_that_draw_in_reset(source):
    delegated(DrawsInReset(source(0)), 0)
    assert_all_differ(3 * 4 * 3)


@each_source
def test_a_defector_does_not_repeat_the_draws_of_its_original(source):
    policy = Dice(source(0))
    cr.evaluate({"p": policy}, 5, defector=policy, **SMALL)
    assert_all_differ(2 * 5 * 4 * 3)


@each_source
def test_a_second_environment_does_not_repeat_the_first_ones_others(source):
    as_others(Dice(source(0)))
    assert_all_differ(6 * 3 * 3)
