"""Each example trains and saves. A fresh process then scores it as the trainer's rollout does."""

import re
import runpy
import subprocess
import sys

import numpy as np
import pytest

import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from tests.helpers import ROOT
from tests.isolation import run_isolated

FIRST_SEED, EPISODES = 2**32, 4  # those of `evaluate --seed 1`
COUNT_MASKED_ACTIONS = (
    "cleanrl_ppo.py",
    "hand_written_loop.py",
    "tianshou_dqn.py",
    "torchrl_mappo.py",
)


def run_example(name, argument="2"):
    sys.argv[:] = [name, argument]
    return runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    def run_here(name):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("WANDB_MODE", "disabled")
        monkeypatch.setattr(sys, "argv", [])
        with pytest.raises(SystemExit):
            run_example(name, "--help")
        assert capsys.readouterr().out.startswith("usage:")
        variables = run_example(name)
        output = variables["output"] = capsys.readouterr().out
        counts = re.findall(r"^masked actions: (.*)", output, re.M)
        assert counts == ["0"] * (name in COUNT_MASKED_ACTIONS)
        assert "\nswitch-rule " in output
        assert "all refused" not in output
        return variables

    return run_here


def assert_scored_as(policy, utilities):
    """`utilities` is by episode and SU."""
    start = [sys.executable, "-c", "from baselines.cli import main; main()", "evaluate"]
    flags = ["--episodes", str(EPISODES), "--seed", "1", "--workers", "1", "--json", "score.json"]
    subprocess.run([*start, "--policy", f"mine={ROOT}/examples/{policy}", *flags], check=True)
    report = Report.load("score.json")
    assert report.summary["mine"]["switches"].value > 0
    assert report.summary["mine"]["masked"].value == 0
    np.testing.assert_allclose(
        report.scores("mine", "by_su")[0], np.reshape(utilities, (EPISODES, 10)), rtol=1e-5
    )


def own_rollout(choose, flat=True):
    env, total = cr.vector_env(EPISODES, flat=flat), 0
    observations, infos = env.reset(seed=FIRST_SEED)
    for _ in range(20):
        observations, rewards, _, _, infos = env.step(choose(observations, infos["action_mask"]))
        total += rewards
    return total / 20


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("energy_efficiency.py", "payoff, bit/J/Hz"),
        ("own_metric.py", "settled"),
        ("swap_matching.py", "is a planner, so its partition"),
        ("formation_algorithm.py", "AEC, centralised"),
    ],
)
def test_the_examples_of_ones_own_code(name, line, run):
    assert line in run(name)["output"]


@pytest.mark.slow
def test_hand_written_loop(run):
    example = run("hand_written_loop.py")

    def choose(*seen):
        return [
            example["chances_of"](example["weights"], *one)[1].argmax()
            for one in zip(*seen, strict=True)
        ]

    assert_scored_as("hand_written_loop.py:Trained", own_rollout(choose))


@pytest.mark.trainers
def test_sb3_behind_vec_normalize(run):
    from sb3_contrib.common.maskable.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

    example = run("sb3_maskable_ppo.py")
    env = VecMonitor(example["SB3VecEnv"](cr.vector_env(EPISODES, flat=True)))
    env = VecNormalize(env, training=False)
    env.obs_rms = example["model"].get_vec_normalize_env().obs_rms
    env.seed(FIRST_SEED)
    returns, _ = evaluate_policy(example["model"], env, env.num_envs, return_episode_rewards=True)
    assert_scored_as("sb3_maskable_ppo.py:Trained", np.divide(returns, 20))


@pytest.mark.trainers
def test_sb3_enters_solo_with_the_score_of_its_own_environment(run):
    example = run("sb3_solo.py")
    task, policy, rewards = example["TASK"], example["Trained"](), []
    for su in range(10):
        env = example["make_env"](su).unwrapped
        observation, info = env.reset(seed=task.seed * 2**32)
        for _ in range(20):
            observation, reward, *_, info = env.step(policy(observation, info["action_mask"]))
            rewards.append(reward)
    card = example["baselines"].benchmark({"mine": policy}, ["solo"], 1, progress=False)
    assert card.scores("mine").item() == pytest.approx(np.mean(rewards))


@pytest.mark.trainers
def test_cleanrl(run):
    import torch

    example = run("cleanrl_ppo.py")

    def choose(*seen):
        return example["choices"](example["actor"], *map(torch.tensor, seen)).mode.numpy()

    assert_scored_as("cleanrl_ppo.py:Trained", own_rollout(choose))


@pytest.mark.trainers
def test_a_graph_network_plays_another_size(run):
    example = run("pyg_graph_ppo.py")

    def choose(*seen):
        return example["actor"](*example["graph_of"](*seen)).mode.numpy()

    assert_scored_as("pyg_graph_ppo.py:Trained", own_rollout(choose, flat=False))


@pytest.mark.trainers
def test_tianshou(run):
    example = run("tianshou_dqn.py")
    env = example["TianshouVectorEnv"](cr.vector_env(EPISODES, flat=True))
    env.seed(FIRST_SEED)
    collector = example["Collector"](example["policy"], env, example["VectorReplayBuffer"](800, 40))
    returns = collector.collect(n_episode=40, reset_before_collect=True).returns
    assert_scored_as("tianshou_dqn.py:Trained", returns / 20)
    # Row 3's transitions are SU 3's own.
    own, single = collector.buffer[np.arange(60, 80)], cr.parallel_env()
    seen, infos = single.reset(seed=FIRST_SEED)
    for slot, actions in enumerate(collector.buffer.act[:200].reshape(10, 20).T):
        np.testing.assert_array_equal(own.obs.mask[slot], infos["su_3"]["action_mask"])
        seen, rewards, _, _, infos = single.step(dict(zip(single.agents, actions, strict=True)))
        np.testing.assert_array_equal(own.obs_next.obs[slot], seen["su_3"])
        assert own.rew[slot] == rewards["su_3"]
    with pytest.raises(ValueError, match="n_episode must be a multiple of 40"):
        collector.collect(n_episode=5, reset_before_collect=True)


@pytest.mark.trainers
def test_torchrl_with_separate_networks(run):
    from torchrl.envs import ExplorationType, set_exploration_type

    example, utilities = run("torchrl_mappo.py"), []
    for seed in range(FIRST_SEED, FIRST_SEED + EPISODES):
        env = example["env"]
        with set_exploration_type(ExplorationType.DETERMINISTIC):
            steps = env.rollout(
                20, example["actor"], tensordict=env.reset(seed=seed), auto_reset=False
            )
        utilities.append(steps["next", "su", "info", "utility"].mean(0))
    assert_scored_as("torchrl_mappo.py:Trained", utilities)


@pytest.mark.benchmarl
def test_benchmarl_with_a_recurrent_model(run):
    from torchrl.envs import ExplorationType, set_exploration_type

    experiments = run("benchmarl_mappo_qmix.py")["experiments"].values()
    for name, experiment in zip(("Trained", "TrainedQmix"), experiments, strict=True):
        experiment.test_env.set_seed(FIRST_SEED)
        with set_exploration_type(ExplorationType.DETERMINISTIC):
            steps = experiment.test_env.rollout(20, experiment.policy)
        utilities = steps["next", "su", "info", "utility"].mean(1)[:EPISODES]
        assert_scored_as(f"benchmarl_mappo_qmix.py:{name}", utilities)


@pytest.mark.benchmarl
@pytest.mark.parametrize("scenario", cr.SCENARIOS)
def test_benchmarls_copies_meet_different_networks(scenario):
    from torchrl.envs.utils import check_env_specs

    from cr_coalition_env.adapters.benchmarl import CoalitionsTask

    task = CoalitionsTask(scenario, metrics=scenario == "small")
    envs = [task.get_env_fun(3, False, 0, "cpu")() for _ in range(3)]
    testing, training, again = ([*env.reset()["state"], *env.reset()["state"]] for env in envs)
    assert len({state.numpy().tobytes() for state in testing + training}) == 12
    np.testing.assert_array_equal(testing, again)
    assert task.max_steps(envs[0]) == cr.SCENARIOS[scenario].max_cycles
    assert task.render_callback(None, envs[0], None).ndim == 3
    check_env_specs(envs[0])


@pytest.mark.rllib
def test_rllib(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "0")  # without it, a seeded run of RLlib does not repeat
    output = run_isolated(tmp_path, "-m", "tests.examples.on_ray")
    assert "masked actions: 0 in 400 slots" in output
    assert "the same as RLlib's own rollout" in output
