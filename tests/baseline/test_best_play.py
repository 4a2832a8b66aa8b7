"""Consent by total, best play and look-ahead, against brute force on the plain reference."""

import functools
import json

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import estimate
from examples.energy_efficiency import efficiency
from tests import reference
from tests.baseline.test_ceilings import plain_graph
from tests.helpers import alone, succeeds

SMALL = {"n_sus": 4, "n_channels": 4, "known_per_su": 2, "max_cycles": 3}
RULES = [
    {},
    {"consent_rule": "total"},
    {"consent": False, "max_coalition_size": 2},
    {"neighbor_range_m": 1500, "max_cycles": 1},
    {"utility": efficiency, "max_cycles": 5},
    {"utility": lambda capacity, time, size, su: capacity * (1 - time) - 3 - 0.1 * size * su},
]


def game_of(seed, utility=None, **settings):
    config = cr.Config(**SMALL | settings)
    return cr.Game(cr.Network.random(config, seed), config, utility=utility)


@pytest.mark.parametrize("observation", ["offers", "terms", "local"])
def test_consent_by_total_holds_in_masks_offers_moves_and_the_game(observation):
    overruled = 0
    for seed in range(4):
        game = game_of(seed, consent_rule="total")
        payoffs, moves = plain_graph(game)
        env = cr.parallel_env(game.config, network=game.network, observation=observation)
        for partition in payoffs:
            allowed = set(moves(partition))
            for switch in game.switches(partition):
                agent, after = (
                    f"su_{switch.su}",
                    reference.moved(partition, switch.su, switch.joins),
                )
                consents, gains = (switch.su, after) in allowed, payoffs[after] - payoffs[partition]
                overruled += consents and any(gains[j] < -1e-9 for j in switch.joins)
                assert (not switch.refused_by) == consents
                observations, infos = env.reset(options={"partition": partition})
                view = cr.ObservationView(observations[agent], infos[agent]["action_mask"])
                if observation != "local":
                    assert infos[agent]["action_mask"][switch.action] == consents
                    assert view["consent"][switch.action] == consents
                if observation == "terms" and consents:
                    left = [j for c in partition if switch.su in c for j in c if j != switch.su]
                    assert view["left_consent"][switch.action] == (gains[left].sum() > -1e-9)
                env.step(dict.fromkeys(env.agents, 0) | {agent: switch.action})
                assert env.partition == (after if consents else partition)
    assert overruled > 20


def test_solve_follows_consent_by_total():
    solution = json.loads(succeeds("solve", "--consent-rule", "total", "--seed", 1, "--json", "-"))
    game, partition = cr.Game(cr.Network.random(seed=1)), solution["partition"]
    for switch in solution["switches"]:
        after = reference.moved(partition, switch["su"], switch["joins"])
        total = (game.payoffs(after) - game.payoffs(partition))[switch["joins"]].sum()
        assert bool(switch["refused_by"]) == (total < -1e-9)


def brute_force(game):
    """The value of a slot, the SUs yet to move and a partition; and the moves."""
    (payoffs, moves), sus = plain_graph(game), frozenset(range(game.network.n_sus))

    @functools.cache
    def value(slot, waiting, partition):
        if slot == game.config.max_cycles:
            return 0
        if not waiting:
            return payoffs[partition].mean() + value(slot + 1, sus, partition)
        options = [*moves(partition), *((su, partition) for su in sus)]
        return np.mean(
            [max(value(slot, waiting - {su}, q) for i, q in options if i == su) for su in waiting]
        )

    return value, sus, moves


@pytest.mark.parametrize("rules", range(len(RULES)))
@pytest.mark.parametrize("seed", range(3))
def test_the_value_and_every_move_of_best_play_equal_brute_force(seed, rules):
    game = game_of(seed, **RULES[rules])
    (value, sus, moves), slots = brute_force(game), game.config.max_cycles
    expected = value(0, sus, game.partition(alone(4))) / slots
    assert baselines.best_play_value(game) == pytest.approx(expected)
    env = cr.env(game.config, network=game.network, utility=game.utility)
    policy = baselines.make_policy("best-play")
    for episode in range(3):  # with no `reset` of the policy, as in a plain loop
        env.reset(seed=episode, options={"partition": [[0, 1], [2, 3]] if episode == 2 else None})
        for turn, agent in enumerate(env.agent_iter(4 * slots)):
            (observation, reward, *_, info), before, su = env.last(), env.partition, int(agent[3:])
            if turn % 4 == 0:
                waiting = sus
            waiting -= {su}
            told = ({agent: each} for each in (observation, reward, info))
            env.step(policy.act(*told, game=env.game, partition=before)[agent])
            options = [before, *(after for i, after in moves(before) if i == su)]
            best = max(value(turn // 4, waiting, after) for after in options)
            assert value(turn // 4, waiting, env.partition) == pytest.approx(best)


@pytest.mark.parametrize(
    "settings", [{"n_sus": 1}, {"n_sus": 2}, {"n_sus": 5}, {"neighbor_range_m": 1}], ids=str
)
def test_the_value_equals_brute_force_with_no_moves_and_with_many(settings):
    game = game_of(4, max_cycles=2, **settings)
    value, sus, _ = brute_force(game)
    expected = value(0, sus, game.partition(alone(len(sus)))) / 2
    assert baselines.best_play_value(game) == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_best_play_meets_its_value_and_is_the_yardstick_of_a_report():
    game = game_of(3, n_sus=6, n_channels=14, known_per_su=3, max_cycles=2)
    keywords = {"network": game.network, "max_cycles": 2, "progress": False, "references": []}
    report = baselines.compare(["best-play", "lookahead"], 150, **keywords)
    _, low, high = report.summary["best-play"]["payoff"]
    assert low < baselines.best_play_value(game) < high
    share = report.summary["lookahead"]["share_of_best_play"]
    assert share == estimate(report.scores("lookahead"), report.scores("best-play"))
    assert "share of best play" in str(report)
    assert str(report).count("AEC, centralised") == 2


@pytest.mark.parametrize(
    "setting",
    [
        {"speed_kmh": 3},
        {"traffic_every_s": 30},
        {"fading_every_s": 30},
        {"external_interference": "held"},
        {"reward": "realized"},
        {"switch_cost": 0.1},
        {"n_sus": 11},
    ],
    ids=str,
)
def test_best_play_refuses_what_it_could_not_play_exactly(setting):
    for use in (
        lambda: baselines.best_play_value(game_of(0, **setting)),
        lambda: baselines.compare(["best-play"], **setting),
    ):
        with pytest.raises(ValueError, match=f"{next(iter(setting))} is"):
            use()
    with pytest.raises(ValueError, match="dynamics is given"):
        baselines.compare(["best-play"], n_sus=3, dynamics=lambda network, period, rng: network)


@pytest.mark.parametrize("depth", [1, 2, 3])
@pytest.mark.parametrize("rules", [0, 1, 5])
@pytest.mark.slow
def test_lookahead_takes_the_move_with_the_best_partition_in_reach(depth, rules):
    game = game_of(1, n_sus=5, **RULES[rules])
    payoffs, moves = plain_graph(game)

    def worth(partition):
        best, layer = -np.inf, {partition}
        for distance in range(depth):
            top = max((payoffs[each].mean() for each in layer), default=-np.inf)
            best = max(best, top * (0.995 if top > 0 else 1.005) ** distance)
            layer = {after for each in layer for _, after in moves(each)}
        return best

    policy = baselines.make_policy("lookahead", depth=depth)
    env = cr.parallel_env(game.config, network=game.network, utility=game.utility)
    for partition in list(payoffs)[::3]:
        observations, infos = env.reset(options={"partition": partition})
        for agent, action in policy.act(observations, {}, infos, game, partition).items():
            su = int(agent[3:])
            joins = next((members for members in partition if action - 2 in members), ())
            chosen = reference.moved(partition, su, joins) if action else partition
            options = [partition, *(after for i, after in moves(partition) if i == su)]
            assert worth(chosen) == pytest.approx(max(map(worth, options)))


def test_the_depth_is_checked():
    assert baselines.make_policy("lookahead-3").depth == 3
    for name, depth in (("lookahead", 0), ("random", 2)):
        with pytest.raises(ValueError, match=f"depth is {depth}"):
            baselines.make_policy(name, depth=depth)


def test_on_team_it_lies_between_every_other_policy_and_the_optimum():
    # It bounds a policy's expected score, and not that of each order of turns.
    card = baselines.Scorecard.load()
    assert (card.scores("best-play", "team") <= card.scores("optimum", "team") * (1 + 1e-8)).all()
    for name in ("pooled-search", "lookahead", "learned-team", "PPO"):
        assert card.lead("best-play", over=name, task="team").low > 0
