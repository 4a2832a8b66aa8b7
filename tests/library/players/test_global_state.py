"""Policies that use a global generator, or a network in training mode."""

import random

import numpy as np
import pytest

import cr_coalition_env as cr

SMALL = {"n_sus": 4, "max_cycles": 3, "progress": False}


@pytest.mark.parametrize("draw", [lambda: np.random.rand(), random.random])  # noqa: NPY002
def test_draws_from_a_global_generator_are_warned_of_and_left_alone(draw, caplog):
    def seeded():
        np.random.seed(1)  # noqa: NPY002
        random.seed(1)

    drawn = []
    seeded()
    cr.evaluate({"dice": lambda observation, mask: drawn.append(draw()) or 0}, 2, **SMALL)
    assert "'dice' draws from" in caplog.text
    drawn.append(draw())
    seeded()
    assert drawn == [draw() for _ in range(2 * 4 * 3 + 1)]


@pytest.mark.parametrize("draw", [np.random.rand, random.random])
def test_a_draw_in_reset_is_no_seeding_and_each_comparison_says_so(draw, caplog):
    class Unseeded:
        def reset(self, seed):
            self.rng = np.random.default_rng(int(2**31 * draw()))

        def __call__(self, observation, mask):
            return self.rng.choice(np.flatnonzero(mask))

    for _ in range(2):
        cr.evaluate({"mine": Unseeded()}, 7, **SMALL)
    assert caplog.text.count("'mine' draws from") == 2


def test_a_large_table_does_not_hide_a_generator_that_is_seeded_alike(caplog):
    class Agent:
        def __init__(self, agent):
            self.q = {state: np.zeros(6) for state in range(2000)}
            self.rng = np.random.default_rng(0)

        def __call__(self, observation, mask):
            return self.rng.choice(np.flatnonzero(mask))

    cr.evaluate({"mine": cr.per_su(Agent)}, 3, **SMALL)
    assert "seeds a generator alike" in caplog.text


def test_a_global_generator_that_reset_seeds_gets_no_warning(caplog):
    class Dice:
        reset = staticmethod(random.seed)

        def __call__(self, observation, mask):
            return random.choice(np.flatnonzero(mask))

    cr.evaluate({"dice": Dice()}, 3, **SMALL)
    assert caplog.text == ""


@pytest.mark.trainers
@pytest.mark.parametrize("form", ["module", "function", "per_su"])
@pytest.mark.parametrize("is_training", [False, True])
def test_dropout_is_warned_of_and_left_on(form, is_training, caplog):
    import torch

    class Actor(torch.nn.Sequential):
        def forward(self, observation, mask):
            return (super().forward(torch.ones(6)) * torch.tensor(mask)).argmax()

    actor = Actor(torch.nn.Dropout()).train(is_training)
    forms = {"module": actor, "function": lambda o, m: actor(o, m)}
    cr.evaluate({"mine": forms.get(form) or cr.per_su(lambda agent: actor)}, 2, **SMALL)
    assert ("eval()" in caplog.text) == is_training
    assert actor.training == is_training
