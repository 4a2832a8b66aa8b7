"""The planners against brute force on the plain reference."""

import functools
import itertools

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from tests import reference
from tests.helpers import alone, cases, command, random_game, succeeds

SETTINGS = [
    {},
    {"consent": False},
    {"consent_rule": "total"},
    {"neighbor_range_m": 1300},
    {"max_coalition_size": 2},
    {"external_interference": "held", "partner_interference": "earlier"},
    {"known_per_su": 1, "power_allocation": "own_channel"},
]


def plain_graph(game):
    """Every partition's payoffs, and its allowed moves as (SU, partition)."""
    network, config, cap = game.network, game.config, game.config.max_coalition_size or 99
    payoffs = {
        game.partition(p): reference.payoffs(
            network, config, p, cr.allocate_power, utility=game.utility
        )
        for p in reference.partitions(list(range(network.n_sus)))
        if max(map(len, p)) <= cap
    }

    def moves(partition):
        for su, joins in itertools.product(range(network.n_sus), [(), *partition]):
            after = reference.moved(partition, su, joins)
            if su in joins or after == partition or after not in payoffs:
                continue
            distances = [np.hypot(*network.positions[su] - network.positions[j]) for j in joins]
            is_near = min(distances, default=0) <= (config.neighbor_range_m or np.inf)
            gains = [payoffs[after][j] - payoffs[partition][j] for j in joins]
            loses = (
                sum(gains) if config.consent_rule == "total" else min(gains, default=0)
            ) < -1e-9
            if is_near and not (loses and config.consent):
                yield su, after

    return payoffs, moves


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_ceilings_equal_brute_force(seed, settings):
    n_sus = 4 + (seed == 0)
    game = random_game(seed, **{"n_sus": n_sus, "n_channels": 4, "known_per_su": 2} | settings)
    payoffs, moves = plain_graph(game)
    reached = [game.partition(alone(n_sus))]
    for partition in reached:
        reached += {after for _, after in moves(partition)} - set(reached)
    stable = [
        p for p in payoffs if all(payoffs[q][su] <= payoffs[p][su] + 1e-9 for su, q in moves(p))
    ]
    for planner, allowed, value in [
        (baselines.best_reachable_partition, reached, np.sum),
        (baselines.best_stable_partition, stable, np.sum),
        (
            functools.partial(baselines.optimal_partition, fairness=0.5),
            payoffs,
            lambda u: np.sqrt(u).sum(),
        ),
        (functools.partial(baselines.optimal_partition, fairness=1), payoffs, np.prod),
    ]:
        found = planner(game)
        assert found in allowed if allowed else found is None
        if allowed:
            assert value(payoffs[found]) == pytest.approx(max(value(payoffs[p]) for p in allowed))


def test_where_nothing_is_stable_the_row_says_so(tmp_path):
    case = cases("no_stable_partition")
    network = cr.Network(**case["network"])
    assert baselines.best_stable_partition(cr.Game(network, **case["config"])) is None
    references = {"stable": baselines.best_stable_partition}
    report = cr.evaluate(
        {"p": lambda *_: 0}, 2, network=network, references=references, **case["config"]
    )
    assert "stable returned no partition in 100.0% of episodes" in str(report)
    assert report.summary["stable"]["gain"].value == 0


@pytest.mark.parametrize("seed", range(8))
def test_merge_and_split_ends_where_no_merge_or_split_is_a_pareto_gain(seed):
    game = random_game(seed, n_sus=6, partner_interference="earlier", external_interference="held")
    end = baselines.merge_and_split(game, seed)
    before = game.payoffs(end)
    assert len(end) < 6
    for other in map(game.partition, reference.partitions(list(range(6)))):
        going, coming = set(end) - set(other), set(other) - set(end)
        if {len(going), len(coming)} == {1, 2}:
            gains = (game.payoffs(other) - before)[np.concatenate(list(going))]
            assert gains.min() < -1e-9 or gains.max() < 1e-9


def test_merges_keep_the_cap_and_the_range():
    for settings in ({"max_coalition_size": 1}, {"neighbor_range_m": 1}):
        assert len(baselines.merge_and_split(random_game(0, **settings))) == 10


@pytest.mark.parametrize(
    "planner", [baselines.best_reachable_partition, baselines.best_stable_partition]
)
def test_past_their_limit_they_refuse(planner):
    with pytest.raises(ValueError, match=r"n_sus is 11; .* limited to 10"):
        planner(random_game(0, n_sus=11))
    with pytest.raises(ValueError, match="fairness is 2"):
        baselines.optimal_partition(random_game(0), fairness=2)


@pytest.mark.parametrize(
    "name", ["best-reachable", "best-stable", "fair-optimum", "merge-and-split", "grand-coalition"]
)
def test_each_is_a_row_and_a_method(name):
    words = name.replace("-", " ")
    assert words in succeeds("solve", "--n-sus", 4, "--method", name).lower()
    flags = "--n-sus", 4, "--episodes", 2, "--workers", 1, "--policy", "pareto", "--reference", name
    assert f"\n{words}" in succeeds("evaluate", *flags)
    if name == "grand-coalition":
        assert (
            "max_coalition_size is 2"
            in command("evaluate", *flags, "--max-coalition-size", 2).stderr
        )
