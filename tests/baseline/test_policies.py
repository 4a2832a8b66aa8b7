import numpy as np
import pytest
from scipy.special import softmax

import baselines
import cr_coalition_env as cr
from baselines.policies.log_linear import LogLinear, Search
from tests.reference import moved


def decisions(name, seed):
    """The game, the partition, the SU's allowed new switches, and the switch that it then made."""
    env, policy, history = cr.env(n_sus=8, max_cycles=6), baselines.make_policy(name), set()
    env.reset(seed=seed)
    for agent in env.agent_iter(48):
        su, before, (observation, *_, info) = int(agent[3:]), env.partition, env.last()
        options = {
            moved(before, su, s.joins): s
            for s in env.game.switches(before, su)
            if not s.refused_by and (su, tuple(sorted([su, *s.joins]))) not in history
        }
        env.step(policy(observation, info["action_mask"]))
        chosen = None if env.partition == before else options[env.partition]
        if chosen:
            history |= {
                (su, c) for p in (before, env.partition) for c in p if su in c and len(c) > 1
            }
        yield env.game, before, list(options.values()), chosen


@pytest.mark.parametrize("seed", range(6))
def test_the_switch_rule_takes_an_open_switch_whenever_there_is_one(seed):
    for _, _, options, chosen in decisions("switch-rule", seed):
        assert chosen in ([s for s in options if s.gain > 0] or [None])
    for _, _, options, chosen in decisions("switch-rule-best", seed):
        assert chosen == max((s for s in options if s.gain > 0), key=lambda s: s.gain, default=None)


@pytest.mark.parametrize("seed", range(6))
def test_local_welfare_takes_the_best_move_for_the_two_coalitions(seed):
    for game, before, options, chosen in decisions("local-welfare", seed):
        welfare = {None: 0}
        for switch in options:
            touched = [*switch.joins, *next(c for c in before if switch.su in c)]
            gains = game.payoffs(moved(before, switch.su, switch.joins)) - game.payoffs(before)
            welfare[switch] = gains[touched].sum()
        assert welfare[chosen] == pytest.approx(max(welfare.values()), abs=1e-5)


def test_random_is_uniform_over_the_mask():
    policy = baselines.make_policy("random")
    counts = np.bincount([policy(None, np.array([1, 0, 1, 1])) for _ in range(3000)])
    np.testing.assert_allclose(counts, [1000, 0, 1000, 1000], rtol=0.1)


@pytest.mark.parametrize(
    "settings", [{}, {"n_sus": 14, "n_channels": 9, "mask_in_observation": True}], ids=str
)
@pytest.mark.parametrize(
    ("name", "least_gain"), [("learned", 0.1), ("learned-fair", 0.05), ("learned-team", 0.1)]
)
@pytest.mark.slow
def test_the_trained_policies_beat_the_switch_rule_at_any_size(name, least_gain, settings):
    policies = {each: baselines.make_policy(each) for each in ("switch-rule", name)}
    learned = cr.evaluate(policies, 40, seed=5, progress=False, **settings).summary[name]
    assert learned["relative_difference"].low > least_gain
    assert learned["masked"].value == 0


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="Did you mean 'switch-rule'"):
        baselines.make_policy("switch_rule")
    observations, infos = cr.parallel_env(observation="local").reset(seed=0)
    for name in ("switch-rule", "local-welfare", "learned", "learned-team", "learned-fair"):
        with pytest.raises(ValueError, match="'terms'" if "fair" in name else "'offers'"):
            baselines.make_policy(name)(observations["su_0"], infos["su_0"]["action_mask"])


def moves_of(policy, seed):
    """For each turn of an episode: the game, the SU, and the partitions before and after."""
    env = cr.env(n_sus=6, max_cycles=6, observation="terms")
    env.reset(seed=seed)
    for agent in env.agent_iter(36):
        before, (observation, *_, info) = env.partition, env.last()
        env.step(policy(observation, info["action_mask"]))
        yield env.game, int(agent[3:]), before, env.partition


def test_pareto_moves_hurt_no_partner_old_or_new():
    moves = 0
    for seed in range(12):
        for game, su, before, after in moves_of(baselines.make_policy("pareto"), seed):
            if before != after:
                gains, moves = game.payoffs(after) - game.payoffs(before), moves + 1
                partners = [j for members in (*before, *after) if su in members for j in members]
                assert gains[su] > 0
                assert gains[partners].min() > -1e-12
    assert moves > 12


def test_log_linear_draws_from_the_softmax_and_cools_to_the_best_move():
    search = Search(0, 1, 0.5, 0, temperature=0.4, cold_from=0.5, inertia=0, revisit_cost=0)
    env, policy = cr.parallel_env(n_sus=4, observation="terms", consent=False), LogLinear(0, search)
    observations, infos = env.reset(seed=1)
    before, worth = env.game.payoffs(env.partition), np.array([0, *[-np.inf] * 5])
    for other in (1, 2, 3):
        after = env.game.payoffs(moved(env.partition, 0, [other]))
        worth[2 + other] = (after**0.5 - before**0.5 + 0.5 * np.log(after / before))[
            [0, other]
        ].sum()
    mask = infos["su_0"]["action_mask"]
    draws = [policy(observations["su_0"], mask) for _ in range(3000)]
    np.testing.assert_allclose(
        np.bincount(draws, minlength=6) / 3000, softmax(worth / 0.4), atol=0.03
    )
    for _ in range(10):
        observations = env.step(dict.fromkeys(env.agents, 0))[0]
    assert {policy(observations["su_0"], mask) for _ in range(50)} == {worth.argmax()}
