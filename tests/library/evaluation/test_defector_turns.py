"""Which SU defects in which episode, and what that shows."""

import functools

import numpy as np
import pytest

import cr_coalition_env as cr
from tests.helpers import alone
from tests.library.evaluation import kinds

NETWORKS = [cr.Network.random(cr.Config(n_sus=4), seed) for seed in range(6)]


QUICK = {"max_cycles": 2, "progress": False, "workers": 1}


evaluate = functools.partial(cr.evaluate, {"p": kinds.greedy}, **QUICK)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 6])
def test_each_pair_of_network_and_defector_gets_one_turn(count):
    met = []

    class Spy:
        def act(self, observations, rewards, infos, game):
            met.append((NETWORKS.index(game.network), *observations))
            return dict.fromkeys(observations, 0)

    report = evaluate(4 * count, 5, network=NETWORKS[:count], defector=Spy(), max_cycles=1)
    assert len(set(met)) == len(met) == 4 * count
    assert "pairs of network and SU" not in str(report)
    lone = [cr.Game(NETWORKS[number]).payoffs(alone(4))[int(su[3:])] for number, su in met]
    idle = cr.evaluate(
        {"p": lambda *_: 0}, 4 * count, 5, network=NETWORKS[:count], defector=Spy(), **QUICK
    )
    np.testing.assert_allclose(idle.scores("p", "keeping")[0], lone)


def test_a_list_that_is_not_played_evenly_says_how_far_it_got():
    short, uneven = (evaluate(n, network=NETWORKS, defector=kinds.greedy) for n in (4, 8))
    assert "on 4 of 6 given networks" in str(short)
    assert short.episodes()[0]["network"].startswith("4 of 6")
    assert "2 of the 6 given networks had one more episode" in str(uneven)
    assert "tried on 8 of the 24 pairs" in str(uneven)


def test_a_defector_that_loses_shows_nothing_of_others():
    text = str(cr.evaluate({"p": kinds.greedy}, 60, n_sus=6, defector=lambda *_: 1, max_cycles=4))
    assert "A defector loses significantly" in text
    assert "another defector still might" in text
