import itertools

import numba
import numpy as np
import pytest

import cr_coalition_env as cr
from cr_coalition_env.compiled import by_reference
from cr_coalition_env.radio.outcomes import COUNT, EXACT, SAMPLED, walk
from tests import reference
from tests.helpers import random_game


@numba.njit
def walked(bundle, mode):
    game = by_reference(bundle)
    return walk(game.network, game.physics, game.scratch.joined, game.scratch.tree, mode)


def count_outcomes(network):
    """Count the grand coalition's outcomes by trying every state of the channels."""
    orders = reference.orders(network, range(network.n_sus)).values()
    states = itertools.product([0, 1], repeat=network.n_channels)
    return len(
        {tuple(next((k for k in order if free[k]), None) for order in orders) for free in states}
    )


@pytest.mark.slow
def test_the_tree_has_each_outcome_once_and_its_weights_sum_to_one():
    for seed in range(12):
        size = 1 + seed % 6
        game = random_game(seed, n_sus=size, n_channels=8)
        game.payoffs([range(size)])  # leaves the coalition in the buffers
        outcomes = count_outcomes(game.network)
        assert walked(game._arrays, COUNT) == (outcomes, pytest.approx(1, abs=1e-12))
        assert walked(game._arrays, EXACT)[1] == pytest.approx(1, abs=1e-12)
        assert walked(game._arrays, SAMPLED)[1] == 4096


def test_only_coalitions_past_max_outcomes_are_estimates():
    # Both know channels 0 and 1 and sense them in opposite orders: four outcomes.
    network = cr.Network(
        [[2e-9, 1e-9], [1e-9, 2e-9], [1e-9, 1e-9]], [0.5, 0.5], [[1, 1], [1, 1], [1, 0]]
    )
    flags = [
        cr.Game(network, max_outcomes=most).breakdown([[0, 1], [2]]).estimated for most in (4, 3)
    ]
    np.testing.assert_array_equal(flags, [[0, 0, 0], [1, 1, 0]])


@pytest.mark.parametrize("size", range(1, 7))
def test_estimates_begin_just_past_the_true_count_of_outcomes(size):
    for n_channels in (3, 6):
        network = random_game(size, n_sus=size, n_channels=n_channels).network
        outcomes = count_outcomes(network)
        for most in (outcomes, outcomes - 1):
            estimated = cr.Game(network, max_outcomes=most).breakdown([range(size)]).estimated
            assert (estimated == (most < outcomes)).all()


@pytest.mark.parametrize("seed", range(4))
def test_estimates_are_pure_and_close(seed):
    game, everyone = random_game(seed, n_sus=8, max_outcomes=64), [range(8)]
    estimate = game.breakdown(everyone)
    assert estimate.estimated.all()
    again = cr.Game(game.network, game.config)
    again.payoffs([[0, 1, 2], [3, 4, 5, 6, 7]])
    np.testing.assert_array_equal(again.payoffs(everyone), estimate.payoffs)
    exact = cr.Game(game.network, max_outcomes=2**14).payoffs(everyone)
    np.testing.assert_allclose(estimate.payoffs, exact, atol=0.02 * exact.max())
