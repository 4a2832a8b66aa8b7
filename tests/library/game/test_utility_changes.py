"""What a utility reads is read anew by each game and episode, and values are never mixed."""

import collections
import copy
import functools
import pickle
import sys
import types

import numba
import numpy as np
import pytest

import cr_coalition_env as cr
from tests.helpers import alone, stay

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
        *((holding, "column") for holding in (as_a_default, in_a_tuple, in_a_module, in_a_helper)),
    ],
)
def test_a_compiled_utility_pays_by_its_own_arrays(holding, layout, caplog):
    weights = LAYOUTS[layout]()
    utility = numba.njit(holding(weights))
    utility(1.0, 0.5, 1, 0)  # Numba freezes what it reads here
    early = cr.Game(NETWORK, utility=utility)
    weights *= 5
    for game, weight in (
        (cr.Game(NETWORK, utility=utility), 5),
        (early, 1),
        (pickle.loads(pickle.dumps(early)), 1),
    ):
        np.testing.assert_allclose(game.payoffs(alone(3)), weight * THROUGHPUTS)
    assert not caplog.messages


def test_a_compiled_utility_follows_an_attribute_of_an_imported_module(monkeypatch):
    monkeypatch.setitem(sys.modules, "study", study := types.ModuleType("study"))
    utility = numba.njit(lambda capacity, time, size, su: study.price * capacity * (1 - time))
    for study.price in (1.0, 2.0):
        paid = cr.Game(NETWORK, utility=utility).payoffs(alone(3))
        np.testing.assert_allclose(paid, study.price * THROUGHPUTS)


def of_a_coalition(weights, uses_rates):
    def payoffs(coalition):
        return (weights * THROUGHPUTS)[coalition.members]

    return cr.Utility(payoffs, per_coalition=True, uses_rates=uses_rates)


IN_PYTHON = {
    "of an SU": in_a_closure,
    "of a coalition": functools.partial(of_a_coalition, uses_rates=True),
    "without rates": functools.partial(of_a_coalition, uses_rates=False),
}
KINDS = IN_PYTHON | {"compiled": lambda weights: numba.njit(in_a_closure(weights))}


@pytest.mark.parametrize("kind", KINDS)
def test_one_changed_entry_is_read_by_the_next_episode_and_the_next_game(kind):
    weights = np.ones(3)
    utility = KINDS[kind](weights)
    env, games = cr.parallel_env(network=NETWORK, utility=utility), []
    for weights[2] in (1.0, 1.0, 3.0):
        env.reset(seed=0)
        games.append(env.game)
        assert games[-1] == env.game == copy.copy(games[-1])
        for paid in (
            list(env.step(stay(env))[1].values()),
            env.game.payoffs(alone(3)),
            cr.Game(NETWORK, utility=utility).payoffs(alone(3)),
        ):
            np.testing.assert_allclose(paid, weights * THROUGHPUTS)
    assert games[1] != games[2]  # or a policy would keep its plans


@pytest.mark.parametrize("kind", IN_PYTHON)
def test_a_change_under_a_running_episode_or_an_old_game_is_refused(kind):
    weights = np.ones(3)
    env = cr.parallel_env(network=NETWORK, utility=IN_PYTHON[kind](weights), consent=False)
    env.reset(seed=0)
    game = env.game
    game.payoffs(alone(3))
    weights *= 2
    for use in (lambda: env.step(stay(env) | {"su_1": 2}), lambda: game.payoffs([[0, 1, 2]])):
        with pytest.raises(ValueError, match=r"call reset\(\) or make a new Game"):
            use()
    env.reset(seed=0)
    np.testing.assert_allclose(list(env.step(stay(env))[1].values()), 2 * THROUGHPUTS)


def test_a_game_that_was_made_before_a_change_does_not_pay_by_it():
    weights = np.ones(3)
    game = cr.Game(NETWORK, utility=in_a_closure(weights))
    weights *= 2
    with pytest.raises(ValueError, match="make a new Game"):
        game.payoffs(alone(3))


@pytest.mark.parametrize("form", [numba.njit, functools.partial], ids=["compiled", "plain"])
@pytest.mark.parametrize("least_size", [1, 3])
def test_a_utility_that_draws_is_refused_even_if_only_at_times(form, least_size):
    def lossy(capacity, time, size, su):
        draws = least_size <= size <= 3 and su == 1
        return capacity * (np.random.rand() if draws else 1.0)  # noqa: NPY002

    with pytest.raises(ValueError, match=r"lossy, .* gave two values for the same arguments"):
        cr.Game(NETWORK, utility=form(lossy)).payoffs([[0, 1, 2]])


def test_a_decorated_utility_is_taken_as_its_wrapper_takes_arguments():
    @functools.wraps(lambda throughput: None)
    def wrapper(capacity, sensing_time, size, su):
        return capacity * (1 - sensing_time)

    np.testing.assert_allclose(cr.Game(NETWORK, utility=wrapper).payoffs(alone(3)), THROUGHPUTS)


def test_what_numba_cannot_compile_runs_as_python(caplog):
    game = cr.Game(NETWORK, utility=numba.njit(in_a_closure({0: 2.0, 1: 2.0, 2: 2.0})))
    np.testing.assert_allclose(game.payoffs(alone(3)), 2 * THROUGHPUTS)
    assert "runs as Python" in caplog.text
