"""`watch` and `solve` on one episode of a report, and `sweep` in Python."""

import json
import re

import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from tests.helpers import command, succeeds

MINE = """
import numpy as np

class Drawing:
    def __init__(self):
        self.rng = np.random.default_rng(5)

    def __call__(self, observation, action_mask):
        return self.rng.integers(len(action_mask))
"""


def test_a_test_episode_can_be_watched_with_its_tasks_seed():
    seed = baselines.TASKS["team"].seed
    text = succeeds("watch", "--policy", "pareto", "--seed", seed, "--episode", 1, "--trace")
    score = baselines.benchmark(["pareto"], ["team"], 2, progress=False)["team"].scores("pareto")
    assert f"Mean payoff of the episode: {score[0, 1]:.3f}" in text


@pytest.mark.parametrize(
    ("policy", "flags"),
    [
        ("switch-rule", ""),
        ("log-linear", "--scenario costly"),
        ("learned", "--mode parallel"),
        ("learned-fair", "--scenario imperfect"),
        ("lookahead-1", "--scenario mobile --enquiry-cost 0.1"),
        ("random", "--observation local"),
        ("mine.py:Drawing", ""),
    ],
)
def test_watch_gives_the_reports_own_payoff(policy, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)
    flags = ["--policy", f"p={policy}", "--seed", 7, "--n-sus", 5, *flags.split()]
    succeeds("evaluate", "--episodes", 4, "--workers", 1, "--json", "r.json", *flags)
    expected = Report.load("r.json").scores("p")[0, 3]
    text = succeeds("watch", "--episode", 3, "--trace", *flags)
    assert f"Mean payoff of the episode: {expected:.3f} bit/s/Hz" in text
    assert not list(tmp_path.glob("*.gif"))


@pytest.mark.parametrize("mode", ["aec", "parallel"])
def test_the_trace_names_those_who_would_lose_and_leads_to_each_partition(mode):
    flags = ["--policy", "random", "--observation", "local", "--n-sus", 5, "--mode", mode]
    lines = succeeds("watch", "--episode", 1, "--seed", 2, "--trace", *flags).splitlines()
    game = cr.Game(cr.Network.random(cr.Config(n_sus=5), 2 * 2**32 + 1))
    partition, refusals = [{su} for su in range(5)], 0
    for line in lines:
        numbers = [int(number) for number in re.findall(r"\d+", line.rpartition(": ")[0] or line)]
        if "Partition" in line:
            shown = [set(eval(members)) for members in re.findall("{.*?}", line)]
            assert sorted(map(sorted, shown)) == sorted(map(sorted, partition))
        elif line.startswith("  SU") and "already" not in line:
            su, target = numbers[0], set(numbers[2:])
            after = [c - {su} for c in partition if c != target and c != {su}] + [target | {su}]
            change = game.payoffs(after) - game.payoffs(partition)
            losers = ", ".join(f"SU {i}" for i in sorted(target) if change[i] < -1e-11)
            if losers:
                assert line.endswith(f"refused by {losers}")
                refusals += 1
            else:
                assert line.endswith(("accepted", "goes alone"))
                partition = after
    assert refusals > 3


def test_solve_takes_the_reports_network():
    report = baselines.compare(["pareto"], 3, 4, n_sus=5, references=["optimum"], workers=1)
    flags = ["--method", "optimum", "--n-sus", 5, "--seed", 4, "--episode", 2, "--json", "-"]
    solution = json.loads(succeeds("solve", *flags))
    game = cr.Game(cr.Network.random(cr.Config(n_sus=5), 4 * 2**32 + 2))
    expected = report.scores("optimum")[0, 2]
    assert game.payoffs(solution["partition"]).mean() == pytest.approx(expected)


@pytest.mark.parametrize("name", ["watch", "solve"])
@pytest.mark.parametrize("episode", [-1, 10**6])
def test_an_episode_that_cannot_exist_is_refused(name, episode):
    result = command(name, "--episode", episode)
    assert result.exit_code == 2
    assert "0<=x<=999999" in result.output


@pytest.mark.slow
def test_sweep_in_python_is_the_command(tmp_path):
    flags = ["--policy", "log-linear", "--n-sus", 4, "--episodes", 3, "--seed", 5, "--workers", 1]
    succeeds("sweep", "--over", "enquiry_cost=0,0.1", "--json", tmp_path / "s.json", *flags)
    over = {"enquiry_cost": [0, 0.1]}
    result = baselines.sweep(["log-linear"], over, 3, 5, n_sus=4).reports["enquiry_cost"]
    for cost, report in Report.load(tmp_path / "s.json").reports["enquiry_cost"].items():
        assert report.summary == result[cost].summary
