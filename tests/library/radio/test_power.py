import numpy as np
import pytest

import cr_coalition_env as cr
from tests import reference
from tests.helpers import cases


@pytest.mark.parametrize("case", cases("power"))
def test_reaches_the_worked_cases(case):
    powers = cr.allocate_power(case["gains"], case["noise_w"], case["max_power_w"])
    assert reference.sum_rate(case["gains"], case["noise_w"], powers) >= case["best_sum_rate"] * (
        1 - 1e-7
    )


@pytest.mark.parametrize("size", [2, 3, 4])
def test_matches_many_start_scipy(size):
    rng, shares = np.random.default_rng(size), []
    for _ in range(60):
        gains, noise = reference.power_problem(rng, size, size)
        ours = reference.sum_rate(gains, noise, cr.allocate_power(gains, noise, 0.01))
        shares.append(min(1, ours / reference.best_sum_rate(gains, noise, 0.01, rng)))
    assert np.mean(shares) >= 0.998
    assert np.mean(np.array(shares) >= 0.999) >= 0.95
    assert min(shares) >= 0.95


@pytest.mark.parametrize("seed", range(8))
def test_meets_the_budget_and_never_loses_to_own_channel(seed):
    rng = np.random.default_rng(seed)
    for _ in range(250):
        size, width = rng.integers(1, 8, 2)
        gains, noise = reference.power_problem(rng, size, width)
        gains *= 10 ** rng.uniform(-3 * seed, 2 * seed, (size, 1)) * (
            rng.random(gains.shape) > seed % 2 / 4
        )
        powers = cr.allocate_power(gains, noise, 0.01)
        assert powers.min() >= 0
        np.testing.assert_allclose(powers.sum(axis=1), 0.01, rtol=1e-12)
        own = reference.sum_rate(gains, noise, 0.01 * np.eye(width)[np.arange(size) % width])
        assert reference.sum_rate(gains, noise, powers) >= own * (1 - 1e-9) - 1e-12


def test_one_su_water_fills():
    # Floors of 1, 2 and 10 W and a budget of 3 W give a level of 3 W.
    np.testing.assert_allclose(cr.allocate_power([[1, 0.5, 0.1]], 1, 3), [[2, 1, 0]], atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, np.nan]], 1, 1), r"gains\[0, 1\] is nan"),
        (([1, 2], 1, 1), "gains has shape"),
        (([[1, 2]], [1, 1, 1], 1), "noise_w has shape"),
        (([[1, 2]], 0, 1), "noise_w is 0"),
        (([[1, 2]], 1, -1), "max_power_w is -1"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        cr.allocate_power(*arguments)


@pytest.mark.parametrize("size", range(2, 9))
def test_the_order_of_sus_and_channels_does_not_matter(size):
    rng = np.random.default_rng(size)
    for _ in range(30):
        (gains, noise), channels = reference.power_problem(rng, size, size), rng.permutation(size)
        block = np.ix_(channels, channels)
        shuffled = cr.allocate_power(gains[block], noise[channels], 0.01)
        np.testing.assert_allclose(
            shuffled, cr.allocate_power(gains, noise, 0.01)[block], atol=1e-8
        )
