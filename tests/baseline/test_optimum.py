import numpy as np
import pytest

import baselines
from baselines.planners.partitions import every_partition
from tests.helpers import random_game
from tests.reference import moved, partitions


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_matches_plain_enumeration(seed):
    n_sus, cap = 1 + seed % 6, [None, 2][seed // 6]
    game = random_game(seed, n_sus=n_sus, max_coalition_size=cap)
    allowed = [p for p in partitions(list(range(n_sus))) if max(map(len, p)) <= (cap or n_sus)]
    best = max(game.payoffs(partition).mean() for partition in allowed)
    assert game.payoffs(baselines.optimal_partition(game)).mean() == best
    assert game.payoffs(baselines.best_found_partition(game)).mean() <= best


def test_batches_hold_every_partition_once():
    labels = np.vstack(list(every_partition(9, 9)))
    assert len(np.unique(labels, axis=0)) == len(labels) == 21147  # the ninth Bell number


def test_past_its_limit_the_optimum_points_to_the_local_search():
    game = random_game(0, n_sus=13, max_coalition_size=4)
    with pytest.raises(ValueError, match=r"n_sus is 13; .*best_found_partition"):
        baselines.optimal_partition(game)
    found = baselines.best_found_partition(game)
    neighbours = [game.payoffs(moved(found, s.su, s.joins)).mean() for s in game.switches(found)]
    assert max(neighbours) <= game.payoffs(found).mean() + 1e-9
    assert max(map(len, found)) <= 4
