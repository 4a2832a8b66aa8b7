import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cr_coalition_env as cr
from tests import reference
from tests.helpers import alone, cases, random_game, random_partition


@pytest.mark.parametrize("case", cases("own_channel") + cases("sum_rate"))
def test_worked_cases(case):
    game = cr.Game(cr.Network(**case["network"]), **case["config"])
    assert [game.sensing_orders(c).tolist() for c in case["partition"]] == case["sensing_orders"]
    tolerance = 1e-9 if case["config"] else 1e-3 * max(case["payoffs"])
    np.testing.assert_allclose(
        game.payoffs(case["partition"]), case["payoffs"], rtol=0, atol=tolerance
    )


@pytest.mark.parametrize("power", ["own_channel", "sum_rate"])
@pytest.mark.parametrize("partners", ["all", "earlier"])
@pytest.mark.parametrize("outsiders", ["current", "held"])
@pytest.mark.parametrize("seed", range(6))
def test_matches_the_reference(power, partners, outsiders, seed):
    rng = np.random.default_rng(seed)
    config = cr.Config(
        n_sus=6,
        n_channels=2 + seed,
        known_per_su=2,
        sensing_fraction=rng.choice([0.05, 0.5]),
        power_allocation=power,
        partner_interference=partners,
        external_interference=outsiders,
    )
    network = cr.Network.random(config, seed)
    partition, held = random_partition(rng, 6, 2 + seed % 2), random_partition(rng, 6)
    np.testing.assert_allclose(
        cr.Game(network, config, held=held).payoffs(partition),
        reference.payoffs(network, config, partition, cr.allocate_power, held),
        rtol=0,
        atol=1e-11 if power == "own_channel" else 1e-4,
    )


@pytest.mark.parametrize("seed", range(30))
def test_orders_break_ties_as_the_reference_does(seed):
    rng = np.random.default_rng(seed)
    network = cr.Network(
        rng.integers(0, 3, (7, 6)), rng.choice([0, 0.5, 1], 6), rng.random((7, 6)) < 0.4
    )
    for members in random_partition(rng, 7, 2):
        expected = list(reference.orders(network, members).values())
        assert cr.Game(network).sensing_orders(reversed(members)).tolist() == expected


@pytest.mark.parametrize("seed", range(12))
def test_relabelling_changes_nothing_else(seed):
    rng = np.random.default_rng(seed)
    game = random_game(seed, max_outcomes=[4096, 30][seed % 2])
    old, partition = game.network, random_partition(rng, 10, 1 + seed % 3)
    sus, channels = rng.permutation(10), rng.permutation(14)
    block = np.ix_(sus, channels)
    relabelled = cr.Game(
        cr.Network(old.gains[block], old.availability[channels], old.known[block]), game.config
    )
    renamed = [sus.argsort()[members] for members in partition]
    np.testing.assert_allclose(relabelled.payoffs(renamed), game.payoffs(partition)[sus], atol=1e-9)


def test_a_payoff_does_not_depend_on_what_was_asked_before_or_by_whom():
    game, labels = random_game(0, n_sus=7), np.random.default_rng(0).integers(-2, 3, (600, 7))
    partitions = [[np.flatnonzero(row == label) for label in set(row)] for row in labels]
    fresh = [cr.Game(game.network).payoffs(partition) for partition in partitions]
    np.testing.assert_array_equal(game.batch_payoffs(labels), fresh)
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(list(pool.map(game.payoffs, partitions)), fresh)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(game)).payoffs(partitions[0]), fresh[0])


def test_one_su_on_one_channel_by_hand():
    result = cr.Game(cr.Network([[7e-10]], [0.5], [[True]])).breakdown([[0]])
    # An SNR of 7 gives 3 bits half of the time, and τ = 0.05 · 0.5 + 0.5.
    np.testing.assert_allclose(np.ravel(result[:3]), [1.5 * 0.475, 1.5, 0.525])


def edited(name, index, value, **settings):
    network = cr.Network.random(cr.Config(**{"n_sus": 4, "n_channels": 4} | settings), 5)
    arrays = {key: getattr(network, key).copy() for key in ("gains", "availability", "known")}
    arrays[name][index] = value
    return cr.Network(**arrays)


@pytest.mark.parametrize(
    "network",
    [
        pytest.param(edited("availability", ..., 0), id="never free"),
        pytest.param(edited("availability", ..., 1), id="always free"),
        pytest.param(edited("availability", [0, 1], [0, 1]), id="both"),
        pytest.param(edited("gains", 0, [1.1, 0.7, 0.9, 1.3]), id="at the base station"),
        pytest.param(edited("gains", 1, 0), id="no gain"),
        pytest.param(edited("known", 0, False), id="knows nothing"),
        pytest.param(edited("known", ..., False), id="nobody knows anything"),
        pytest.param(edited("known", ..., True, n_channels=1), id="one channel"),
        pytest.param(
            edited("known", ..., True, n_sus=6, n_channels=2), id="more SUs than channels"
        ),
    ],
)
@pytest.mark.parametrize("power", ["own_channel", "sum_rate"])
@pytest.mark.parametrize("alpha", [0.05, 0.5])
def test_edges_match_the_reference(network, power, alpha):
    game, n_sus = cr.Game(network, power_allocation=power, sensing_fraction=alpha), network.n_sus
    for partition in (alone(n_sus), [[0, 1], list(range(2, n_sus))], [list(range(n_sus))]):
        expected = reference.payoffs(network, game.config, partition, cr.allocate_power)
        tolerance = 1e-11 if power == "own_channel" else 1e-4
        np.testing.assert_allclose(game.payoffs(partition), expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("partition", "message"),
    [
        ([[0, 1]], "missing SU 2"),
        ([[0, 1], [1, 2]], "repeats SU 1"),
        ([[0, 0, 1, 2]], "repeats SU 0"),
        ([[0, 1, 2, 3]], "is 3; it must be a whole number from 0 to 2"),
        ([[0, 1, -1]], "is -1"),
        ([[0, 1, 2.0]], "is 2.0"),
        ([[0, 1, 2], []], "is empty"),
        ([0, 1, 2], "must be a list of SUs"),
        (None, "partition is None"),
    ],
)
def test_bad_partitions_are_named(partition, message):
    with pytest.raises(ValueError, match=message):
        random_game(0, n_sus=3).payoffs(partition)


def test_the_network_sets_the_sizes():
    network = cr.Network.random(cr.Config(n_sus=3, n_channels=2), 0)
    assert cr.Game(network, cr.Config(known_per_su=5)).config.n_sus == 3
    with pytest.raises(ValueError, match="n_sus is 4, but the network has 3"):
        cr.Game(network, n_sus=4)
