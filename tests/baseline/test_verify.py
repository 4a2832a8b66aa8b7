"""`verify` passes every honest entry, and no entry whose scores it has not reproduced."""

import hashlib
import json
import runpy
import shutil

import numpy as np
import pytest

import baselines
from baselines.benchmarking.entries import PUBLISHED, write_entry
from baselines.benchmarking.standings import published_rows
from baselines.benchmarking.verifying import checks_of
from baselines.policies.learned import TRAINED
from benchmarks import publish
from tests.helpers import ROOT, command

RUNS = """
def stay(observation, mask):
    return 0

def last(observation, mask):
    return mask.nonzero()[0][-1]

class Talks:
    def act(self, observations, rewards, infos):
        return dict.fromkeys(observations, 3)

def pairs(game):
    return [[su, su + 1] for su in range(0, game.network.n_sus, 2)]

both, three, mixed = [stay, last], [stay, last, last], [last, Talks()]
by_task, only_team = {"team": both, "local": "ask-largest"}, {"team": both}
"""


def run(policies, tasks=("team",), episodes=4, **keywords):
    return baselines.benchmark(policies, tasks, episodes, progress=False, lasting=False, **keywords)


def verify(entry, *flags):
    result = command("verify", entry, *flags, "--workers", 1, "--quiet")
    return result.exit_code, result.output.strip()


def last_line(text):
    return text.splitlines()[-1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs.py").write_text(RUNS)
    return tmp_path


@pytest.fixture
def enter(folder):
    """Write a method's entry, with a change to its record of `team`."""

    def write(source, tasks=("team",), episodes=4, change=lambda record: None):
        write_entry(folder / "e.json", run({"m": source}, tasks, episodes)._entries[0])
        fields = json.loads((folder / "e.json").read_text())
        change(fields["tasks"].get("team"))
        (folder / "e.json").write_text(json.dumps(fields))
        return "e.json"

    return write


def test_the_last_line_says_whether_the_check_was_partial(enter):
    entry = enter("runs.py:by_task", ["team", "local", "fair"])
    whole = "'m' passed. All 12 of its scores were checked."
    partial = "'m' passed, but the check was partial. It covered {} of 12 scores, in {} of 2 tasks."
    for flags, conclusion in {
        "by_task": whole,
        "by_task --task all --episodes 9 --runs 2": whole,
        "both --policy-for local ask-largest": whole,
        "by_task --episodes 3": partial.format(9, 2),
        "by_task --runs 1": partial.format(8, 2),
        "only_team --task team": partial.format(8, 1),
        "last --task team --runs 1 --episodes 2": partial.format(2, 1),
    }.items():
        code, text = verify(entry, *f"--policy runs.py:{flags}".split())
        assert (code, last_line(text)) == (0, conclusion)


def test_whatever_is_not_checked_must_be_left_out_by_the_referee(enter):
    entry = enter("runs.py:by_task", ["team", "local"])
    for flags, cause in {
        "--policy runs.py:only_team": "scores in local, but you named no policy",
        "--policy-for local ask-largest": "scores in team, but you named no policy",
        "--policy runs.py:last --task team": "is 2 in the entry, but 1 in the policy",
        "--policy runs.py:last --task team --episodes 1": "give --runs 1",
        "--policy runs.py:last --task team --runs 2": "give --runs 1",
        "--policy runs.py:three --task team --runs 1": "is 2 in the entry, but 3 in the policy",
        "--policy runs.py:both --task fair": "nothing can be checked",
        "--policy runs.py:stay --task local": "local: the scores differ",
        "--policy pareto --task local": "local: the policy cannot run this task",
    }.items():
        code, text = verify(entry, *flags.split())
        assert (code, cause in text, "passed" in text) == (1, True, False), text


def test_a_run_cannot_stand_for_two(enter):
    def repeat_the_last(record):
        record["scores"][0] = record["scores"][1]

    entry = enter("runs.py:both", change=repeat_the_last)
    assert verify(entry, "--policy", "runs.py:both")[0] == 1
    code, text = verify(entry, "--policy", "runs.py:last", "--policy", "runs.py:last")
    assert (code, "some runs are identical, leaving 1 distinct" in text) == (0, True)


def passes(stated, found):
    like = published_rows()["QMIX"].entry.tasks["team"]
    records = (like.with_scores(np.where(s == s, s, None).tolist()) for s in (stated, found))
    return all(check.has_passed for check in checks_of(*records))


@pytest.mark.parametrize("seed", range(5))
def test_only_what_another_processor_may_do_is_allowed(seed):
    rng = np.random.default_rng(seed)
    true = rng.uniform(1, 3, (3, 500))
    places = rng.permutation(500)

    def changed(count, by):
        scores = true.copy()
        scores[seed % 3, places[:count]] += by
        return rng.permutation(scores)

    assert passes(changed(500, rng.normal(0, 1e-6, 500)), true)
    assert passes(changed(10, 0.05), true)
    assert passes(changed(1, -0.5), true)
    assert not passes(changed(11, 0.001), true)
    assert not passes(changed(500, 9e-5), true)
    assert not passes(changed(1, 1.5), true)
    assert not passes(changed(10, [0.5, -0.5] * 5), true)  # the mean stays, but not the interval
    undefined = changed(1, np.nan)
    assert [passes(undefined, true), passes(true, undefined)] == [False, False]
    assert passes(undefined, undefined)
    assert not passes(changed(500, np.nan), true)


def test_the_last_line_counts_the_scores_that_differ_within_the_allowance(enter):
    def raise_one(record):
        record["scores"][0][7] += 0.01

    entry = enter("non-cooperative", episodes=50, change=raise_one)
    code, text = verify(entry, "--policy", "non-cooperative")
    assert (code, "and 1 differed" in last_line(text)) == (0, True)


@pytest.mark.parametrize(
    ("source", "claim", "flags", "code"),
    [
        ("last", {"class": "centralised"}, "", 1),
        ("last", {"played": "imposed"}, "", 1),
        ("mixed", {}, "", 0),
        ("mixed", {}, "--runs 1", 0),
        ("mixed", {"class": "decentralised"}, "", 1),
        ("Talks", {"class": "decentralised", "class_is_declared": True}, "", 1),
    ],
)
def test_the_class_must_be_the_policys(source, claim, flags, code, enter):
    entry = enter(f"runs.py:{source}", change=lambda record: record.update(claim))
    found, text = verify(entry, "--policy", f"runs.py:{source}", *flags.split())
    assert (found, "the class differs" in text) == (code, bool(code))


def test_an_entry_cannot_hide_that_it_is_not_reproducible():
    stated = published_rows()["QMIX"].entry.tasks["team"]
    flagged = stated.model_copy(update={"finding": "it learns"})
    assert not all(check.has_passed for check in checks_of(stated, flagged))
    assert all(check.has_passed for check in checks_of(flagged, flagged))


def test_a_failure_states_no_score_and_so_needs_no_check(enter):
    code, text = verify(enter("pareto", ["team", "local"]), "--policy", "pareto")
    assert (code, "local: the entry has no scores" in text, "partial" in text) == (0, True, False)
    assert verify(enter("pareto", ["local"]), "--policy", "pareto")[0] == 1


def test_only_our_own_switch_rule_may_see_offers_in_local(folder):
    flags = "--policy", "switch-rule", "--task", "local", "--episodes", 2
    assert verify("switch-rule", *flags)[0] == 0
    code, text = verify(shutil.copy(PUBLISHED / "switch-rule.json", folder), *flags)
    assert (code, "cannot run this task" in text) == (1, True)


def test_an_entry_may_be_a_planner_in_one_task_and_a_policy_in_another(folder):
    planned = run({}, ["fair"], references={"m": "runs.py:pairs"})._entries[0]
    write_entry(folder / "e.json", run({"m": "pareto"}, episodes=2)._entries[0].updated_by(planned))
    code, text = verify("e.json", "--reference", "runs.py:pairs", "--policy-for", "team", "pareto")
    assert (code, "All 6 of its scores" in text) == (0, True)
    planned.tasks["fair"].played = "AEC, centralised"  # it would be ranked among policies
    write_entry(folder / "e.json", planned)
    assert (
        "the class differs: this is a planner"
        in verify("e.json", "--reference", "runs.py:pairs")[1]
    )


def test_a_different_hash_is_only_information(enter, folder):
    entry = enter(runpy.run_path(str(folder / "runs.py"))["both"])
    assert "the hashes agree" in verify(entry, "--policy", "runs.py:both")[1]
    (folder / "edited.py").write_text(RUNS + "# edited")
    code, text = verify(entry, "--policy", "edited.py:both")
    assert (code, "does not hold the hash of edited.py" in text) == (0, True)


def test_hashes_are_of_the_files_as_they_were_loaded(folder):
    shutil.copy(TRAINED / "learned.safetensors", "w.safetensors")
    (folder / "own.py").write_text(
        "from pathlib import Path\n"
        "Path('own.py').write_text('# edited while it was imported')\n"
        "def renews(observation, mask):\n"
        "    Path('w.safetensors').write_text('renewed by a trainer')\n"
        "    return 0\n"
        "runs = [renews, 'w.safetensors']\n"
    )
    files = folder / "own.py", folder / "w.safetensors"
    before = [f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.name}" for file in files]
    (entry,) = run({"m": "own.py:runs"}, episodes=1)._entries
    assert [file.stat().st_size < 40 for file in files] == [True, True]
    assert entry.tasks["team"].hashes == before


def test_an_interrupted_check_is_resumed_without_repeating_a_finished_task(enter, folder):
    (folder / "slow.py").write_text(
        "from pathlib import Path\n"
        "class Policy:\n"
        "    def reset(self, seed):\n"
        "        with open('log', 'a') as log:\n"
        "            log.write('.')\n"
        "        if Path('log').stat().st_size == 17:\n"
        "            raise KeyboardInterrupt\n"
        "    def __call__(self, observation, mask):\n"
        "        return 0\n"
    )
    entry = enter("runs.py:stay", ["team", "fair"], 10)
    assert verify(entry, "--policy", "slow.py:Policy")[0] == 1
    code, text = verify(entry, "--policy", "slow.py:Policy", "--resume")
    assert (code, "All 20 of its scores" in text) == (0, True)
    assert len((folder / "log").read_text()) == 17 + 5 + 2 * 2  # the last five, and the repeats


@pytest.mark.slow
def test_the_baselines_scores_past_the_test_networks_are_checked(folder):
    card = run({"mine": "non-cooperative"}, episodes=503)
    ratio = card.scores("mine").mean() / card["team"].scores("switch-rule").mean()
    assert card.lead("mine", "switch-rule").value == pytest.approx(ratio - 1)
    (mine,) = card._entries
    mine.tasks["team"].yardsticks["switch-rule"][-1] /= 2
    write_entry(folder / "mine.json", mine)
    code, text = verify("mine.json", "--policy", "non-cooperative")
    assert (code, "the scores agree" in text, "switch-rule differ" in text) == (1, True, True)


@pytest.mark.slow
@pytest.mark.parametrize("name", publish.METHODS)
def test_each_published_entry_passes(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    code, text = verify(name, "--policy", publish.METHODS[name].source or name, "--episodes", 1)
    assert (code, "passed, but the check was partial" in text) == (0, True), text
