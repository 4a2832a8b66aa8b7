"""The learner under the AEC rules: its inputs, its objective and what it learns."""

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from baselines.learning.rows import rows_of
from baselines.learning.settings import Training
from tests.helpers import command, succeeds
from tests.reference import moved

BY_TURNS = "--mode", "aec", "--reward-sharing", 1
FAIR = Training(mode="aec", jain_weight=1, geometric_weight=3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"jain_weight": 1}, "jain_weight is 1; it must be 0"),
        ({"geometric_weight": 1, "mode": "aec", "among": "random"}, "geometric_weight is 1"),
        ({"jain_weight": -1, "mode": "aec"}, "from 0 to 1000"),
        ({"second_n_sus": 20}, "second_n_sus is 20, which needs the mode 'aec'"),
        ({"jain_weight": np.nan, "mode": "aec"}, "jain_weight is nan"),
    ],
)
def test_settings_that_would_do_nothing_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Training(**settings)


def test_proportions_are_of_the_whole_networks_payoff():
    env, partition = cr.parallel_env(n_sus=5), ((0, 2), (1, 4), (3,))
    observations, infos = env.reset(seed=3, options={"partition": partition})
    seen = observations["su_2"], infos["su_2"]["action_mask"]
    rows, plain = rows_of(*seen, True), rows_of(*seen, False).features
    np.testing.assert_array_equal(rows.features[:, : plain.shape[1]], plain)
    assert rows.actions.tolist() == [0, 1, 2 + 1, 2 + 3]
    before, after = (env.game.payoffs(p) for p in (partition, moved(partition, 2, [1, 4])))
    total, joining = before.sum() + 0.01, rows.features[2, plain.shape[1] :]
    shares = [before[sus].sum() / total for sus in ([2], [0, 2], [1, 4])]
    np.testing.assert_allclose(joining[2:5], shares, rtol=1e-5)
    gain = (after - before)[[0, 1, 2, 4]].sum()
    assert np.sinh(joining[9]) / 10 == pytest.approx(gain / (total + 0.01), rel=1e-4)


@pytest.mark.parametrize("name", ["learned-fair", "learned-team"])
@pytest.mark.parametrize(
    "settings", [{"n_sus": 1}, {"sensing_fraction": 0.99}, {"neighbor_range_m": 1}], ids=str
)
def test_rows_stay_finite_with_no_partner_or_no_payoff(name, settings):
    observation = baselines.make_policy(name).observation
    observations, infos = cr.vector_env(8, observation=observation, **settings).reset(seed=0)
    assert np.isfinite(rows_of(observations, infos["action_mask"], True).features).all()


@pytest.mark.trainers
def test_an_episodes_return_by_hand():
    from baselines.learning.by_turns.objective import estimate_returns
    from baselines.learning.by_turns.rollout import Rollout

    # Two slots, two plays and two SUs. In the first play they take turns; in the second they don't.
    paid = np.array([[[8, 0], [8, 0]], [[0, 8], [4, 2]]], float)
    current = paid[[0, 0, 0, 1]]
    estimates = estimate_returns(FAIR, Rollout(None, None, current, current, current, paid, paid))
    equal, unequal, one_gets_all = 4 + 2 + 3 * 4, 3.5 + 2 * 49 / 74 + 3 * 6**0.5, 4 + 2 * 0.5
    np.testing.assert_allclose(estimates.actual, [equal, unequal])
    np.testing.assert_allclose(estimates.if_no_moves[:, 0], [one_gets_all] * 3 + [equal], atol=1e-3)
    np.testing.assert_allclose(estimates.peer_baseline, [[unequal, equal]] * 4)


@pytest.mark.trainers
@pytest.mark.parametrize("among", [None, "switch-rule"])
def test_a_rollout_replays_in_the_aec_environment(among):
    from baselines.learning.by_turns.rollout import play

    def others(observation, mask):
        return baselines.make_policy("switch-rule-best")(observation, mask)

    config = cr.Config(n_sus=3, max_cycles=4)
    rollout = play(cr.vector_env(9, config, mode="aec"), None, among and others, 50, True)
    decisions = rollout.decisions
    for copy in (0, 5, 8):
        env, learners = cr.env(config), [copy // 4] if among else [0, 1, 2]
        env.reset(seed=50 + copy // 4)
        own, paid = iter(np.flatnonzero(decisions.copies == copy)), []
        for turn, agent in enumerate(env.agent_iter(12), 1):
            observation, *_, info = env.last()
            if int(agent[3:]) in learners:
                index = next(own)
                np.testing.assert_allclose(
                    rollout.rows.features[rollout.rows.decisions == index],
                    rows_of(observation, info["action_mask"], True).features,
                )
                payoffs = rollout.payoffs[decisions.steps[index], copy]
                np.testing.assert_allclose(payoffs, env.game.payoffs(env.partition), rtol=1e-6)
                env.step(decisions.actions[index])
            else:
                env.step(others(observation, info["action_mask"]))
            if turn % 3 == 0:
                paid.append(env.game.payoffs(env.partition)[learners])
        np.testing.assert_allclose(rollout.utilities[:, copy], paid, rtol=1e-6)


@pytest.mark.trainers
def test_every_third_iteration_plays_the_second_size():
    from baselines.learning.by_turns.ppo import Learner

    config = cr.Config(n_sus=3, max_cycles=2, reward_sharing=1)
    settings = Training(mode="aec", num_envs=8, second_n_sus=6)
    learner = Learner({"config": config}, settings, None, True)
    shapes = [learner.play(iteration).utilities.shape for iteration in range(6)]
    assert shapes == [(2, 8, 3), (2, 8, 3), (2, 4, 6)] * 2
    with pytest.raises(ValueError, match="second_n_sus is 6; with a given network"):
        Learner({"config": config, "network": cr.Network.random(config, 0)}, settings, None, True)
    with pytest.raises(ValueError, match="second_n_sus is 6; it must differ"):
        Learner({"config": config, "n_sus": 6}, settings, None, True)


@pytest.mark.trainers
@pytest.mark.parametrize("observation", ["offers", "terms", "local"])
def test_numpy_plays_the_network_that_was_trained_by_turns(tmp_path, observation):
    import torch
    from scipy.special import log_softmax

    from baselines.learning.by_turns.model import Agent, batch_of
    from baselines.learning.layers import for_numpy
    from baselines.learning.rows import rows_of
    from baselines.learning.weights import save_weights

    observations, infos = cr.vector_env(2, observation=observation).reset(seed=0)
    rows = rows_of(observations, infos["action_mask"], with_proportions=True)
    torch.manual_seed(0)
    agent = Agent(torch.from_numpy(rows.features), 15)
    agent.actor[1][-1].weight.data *= 300
    notes = {"config": {"observation": observation}, "training": {"mode": "aec"}}
    save_weights(tmp_path / "w", for_numpy(agent), notes)
    scores = baselines.make_policy(tmp_path / "w").scores(rows.features, rows.decisions)[
        rows.allowed
    ]
    expected = agent(batch_of(rows))[0].detach()
    for decision in range(20):
        own = rows.decisions[rows.allowed] == decision
        np.testing.assert_allclose(log_softmax(scores[own]), expected[own], atol=1e-4)


@pytest.mark.trainers
def test_a_team_a_fair_team_and_a_selfish_su_learn(tmp_path):
    short = "train", "--n-sus", 6, "--max-cycles", 5, "--iterations", 25, "--gae-lambda", 0.9
    succeeds(*short, *BY_TURNS, "--out", tmp_path / "team")
    succeeds(*short, *BY_TURNS, "--jain-weight", 1, "--out", tmp_path / "fair")
    succeeds(*short, "--mode", "aec", "--among", "local-welfare", "--out", tmp_path / "one")
    team, fair, one = (
        baselines.make_policy(tmp_path / run / "policy.safetensors")
        for run in ("team", "fair", "one")
    )
    policies = {"team": team, "fair": fair} | {
        name: baselines.make_policy(name) for name in ("switch-rule", "local-welfare")
    }
    summary = cr.evaluate(
        policies, 200, n_sus=6, max_cycles=5, defector=one, progress=False
    ).summary
    assert summary["team"]["difference"].low > 0
    assert (
        summary["fair"]["fairness_difference"].low > 0 > summary["team"]["fairness_difference"].high
    )
    assert summary["local-welfare"]["defection_gain"].low > 0
    assert "it must be 1" in command(*short, "--mode", "aec", "--out", tmp_path / "none").stderr
