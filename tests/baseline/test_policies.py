import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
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
def test_the_shipped_policy_beats_the_switch_rule_at_any_size(settings):
    policies = {name: baselines.make_policy(name) for name in ("switch-rule", "learned")}
    learned = cr.evaluate(policies, 20, seed=5, progress=False, **settings).summary["learned"]
    assert learned["relative_difference"].low > 0.1
    assert learned["masked"].value == 0


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="Did you mean 'switch-rule'"):
        baselines.make_policy("switch_rule")
    observations, infos = cr.parallel_env(observation="local").reset(seed=0)
    for name in ("switch-rule", "local-welfare", "learned"):
        with pytest.raises(ValueError, match="'offers'"):
            baselines.make_policy(name)(observations["su_0"], infos["su_0"]["action_mask"])
