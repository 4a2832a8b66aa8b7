"""The names of the methods in a comparison, and of its keywords."""

import inspect
import json

import pytest

import baselines
import cr_coalition_env as cr

SMALL = {"n_sus": 4, "max_cycles": 3, "progress": False}


def stay(observation, mask):
    return 0


def alone(game):
    return [[su] for su in range(game.network.n_sus)]


@pytest.mark.parametrize("name", ["learned", "random", "optimum", "switch rule", "mine (yours)"])
def test_a_users_method_keeps_its_name(name):
    report = baselines.compare({name: stay}, 2, against=name, references=[], **SMALL)
    assert list(report.summary) == ["non-cooperative", "switch-rule", name]
    assert report.scores(name, "switches").max() == 0


@pytest.mark.parametrize(
    ("policies", "references", "message"),
    [
        ({"switch-rule": stay}, [], "'switch-rule' names both your method and a baseline"),
        ({"non-cooperative": "optimum"}, [], "'non-cooperative' names both your method"),
        (["random", "random=pareto"], [], "'random' names both your method and a baseline"),
        ({"optimum": stay}, None, "'optimum' names both a policy and a reference; rename"),
        (["best-found"], {"best found": alone}, "two planners are called 'best found'"),
        (["pareto"], ["a=optimum", "a=best-found"], "two planners are called 'a'"),
    ],
)
def test_a_clash_of_names_says_what_to_rename(policies, references, message):
    with pytest.raises(ValueError, match=message):
        baselines.compare(policies, 2, references=references, **SMALL)


@pytest.mark.slow
def test_policies_at_different_absolute_paths_get_entries_of_their_own(tmp_path, monkeypatch):
    for method, action in ("ppo", 0), ("dqn", 2):
        (file := tmp_path / method / "seed0" / "policy.py").parent.mkdir(parents=True)
        file.write_text(f"def policy(observation, mask): return {action}")
        monkeypatch.chdir(file.parent)
        baselines.benchmark(
            [f"{file}:policy"], ["team"], 2, report=tmp_path / "card", lasting=False, progress=False
        )
    texts = [file.read_text() for file in tmp_path.glob("card/entries/*.json")]
    assert len({json.loads(text)["name"] for text in texts}) == 2
    assert all(json.loads(text)["name"].startswith("seed0/policy.py:policy-") for text in texts)
    assert tmp_path.parent.name not in "".join(texts)


@pytest.mark.parametrize(
    "function", [cr.evaluate, cr.sweep, baselines.compare, baselines.sweep, baselines.benchmark]
)
def test_help_lists_the_shared_keywords_and_others_are_refused(function):
    shared = {"lasting", "workers", "scheduler", "parts", "resume", "keep", "progress", "against"}
    assert shared <= inspect.signature(function).parameters.keys()
    assert all(f"\n    {name}: " in inspect.getdoc(function) for name in shared)
    with pytest.raises(ValueError, match=r"'resum'\. Did you mean 'resume'"):
        function({"p": stay}, resum=True)
