import numpy as np
import pytest

import cr_coalition_env as cr
from tests import reference
from tests.helpers import cases, random_game, random_partition


def test_the_network_with_no_stable_partition():
    case = cases("no_stable_partition")
    game = cr.Game(cr.Network(**case["network"]), **case["config"])
    for row in case["open_switches"]:
        found = sorted((s.su, list(s.joins)) for s in game.open_switches(row["partition"]))
        assert found == sorted((s["su"], s["joins"]) for s in row["switches"])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"consent": False},
        {"neighbor_range_m": 1200},
        {"max_coalition_size": 3},
        {"external_interference": "held"},
    ],
)
@pytest.mark.parametrize("seed", range(5))
def test_switches_match_a_plain_search(settings, seed):
    game = random_game(seed, n_sus=7, **settings)
    config, positions = game.config, game.network.positions
    partition = random_partition(np.random.default_rng(seed), 7, 4)
    before, expected, best = game.payoffs(partition), {}, np.zeros(7)
    for su in range(7):
        for joins in [*partition, []]:
            distances = np.linalg.norm(positions[joins] - positions[su], axis=1)
            if su in joins or (not joins and [su] in partition):
                continue
            if joins and distances.min() > (config.neighbor_range_m or np.inf):
                continue
            if len(joins) >= (config.max_coalition_size or 7):
                continue
            gains = game.payoffs(reference.moved(partition, su, joins)) - before
            refusers = tuple(j for j in joins if config.consent and gains[j] < -1e-12)
            expected[su, tuple(joins)] = (pytest.approx(gains[su], abs=1e-11), refusers)
            best[su] = max(best[su], 0 if refusers else gains[su])
    assert {(s.su, s.joins): (s.gain, s.refused_by) for s in game.switches(partition)} == expected
    assert game.stability_gap(partition) == pytest.approx(best.sum())


def test_a_move_that_changes_nothing_has_consent_but_is_not_open():
    game = cr.Game(cr.Network([[1e-9], [0]], [0.5], [[1], [1]]))
    assert [(s.gain, s.refused_by) for s in game.switches([[0], [1]])] == [(0, ()), (0, ())]
    assert game.open_switches([[0], [1]]) == []


def test_a_range_needs_positions():
    with pytest.raises(ValueError, match=r"neighbor_range_m is 5\.0, which needs .* positions"):
        cr.Game(cr.Network([[1]], [1], [[1]]), neighbor_range_m=5)
