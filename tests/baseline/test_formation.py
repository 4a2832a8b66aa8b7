import itertools
import sys

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from tests.helpers import cases, random_game, random_partition
from tests.reference import moved


def cycling_game():
    case = cases("no_stable_partition")
    return cr.Game(cr.Network(**case["network"]), **case["config"])


@pytest.mark.parametrize("seed", range(40))
def test_the_rule_ends_with_no_open_switch_outside_the_histories(seed):
    settings = [
        {},
        {"consent": False},
        {"neighbor_range_m": 1000},
        {"external_interference": "held"},
    ]
    game = random_game(seed, n_sus=1 + seed % 7, **settings[seed % 4])
    start = random_partition(np.random.default_rng(seed), game.network.n_sus) if seed % 3 else None
    formed = baselines.form_coalitions(game, seed, start, best_move=seed % 5 == 0)
    for switch in game.open_switches(formed.partition):
        assert tuple(sorted([switch.su, *switch.joins])) in formed.histories[switch.su]
    for before, after in itertools.pairwise(formed.path):
        assert after in [moved(before, s.su, s.joins) for s in game.open_switches(before)]
    assert formed.switches == len(formed.path) - 1


@pytest.mark.parametrize("seed", range(6))
def test_the_papers_history_cycles_where_ours_ends(seed):
    game = cycling_game()
    assert baselines.form_coalitions(game, seed).cycle == ()
    cycle = baselines.form_coalitions(game, seed, history="paper").cycle
    assert set(cycle) == {((0,), (1,), (2,)), ((0, 1), (2,)), ((0, 2), (1,))}


def test_a_rule_that_wanders_warns_and_can_be_stopped(monkeypatch):
    reading = {"partner_interference": "earlier", "external_interference": "held"}
    game = random_game(4, consent_rule="total", **reading)
    formed = baselines.form_coalitions(game, 4, history="paper", max_switches=200)
    assert 200 <= formed.switches < 210
    assert not formed.cycle
    monkeypatch.setattr("baselines.planners.formation._MANY_SWITCHES", 200)
    monkeypatch.setattr("baselines.planners.formation.warn_once", sys.exit)  # or it would go on
    with pytest.raises(SystemExit, match="set max_switches"):
        baselines.form_coalitions(game, 4, history="paper")


def test_the_gain_at_the_defaults_is_about_22_per_cent():
    games = [random_game(seed) for seed in range(300)]
    paths = [baselines.form_coalitions(game, seed).path for seed, game in enumerate(games)]
    first, last = (
        sum(g.payoffs(p[end]).mean() for g, p in zip(games, paths, strict=True)) for end in (0, -1)
    )
    assert last / first - 1 == pytest.approx(0.22, abs=0.04)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="missing SU 2"):
        baselines.form_coalitions(cycling_game(), start=[[0, 1]])
    with pytest.raises(ValueError, match="history is 'left'"):
        baselines.form_coalitions(cycling_game(), history="left")
