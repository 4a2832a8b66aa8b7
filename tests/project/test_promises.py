"""Seeds and files from earlier releases keep working. Add to stored/, and never edit it."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pettingzoo
import pytest

import baselines
import cr_coalition_env as cr
from baselines.learning.weights import load_arrays, load_weights
from baselines.registry import POLICIES
from benchmarks.marl import curves
from cr_coalition_env.evaluation import Report
from tests.helpers import make_pettingzoo, succeeds

STORED = Path(__file__).with_name("stored")
PACKAGES = "cr_coalition_env", "cr_coalition_env.evaluation", "cr_coalition_env.files", "baselines"


def stored(name):
    return json.loads((STORED / name).read_text())


def exported():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            yield package.__name__, name, getattr(package, name)


def playthrough(kind, name, settings, actions):
    """All numbers that the environment returns, step by step."""
    env = (
        gymnasium.make(name, **settings)
        if kind == "gymnasium"
        else make_pettingzoo(kind, name, **settings)
    )
    env.reset(seed=1)
    steps = []
    for action in actions:
        if kind == "aec":
            env.step(action)
            step = int(env.agent_selection[3:]), *env.last()
        else:
            step = env.step(
                dict(zip(env.agents, action, strict=True)) if kind == "parallel" else action
            )
        steps.append(numbers_in((step, env.unwrapped.state())))
    return steps


def numbers_in(value):
    if isinstance(value, dict | tuple):
        parts = value.values() if isinstance(value, dict) else value
        return [number for part in parts for number in numbers_in(part)]
    return np.ravel(value).astype(float).round(6).tolist()


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("playthrough-*.json")), ids=lambda path: path.stem
)
def test_each_registered_id_plays_as_it_did(path):
    record = stored(path.name)
    np.testing.assert_allclose(playthrough(**record["play"]), record["steps"], atol=1e-4)


@pytest.mark.skipif(not hasattr(pettingzoo, "register"), reason="PettingZoo has no registry")
def test_every_registered_id_has_a_playthrough():
    registries = {
        "aec": pettingzoo.aec_registry,
        "parallel": pettingzoo.parallel_registry,
        "gymnasium": gymnasium.registry,
    }
    ours = {
        (kind, name)
        for kind, names in registries.items()
        for name in names
        if name.startswith("cr_coalition/")
    }
    plays = [stored(path.name)["play"] for path in STORED.glob("playthrough-*.json")]
    assert ours == {(play["kind"], play["name"]) for play in plays}


def play_of(name):
    """Every action of one episode, and each SU's payoff in two that `evaluate` plays."""
    policy, actions = baselines.make_policy(name), []
    env = cr.env(n_sus=7, max_cycles=8, observation=getattr(policy, "observation", "offers"))
    env.reset(seed=1)
    for _ in env.agent_iter(7 * 8):
        observation, reward, *_, info = env.last()
        if callable(policy):
            actions.append(int(policy(observation, info["action_mask"])))
        else:
            told = ({env.agent_selection: each} for each in (observation, reward, info))
            whole = (
                () if getattr(policy, "observation", "") == "local" else (env.game, env.partition)
            )
            public = (env.config, "payoff") if name == "pooled-search" else ()
            actions += policy.act(*told, *whole, *public).values()
        env.step(actions[-1])
    report = cr.evaluate({"policy": policy}, 2, n_sus=7, max_cycles=8, progress=False)
    return {"actions": actions, "payoffs": numbers_in(report.scores("policy", "by_su"))}


@pytest.mark.parametrize("name", [*POLICIES, "weights-3.safetensors", "weights-4.safetensors"])
def test_each_policy_plays_as_it_did(name):
    (then,) = [
        stored(path.name)[name]
        for path in STORED.glob("policies-*.json")
        if name in stored(path.name)
    ]
    now = play_of(name if name in POLICIES else STORED / name)
    assert now["actions"] == then["actions"]
    np.testing.assert_allclose(now["payoffs"], then["payoffs"], atol=1e-4)


def test_a_stored_config_and_network_open_whole():
    config, network = (
        cr.Config.load(STORED / "config-1.json"),
        cr.Network.load(STORED / "network-1.json"),
    )
    for name, value in list(stored("config-1.json").items())[2:]:
        assert getattr(config, name) == value
    for name, value in list(stored("network-1.json").items())[2:]:
        assert getattr(network, name).tolist() == value


def test_a_stored_network_keeps_its_extras():
    extras = cr.Network.load(STORED / "network-2.json").extras
    assert {name: (array.dtype.name, array.tolist()) for name, array in extras.items()} == {
        "honest": ("bool", [True, False]),
        "trust": ("float32", [[1, 0.25], [0.5, 1]]),
    }


def test_stored_learning_curves_open(monkeypatch):
    monkeypatch.setattr(curves, "PATH", STORED / "curves-1.json")
    assert curves.load()["team"]["IPPO"]["seed_0"]["step_1"]["score"][0] == 1.5884


def test_a_stored_sweep_is_reported_again(tmp_path):
    sweep = Report.load(STORED / "result-2-sweep.json")
    sweep.write(tmp_path)
    for value, results in stored("result-2-sweep.json")["sweep"]["n_sus"]:
        method = results["methods"][0]
        assert (
            sweep.reports["n_sus"][value].scores(method["name"], "by_su").tolist()
            == method["by_su"]
        )


@pytest.mark.parametrize("file", [f"result-{version}.json" for version in range(1, 7)])
@pytest.mark.slow
def test_a_stored_result_is_reported_again(file, tmp_path):
    report = Report.load(STORED / file)
    report.write(tmp_path)
    assert Report.load(tmp_path).in_full() == report.in_full()
    for name, row in stored(file)["summary"].items():
        for metric, estimate in row.items():
            assert report.summary[name][metric].value == pytest.approx(estimate["value"])


def test_a_stored_result_opens_without_the_users_utility_and_metric():
    report = Report.load(STORED / "result-3.json")
    assert report.scores("non-cooperative", "lone").tolist() == [[4, 4, 4, 4]]
    assert "efficiency, in bit/J/Hz" in str(report)


def test_a_solution_keeps_its_fields(tmp_path):
    succeeds("solve", "--network", STORED / "network-1.json", "--json", tmp_path / "s.json")
    new, old = json.loads((tmp_path / "s.json").read_text()), stored("solution-1.json")
    assert new["mean_payoff"] == pytest.approx(old["mean_payoff"])
    for now, then in [(new, old), *((new[key][0], old[key][0]) for key in ("sus", "switches"))]:
        assert now.keys() >= then.keys()


def test_stored_weights_play_as_they_did():
    policy = baselines.make_policy(STORED / "weights-1.safetensors")
    report = cr.evaluate({"stored": policy}, 3, n_sus=3, max_cycles=3, progress=False)
    np.testing.assert_allclose(
        report.scores("stored"), Report.load(STORED / "result-1.json").scores("stored")
    )


def test_stored_weights_that_learned_by_turns_play_as_they_did():
    policy = baselines.make_policy(STORED / "weights-2.safetensors")
    report = cr.evaluate({"stored": policy}, 4, n_sus=5, max_cycles=3, progress=False)
    np.testing.assert_allclose(
        report.scores("stored"), [[2.5495966, 1.3311025, 1.2701141, 1.7339365]]
    )


@pytest.mark.trainers
@pytest.mark.parametrize(
    ("version", "rules"),
    [
        (1, ""),
        (2, "--mode aec --reward-sharing 1"),
        (3, "--mode aec --reward-sharing 1 --jain-weight 0.1 --second-n-sus 4"),
        (4, "--mode aec --reward-sharing 1 --observation local --memory"),
    ],
)
def test_a_stored_checkpoint_resumes(version, rules, tmp_path):
    paths = STORED / f"checkpoint-{version}.safetensors", tmp_path / "checkpoint.safetensors"
    shutil.copy(*paths)
    command = f"train {rules} --n-sus 3 --num-envs 4 --hidden 8 --iterations 3 --resume"
    succeeds(*command.split(), "--out", tmp_path)
    old, new = (load_arrays(path, "checkpoint")[1]["curve"] for path in paths)
    assert (len(new), new[:1]) == (3, old)
    weights = tmp_path / "policy.safetensors"
    assert load_weights(weights)[2] == version
    succeeds("evaluate", "--policy", weights, "--episodes", 2, "--n-sus", 3, "--workers", 1)


if __name__ == "__main__":  # store the play of each new policy, in the file that is named
    known = {name for path in STORED.glob("policies-*.json") for name in stored(path.name)}
    with Path(sys.argv[1]).open("x") as file:
        json.dump({name: play_of(name) for name in POLICIES if name not in known}, file)
