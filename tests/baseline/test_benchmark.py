"""The benchmark: frozen tasks, rules that bind, and a scorecard that the command gives again."""

import csv
import json

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from baselines.benchmarking.standings import published_rows
from baselines.benchmarking.tasks import ALL_TASKS
from baselines.learning.settings import Training, first_network_seed
from cr_coalition_env.evaluation import Report
from tests.helpers import ROOT, command, succeeds
from tests.project.seeded import plain

TASKS = baselines.TASKS


def play(policies, tasks=("team",), episodes=3, **keywords):
    return baselines.benchmark(policies, tasks, episodes, progress=False, **keywords)


def stays(observation, action_mask):
    return 0


def declaring(function, **settings):
    def policy(observation, action_mask):
        return function(observation, action_mask)

    policy.settings = settings
    return policy


def content_of(task):
    """All that a task fixes, with sums of its first and last networks."""
    seeds = [task.seed * 2**32 + episode for episode in (0, 499)]
    networks = [cr.Network.random(task.config, seed) for seed in seeds]
    sums = [[np.log(n.gains).sum(), n.availability.sum(), n.known.argmax(1)] for n in networks]
    fixed = {key: value for key, value in vars(task).items() if key != "note"}
    return plain(fixed | {"config": task.config.model_dump(), "networks": sums})


@pytest.mark.parametrize("name", ALL_TASKS)
def test_a_task_is_frozen(name):
    files = (ROOT / "tests" / "project" / "stored").glob("tasks-*.json")
    stored = [each[name] for each in (json.loads(f.read_text()) for f in files) if name in each]
    now = content_of(ALL_TASKS[name])
    assert stored
    for then in stored:
        later = {key: value for key, value in now["config"].items() if key not in then["config"]}
        assert later == {key: getattr(cr.Config(), key) for key in later}
        assert {key: now[key] for key in then} == then | {"config": then["config"] | later}


def test_the_test_networks_are_neither_typed_nor_trained_on():
    for task in ALL_TASKS.values():
        assert 2**64 < task.seed * 2**32 < first_network_seed(Training(), 0) - 10**6


def test_each_task_is_evaluate_under_its_config():
    reports = play(["random"], None)
    assert list(reports) == list(TASKS)
    for name, task in TASKS.items():
        policies = {row: baselines.make_policy(row, task.seed) for row in ("random", "switch-rule")}
        expected = cr.evaluate(policies, 3, task.seed, config=task.config, mode=task.mode)
        for row in policies:
            assert (reports[name].scores(row, task.score) == expected.scores(row, task.score)).all()
        own, rule = (expected.scores(row, task.score).mean() for row in policies)
        assert f"{own / rule - 1:+.1%}" in str(reports)


def test_a_policy_for_each_task_and_several_runs():
    reports = play({"mine": {"team": ["pareto", stays], "local": stays}}, ["team", "local", "fair"])
    assert reports["team"].scores("mine").shape == (2, 3)
    assert reports["local"].scores("mine").shape == (1, 3)
    assert "mine" not in reports["fair"].summary
    assert "In team: mine pools 2 runs." in str(reports)


class Central:
    def act(self, observations, rewards, infos, game):
        return dict.fromkeys(observations, 0)


def test_local_shows_nothing_else_and_the_other_tasks_go_on():
    kinds = set()

    def looks(observation, action_mask):
        kinds.add(cr.ObservationView(observation, action_mask).kind)
        return 0

    def greedy(observation, action_mask):
        return cr.ObservationView(observation, action_mask)["own_gain"].argmax()

    play({"looks": looks}, ["local"])
    assert kinds == {"local"}
    peeking = {su: declaring(stays, observation="terms") if su == 9 else stays for su in range(10)}
    unable = {
        "declares": (declaring(stays, observation="offers"), "asks for the observation 'offers'"),
        "one declares": (cr.per_su(peeking), "asks for the observation 'terms'"),
        "reads": (greedy, "unknown field of the 'local' observation 'own_gain'"),
        "central": (Central(), "it is centralised"),
        "joint": (declaring(lambda o, m: [0] * 10, mode="central"), "it is centralised"),
    }
    reports = play({name: policy for name, (policy, _) in unable.items()}, ["team", "local"])
    assert list(reports["local"].summary) == ["non-cooperative", "switch-rule"]
    assert list(reports["team"].summary)[2:] == list(unable)
    for name, (_, reason) in unable.items():
        lines = str(reports).splitlines()
        assert any(f"{name} cannot run this task" in line and reason in line for line in lines)
    assert all(f"In team: {name} is centralised" in str(reports) for name in ("central", "joint"))


def test_a_policy_changes_neither_the_settings_nor_the_turns():
    rule = baselines.make_policy("local-welfare")
    policies = {
        "plain": declaring(rule),
        "at once": declaring(rule, mode="parallel"),
        "free": declaring(rule, enquiry_cost=0),
        "no consent": declaring(rule, consent=False),
    }
    report = play(policies, ["costly"])["costly"]
    assert (report.scores("at once") == report.scores("plain")).all()
    assert "at once declares Parallel mode, but the SUs took turns" in str(report)
    assert list(report.results.failures) == ["free", "no consent"]


def test_a_late_failure_costs_only_its_own_row():
    class Tires:
        episodes = 0

        def reset(self, seed):
            self.episodes += 1

        def __call__(self, observation, action_mask):
            return 1 // (self.episodes < 3) - 1

    reports = play({"tires": Tires(), "stays": stays})
    assert list(reports["team"].summary)[2:] == ["stays"]
    assert "tires cannot run this task: policy 'tires' failed in episode 2" in str(reports)


def test_a_planner_or_a_factory_that_fails_costs_only_its_own_row():
    def missing(agent):
        raise OSError("no such weights")

    reports = play({"all": "grand-coalition", "lost": cr.per_su(missing)}, ["lasting", "shared"])
    assert ("all" in reports["lasting"].summary, "all" in reports["shared"].summary) == (1, 0)
    assert "lost cannot run this task: OSError: no such weights" in str(reports)


@pytest.mark.parametrize(
    "policies",
    [{"learned (published)": stays}, {"switch-rule ": stays}, {"m": ["optimum", "best-found"]}],
)
def test_a_name_that_would_mislead_is_refused(policies):
    with pytest.raises(ValueError, match=r"name"):
        play(policies)


def test_a_second_run_keeps_the_other_tasks_results(tmp_path, caplog):
    play([], ["team"], report=tmp_path)
    play({"absent": {"team": stays}}, ["local"], report=tmp_path)
    assert sorted(path.stem for path in tmp_path.glob("tasks/*")) == ["local", "team"]
    assert "'absent' has no policy for any of the chosen tasks" in caplog.text


def test_an_interrupted_run_goes_on(tmp_path):
    class Counts:
        episodes, stop_at = 0, None

        def reset(self, seed):
            self.episodes += 1
            if self.episodes == self.stop_at:
                raise KeyboardInterrupt

        def __call__(self, observation, action_mask):
            return np.flatnonzero(action_mask)[-1]

    keywords = {"tasks": ["team", "lasting"], "episodes": 10, "parts": tmp_path}
    first, second, whole = Counts(), Counts(), Counts()
    first.stop_at = 17
    with pytest.raises(KeyboardInterrupt):
        play({"p": first}, **keywords)
    assert str(play({"p": second}, resume=True, **keywords)) == str(play({"p": whole}, **keywords))
    assert second.episodes < whole.episodes


def test_the_command_writes_the_scorecard_and_a_short_run_stands_apart(tmp_path):
    name = "<b>=1_&"
    flags = ["--policy", f"{name}=pareto", "--policy-for", "local", f"{name}=ask-largest"]
    flags += ["--task", "team", "--task", "local", "--episodes", 3, "--workers", 1]
    own, _, theirs = succeeds("benchmark", *flags, "--report", tmp_path).partition(
        "On the 500 test networks"
    )
    assert "On 3 networks and not 500" in own
    assert (name in own, "rank 1" in own, "QMIX" in theirs) == (1, 0, 1)
    expected = play({name: {"team": "pareto", "local": "ask-largest"}}, ["team", "local"])
    rows = list(csv.DictReader((tmp_path / "scorecard.csv").read_text("utf-8-sig").splitlines()))
    for task, report in expected.items():
        assert Report.load(tmp_path / "tasks" / f"{task}.json").summary == report.summary
        (row,) = [row for row in rows if (row["task"], row["policy"]) == (task, name)]
        assert float(row["value"]) == pytest.approx(report.scores(name).mean())
    assert "<b>" not in (tmp_path / "report.html").read_text()
    assert r"=1\_\&" in (tmp_path / "table.tex").read_text()


def test_an_unknown_task_lists_the_known_ones():
    known = "team, fair, local, costly, lasting, shared"
    with pytest.raises(KeyError, match=known):
        TASKS["teem"]
    for call in (lambda: play([], ["teem"]), lambda: play({"mine": {"teem": stays}})):
        with pytest.raises(ValueError, match=known):
            call()
    assert "'lasting', 'shared'" in command("benchmark", "--task", "teem").output


def test_a_task_that_is_in_the_other_collection_is_pointed_to():
    for tasks, name, home in (
        (TASKS, "large", "EXTRA_TASKS"),
        (baselines.EXTRA_TASKS, "team", "TASKS"),
    ):
        with pytest.raises(KeyError, match=rf"baselines\.{home}\['{name}'\]"):
            tasks[name]
        assert (name in tasks, tasks.get(name)) == (False, None)
    with pytest.raises(KeyError, match="Did you mean 'large'"):
        TASKS["larg"]


def test_a_note_stays_with_its_method_whatever_the_names_and_the_words():
    def noting(*notes):
        policy = declaring(stays)
        policy.report_notes = lambda world, seed: list(notes)
        return policy

    own = ["pools its observations.", "v2 cannot run this task: it is only a remark."]
    policies = {"mine": noting(*own), "mine v2": "learned-team", "The": [stays, stays]}
    policies |= {"mine v2 b": declaring(stays, mode="parallel"), "mine v3": lambda o, m: 1 // 0}
    notes = {e.name: e.tasks["costly"].notes for e in play(policies, ["costly"])._entries}
    assert (notes["mine"], notes["The"], notes["mine v3"]) == (own, [], [])
    assert ["enquiry_cost=0.0" in note for note in notes["mine v2"]] == [True]
    assert ["Parallel" in note for note in notes["mine v2 b"]] == [True]


@pytest.mark.slow
def test_a_published_score_comes_again_from_its_command(tmp_path):
    record = published_rows()["local-welfare"].entry.tasks["lasting"]
    text = succeeds(*record.command.split()[1:], "--workers", 1, "--report", tmp_path)
    card = baselines.Scorecard.load(tmp_path)
    np.testing.assert_allclose(card.scores("local-welfare"), record.array)
    assert card.lead("local-welfare", "local-welfare (published)").value == 0
    assert ("not for comparison" in text, "lasting: rank " in text) == (False, True)


@pytest.mark.parametrize("name", ["join-largest", "ask-largest"])
def test_a_blind_policy_reads_no_payoff_gain_or_channel(name):
    readable = {"has_offers", "stay", "alone", "reachable", "first_member", "in_history"}
    readable |= {"size", "coalition_size", "leader"}
    seeing, blinded = baselines.make_policy(name), baselines.make_policy(name)
    env = cr.env(observation=seeing.observation, max_cycles=5)
    env.reset(seed=0)

    def action(policy, agent, observation, info):
        if callable(policy):
            return policy(observation, info["action_mask"])
        return policy.act({agent: observation}, {agent: 0}, {agent: info})[agent]

    asked = []
    for agent in env.agent_iter(50):
        observation, *_, info = env.last()
        view = cr.ObservationView(observation, info["action_mask"])
        blank = view.replace(**dict.fromkeys(set(view.keys()) - readable, 0))
        chosen = action(seeing, agent, observation, info)
        assert chosen == action(blinded, agent, blank, info)
        if chosen:
            asked.append((agent, next(each for each in env.partition if chosen - 2 in each)))
        env.step(chosen)
    assert len(set(asked)) == len(asked) > 3
