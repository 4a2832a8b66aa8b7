"""Entries: what they record, and their files."""

import csv
import json
import os

import numpy as np
import pytest

import baselines
from baselines import Scorecard
from baselines.benchmarking.entries import Entry, write_entry
from baselines.benchmarking.standings import published_rows
from tests.helpers import ROOT, command, succeeds

STORED = ROOT / "tests" / "project" / "stored"
PUBLISHED = Scorecard.load()


def play(policies, tasks=("team",), episodes=3, **keywords):
    return baselines.benchmark(policies, tasks, episodes, progress=False, **keywords)


def entry(name, **scores):
    like = published_rows()["QMIX"].entry.tasks
    tasks = {
        t: like[t].model_dump() | {"scores": np.asarray(s).tolist(), "episodes": len(s[0])}
        for t, s in scores.items()
    }
    return Entry(name=name, tasks=tasks)


def noisy(task, runs, factor, seed):
    rng, mean = np.random.default_rng(seed), PUBLISHED.scores("QMIX", task).mean(axis=0)
    return mean * factor * rng.normal(1, 0.01, (runs, 1)) + rng.normal(0, 0.1, (runs, 500))


def rows_in(folder):
    return list(csv.DictReader((folder / "scorecard.csv").read_text("utf-8").splitlines()))


def test_the_figures_that_an_earlier_release_published_stay():
    for then in json.loads((STORED / "scores-1.json").read_text("utf-8"))["scores"]:
        name, task = then["policy"], then["task"]
        assert PUBLISHED.scores(name, task).mean() == pytest.approx(then["value"], abs=1e-5)
        if then["lead_low"] is not None:
            lead = PUBLISHED.lead(name, "switch-rule", task)
            assert lead == pytest.approx(
                (then["lead"], then["lead_low"], then["lead_high"]), abs=1e-5
            )
    assert PUBLISHED.overall("IPPO").value == pytest.approx(0.223, abs=6e-4)


def team(fields):
    return fields["tasks"]["team"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda f: team(f)["scores"][0].reverse(), "different entries named 'a'"),
        (lambda f: team(f).update(game="0"), "another game"),
        (lambda f: team(f).update(version=2), "version 2 of 'team'"),
        (lambda f: f["tasks"].update(teem=team(f)), "unknown task 'teem'"),
        (lambda f: f.update(format_version=2), "newer than this release"),
        (lambda f: team(f)["scores"][0].pop(), "499 scores"),
        (lambda f: team(f)["scores"][0].__setitem__(0, "2"), "valid number"),
        (lambda f: team(f)["scores"][0].__setitem__(0, float("inf")), "finite"),
        (lambda f: team(f).update({"class": "best"}), "class', which is 'best',"),
        (lambda f: team(f).update(yardsticks={"switch-rule": [1.0] * 500}), "yardsticks"),
        (lambda f: team(f).update(episodes=499), "500 scores, but episodes is 499"),
        (lambda f: f.update(name="QMIX (published)"), "must not end"),
        (lambda f: f.update(about={"padding": "x" * 2**25}), "32 MB"),
        (None, "cut off"),
    ],
)
def test_a_bad_entry_is_named_with_its_cause(change, cause, tmp_path):
    good, bad = tmp_path / "good.json", tmp_path / "bad.json"
    write_entry(good, entry("a", team=noisy("team", 1, 1, 0)))
    fields = json.loads(good.read_text())
    if change:
        change(fields)
    bad.write_text(json.dumps(fields) if change else good.read_text()[:-99])
    result = command("report", good, bad)
    assert result.exit_code == 1
    assert "bad.json" in result.output
    assert cause in result.output


@pytest.mark.slow
def test_a_strangers_text_stays_text(tmp_path):
    text = "=<script>\\input{x}\x1b[2J"
    theirs = entry(text, team=noisy("team", 1, 1, 0))
    theirs.description, theirs.about = text, {text: text, "kind": "standard"}
    record = theirs.tasks["team"]
    record.notes, record.played, record.finding, record.class_reason = [text], text, text, text
    write_entry(tmp_path / "e.json", theirs)
    printed = succeeds("report", tmp_path / "e.json", "--full", "--report", tmp_path / "out")
    assert "\x1b" not in printed
    assert "<script" not in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "\\input{x}" not in (tmp_path / "out" / "table.tex").read_text("utf-8")
    cells = [cell for row in rows_in(tmp_path / "out") for cell in row.values()]
    assert [cell for cell in cells if cell.startswith("=")] == []
    assert len([*(tmp_path / "out" / "entries").iterdir()]) == 1


def test_names_that_look_alike_get_rows_that_do_not():
    text = str(play({"my ppo": "pareto", "my\u00a0ppo": "random"}))
    assert "\nmy ppo " in text
    assert "\nmy\\xa0ppo " in text


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("card")
    (folder / "runs.py").write_text(
        "def stay(observation, mask):\n    return 0\n\n"
        "def last(observation, mask):\n    return mask.nonzero()[0][-1]\n\n"
        "both = [stay, last]\nby_task = {'team': both, 'local': 'ask-largest'}\n"
    )
    about = {"mine": {"training_steps": np.int64(7), "curves": {"team": [(1, 1.5), (2, 1.6)]}}}
    tasks, source = ["team", "local", "fair"], f"{folder}/runs.py:by_task"
    play({"mine": source}, tasks, 4, about=about, report=folder / "card")
    return folder


def test_an_entry_holds_what_was_played_and_no_absolute_path(written):
    text = (written / "card" / "entries" / "mine.json").read_text()
    fields = json.loads(text)
    assert str(written) not in text
    assert (list(fields["tasks"]), fields["about"]) == (["team", "local"], {"training_steps": 7})
    assert np.shape(team(fields)["scores"]) == (2, 4)
    assert team(fields)["curves"] == [[[1, 1.5], [2, 1.6]]]
    assert team(fields)["hashes"][0].endswith("  runs.py")
    assert team(fields)["command"].startswith("cr-coalition benchmark --task team --episodes 4")
    assert "mine:" in succeeds("report", written / "card")


@pytest.mark.slow
def test_a_later_run_can_face_a_folders_entry(tmp_path):
    play({"b": "pareto"}, report=tmp_path)
    card = play({"c": "pareto"}, against="b", report=tmp_path)
    assert "not significantly different from b, +0.0%" in str(card)


def test_a_dict_by_task_is_refused_as_such_where_there_is_no_task():
    by_task = {"team": "pareto", "local": "random"}
    with pytest.raises(ValueError, match="Only benchmark and verify take a dict by task"):
        baselines.compare({"mine": by_task}, 1)
    with pytest.raises(ValueError, match="a dict by task"):
        baselines.TASKS["team"].validate(by_task)


@pytest.mark.slow
def test_writing_a_scorecard_again_changes_no_file(tmp_path):
    card = play({"mine": "pareto"}, report=tmp_path)
    card.write(tmp_path)
    Scorecard.load(tmp_path).write(tmp_path)
    assert not (tmp_path / "previous").exists()


def test_a_file_with_no_policy_for_the_tasks_is_not_dropped_in_silence(written, caplog):
    play({"lost": f"{written}/runs.py:by_task"}, ["fair"], 1)
    assert "'lost' has no policy for any of the chosen tasks" in caplog.text


def test_a_late_error_keeps_the_finished_parts(tmp_path):
    class Flaky:
        def __init__(self, fails_at):
            self.episodes, self.fails_at = 0, fails_at

        def reset(self, seed):
            self.episodes += 1
            if self.episodes == self.fails_at:
                raise MemoryError

        def __call__(self, observation, mask):
            return 0

    how = {"episodes": 20, "parts": tmp_path, "resume": True, "lasting": False}
    assert "cannot run" in str(play({"m": Flaky(20)}, **how))
    card = play({"m": (again := Flaky(0))}, **how)
    assert again.episodes == 5 + 2  # the last part, and the replay
    np.testing.assert_allclose(card.scores("m"), card.scores("non-cooperative")[:, :20])


def test_the_command_saves_its_entries_without_a_report_and_tells_of_masked_actions(tmp_path):
    (tmp_path / "p.py").write_text("def forgets(observation, mask):\n    return mask.argmin()\n")
    flags = "--policy", f"m={tmp_path}/p.py:forgets", "--task", "team", "--episodes", 2
    text = succeeds("benchmark", *flags, "--workers", 1)
    assert "masked actions" in text
    saved = os.environ["XDG_CACHE_HOME"] + "/cr-coalition-env/last-benchmark"
    assert succeeds("report", saved, "--ours", "m") == text


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"about": {"other": {}}}, "unknown policy in about 'other'"),
        ({"about": {"m": {"steps": float("nan")}}}, "finite numbers"),
        ({"about": {"m": {"curves": {"team": [1, 2, 3]}}}}, "steps, score"),
        ({"against": "QMIKS"}, "unknown method 'QMIKS'"),
        ({"rows": ["m", "nobody"]}, "unknown method 'nobody'"),
        ({"label": "a b}"}, "label is"),
    ],
)
def test_bad_arguments_are_refused_before_play(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        play({"m": lambda observation, mask: pytest.fail()}, **keywords)


def test_a_policy_that_has_no_module_or_file_is_entered_without_a_hash():
    variables = {}
    exec("def stays(observation, mask): return 0", variables)
    assert play({"it": variables["stays"]}, episodes=1)._entries[0].tasks["team"].hashes == []
