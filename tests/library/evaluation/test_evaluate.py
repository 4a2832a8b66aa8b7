import csv
import json
import re

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from tests.helpers import alone


def last_allowed(observation, mask):
    return np.flatnonzero(mask)[-1]


def evaluate(policies, episodes=6, **keywords):
    return cr.evaluate(
        policies, episodes, **{"n_sus": 4, "max_cycles": 3, "progress": False} | keywords
    )


def played_by_hand(mode, seed):
    """Utilities by slot and SU, the number of switches, and the environment at the end."""
    env, utilities, switches = (
        (cr.env if mode == "aec" else cr.parallel_env)(n_sus=4, max_cycles=3),
        [],
        0,
    )
    start = env.reset(seed=seed)
    infos = start and start[1]
    for _ in range(3):
        if mode == "aec":
            for agent in env.agent_iter(4):
                env.step(last_allowed(None, env.infos[agent]["action_mask"]))
            infos = env.infos
        else:
            infos = env.step({a: last_allowed(None, infos[a]["action_mask"]) for a in env.agents})[
                -1
            ]
        utilities.append(env.game.payoffs(env.partition))
        switches += sum(info["switched"] for info in infos.values())
    return np.array(utilities), switches, env


@pytest.mark.parametrize("mode", ["aec", "parallel"])
def test_every_metric_matches_a_plain_loop(mode):
    report, lone_means = evaluate({"p": last_allowed}, seed=2, mode=mode, reward_sharing=1), []
    for episode in range(6):
        utilities, switches, env = played_by_hand(mode, 2 * 2**32 + episode)
        means, lone = utilities.mean(axis=0), env.game.payoffs(alone(4))
        expected = {
            "payoff": means.mean(),
            "final_payoff": utilities[-1].mean(),
            "fairness": means.sum() ** 2 / (4 * (means**2).sum()),
            "worst_off": means.min(),
            "below_alone": np.mean(means < lone - 1e-9),
            "mean_size": np.mean([len(members) for members in env.partition]),
            "largest_size": max(map(len, env.partition)),
            "switches": switches,
            "stable": int(not env.game.open_switches(env.partition)),
            "stability_gap": env.game.stability_gap(env.partition),
        }
        assert {key: report.scores("p", key)[0, episode] for key in expected} == pytest.approx(
            expected
        )
        lone_means.append(lone.mean())
    assert report.summary["p"]["gain"].value == pytest.approx(
        report.scores("p").mean() / np.mean(lone_means) - 1
    )


def test_workers_do_not_change_results():
    policies = {name: baselines.make_policy(name) for name in ("random", "switch-rule")}
    assert evaluate(policies, 12).summary == evaluate(policies, 12, workers=2).summary


@pytest.mark.parametrize(
    "settings", [{}, {"speed_kmh": 200, "external_interference": "held"}], ids=str
)
def test_a_reference_is_imposed_each_period(settings):
    settings = {"slots_per_period": 1, **settings}
    report = evaluate(
        {"p": last_allowed}, 2, references={"best": baselines.optimal_partition}, **settings
    )
    env, held, means = cr.parallel_env(n_sus=4, max_cycles=3, **settings), None, []
    env.reset(seed=0)
    while env.agents:
        game = cr.Game(env.network, env.config, held=held)
        held = baselines.optimal_partition(game)
        means.append(game.payoffs(held).mean())
        env.step(dict.fromkeys(env.agents, 0))
    assert report.scores("best")[0, 0] == pytest.approx(np.mean(means))
    assert "without consent" in str(report)


def test_runs_are_pooled_and_set_against_the_switch_rule():
    runs = [baselines.make_policy("random", seed) for seed in range(3)]
    report = evaluate(
        {"r": runs, "paper": baselines.make_policy("switch-rule")}, observation="local"
    )
    assert len(np.unique(report.scores("r"), axis=0)) == 3
    difference = report.scores("r").mean() - report.scores("paper").mean()
    assert report.summary["r"]["difference"].value == pytest.approx(difference)
    assert re.search(r"paper .* AEC, observation=offers", str(report))


@pytest.mark.parametrize("mode", ["aec", "parallel"])
@pytest.mark.parametrize(
    ("fault", "message"),
    [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: None, "is None"), (lambda: 99, "is 99")],
)
def test_a_failing_policy_is_named_with_its_episode_and_slot(mode, fault, message):
    calls = iter(range(100))
    with pytest.raises(RuntimeError, match=f"'bad' failed in episode 1, slot 2: .*{message}"):
        evaluate({"bad": lambda *_: fault() if next(calls) == 23 else 0}, mode=mode)


def test_masked_actions_are_counted():
    assert evaluate({"p": lambda *_: 1}).summary["p"]["masked"].value == 12


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "keywords",
    [{"episodes": 1, "max_cycles": 1}, {"availability": [0] * 14}, {"n_sus": 1}],
    ids=str,
)
@pytest.mark.slow
def test_degenerate_runs_give_finite_reports(keywords, tmp_path):
    report = evaluate({"p": lambda *_: 0}, **keywords)
    report.write(tmp_path)
    assert report.summary["p"]["gain"].value == (None if "availability" in keywords else 0)
    assert "nan" not in str(report)


@pytest.mark.slow
def test_a_report_is_self_contained_keeps_names_as_text_and_loads_again(tmp_path):
    names = ["<b>x</b>", "=1+1", "a_b&c", "_$\\frac{$ 策略"]
    report = evaluate(dict.fromkeys(names, last_allowed), scenario="small")
    report.write(tmp_path)
    page, latex = ((tmp_path / name).read_text() for name in ("report.html", "table.tex"))
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "<b>" not in page
    assert page.count("src=") == page.count('src="data:') == 5
    assert r"a\_b\&c" in latex
    assert r"\_{\char36}{\textbackslash}frac\{{\char36}" in latex
    rows = csv.DictReader((tmp_path / "summary.csv").read_text().splitlines())
    assert {row["policy"] for row in rows} == {*names, "'=1+1"} - {"=1+1"}
    saved = json.loads((tmp_path / "result.json").read_text())
    assert (saved["config"]["n_sus"], saved["seed"], saved["versions"]["numpy"]) == (
        4,
        0,
        np.__version__,
    )
    assert Report.load(tmp_path / "result.json").summary == report.summary
    saved["methods"][0]["metrics"]["payoff"][0].pop()
    (tmp_path / "result.json").write_text(json.dumps(saved))
    with pytest.raises(ValueError, match=r"result\.json.*payoff has shape"):
        Report.load(tmp_path / "result.json")


@pytest.mark.parametrize(
    ("policies", "keywords", "message"),
    [
        ({}, {}, "policies is {}"),
        ({"p": last_allowed}, {"episode": 3}, "Did you mean 'episodes'"),
        ({"p": "random"}, {}, "must be a callable"),
        ({"p": last_allowed}, {"episodes": 0}, "episodes is 0"),
        ({"p": last_allowed}, {"seed": -1}, "seed is -1"),
        ({"p": last_allowed}, {"mode": "paralel"}, "Did you mean 'parallel'"),
        ({"p": last_allowed}, {"against": "q"}, "unknown policy to compare against 'q'"),
    ],
)
def test_bad_input_is_named(policies, keywords, message):
    with pytest.raises(ValueError, match=message):
        evaluate(policies, **keywords)
