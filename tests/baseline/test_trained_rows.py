"""The benchmark's trained rows: their scripts, and the curves that are published with them."""

import dataclasses
import json

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from baselines.benchmarking.scores import published
from benchmarks.marl import curves
from tests.helpers import random_actions

RUNS = [
    (task, algorithm, runs)
    for task, algorithms in curves.load().items()
    for algorithm, runs in algorithms.items()
]


def test_each_trained_row_is_the_mean_of_its_three_runs():
    rows = {(s.task, s.policy): s for s in published() if "benchmarks.marl" in s.command}
    assert rows.keys() == {(task, algorithm) for task, algorithm, _ in RUNS}
    for task, algorithm, runs in RUNS:
        scores = np.array([run["absolute_metrics"]["score"] for run in runs.values()])
        assert scores.shape == (3, 500)
        assert rows[task, algorithm].value == pytest.approx(scores.mean(), abs=1e-4)
        assert rows[task, algorithm].command == f"python -m benchmarks.marl {task} {algorithm}"


@pytest.mark.benchmarl
def test_marl_eval_reads_the_curves():
    from marl_eval.utils import data_processing_utils as tools

    raw = json.loads(curves.PATH.read_text())
    processed = tools.data_process_pipeline(raw, ["score"])
    assert (processed["extra"]["number_of_runs"], processed["extra"]["number_of_steps"]) == (3, 26)
    for task, algorithm, runs in RUNS:
        read = tools.get_and_aggregate_data_single_task(
            processed, "score", [], task, curves.ENVIRONMENT
        )
        last = np.mean([run["step_26"]["score"] for run in runs.values()])
        assert read[algorithm.lower()]["mean"][-1] == pytest.approx(last)


@pytest.mark.benchmarl
@pytest.mark.parametrize("task", ["fair", "costly"])
def test_shaping_changes_each_return_by_what_no_policy_controls(task):
    """The discounted sum telescopes to the plain return, and the first and last potentials."""
    import torch

    from benchmarks.marl.training import shaped_rewards
    from cr_coalition_env.adapters.benchmarl import CoalitionsTask

    config, discount = baselines.TASKS[task].config, 0.5
    env = CoalitionsTask(config=config).get_env_fun(2, False, 0, "cpu")()
    rng = np.random.default_rng(0)

    def policy(tensordict):
        actions = random_actions(rng, tensordict["su", "action_mask"].numpy())
        return tensordict.set(("su", "action"), torch.tensor(actions))

    first = env.reset()
    games = [cr.Game(network, config) for network in env._copies.networks]

    def standing():
        pairs = zip(games, env._copies.partitions, strict=True)
        return config.rewards(np.array([game.payoffs(partition) for game, partition in pairs]))

    before = standing()
    batch = env.rollout(3, policy, auto_reset=False, tensordict=first)
    weights = discount ** np.arange(3)[:, None]
    plain, shaped = (
        (weights * rewards[..., 0].numpy()).sum(axis=1)
        for rewards in (batch["next", "su", "reward"], shaped_rewards(batch, config, discount))
    )
    expected = (1 - discount) * plain + discount**3 * standing() - before
    np.testing.assert_allclose(shaped, expected, atol=1e-4)


@pytest.mark.trainers
def test_the_learner_for_what_lasts_is_paid_the_lasting_payoff(tmp_path):
    from benchmarks import train_lasting

    env = cr.vector_env(2, train_lasting.CONFIG, mode="aec")
    wrapped, rng = train_lasting.PaysWhatLasts(env), np.random.default_rng(0)
    _, infos = wrapped.reset(seed=5)
    for _ in range(env.config.n_sus):
        _, rewards, _, _, infos = wrapped.step(random_actions(rng, infos["action_mask"]))
    for copy, (network, partition) in enumerate(zip(env.networks, env.partitions, strict=True)):
        game = cr.Game(network, env.config)
        end = baselines.form_coalitions(game, 5 + copy, start=partition).partition
        np.testing.assert_allclose(rewards[copy], game.payoffs(end).mean())
    train_lasting.train(
        tmp_path, dataclasses.replace(train_lasting.SETTINGS, iterations=1, num_envs=4)
    )
    policy = baselines.make_policy(tmp_path / "policy.safetensors")
    assert cr.evaluate({"it": policy}, 1, progress=False).scores("it", "masked") == 0
