import dataclasses
import json

import gymnasium
import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from baselines.planners.partitions import partition_of
from baselines.policies.pooled_search import PooledSearch
from baselines.policies.search_graph import SearchGraph, values_by_turn

RULES = [
    {},
    {"consent_rule": "total", "sensing_fraction": 0.1},
    {"consent": False, "max_coalition_size": 2},
    {"division": "surplus", "max_coalition_size": 3},
    {"max_power_w": [0.01, 0.1, 1, 0.001, 0.01, 0.5], "noise_dbm": -80},
    {"partner_interference": "earlier", "mask_in_observation": True, "enquiry_cost": 0.05},
]


def turns(policy, seed, score="payoff", **settings):
    """Step an environment, and give it before each turn, with the arguments and the action."""
    env = cr.env(**{"n_sus": 6, "max_cycles": 5, "observation": "local"} | settings)
    env.reset(seed=seed)
    policy.reset(seed)
    for agent in env.agent_iter(env.config.n_sus * env.config.max_cycles):
        observation, reward, *_, info = env.last()
        told = [{agent: each} for each in (observation, reward, info)]
        action = policy.act(*told, env.config, score)[agent]
        yield env, told, action
        env.step(action)


def scores(policy, episodes=4, metric="payoff", **keywords):
    report = cr.evaluate({"it": policy}, episodes, seed=1, progress=False, **keywords)
    return report.scores("it", metric)[0]


def test_observations_and_masks_alone_give_the_same_actions():
    lines, actions = [], []
    for _, (observations, _, infos), action in turns(PooledSearch(), 3):
        ((agent, observation),) = observations.items()
        lines.append(
            json.dumps([agent, observation.tolist(), infos[agent]["action_mask"].tolist()])
        )
        actions.append(action)
    policy, config = PooledSearch(), cr.Config(n_sus=6, max_cycles=5)
    replayed = [
        policy.act(
            {agent: np.float32(seen)}, {}, {agent: {"action_mask": np.int8(mask)}}, config, "payoff"
        )[agent]
        for agent, seen, mask in map(json.loads, lines)
    ]
    assert replayed == actions
    assert np.count_nonzero(actions) > 2


@pytest.mark.parametrize("name", ["local", "lasting"])
def test_a_task_gives_it_only_observations_and_its_public_settings(name):
    given, task = [], baselines.TASKS[name]

    class Watched(PooledSearch):
        def act(self, observations, rewards, infos, config, score):
            given.append((config, score))
            return super().act(observations, rewards, infos, config, score)

    dataclasses.replace(task, validation_episodes=1).validate(Watched(work=1e4))
    assert set(given) == {(task.config.replace(observation="local"), task.score)}


def test_a_config_or_score_with_a_default_is_the_policys_own():
    class Own:
        def act(self, observations, rewards, infos, config=None, score=3):
            assert (config, score) == (None, 3)
            return dict.fromkeys(observations, 0)

    alone = scores(baselines.make_policy("non-cooperative"), 1, n_sus=3)
    assert scores(Own(), 1, n_sus=3) == alone


@pytest.mark.parametrize("settings", RULES, ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_it_knows_the_true_partition_payoffs_and_moves(settings, seed):
    policy = PooledSearch()
    for env, _, _ in turns(policy, seed, **settings):
        assert partition_of(policy.episode.pool.leaders) == env.partition
    graph, game = policy.episode.graph, env.game
    np.testing.assert_allclose(graph.payoffs, game.batch_payoffs(graph.leaders), atol=1e-4)
    for node in np.flatnonzero(graph.is_expanded)[::7]:
        partition = partition_of(graph.leaders[node])
        assert {
            (su, action, partition_of(graph.leaders[end]))
            for _, su, action, end in graph.moves[graph.moves["start"] == node].tolist()
        } == {
            (each.su, each.action, game.after(partition, each))
            for each in game.switches(partition)
            if not each.refused_by
        }


def whole_graph(seed, n_sus):
    game = cr.Game(cr.Network.random(cr.Config(n_sus=n_sus), seed=seed))
    graph = SearchGraph(game, np.ones(n_sus, bool))
    graph.expand(graph.nodes_of(np.arange(n_sus, dtype=np.int8)[None]))
    graph.search(lambda payoffs: payoffs.mean(axis=1), np.inf)
    return graph


@pytest.mark.parametrize("seed", range(3))
def test_the_plan_agrees_with_plain_backward_induction(seed):
    graph = whole_graph(seed, 4)
    worths, moves = graph.payoffs.mean(axis=1), graph.moves
    costs = np.random.default_rng(seed).uniform(0, 0.05, len(moves))
    expected = [worths]
    for left in range(1, 12):
        best = np.tile(expected[-1], (4, 1))
        for (start, su, _, end), cost in zip(moves.tolist(), costs, strict=True):
            best[su, start] = max(best[su, start], expected[-1][end] - cost)
        expected.append(best.mean(axis=0) + (worths if left % 4 == 0 else 0))
    np.testing.assert_allclose(values_by_turn(worths, moves, costs, 4, 3), expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_stable_partition_lasts_and_no_other_is_worth_more_than_the_best(seed):
    graph = whole_graph(seed, 5)
    lasting = graph.lasting_payoffs()[graph.is_expanded]
    partitions = [*map(partition_of, graph.leaders[graph.is_expanded])]
    stable = [place for place, each in enumerate(partitions) if not graph.game.open_switches(each)]
    payoffs = [graph.game.payoffs(partitions[place]).mean() for place in stable]
    np.testing.assert_allclose(lasting[stable], payoffs)
    assert lasting.max() == pytest.approx(max(payoffs))


@pytest.mark.parametrize("settings", RULES[:4], ids=str)
def test_in_a_small_game_it_ends_at_the_best_reachable_partition_and_stays_below_it(settings):
    for seed in range(3):
        config = cr.Config(n_sus=5, **settings)
        game = cr.Game(cr.Network.random(config, seed=seed), config)
        best = game.payoffs(baselines.best_reachable_partition(game)).mean()
        mean, final = (
            scores(PooledSearch(), 2, metric, config=config, network=game.network)
            for metric in ("payoff", "final_payoff")
        )
        assert max(*mean, *final) <= best + 1e-9
        np.testing.assert_allclose(final, best, rtol=0.02)


@pytest.mark.slow
def test_it_earns_less_than_best_play_and_more_than_a_greedy_rule():
    greedy, ours, best = (
        scores(baselines.make_policy(name), 40, n_sus=5, max_cycles=8).mean()
        for name in ("local-welfare", "pooled-search", "best-play")
    )
    assert greedy < ours < best


def test_it_plans_for_the_score_and_the_costs():
    def mean(metric, **settings):
        return scores(PooledSearch(), 6, metric, n_sus=5, **settings).mean()

    assert mean("geometric_mean", reward_fairness=1) > 1.05 * mean("geometric_mean")
    assert mean("switches", switch_cost=1, max_cycles=2) < mean("switches", max_cycles=2)
    for seed in range(4):
        *_, (env, _, _) = turns(PooledSearch(), seed, "lasting_payoff", max_cycles=10)
        end = baselines.form_coalitions(env.game, seed, start=env.partition).partition
        plain = baselines.form_coalitions(env.game, seed).partition
        assert env.game.payoffs(end).mean() >= env.game.payoffs(plain).mean() - 1e-9


def test_an_episode_does_not_depend_on_earlier_ones():
    used = PooledSearch()
    scores(used, n_sus=4, division="equal")
    assert scores(used, n_sus=6).tolist() == scores(PooledSearch(), n_sus=6).tolist()


@pytest.mark.parametrize(
    "settings",
    [
        {"n_sus": 1},
        {"max_cycles": 1},
        {"max_cycles": 45},
        {"max_coalition_size": 1},
        {"known_per_su": 0},
        {"n_channels": 1},
        {"scenario": "imperfect"},
        {"mode": "parallel"},
    ],
    ids=str,
)
def test_it_runs_at_the_edges_of_the_settings(settings):
    assert not scores(PooledSearch(), 2, "masked", **{"n_sus": 4} | settings).any()


@pytest.mark.parametrize("cap", [None, 2])
def test_it_runs_beside_one_su_that_never_reports(cap):
    defector = baselines.make_policy("switch-rule-best")
    gains = scores(
        PooledSearch(), 6, "defecting", n_sus=6, max_coalition_size=cap, defector=defector
    )
    assert np.isfinite(gains).all()


def halved(capacity, sensing_time, size, su):
    return capacity * (1 - sensing_time) / 2


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_sus", 21),
        ("speed_kmh", 10),
        ("traffic_every_s", 30),
        ("fading_every_s", 30),
        ("neighbor_range_m", 1000),
        ("external_interference", "held"),
        ("utility", halved),
        ("channel_weights", lambda network: network.gains),
        ("dynamics", lambda network, period, rng: network),
    ],
)
def test_a_game_that_it_cannot_rebuild_is_an_error(name, value):
    with pytest.raises(ValueError, match=f"{name} is .*pooled-search"):
        scores(PooledSearch(), **{name: value})
    with pytest.raises(ValueError, match=f"{name} is .*pooled-search"):
        gymnasium.make("cr_coalition/SingleSU-v0", others=PooledSearch(), **{name: value})
    env = cr.vector_env(1, mode="aec", **{name: value})
    env.reset(seed=0)
    with pytest.raises(ValueError, match=f"{name} is .*pooled-search"):
        env.delegate(PooledSearch(), np.ones((1, env.config.n_sus), bool), 0)


@pytest.mark.parametrize("slots", [1, 3])
def test_a_second_episode_without_reset_is_an_error(slots):
    policy = PooledSearch()
    list(turns(policy, 0, n_sus=3, max_cycles=slots))
    policy.reset = lambda seed=None: None
    with pytest.raises(ValueError, match="a new episode has begun"):
        list(turns(policy, 1, n_sus=3, max_cycles=slots))


def test_misuse_outside_a_comparison_is_an_error():
    with pytest.raises(ValueError, match="not those of the game that pooled-search rebuilt"):
        list(turns(PooledSearch(), 0, utility=halved))
    with pytest.raises(ValueError, match="score is 'own_payoff'"):
        list(turns(PooledSearch(), 0, "own_payoff"))
    with pytest.raises(RuntimeError, match="must control all SUs"):
        scores(cr.per_su(lambda agent: PooledSearch()), n_sus=4)
    env = cr.parallel_env(observation="local")
    observations, infos = env.reset(seed=0)
    with pytest.raises(ValueError, match="take turns"):
        PooledSearch().act(observations, {}, infos, env.config, "payoff")


@pytest.mark.parametrize("task", ["team", "fair", "local", "costly", "shared"])
def test_its_published_scores_never_exceed_the_optimum(task):
    # Costs only lower a payoff, and a geometric mean is at most the mean. Neither the fair optimum
    # nor the best stable partition is an upper bound.
    card = baselines.Scorecard.load()
    optimum = card.scores("optimum", "shared" if task == "shared" else "team")
    published = card.scores("pooled-search", task)
    assert published.shape == optimum.shape == (1, 500)
    assert (published <= optimum * (1 + 1e-8)).all()
