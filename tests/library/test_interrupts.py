"""Ctrl-C reaches compiled code."""

import signal
import sys
import traceback

import numpy as np
import pytest

import cr_coalition_env as cr
from cr_coalition_env.compiled import interrupts
from tests.helpers import alone, random_game


class Interrupted(BaseException):
    pass


@pytest.fixture
def interrupt_soon():
    """The calls below would otherwise take minutes, or hours."""

    def handler(*_):
        raise Interrupted

    before = signal.signal(signal.SIGALRM, handler)
    yield lambda: signal.setitimer(signal.ITIMER_REAL, 0.2)
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, before)


def test_an_interrupted_game_goes_on_giving_right_payoffs(interrupt_soon):
    game = random_game(0, n_sus=1500)
    expected = game.payoffs(alone(1500))
    for call in (
        lambda: game.switches([range(1499), [1499]], su=1499),
        lambda: game.batch_payoffs(np.zeros((600, 1500))),
    ):
        interrupt_soon()
        with pytest.raises(Interrupted):
            call()
        np.testing.assert_array_equal(game.payoffs(alone(1500)), expected)
    assert "value_block" not in {
        frame.name
        for top in sys._current_frames().values()
        for frame in traceback.extract_stack(top)
    }


def test_an_interrupted_environment_needs_a_reset(interrupt_soon):
    settings = {"n_sus": 1000, "observation": "local", "consent": False, "threads": 2}
    env = cr.vector_env(2, **settings)
    first = env.reset(seed=0)[0]
    interrupt_soon()
    with pytest.raises(Interrupted):
        env.step(np.full((2, 1000), 2))
    with pytest.raises(RuntimeError, match="interrupted"):
        env.step(np.zeros((2, 1000), int))
    np.testing.assert_array_equal(env.reset(seed=0)[0], first)


def test_the_power_solver_looks_for_interrupts(monkeypatch):
    def check():
        raise Interrupted

    monkeypatch.setattr(interrupts, "check", check)
    with pytest.raises(Interrupted):
        cr.allocate_power(np.random.default_rng(0).exponential(size=(256, 256)), 1, 1)
