"""Only the user's own methods are marked "(ours)"."""

import re
import shutil
from pathlib import Path

import pytest

import baselines
import cr_coalition_env as cr
from baselines import Scorecard
from baselines.benchmarking.entries import published
from baselines.benchmarking.ownership import add_marks, is_baseline
from baselines.policies.learned import TRAINED
from baselines.policies.pareto import Pareto
from tests.helpers import ROOT, command, succeeds


def stays(observation, action_mask):
    return 0


def asks(observation, action_mask):
    return action_mask.nonzero()[0][-1]


def run(policies, folder=None, **keywords):
    how = {"report": folder, "lasting": False, "progress": False}
    return baselines.benchmark(policies, ["team"], 2, **how, **keywords)


def marked(folder):
    return sorted(re.findall(r"\\crname\{(\w+) \(ours", (folder / "table.tex").read_text()))


@pytest.fixture(autouse=True)
def no_charts(monkeypatch):
    monkeypatch.setattr("baselines.benchmarking.scorecard._charts", lambda *_: {})


@pytest.fixture
def folders(tmp_path):
    run({"mine": stays, "renamed": "pareto", "random": "random"}, tmp_path / "mine")
    run({"smith": asks}, tmp_path / "theirs")
    return tmp_path / "mine", tmp_path / "theirs"


def test_a_folder_marks_what_was_run_into_it_and_nothing_that_is_merged_or_copied(folders):
    mine, theirs = folders
    assert marked(mine) == ["mine"]
    shutil.copy(theirs / "entries" / "smith.json", mine / "entries")
    run({"second": stays}, mine, against="smith")
    assert marked(mine) == ["mine", "second"]
    for source in (mine, theirs):
        succeeds("report", source, "--report", mine)
        assert marked(mine) == ["mine", "second"]


def test_a_merged_folder_marks_only_what_is_declared_and_remembers_it(folders, tmp_path):
    merged = tmp_path / "merged"
    for flags, expected in [
        ([], []),
        (["--ours", "mine"], ["mine"]),
        ([], ["mine"]),
        (["--ours", "smith", "--ours", "renamed"], ["renamed", "smith"]),
        (["--ours", ""], []),
    ]:
        succeeds("report", *folders[::-1], "--report", merged, *flags)
        assert marked(merged) == expected
        Scorecard.load(merged).write(merged)
        assert marked(merged) == expected
    assert "'mien'" in command("report", *folders, "--ours", "mien").output


@pytest.mark.parametrize("is_copied", [False, True])
def test_a_method_loses_its_mark_when_a_namesakes_task_is_joined(is_copied, folders, caplog):
    mine, theirs = folders
    baselines.benchmark({"mine": asks}, ["costly"], 2, report=theirs, lasting=False, progress=False)
    file = theirs / "entries" / "mine.json"
    if is_copied:
        file = shutil.copy(file, mine / "entries" / "bob.json")
    with caplog.at_level("INFO", "cr_coalition_env"):
        Scorecard.load(mine, file).write(mine)
    assert marked(mine) == []
    assert "joined as one method" in caplog.text
    assert "'mine' is no longer marked" in caplog.text
    assert {each.stem for each in mine.glob("entries/*")} == {"mine", "renamed", "random"}


def test_a_mark_outlasts_a_clash_that_hides_its_entry(folders):
    mine, theirs = folders
    run({"mine": asks}, theirs)
    clash = Path(shutil.copy(theirs / "entries" / "mine.json", mine / "entries" / "bob.json"))
    run({"second": stays}, mine)
    assert marked(mine) == ["second"]
    clash.unlink()
    Scorecard.load(mine).write(mine)
    assert marked(mine) == ["mine", "second"]


def test_a_namesake_does_not_inherit_the_mark(folders):
    mine, theirs = folders
    run({"mine": asks}, theirs)
    shutil.copy(theirs / "entries" / "mine.json", mine / "entries")
    Scorecard.load(mine).write(mine)
    assert marked(mine) == []


def test_a_competitors_code_can_be_run_without_the_mark(folders):
    mine, _ = folders
    run({"jones": asks}, mine, ours=["mine"])
    assert marked(mine) == ["mine"]
    flags = "--policy", "tuned=pareto", "--task", "team", "--episodes", 2, "--workers", 1
    assert "tuned (ours)" in succeeds("benchmark", *flags, "--ours", "tuned")
    with pytest.raises(ValueError, match="'nobody'"):
        run({"mine": lambda observation, mask: pytest.fail()}, ours=["nobody"])


@pytest.mark.parametrize("text", ["", "[]", '{"entries": ["smith"]}'])
def test_a_damaged_list_costs_no_result(text, tmp_path, caplog):
    (tmp_path / "ours.json").write_text(text)
    run({"mine": stays}, tmp_path)
    assert (marked(tmp_path), "ours.json" in caplog.text) == (["mine"], True)
    assert [file.read_text() for file in tmp_path.glob("previous/*/ours.json")] == [text]


def test_a_stored_list_marks_its_entry(tmp_path):
    shutil.copy(ROOT / "tests/project/stored/ours-1.json", tmp_path / "ours.json")
    assert add_marks(tmp_path, published(), []) == {"pareto"}


def test_a_baseline_is_known_in_every_form(tmp_path):
    class Derived(Pareto):
        pass

    copy = shutil.copy(TRAINED / "learned.safetensors", tmp_path / "copy.safetensors")
    ours = ["pareto", "lookahead-3", "optimum", baselines.optimal_partition, copy]
    ours += [ROOT / "benchmarks/trained-runs/PPO/team-0/policy.safetensors"]
    ours += [baselines.make_policy(source) for source in ("pareto", "learned", copy)]
    assert all(map(is_baseline, ours))
    weights = ROOT / "tests/project/stored/weights-4.safetensors"
    users = [stays, Derived(), weights, baselines.make_policy(weights)]
    assert not any(map(is_baseline, [*users, cr.per_su({0: stays, 1: Pareto()})]))


def test_a_baselines_code_is_known_with_the_line_ends_of_windows(tmp_path):
    code = (ROOT / "benchmarks/trained/rows.py").read_bytes().replace(b"\r\n", b"\n")
    (tmp_path / "rows.py").write_bytes(code.replace(b"\n", b"\r\n"))
    (tmp_path / "edited.py").write_bytes(code + b"PPO = None\n")
    assert is_baseline(f"{tmp_path / 'rows.py'}:PPO")
    assert not is_baseline(f"{tmp_path / 'edited.py'}:PPO")
