"""Episodes against a plain replay that knows only `Game`."""

import copy

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import cr_coalition_env as cr
from tests.helpers import play, random_actions, random_requests, stay
from tests.reference import moved

SETTINGS = [
    {},
    {"consent": False, "max_coalition_size": 3},
    {"neighbor_range_m": 1300},
    {"external_interference": "held", "slots_per_period": 3},
    {"speed_kmh": 100, "slots_per_period": 3},
]


def coalition_of(partition, su):
    return next(members for members in partition if su in members)


def allowed_moves(game, partition, su, with_consent=True):
    """By action."""
    return {
        action: switch
        for switch in game.switches(partition, su)
        for action in [2 + j for j in switch.joins] or [1]
        if not (with_consent and switch.refused_by)
    }


def check_offers(env, su, observation, mask, history):
    game, partition = env.game, env.partition
    view, before = cr.ObservationView(observation, mask), game.payoffs(partition)
    own, moves = coalition_of(partition, su), allowed_moves(game, partition, su, False)
    assert set(np.flatnonzero(view["reachable"])) == {0, *moves}
    assert set(np.flatnonzero(mask)) == {0, *allowed_moves(game, partition, su)}
    assert view["payoff"] == pytest.approx(before[su], rel=1e-5)
    assert view["coalition_payoff"] == pytest.approx(before[list(own)].sum(), rel=1e-5)
    for action, switch in moves.items():
        joins, known = list(switch.joins), game.network.known
        gains = game.payoffs(moved(partition, su, joins)) - before
        expected = {
            "own_gain": gains[su],
            "target_gain": gains[joins].sum(),
            "left_gain": gains[[j for j in own if j != su]].sum(),
            "target_payoff": before[joins].sum(),
            "consent": all(gains[joins] > -1e-12),
            "size": len(joins) + 1,
            "new_channels": (known[joins].any(axis=0) & ~known[list(own)].any(axis=0)).sum(),
            "in_history": (su, tuple(sorted([su, *joins]))) in history,
            "first_member": not joins or action == 2 + joins[0],
            "alone": not joins,
        }
        found = {name: float(view[name][action]) for name in expected}
        assert found == pytest.approx(
            {k: float(v) for k, v in expected.items()}, rel=1e-5, abs=1e-10
        )


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_aec_offers_moves_and_pay(settings, seed):
    env, rng, history = (
        cr.env(n_sus=6, max_cycles=12, **settings),
        np.random.default_rng(seed),
        set(),
    )
    env.reset(seed=seed)
    for slot in range(12):
        if settings.get("speed_kmh") and slot % 3 == 0:
            history.clear()
        game, acted = env.game, []
        for _ in range(6):
            agent, partition, (observation, *_, info) = (
                env.agent_selection,
                env.partition,
                env.last(),
            )
            su, action = int(agent[3:]), rng.integers(8)
            check_offers(env, su, observation, info["action_mask"], history)
            switch = allowed_moves(game, partition, su).get(action)
            env.step(action)
            assert env.partition == (moved(partition, su, switch.joins) if switch else partition)
            refused = action != 0 and not switch
            assert [env.infos[agent][key] for key in ("switched", "refused", "masked")] == [
                bool(switch),
                refused,
                refused,
            ]
            if switch:
                visited = (coalition_of(p, su) for p in (partition, env.partition))
                history |= {(su, members) for members in visited if len(members) > 1}
            acted.append(su)
            assert len(acted) == 6 or not any(env.rewards.values())
        assert sorted(acted) == list(range(6))
        assert list(env.rewards.values()) == game.payoffs(env.partition).tolist()


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("observation", ["offers", "local"])
def test_parallel_requests_are_checked_again_in_turn(settings, observation):
    env, rng = (
        cr.parallel_env(n_sus=7, observation=observation, **settings),
        np.random.default_rng(0),
    )
    _, infos = env.reset(seed=1)
    while env.agents:
        game, partition, actions = env.game, env.partition, rng.integers(9, size=7)
        masks, expected = [info["action_mask"] for info in infos.values()], {}
        for su in env._engine.batch.episodes.turns[0].tolist():
            action, own = actions[su], coalition_of(partition, su)
            assert set(np.flatnonzero(masks[su])) == {
                0,
                *allowed_moves(game, env.partition, su, observation == "offers"),
            }
            switch = masks[su][action] and allowed_moves(game, partition, su).get(action)
            granted = action == 0 or action - 2 in own or (action == 1 and len(own) == 1)
            expected[su] = [
                bool(switch),
                not masks[su][action] or not (switch or granted),
                not masks[su][action],
            ]
            partition = moved(partition, su, switch.joins) if switch else partition
        _, rewards, _, _, infos = env.step(dict(zip(env.agents, actions, strict=True)))
        assert env.partition == partition
        assert list(rewards.values()) == game.payoffs(partition).tolist()
        assert {
            su: [infos[f"su_{su}"][k] for k in ("switched", "refused", "masked")] for su in range(7)
        } == expected


def test_turn_orders_are_uniform():
    env = cr.env(n_sus=3, max_cycles=1200)
    env.reset(seed=0)
    agents = [(agent, env.step(0))[0] for agent in env.agent_iter(3600)]
    _, counts = np.unique(np.reshape(agents, (-1, 3)), axis=0, return_counts=True)
    np.testing.assert_allclose(counts, [200] * 6, atol=50)


def test_long_histories_forget_nothing():
    env, rng, history = (
        cr.env(n_sus=8, n_channels=3, consent=False, max_cycles=150),
        np.random.default_rng(0),
        set(),
    )
    env.reset(seed=0)
    for agent in env.agent_iter(8 * 149):
        su, before = int(agent[3:]), env.partition
        env.step(random_actions(rng, env.last()[-1]["action_mask"]))
        if env.partition != before:
            history |= {
                (su, c) for p in (before, env.partition) if len(c := coalition_of(p, su)) > 1
            }
    assert np.count_nonzero(env._engine.batch.episodes.history) == len(history) > 400


def test_reward_sharing_blends_with_the_mean():
    _, rewards, _, _, infos = play(cr.parallel_env(reward_sharing=0.25), seed=0)[-1]
    utilities = np.array([info["utility"] for info in infos.values()])
    np.testing.assert_allclose(list(rewards.values()), 0.75 * utilities + 0.25 * utilities.mean())


@pytest.mark.parametrize("action", [-1, 6, 1.0, "1", None, True, np.array([1.0])], ids=repr)
def test_an_action_outside_the_space_changes_nothing(action):
    aec, parallel = cr.env(n_sus=4), cr.parallel_env(n_sus=4)
    aec.reset(seed=0)
    requests = random_requests(np.random.default_rng(0), parallel.reset(seed=0)[1])
    aec_twin, parallel_twin = copy.deepcopy((aec, parallel))
    with pytest.raises(ValueError, match=r"action of su_\d is .* from 0 to 5"):
        aec.step(action)
    with pytest.raises(ValueError, match="action of su_3"):
        parallel.step(requests | {"su_3": action})
    aec.step(np.array(2))
    aec_twin.step(2)
    assert data_equivalence(aec.last(), aec_twin.last(), exact=True)
    assert data_equivalence(parallel.step(requests), parallel_twin.step(requests), exact=True)


def test_steps_out_of_place_are_named():
    env = cr.parallel_env(n_sus=2, max_cycles=1)
    with pytest.raises(RuntimeError, match="no episode has started"):
        env.step(stay(env))
    env.reset()
    with pytest.raises(ValueError, match="no entry for su_1"):
        env.step({"su_0": 0})
    with pytest.raises(ValueError, match="unknown agent 'su_2'"):
        env.step(stay(env) | {"su_2": 0})
    env.step(stay(env))
    with pytest.raises(RuntimeError, match="episode is over"):
        env.step(stay(env))
