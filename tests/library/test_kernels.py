"""A short way through every kernel. `make test-kernels` runs it uncompiled and bounds-checked."""

import re

import numba
import numpy as np
import pytest

import cr_coalition_env as cr
from cr_coalition_env.episode.stepping import EVERYONE
from cr_coalition_env.game import history, queries
from tests import reference
from tests.helpers import ROOT, play, random_game, random_partition


def test_the_example_in_the_docs():
    page = (ROOT / "docs/model.md").read_text(encoding="utf-8").split("## Two SUs by hand")[1]
    rows = [line.split("|")[1:-1] for line in page.split("\n## ")[0].splitlines()]
    rows = [row for row in rows if row and re.match(" (free|busy|0|1)", row[0])]
    outcomes, sus = (
        np.array([[*map(eval, row[1:])] for row in part]) for part in (rows[:4], rows[4:])
    )
    free = [[state == "free" for state in row[0].strip().split(", ")] for row in rows[:4]]
    network = cr.Network(np.array([[15, 3], [7, 3]]) * 1e-10, [0.8, 0.5], np.eye(2))
    game = cr.Game(network, sensing_fraction=0.1)
    assert game.sensing_orders([0, 1]).tolist() == [[0, 1], [1, 0]]
    np.testing.assert_allclose(outcomes[:, 0], np.where(free, [0.8, 0.5], [0.2, 0.5]).prod(axis=1))
    capacities = cr.Game(network, sensing_fraction=0).slot_utilities([[0, 1]], free)
    np.testing.assert_allclose(np.log2(1 + outcomes[:, 1:3]), capacities)
    np.testing.assert_allclose(outcomes[:, 3:], capacities, atol=5e-4)
    together = game.breakdown([[0, 1]])
    columns = together.capacity, together.sensing_time, together.payoffs, game.payoffs([[0], [1]])
    np.testing.assert_allclose(sus, np.transpose(columns), atol=5e-4)
    assert [switch.refused_by for switch in game.switches([[0], [1]], su=1)] == [(0,)]


@pytest.mark.parametrize("power", ["sum_rate", "own_channel"])
@pytest.mark.parametrize("partners", ["all", "earlier"])
def test_a_game_matches_the_reference(power, partners):
    rng = np.random.default_rng(0)
    for seed in range(3):
        game = random_game(
            seed, n_sus=6, n_channels=5, power_allocation=power, partner_interference=partners
        )
        partition, free = random_partition(rng, 6, 1 + seed), rng.random(5) < 0.7
        world = game.network, game.config, partition
        np.testing.assert_allclose(
            [game.payoffs(partition), game.slot_utilities(partition, [free])[0]],
            [
                reference.payoffs(*world, cr.allocate_power),
                reference.slot_utilities(*world, free, cr.allocate_power),
            ],
            atol=1e-6,
        )


@pytest.mark.parametrize("decades", [0, 3, 40])
def test_power_is_spent_in_full_and_never_worse_than_keeping_ones_channel(decades):
    rng = np.random.default_rng(decades)
    for size, width in [*rng.integers(1, 8, (60, 2)), (2, 30), (9, 40)]:
        gains = np.minimum(1e30, 10 ** rng.uniform(-decades - 1, decades + 1, (size, width)))
        powers = cr.allocate_power(gains, 1, 1)
        np.testing.assert_allclose(powers.sum(axis=1), 1)
        kept = np.eye(width)[np.arange(size) % width]
        rates = [reference.sum_rate(gains, 1, each) for each in (powers, kept)]
        assert rates[0] >= rates[1] - 1e-9


def test_the_example_in_the_solvers_docstring():
    gains = np.repeat([[1000], [10], [1]], 3, axis=1)
    powers = cr.allocate_power(gains, 1, 1)
    assert reference.sum_rate(gains, 1, np.eye(3)) == pytest.approx(14.4, abs=0.05)
    assert reference.sum_rate(gains, 1, powers) == pytest.approx(22, abs=0.5)
    assert powers[0].all()
    np.testing.assert_array_equal(powers[1], powers[2])


def test_a_sample_is_near_the_exact_value():
    game = random_game(0, n_sus=4, max_outcomes=8)
    estimate = game.breakdown([range(4)])
    assert estimate.estimated.all()
    exact = cr.Game(game.network).payoffs([range(4)])
    np.testing.assert_allclose(estimate.payoffs, exact, atol=0.02 * exact.max())


@pytest.mark.parametrize(
    "settings",
    [
        {"area_m": 1e-3, "noise_dbm": -200, "max_power_w": 1e6},
        {"area_m": 1e7, "noise_dbm": 100, "max_power_w": 1e-12, "path_loss_exponent": 10},
        {"n_channels": 3, "availability": [0, 1, 1]},
        {"known_per_su": 0},
        {"external_interference": "held", "slots_per_period": 2, "neighbor_range_m": 1500},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("error")
def test_episodes_at_the_edges_pay_the_games_payoffs(settings):
    env = cr.parallel_env(
        **{"n_sus": 5, "n_channels": 5, "max_cycles": 3, "consent": False} | settings
    )
    rewards = play(env, seed=0)[-1][1]
    assert list(rewards.values()) == env.game.payoffs(env.partition).tolist()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"partner_interference": "earlier"},
        {"power_allocation": "own_channel"},
        {"max_outcomes": 4},
        {"noise_dbm": -140},
    ],
    ids=str,
)
def test_a_refusal_found_early_rests_on_upper_bounds_and_leaves_no_trace(settings):
    start, stopped_early = [[0, 1, 2], [3, 4], [5]], 0
    for seed in range(3):
        terms, fresh = (
            cr.parallel_env(n_sus=6, n_channels=5, observation=kind, **settings)
            for kind in ("terms", "offers")
        )
        for env in (terms, fresh):
            env.reset(seed=seed, options={"partition": start})
        quick, exact = (env._engine.batch.all_offers().copy() for env in (terms, fresh))
        np.testing.assert_array_equal(quick["consent"], exact["consent"])
        for gain in ("own_gain", "target_gain"):
            assert (quick[gain] >= exact[gain] - 1e-12).all()
            assert (quick[gain] == exact[gain])[exact["consent"]].all()
        stopped_early += (quick["own_gain"] > exact["own_gain"]).sum()
        seen = (env._engine.observe(EVERYONE, "offers").observations for env in (terms, fresh))
        np.testing.assert_array_equal(*seen)
    assert stopped_early > 0


@pytest.mark.parametrize("uses_rates", [True, False])
def test_a_coalitions_utility_is_paid_with_the_cost_of_a_switch(uses_rates):
    def by_partners(coalition):
        return coalition.members.sum() - coalition.sensing_time

    utility = cr.Utility(by_partners, per_coalition=True, uses_rates=uses_rates)
    env = cr.parallel_env(n_sus=3, n_channels=3, utility=utility, switch_cost=0.25, consent=False)
    env.reset(seed=0)
    rewards = env.step({"su_0": 0, "su_1": 0, "su_2": 3})[1]
    times = cr.Game(env.network).breakdown([[0], [1, 2]]).sensing_time
    np.testing.assert_allclose(list(rewards.values()), [0, 3, 2.75] - times)


def test_the_vector_view_plays_as_the_parallel_one():
    vector, single = cr.vector_env(2, n_sus=3, threads=2), cr.parallel_env(n_sus=3)
    vector.reset(seed=0)
    single.reset(seed=1)
    seen = single.step(dict.fromkeys(single.agents, 2))[0]
    np.testing.assert_array_equal(vector.step(np.full((2, 3), 2))[0][1], list(seen.values()))


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="it needs NUMBA_BOUNDSCHECK=1")
def test_bounds_really_are_checked():
    arrays = random_game(0, n_sus=2)._arrays
    arrays.scratch.joined.shape["size"], arrays.scratch.joined.members["su"][0] = 1, 2
    with pytest.raises(IndexError):
        queries.order_channels(arrays.network, arrays.scratch.joined)


def test_floors_so_high_that_the_budget_rounds_away():
    for gain in np.linspace(1, 2, 12) * 1e-22:
        np.testing.assert_allclose(cr.allocate_power(np.full((2, 9), gain), 1, 1).sum(axis=1), 1)


def test_a_history_that_grows_keeps_its_entries():
    entries = np.random.default_rng(0).integers(1, 2**63, 40, np.uint64)
    grown = np.zeros((1, 1), np.uint64)
    for entry in entries:
        grown = history.with_room(grown, 1)
        history.remember(grown[0], entry)
    assert sorted(grown[grown > 0]) == sorted(entries)
    assert all(history.remembers(grown[0], entry) for entry in entries)
