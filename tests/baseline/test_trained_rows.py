"""The benchmark's trained rows: their scripts, and the curves that are published with them."""

import json

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from baselines.learning.by_turns.lasting import LastingReward
from baselines.learning.weights import load_arrays, save_arrays
from baselines.policies.learned import TRAINED
from benchmarks.marl import curves, export
from tests.helpers import command, random_actions, succeeds

RUNS = [
    (task, algorithm, runs)
    for task, algorithms in curves.load().items()
    for algorithm, runs in algorithms.items()
]


def test_each_flat_row_is_its_three_runs():
    for task, algorithm, runs in RUNS:
        scores = [run["absolute_metrics"]["score"] for run in runs.values()]
        assert baselines.Scorecard.load().scores(algorithm, task).tolist() == scores


@pytest.mark.benchmarl
def test_marl_eval_draws_every_point_at_its_step_and_score(tmp_path):
    from marl_eval.utils import data_processing_utils as tools

    drawn = {}
    for path in export.export(tmp_path):
        processed = tools.data_process_pipeline(json.loads(path.read_text()), ["score"])
        interval = processed["extra"]["evaluation_interval"][curves.ENVIRONMENT]
        for task, rows in processed[curves.ENVIRONMENT].items():
            read = tools.get_and_aggregate_data_single_task(
                processed, "score", [], task, curves.ENVIRONMENT
            )
            for name in rows:  # its figures put point k at k times the interval
                drawn[name, task] = [(k * interval, y) for k, y in enumerate(read[name]["mean"])]
    assert {name for name, _ in drawn} == {"ippo", "mappo", "qmix", "ppo", "mappo-equivariant"}
    assert drawn["qmix", "team"][-1][0] == 500_000
    for name, task, runs, _ in export.published_curves():
        np.testing.assert_allclose(drawn[name.lower(), task], np.mean(runs, axis=0))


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


def test_the_lasting_reward_is_the_switch_rules_end_and_leaves_the_episode_alone():
    config = baselines.TASKS["lasting"].config
    env, plain = (cr.vector_env(2, config, mode="aec") for _ in range(2))
    wrapped, rng = LastingReward(env), np.random.default_rng(0)
    (_, infos), _ = wrapped.reset(seed=5), plain.reset(seed=5)
    for _ in range(2 * config.n_sus):
        actions = random_actions(rng, infos["action_mask"])
        observations, rewards, _, _, infos = wrapped.step(actions)
        np.testing.assert_array_equal(observations, plain.step(actions)[0])
    for copy, (network, partition) in enumerate(zip(env.networks, env.partitions, strict=True)):
        game, single = cr.Game(network, config), cr.parallel_env(config)
        end = baselines.form_coalitions(game, 5 + copy, start=partition).partition
        np.testing.assert_allclose(rewards[copy], game.payoffs(end).mean())
        single.reset(seed=5 + copy, options={"partition": partition})
        assert single.lasting_payoff() == pytest.approx(rewards[copy, 0])


SMALL = "--num-envs", 4, "--minibatches", 2, "--quiet"


@pytest.mark.trainers
def test_a_run_on_a_task_resumes_with_its_own_settings_and_for_longer(tmp_path):
    flags = "--task", "lasting", "--hidden", 8, "--seed", 3, *SMALL
    succeeds("train", *flags, "--iterations", 2, "--out", tmp_path / "whole")
    succeeds("train", *flags, "--iterations", 2, "--minutes", 1e-9, "--out", tmp_path / "broken")
    resume = "train", "--resume", "--out", tmp_path / "broken"
    assert "Trained 2 of 2" in succeeds(*resume)
    whole, broken = (
        load_arrays(tmp_path / n / "policy.safetensors", "weights") for n in ("whole", "broken")
    )
    np.testing.assert_equal(broken[0], whole[0])
    assert broken[1]["validation"] == baselines.TASKS["lasting"].validate(
        tmp_path / "whole/policy.safetensors"
    )
    assert (broken[1]["steps"], broken[1]["config"]["n_sus"]) == (2 * 4 * 20, 8)
    assert "Trained 3 of 3" in succeeds(*resume, "--iterations", 3)
    for wrong in (["--hidden", 16], ["--n-sus", 5], ["--iterations", 2]):
        assert "was made with" in command(*resume, *wrong).output


@pytest.mark.trainers
@pytest.mark.parametrize("name", ["learned", "learned-fair", "learned-local"])
def test_a_run_starts_from_the_weights_of_init(name, tmp_path):
    flags = "--init", name, "--iterations", 1, *SMALL
    succeeds("train", *flags, "--learning-rate", 0, "--out", tmp_path)
    saved, first = (
        load_arrays(p, "weights")[0]
        for p in (tmp_path / "policy.safetensors", TRAINED / f"{name}.safetensors")
    )
    for key in first:
        np.testing.assert_allclose(saved[key], first[key], atol=1e-4)
    assert (
        "--init have the shapes"
        in command("train", *flags, "--hidden", 8, "--out", tmp_path / "b").output
    )


@pytest.mark.trainers
def test_weights_remember_the_largest_network_of_every_run_that_led_to_them(tmp_path):
    flags = "--iterations", 2, "--minutes", 1e-9, "--max-cycles", 2, *SMALL
    first, second = (tmp_path / name / "policy.safetensors" for name in "ab")
    result = command(
        "train", "--task", "large", "--init", "learned-fair", *flags, "--out", first.parent
    )
    assert "20 SUs (counting --init), so the task will not score" in result.stderr
    succeeds("train", "--init", first, "--n-sus", 4, *flags, "--out", second.parent)
    succeeds("train", "--resume", "--quiet", "--out", second.parent)
    arrays, notes = load_arrays(first, "weights")
    del notes["most_sus_of_init"]  # as it was written before that note existed
    save_arrays(older := tmp_path / "older.safetensors", "weights", arrays, notes)
    policies = {"first": first, "second": second, "older": older}
    failures = baselines.benchmark(policies, ["large"], 1, progress=False)["large"].results.failures
    assert failures == dict.fromkeys(
        policies, "it was trained on 20 SUs, and the task allows at most 10"
    )


@pytest.mark.benchmarl
@pytest.mark.parametrize("task", ["team", "local"])
def test_the_equivariant_actor_saves_weights_that_play_any_size(task, tmp_path):
    from benchmarks.marl.equivariant import Settings, train

    train(task, 0, tmp_path, Settings(steps=4000, epochs=1))
    weights = tmp_path / "policy.safetensors"
    logged = float((tmp_path / "curve.csv").read_text().splitlines()[1].split(",")[2])
    assert baselines.TASKS[task].validate(weights) == logged
    report = baselines.compare({"it": weights}, 2, n_sus=13, lasting=False, progress=False)
    assert (report.scores("it", "masked").sum(), report.scores("it", "switches").min() > 0) == (
        0,
        True,
    )


@pytest.mark.trainers
def test_a_config_and_a_scenario_change_the_task_and_do_not_replace_it(tmp_path):
    (tmp_path / "c.toml").write_text("max_cycles = 3\n")
    flags = "--task", "costly", "--scenario", "small", "--config", tmp_path / "c.toml"
    result = command("train", *flags, *SMALL, "--iterations", 1, "--out", tmp_path)
    config = load_arrays(tmp_path / "policy.safetensors", "weights")[1]["config"]
    assert (config["enquiry_cost"], config["n_sus"], config["max_cycles"]) == (0.05, 4, 3)
    assert "n_sus=4 in place of 10, max_cycles=3 in place of 20" in result.stderr


def test_an_observation_that_the_task_does_not_show_is_refused_before_training(tmp_path):
    result = command("train", "--task", "local", "--observation", "offers", "--out", tmp_path)
    assert "for the task local it must be 'local'" in result.output
    assert not list(tmp_path.iterdir())
