"""The folder of a scorecard: later runs, kills, other processes, and earlier releases."""

import csv
import json
import multiprocessing
import shutil

import numpy as np
import pytest

import baselines
from baselines import Scorecard
from baselines.benchmarking import folders
from baselines.benchmarking.entries import Entry, published, read_entry, write_entry
from cr_coalition_env.files import output_folder
from tests.helpers import ROOT, command, succeeds
from tests.killing import files_in, killed_folders, lost

STORED = ROOT / "tests" / "project" / "stored"
QUICK = {"lasting": False, "progress": False}


def entry(name, about=None, **scores):
    """An entry with one score for each task. None stands for a failure."""
    like = next(each for each in published() if each.name == "QMIX").tasks
    tasks = {
        task: like[task].with_scores([], episodes=1, failure="it broke")
        if score is None
        else like[task].with_scores([[float(score)]], episodes=1, curves=[])
        for task, score in scores.items()
    }
    return Entry(name=name, about=about or {}, tasks=tasks)


def add(folder, *entries):
    with output_folder(folder) as out:
        return folders.add_results(out, entries, {})


def scores_in(path):
    """The first score of each name and task."""
    return {
        each.name: {task: r.scores[0][0] if r.scores else None for task, r in each.tasks.items()}
        for each in folders.load([path])[0]
    }


def test_a_later_run_keeps_other_entries_and_a_failure_replaces_no_scores(tmp_path):
    add(tmp_path, entry("a", team=1, fair=2, local=3), entry("b", team=4))
    add(tmp_path, entry("a", team=None, fair=5, costly=None), entry("c", team=6))
    assert scores_in(tmp_path) == {
        "a": {"team": 1, "fair": 5, "local": 3, "costly": None},
        "b": {"team": 4},
        "c": {"team": 6},
    }
    (copies,) = tmp_path.glob("previous/*")
    assert scores_in(copies) == {"a": {"team": 1, "fair": 2, "local": 3}}


def test_a_shorter_run_says_what_it_replaces(tmp_path, caplog):
    whole = next(each for each in published() if each.name == "QMIX")
    add(tmp_path, entry("QMIX", team=1))
    add(tmp_path, whole)
    assert "a shorter run" not in caplog.text
    add(tmp_path, entry("QMIX", team=1))
    assert "In team, a shorter run of 'QMIX' replaces one of 500" in caplog.text


def test_a_folder_without_results_is_refused_with_what_it_lacks(tmp_path):
    assert "no result.json, entries/ or tasks/" in command("report", tmp_path).output


def test_a_statement_that_differs_between_runs_is_kept_by_task(tmp_path):
    add(tmp_path, entry("a", {"steps": 5, "url": "u"}, team=1, fair=1))
    add(tmp_path, entry("a", {"steps": 9, "url": "u"}, fair=2))
    (held,) = add(tmp_path, entry("a", {"steps": {"local": 7}}, local=3))
    assert held.about == {"steps": {"team": 5, "fair": 9, "local": 7}, "url": "u"}
    (held,) = add(tmp_path, entry("a", {"steps": 8}, team=1, fair=1, local=1))
    assert held.about == {"steps": 8, "url": "u"}


def test_different_names_get_different_files_on_every_system(tmp_path):
    names = ["ppo", "PPO", "Ppo", "p po", "p-po", "p/po", "../ppo", ".", "方", "法", "NUL", "com1"]
    names += ["ppo-yours-1", "learned (yours)", *(f"/{'x' * 300}/{n}/p.py:p" for n in "ab")]
    for score, name in enumerate(names):  # each run knows only its own name
        add(tmp_path, entry(name, team=score))
    assert scores_in(tmp_path) == {name: {"team": score} for score, name in enumerate(names)}
    stems = {file.stem.lower() for file in (tmp_path / "entries").iterdir()}
    assert len(stems - {"nul", "com1"}) == len(names)
    assert max(map(len, stems)) < 100
    assert not (tmp_path / "previous").exists()


def test_an_entry_is_identified_by_the_name_inside_its_file(tmp_path):
    write_entry(tmp_path / "entries" / "a.json", entry("b", team=1))
    write_entry(tmp_path / "entries" / "b-yours-1.JSON", entry("c", team=2))
    (tmp_path / "entries" / "._a.json").write_text("what macOS adds")
    add(tmp_path, entry("a", team=3), entry("b", team=4))
    assert scores_in(tmp_path) == {"a": {"team": 3}, "b": {"team": 4}, "c": {"team": 2}}
    assert read_entry(tmp_path / "entries" / "a.json").name == "b"


def test_a_bad_file_costs_no_new_result_and_is_not_lost(tmp_path, caplog):
    add(tmp_path, entry("a", team=1))
    write_entry(tmp_path / "entries" / "b.json", entry("a", team=2))
    (tmp_path / "entries" / "c.json").write_text("{cut off")
    before = files_in(tmp_path)
    held = add(tmp_path, entry("b", team=3), entry("c", team=4))
    assert [each.name for each in held] == ["b", "c"]
    assert ("b.json" in caplog.text, "c.json" in caplog.text) == (True, True)
    assert lost(before, files_in(tmp_path)) == []
    with pytest.raises(ValueError, match="different entries named 'a'"):
        Scorecard.load(tmp_path)
    (tmp_path / "entries" / "b.json").unlink()
    assert scores_in(tmp_path) == {"a": {"team": 1}, "b": {"team": 3}, "c": {"team": 4}}


def test_what_an_earlier_release_set_aside_does_not_get_in_the_way(tmp_path):
    folder = shutil.copytree(STORED / "scorecard-0.4.0", tmp_path / "card")
    then = scores_in(folder)
    write_entry(folder / "entries" / "blind-yours-1.json", entry("blind", team=1))
    (folder / "entries" / "blind-yours-2.json").write_text("{badly edited")
    write_entry(
        folder / "entries" / "learned-yours-12345678.json", entry("learned (yours)", team=2)
    )
    write_entry(folder / "replaced" / "blind-1.json", entry("blind", team=3))
    before = files_in(folder)
    add(folder, entry("new", team=4))
    assert scores_in(folder) == then | {"learned (yours)": {"team": 2}, "new": {"team": 4}}
    assert files_in(folder).items() >= before.items()


@pytest.mark.parametrize("stored", ["scorecard-0.4.0", "scorecard-f45e848"])
def test_a_kill_at_any_file_operation_leaves_each_entry_old_or_new(stored, tmp_path):
    folder = shutil.copytree(STORED / stored, tmp_path / "card")
    if (folder / "entries").exists():  # one name in several files is the hardest to replace
        shutil.copy(folder / "entries" / "two-runs.json", folder / "entries" / "a copy.json")
        write_entry(folder / "entries" / "more.json", entry("two runs", costly=1))
    before, old, entries = files_in(folder), scores_in(folder), [entry("two runs", team=7)]
    entries.append(entry("new", team=8))
    new = old | {"two runs": old["two runs"] | {"team": 7}, "new": {"team": 8}}
    killed = killed_folders(folder, lambda: add(folder, *entries), tmp_path / "killed")
    assert len(killed) > 4
    for each in killed:
        assert lost(before, files_in(each)) == []
        assert scores_in(each) in (old, old | {"two runs": new["two runs"]}, new)
        add(each, *entries)
        assert scores_in(each) == new


@pytest.mark.slow
def test_a_kill_while_a_whole_scorecard_is_written_loses_nothing(tmp_path):
    folder = shutil.copytree(STORED / "scorecard-0.4.0", tmp_path / "card")
    before, old = files_in(folder), scores_in(folder)
    card = baselines.benchmark({"blind": "pareto"}, ["team"], 2, **QUICK)
    new = old | {"blind": old["blind"] | {"team": card.scores("blind")[0, 0]}}
    killed = killed_folders(folder, lambda: card.write(folder), tmp_path / "killed")
    assert len(killed) > 10
    for each in killed:
        assert lost(before, files_in(each)) == []
        assert scores_in(each) == new or files_in(each).items() >= before.items()
    assert scores_in(folder) == new != old


def _write_together(folder, task, barrier):
    for number in range(8):
        barrier.wait(120)
        add(folder, entry(f"method {number}", **{task: number}))
    barrier.wait(120)
    Scorecard([entry("last", **{task: 1})], [task], {}).write(folder, rows=["last"])


@pytest.mark.slow
def test_processes_that_write_into_one_folder_lose_nothing(tmp_path):
    context, tasks = multiprocessing.get_context("spawn"), ("team", "fair", "local")
    barrier = context.Barrier(len(tasks))
    runs = [context.Process(target=_write_together, args=(tmp_path, t, barrier)) for t in tasks]
    for run in runs:
        run.start()
    for run in runs:
        run.join()
    assert [run.exitcode for run in runs] == [0, 0, 0]
    expected = {f"method {number}": dict.fromkeys(tasks, number) for number in range(8)}
    assert scores_in(tmp_path) == expected | {"last": dict.fromkeys(tasks, 1)}
    table = (tmp_path / "scorecard.csv").read_text("utf-8")
    assert [task for task in tasks if f"\n{task}," not in table] == []


def test_the_default_folder_keeps_other_entries_and_replaced_scores(tmp_path):
    def run(policy, task, episodes):
        flags = "--task", task, "--episodes", episodes, "--workers", 1, "--no-lasting"
        succeeds("benchmark", "--policy", policy, *flags)

    run("long=pareto", "team", 3)
    (folder,) = tmp_path.rglob("last-benchmark")
    first = Scorecard.load(folder).scores("long")
    run("trial=random", "fair", 1)
    assert Scorecard.load(folder).scores("long", "team").tolist() == first.tolist()
    run("long=pareto", "team", 1)
    assert Scorecard.load(*folder.glob("previous/*")).scores("long").tolist() == first.tolist()


def test_a_trial_keeps_the_scores_of_a_run_past_the_test_networks(tmp_path):
    long, scores = entry("mine", team=0), np.linspace(1, 2, 600)
    more = dict.fromkeys(["non-cooperative", "switch-rule"], [1.0] * 100)
    record = long.tasks["team"].with_scores([scores.tolist()], episodes=600, yardsticks=more)
    add(tmp_path, long.with_tasks({"team": record}))
    add(tmp_path, entry("mine", team=3))
    assert (Scorecard.load(*tmp_path.glob("previous/*")).scores("mine") == scores).all()


def test_a_policy_keeps_a_name_that_a_baseline_has_too(tmp_path):
    card = baselines.benchmark({"learned": lambda observation, mask: 0}, ["team"], 2, **QUICK)
    add(tmp_path, *card._entries)
    add(tmp_path, entry("other", team=1))
    alone = card.scores("non-cooperative")[:, :2]
    np.testing.assert_allclose(Scorecard.load(tmp_path).scores("learned"), alone, rtol=1e-5)


def test_policies_at_similar_absolute_paths_stay_apart_across_runs(tmp_path):
    expected = {}
    for method, action in ("ppo", 0), ("dqn", 2):
        file = tmp_path / method / "seed0" / "policy.py"
        file.parent.mkdir(parents=True)
        file.write_text(f"def policy(observation, action_mask):\n    return {action}\n")
        (made,) = baselines.benchmark([f"{file}:policy"], ["team"], 1, **QUICK)._entries
        add(tmp_path / "card", made)
        expected[made.name] = {"team": made.tasks["team"].scores[0][0]}
    assert (len(expected), scores_in(tmp_path / "card")) == (2, expected)
    assert tmp_path.as_posix() not in json.dumps(list(expected))


@pytest.mark.slow
def test_a_report_written_into_a_scorecard_keeps_its_entries_and_tasks(tmp_path):
    folder = shutil.copytree(STORED / "scorecard-0.4.0", tmp_path / "card")
    before = files_in(folder)
    succeeds("report", folder / "tasks" / "team.json", "--report", folder)
    after = files_in(folder)
    assert lost(before, after) == []
    assert [n for n in before if n.endswith(".json") and after[n] != before[n]] == []


def test_stored_entries_open_whole_and_are_written_again_whole(tmp_path):
    folder = STORED / "scorecard-0.4.0"
    then = {file.name: json.loads(file.read_text()) for file in folder.glob("entries/*.json")}
    card = Scorecard.load(folder)
    assert (len(then), list(card)) == (3, ["team", "local", "solo"])
    add(tmp_path, *card._entries)
    for name, old in then.items():
        assert card.scores(old["name"], "team").tolist() == old["tasks"]["team"]["scores"]
        new = json.loads((tmp_path / "entries" / name).read_text())
        assert new["about"] == old["about"]
        for task, record in old["tasks"].items():
            assert new["tasks"][task].items() >= record.items()
    file = tmp_path / "entries" / "blind.json"
    assert succeeds("verify", file, "--policy", "ask-largest", "--workers", 1)


@pytest.mark.slow
def test_a_folder_that_holds_only_task_reports_opens_whole(tmp_path):
    def rows():
        return list(csv.DictReader((folder / "scorecard.csv").read_text("utf-8").splitlines()))

    folder = shutil.copytree(STORED / "scorecard-f45e848", tmp_path / "card")
    then, card = [row for row in rows() if not row["command"]], Scorecard.load(folder)
    assert list(card) == ["team", "fair", "local"]
    assert card["team"].scores("two runs").tolist() == card.scores("two runs", "team").tolist()
    with pytest.raises(ValueError, match="no scores in local"):
        card.scores("lookahead", "local")
    card.write(folder)
    now = {(row["task"], row["policy"], row["episodes"]): row for row in rows()}
    for row in then:
        new = now[row["task"], row["policy"], row["episodes"]]
        for column, cell in row.items():
            if column.endswith(("value", "lead", "low", "high")) and cell:
                assert float(new[column]) == pytest.approx(float(cell))
            else:
                assert new[column] == cell
    text = succeeds("report", STORED / "scorecard-f45e848" / "tasks" / "fair.json")
    assert ("geometric mean" in text, "earns" in text) == (True, False)


def test_neither_of_two_clashing_entries_is_chosen_or_written_to(tmp_path, caplog):
    add(tmp_path, entry("mine", team=1))
    write_entry(tmp_path / "entries/bob.json", entry("mine", team=2))
    before = {file: file.read_bytes() for file in tmp_path.glob("entries/*")}
    (held,) = add(tmp_path, entry("mine", fair=3))
    assert {task: record.mean for task, record in held.tasks.items()} == {"fair": 3}
    assert {file: file.read_bytes() for file in before} == before
    assert "leaves out all earlier entries of 'mine'" in caplog.text


def test_the_copy_of_a_linked_entry_lies_beside_the_real_one(tmp_path):
    add(tmp_path / "bob", entry("mine", team=1))
    (tmp_path / "me/entries").mkdir(parents=True)
    (tmp_path / "me/entries/bob.json").symlink_to(tmp_path / "bob/entries/mine.json")
    add(tmp_path / "me", entry("mine", team=2))
    (kept,) = tmp_path.glob("bob/entries/previous/*/mine.json")
    assert read_entry(kept).tasks["team"].mean == 1
