"""A utility pays by the values that it held when the game was made, and by no others."""

import collections
import copy
import functools
import pickle
import types

import numba
import numpy as np
import pytest

import cr_coalition_env as cr
from tests.helpers import alone

NETWORK = cr.Network.random(cr.Config(n_sus=3), seed=0)
THROUGHPUTS = cr.Game(NETWORK).payoffs(alone(3))
Table = collections.namedtuple("Table", ["weights", "scale"])


def in_a_closure(weights):
    return lambda capacity, time, size, su: weights[su] * capacity * (1 - time)


def as_a_default(weights):
    return lambda capacity, time, size, su, weights=weights: weights[su] * capacity * (1 - time)


def in_a_tuple(weights):
    table = Table(weights, 1.0)
    return lambda capacity, time, size, su: table.weights[su] * capacity * (table.scale - time)


def in_a_module(weights):
    module = types.ModuleType("study")
    module.weights = weights
    module.share = numba.njit(lambda time: weights[0] - weights[0] * time)
    return lambda capacity, time, size, su: (
        module.weights[su] / module.weights[0] * capacity * module.share(time)
    )


def in_a_helper(weights):
    weight = numba.njit(lambda su: weights[su])
    return lambda capacity, time, size, su: weight(su) * capacity * (1 - time)


LAYOUTS = {
    "column": lambda: np.ones((3, 2))[:, 0],
    "reversed": lambda: np.ones(3)[::-1],
    "large": lambda: np.ones(200_000),
}


@pytest.mark.parametrize(
    ("holding", "layout"),
    [
        *((in_a_closure, layout) for layout in LAYOUTS),
        *((holding, "large") for holding in (as_a_default, in_a_tuple, in_a_module, in_a_helper)),
    ],
)
def test_a_compiled_utility_pays_by_its_own_arrays(holding, layout, caplog):
    first, second = LAYOUTS[layout](), LAYOUTS[layout]()
    early = cr.Game(NETWORK, utility=holding(first))
    first *= 5
    for game, weight in (
        (cr.Game(NETWORK, utility=holding(second)), 1),
        (cr.Game(NETWORK, utility=early.utility), 5),
        (early, 1),
        (pickle.loads(pickle.dumps(early)), 1),
    ):
        np.testing.assert_allclose(game.payoffs(alone(3)), weight * THROUGHPUTS)
    assert "plain Python" not in caplog.text


@pytest.mark.parametrize("wrap", [lambda function: function, functools.partial])
@pytest.mark.parametrize("least_capacity", [0, 99])
def test_games_are_equal_only_while_their_utility_reads_the_same(wrap, least_capacity):
    price = np.zeros(1)
    utility = wrap(lambda capacity, time, size, su: 1 - price[0] * (capacity >= least_capacity))
    first, again = (cr.Game(NETWORK, utility=utility) for _ in range(2))
    price += 0.2
    assert first == again == copy.copy(first)
    assert first != cr.Game(NETWORK, utility=utility)


def test_a_large_table_is_hashed_only_for_games_that_are_compared(monkeypatch):
    table = dict.fromkeys(range(5000), 1.0)

    def utility(capacity, time, size, su):
        return capacity * table[size]

    by_game = {cr.Game(NETWORK, utility=utility): "first"}
    with monkeypatch.context() as patch:
        patch.setattr("cr_coalition_env.compiled.links.Link.fingerprint", None)
        again = cr.Game(NETWORK, utility=utility)
    assert again in by_game
    table[4999] = 2.0
    assert cr.Game(NETWORK, utility=utility) not in by_game


@pytest.mark.parametrize("draw", [np.random.default_rng(0).random, np.random.rand])
@pytest.mark.parametrize(
    "when", [lambda size, su: size > 1, lambda size, su: (size, su) == (2, 1)], ids=["many", "one"]
)
def test_a_utility_that_draws_only_at_times_is_refused(draw, when):
    when = numba.njit(when)

    def lossy(capacity, time, size, su):
        return capacity * (draw() if when(size, su) else 1)

    with pytest.raises(ValueError, match="lossy gave two values for the same arguments"):
        cr.Game(NETWORK, utility=lossy).payoffs([[0, 1], [2]])


def test_a_decorated_utility_is_taken_as_its_wrapper_takes_arguments():
    @functools.wraps(lambda throughput: None)
    def wrapper(capacity, sensing_time, size, su):
        return capacity * (1 - sensing_time)

    np.testing.assert_allclose(cr.Game(NETWORK, utility=wrapper).payoffs(alone(3)), THROUGHPUTS)


def test_one_failure_to_compile_does_not_stick_to_the_code():
    cr.Game(NETWORK, utility=in_a_closure([1.0, 1.0, 1.0]))  # Numba cannot read a list
    weights = np.ones(3)
    game = cr.Game(NETWORK, utility=in_a_closure(weights))
    weights *= 3
    np.testing.assert_allclose(game.payoffs(alone(3)), THROUGHPUTS)
