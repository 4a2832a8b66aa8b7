"""Entries: their statistics against plain calculations, their files, merging, and `verify`."""

import csv
import json
import os

import numpy as np
import pytest
from scipy import stats

import baselines
from baselines import Scorecard
from baselines.benchmarking import paper
from baselines.benchmarking.entries import Entry, published, write_entry
from baselines.benchmarking.standings import Standings, leads, published_rows
from benchmarks import publish
from benchmarks.trained import training as trained
from cr_coalition_env.evaluation.reporting.latex import as_latex
from tests.helpers import ROOT, command, succeeds

STORED = ROOT / "tests" / "project" / "stored"
PUBLISHED = Scorecard.load()
# The switch rule's score and the exact row's, which are frozen with each task.
ENDS = {
    "team": (1.5485, 2.4374),
    "fair": (0.9714, 1.2957),
    "local": (1.5485, 2.4374),
    "costly": (1.4538, 2.4374),
    "lasting": (1.7807, 2.1398),
    "shared": (1.9141, 2.1744),
}


def play(policies, tasks=("team",), episodes=3, **keywords):
    return baselines.benchmark(policies, tasks, episodes, progress=False, **keywords)


def entry(name, **scores):
    like = published_rows()["QMIX"].entry.tasks
    tasks = {
        t: like[t].model_dump() | {"scores": np.asarray(s).tolist(), "episodes": len(s[0])}
        for t, s in scores.items()
    }
    return Entry(name=name, tasks=tasks)


def card_of(*entries):
    tasks = [task for task in baselines.TASKS if any(task in each.tasks for each in entries)]
    return Scorecard(entries, tasks, {})


def noisy(task, runs, factor, seed):
    rng, mean = np.random.default_rng(seed), PUBLISHED.scores("QMIX", task).mean(axis=0)
    return mean * factor * rng.normal(1, 0.01, (runs, 1)) + rng.normal(0, 0.1, (runs, 500))


def rows_in(folder):
    return list(csv.DictReader((folder / "scorecard.csv").read_text("utf-8").splitlines()))


def squared_margin(values):
    count = len(values)
    return stats.t.ppf(0.975, count - 1) ** 2 * np.var(values, ddof=1) / count if count > 1 else 0


@pytest.mark.parametrize(("our_runs", "their_runs"), [(1, 1), (3, 1), (1, 5), (10, 3)])
def test_a_lead_is_paired_by_network_with_independent_runs(our_runs, their_runs):
    ours, theirs = noisy("team", our_runs, 1.03, 0), noisy("team", their_runs, 1, 1)
    lead = card_of(entry("a", team=ours), entry("b", team=theirs)).lead("a", "b")
    ratio = ours.mean() / theirs.mean()
    parts = ours.mean(0) - ratio * theirs.mean(0), ours.mean(1), ratio * theirs.mean(1)
    margin = sum(map(squared_margin, parts)) ** 0.5 / theirs.mean()
    assert lead.value == pytest.approx(ratio - 1)
    assert (lead.high - lead.low) / 2 == pytest.approx(margin, rel=0.02)
    shuffled = card_of(entry("a", team=np.roll(ours, 1, 0)), entry("b", team=theirs[::-1]))
    assert shuffled.lead("a", "b") == lead


def test_leads_over_many_rivals_at_once_are_those_over_each():
    ours = noisy("team", 2, 1, 0)
    rare, undefined = ours.copy(), ours.astype(object)
    rare[:, :5] += 1
    undefined[0, 7] = None
    scores = [ours, ours[::-1] * (1 + 1e-9), rare, undefined, -ours, ours[:, :2], ours[:1, :40]]
    scores += [noisy("team", 1 + seed % 3, 0.9 + seed / 30, seed) for seed in range(1, 7)]
    entries = [entry(str(number), team=each) for number, each in enumerate(scores)]
    standings = Standings([*entries, entry("absent", fair=ours)], ["team"])
    first, *rivals = standings.own
    together = leads(first, rivals, "team")
    assert len({each.reason for each in together}) == 7
    for rival, lead in zip(rivals, together, strict=True):
        alone = standings.lead(first, rival, "team")
        assert lead.reason == alone.reason
        np.testing.assert_allclose(np.array(lead, float), np.array(alone, float), atol=1e-12)


def test_the_overall_score_is_the_mean_share_between_the_frozen_ends():
    scores = {task: noisy(task, 3, 1.02, seed) for seed, task in enumerate(ENDS)}
    score = card_of(entry("a", **scores)).overall("a")
    shares = [(scores[task].mean() - low) / (high - low) for task, (low, high) in ENDS.items()]
    assert score.value == pytest.approx(np.mean(shares), abs=2e-4)
    reordered = scores | {"fair": scores["fair"][::-1]}
    assert card_of(entry("a", **reordered)).overall("a") == score
    both = card_of(entry("a", **scores), entry("b", team=scores["team"]))
    assert both.overall("b").value is None
    assert card_of(entry("b", team=scores["team"])).overall("b").value == pytest.approx(
        shares[0], abs=2e-4
    )


def test_the_overall_interval_is_that_of_resampling_the_shared_networks():
    ours, rule = (
        np.array([PUBLISHED.scores(name, task)[0] for task in ("team", "costly")])
        for name in ("local-welfare", "switch-rule")
    )
    top = PUBLISHED.scores("optimum", "team")
    drawn = np.random.default_rng(0).integers(500, size=(3000, 500))
    shares = ((ours - rule)[:, drawn].mean(2) / (top - rule)[:, drawn].mean(2)).mean(0)
    score = card_of(entry("a", team=ours[:1], costly=ours[1:])).overall("a")
    np.testing.assert_allclose(score[1:], np.quantile(shares, [0.025, 0.975]), atol=0.003)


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


def test_the_answer_gives_the_rank_and_the_lead_over_the_best_published_row():
    means = {
        each.name: each.tasks["team"].array.mean()
        for each in published()
        if "team" in each.tasks and each.tasks["team"].policy_class == "decentralised"
    }
    best = max(means, key=means.get)
    scores = PUBLISHED.scores(best, "team")
    rows = [entry("up", team=scores * 1.05 + 0.01), entry("same", team=scores)]
    card = card_of(*rows, entry("QMIX", team=noisy("team", 1, 0.5, 0)))
    text, count = str(card), len(means) + 3
    lead = card.lead("up")
    assert f"up:\n  team: rank 1 of {count} decentralised; ahead of {best} (published)" in text
    assert f"{lead.value:+.1%} [{100 * lead.low:.1f}, {100 * lead.high:.1f}]" in text
    assert f"same:\n  team: rank 2 of {count} decentralised; level with {best}" in text
    assert f"QMIX:\n  team: rank {count} of {count} decentralised; behind {best}" in text
    assert "team: up is ahead of same" in text
    assert (card.scores("QMIX").shape, card.scores("QMIX (published)").shape) == (
        (1, 500),
        (3, 500),
    )
    assert ("pareto" in text, "pareto (published)" in card.in_full()) == (False, True)


@pytest.mark.slow
def test_two_peoples_entries_are_merged_and_set_against_a_named_rival(tmp_path):
    for name, factor in (("alice", 1.06), ("bob", 0.9)):
        write_entry(tmp_path / f"{name}.json", entry(name, team=noisy("team", 3, factor, 0)))
    files = [tmp_path / f"{name}.json" for name in ("alice", "bob", "alice")]
    text = succeeds("report", *files, "--against", "QMIX", "--report", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    for words in ("ahead of QMIX (published)", "behind QMIX (published)", "alice is ahead of bob"):
        assert words in text
        assert words in page
    assert str(Scorecard.load(tmp_path / "out")) == str(Scorecard.load(*files))
    with pytest.raises(TypeError, match=r"paths holds \[.*each file or folder as an argument"):
        Scorecard.load(files)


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


@pytest.mark.slow
def test_an_entry_that_is_named_like_a_published_one_stays_beside_it(tmp_path):
    mine = noisy("team", 2, 0.9, 0)
    card_of(entry("learned", team=mine)).write(tmp_path, rows=["learned", "learned (published)"])
    assert len(line_of("", (tmp_path / "table.tex").read_text())) == 2
    card_of(entry("other", team=mine)).write(tmp_path)
    card = Scorecard.load(tmp_path)
    assert card.scores("learned").tolist() == mine.tolist()
    assert (card.scores("learned (published)") == PUBLISHED.scores("learned", "team")).all()
    assert all(f"\n{name}  " in card.in_full() for name in ("learned", "learned (published)"))
    rows = [row["is_published"] for row in rows_in(tmp_path) if row["policy"] == "learned"]
    assert rows == ["False", "True"]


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


def test_verify_checks_hashes_scores_and_class(written, tmp_path):
    file, runs = written / "card" / "entries" / "mine.json", written / "runs.py"

    def verify(entry_file, policy, *flags):
        result = command("verify", entry_file, "--policy", policy, "--workers", 1, *flags)
        return result.exit_code, result.stdout

    code, text = verify(file, f"{runs}:by_task")
    assert (code, text.count("the hashes agree; the scores agree on 4 of 4")) == (0, 2)
    code, text = verify(file, f"{runs}:last", "--task", "team", "--episodes", 2)
    assert (code, "on 2 of 4 networks, in 1 of 2 runs" in text) == (0, True)
    code, text = verify(file, f"{runs}:stay", "--task", "local")
    assert (code, "the hashes agree; the scores differ" in text) == (1, True)
    (tmp_path / "runs.py").write_text(runs.read_text() + "# edited")
    code, text = verify(file, f"{tmp_path}/runs.py:by_task")
    assert (code, "hashes differ" in text, "scores differ" in text) == (1, True, False)
    assert verify(file, f"{runs}:stay", "--task", "fair")[0] == 1  # nothing is checked
    for factor, policy_class, expected in (
        (1 + 1e-9, "decentralised", 0),
        (1.01, "decentralised", 1),
        (1, "centralised", 1),
    ):
        fields = json.loads(file.read_text())
        team(fields)["scores"] = (factor * np.array(team(fields)["scores"])).tolist()
        team(fields)["class"] = policy_class
        (tmp_path / "e.json").write_text(json.dumps(fields))
        assert verify(tmp_path / "e.json", f"{runs}:both", "--task", "team")[0] == expected


@pytest.mark.slow
@pytest.mark.parametrize("name", publish.METHODS)
def test_each_published_entry_passes_verify(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    source = publish.METHODS[name].source or name
    row = "fair optimum, φ=1" if name == "fair-optimum" else name
    text = succeeds("verify", row, "--policy", source, "--episodes", 1, "--workers", 1)
    assert "the scores agree" in text
    assert "you named no policy" not in text


def test_the_published_entries_are_small_and_the_docs_show_them():
    for path, text in publish.renewed_pages().items():
        assert path.read_text("utf-8") == text
    for name in trained.ABOUT:
        for task, folders in trained.runs_of(name).items():
            record = published_rows()[name].entry.tasks[task]
            assert len(record.scores) == len(record.curves) == len(folders) >= 3


@pytest.mark.slow
def test_a_later_run_can_face_a_folders_entry(tmp_path):
    play({"b": "pareto"}, report=tmp_path)
    card = play({"c": "pareto"}, against="b", report=tmp_path)
    assert "level with b, +0.0%" in str(card)


def table_of(card, rows=None, against=None):
    standings = Standings(card._entries, list(card), against)
    return as_latex(paper.tables(standings, standings.for_a_paper(rows), "x"))


def line_of(name, latex):
    return [line for line in latex.splitlines() if line.startswith(rf"\crname{{{name}")]


def test_a_short_trial_is_set_apart_from_the_same_rows_full_runs():
    full = entry("mine", costly=PUBLISHED.scores("QMIX", "costly"))
    trial = play({"mine": "pareto"})._entries[0]
    latex = table_of(card_of(full.with_tasks(trial.tasks | full.tasks)))
    short, whole = line_of("mine", latex)
    assert "26.7" in whole
    assert "26.7" not in short
    assert "textbf" not in short + whole


def test_bold_goes_to_no_row_that_one_which_is_given_no_more_surpasses():
    best = max(PUBLISHED.scores(name, "costly").mean() for name in ("PPO", "local-welfare"))
    scores = PUBLISHED.scores("QMIX", "costly")
    for factor, is_bold in [(0.99, False), (1.2, True)]:
        mine = entry("mine", costly=scores * factor * best / scores.mean())
        mine.tasks["costly"].policy_class = "communicating"
        latex = table_of(card_of(mine))
        assert latex.count("textbf") == 1 + is_bold
        assert ("textbf" in line_of("mine", latex)[0]) == is_bold


@pytest.mark.parametrize("tasks", [("costly", "lasting"), ("team", "fair"), ("team", "shared")])
def test_the_papers_table_holds_the_best_published_row_overall(tasks):
    card = card_of(entry("mine", **{task: noisy(task, 1, 1, 0) for task in tasks}))
    rows = [row for row in published_rows().values() if row.class_in(tasks) == "decentralised"]
    best = max(rows, key=lambda row: card.overall(row.name).value or -1)
    assert line_of(best.entry.description, table_of(card))


def test_the_papers_table_states_the_paired_lead_and_names_a_rival_that_it_leaves_out():
    mine = entry("mine", team=noisy("team", 1, 1.2, 0))
    card = card_of(mine)
    lead = card.lead("mine")
    assert f"in per cent: team {100 * lead.value:.1f} " in table_of(card)
    rival = card._standings().best_published("team", "decentralised").entry.description
    assert f"({rival})" in table_of(card, ["mine", "QMIX"])
    assert "mine over QMIX (BenchMARL)" in table_of(card, against="QMIX")
    faced = Scorecard([mine], ["team"], {}, against="QMIX")
    assert faced.lead("mine") == card.lead("mine", "QMIX") != lead


def test_the_papers_table_states_the_paired_lead_of_each_own_row_that_it_shows():
    factors = {"main": 1.1, "ablation": 1.2, "hidden": 1.3}
    card = card_of(*(entry(name, team=noisy("team", 1, f, 0)) for name, f in factors.items()))
    table = table_of(card, ["main", "ablation"], against="QMIX")
    for name in ("main", "ablation"):
        value = 100 * card.lead(name, "QMIX").value
        assert f"{name} over QMIX (BenchMARL), in per cent: team {value:.1f} " in table
    assert ("hidden" in table, "(QMIX (BenchMARL))" in table) == (False, False)


def test_a_dict_by_task_is_refused_as_such_where_there_is_no_task():
    by_task = {"team": "pareto", "local": "random"}
    with pytest.raises(ValueError, match="Only benchmark and verify take a dict by task"):
        baselines.compare({"mine": by_task}, 1)
    with pytest.raises(ValueError, match="a dict by task"):
        baselines.TASKS["team"].validate(by_task)


@pytest.mark.parametrize(
    ("shown", "name", "task"),
    [
        ("local search", "best found", "team"),
        ("best blind policy", "join-largest", "team"),
        ("fair-optimum", "fair optimum, φ=1", "fair"),
    ],
)
def test_a_published_row_is_found_by_any_name_that_we_show(shown, name, task):
    assert PUBLISHED.scores(shown, task).tolist() == PUBLISHED.scores(name, task).tolist()


def test_a_row_that_does_not_repeat_gets_no_verdict_and_is_flagged_in_the_figure():
    mine = entry("mine", team=noisy("team", 1, 1.5, 0), fair=noisy("fair", 1, 1.5, 0))
    mine.tasks["team"].finding = "its scores differed when played again"
    card = card_of(mine)
    assert "team: no rank, since it does not repeat\n" in str(card)
    assert "overall score:" not in str(card)
    assert "repeatable" in str(card.figure().axes[0].get_yticklabels())


@pytest.mark.slow
def test_a_figure_of_many_entries_shows_the_best_and_the_rival_unless_rows_are_named():
    names = [f"m{number}" for number in range(23)]
    entries = [entry(name, team=noisy("team", 1, 2 - at / 20, at)) for at, name in enumerate(names)]
    card = Scorecard(entries, ["team"], {}, against="m22")

    def shown(figure):
        labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
        return [label.removesuffix(" (ours)") for label in labels if "(ours)" in label]

    assert shown(figure := card.figure()) == [*names[:20], "m22"]
    assert "The last 2 of our 23 rows" in figure.get_label()
    assert shown(card.figure(rows=names)) == names


@pytest.mark.slow
def test_writing_a_scorecard_again_changes_no_file(tmp_path):
    card = play({"mine": "pareto"}, report=tmp_path)
    card.write(tmp_path)
    Scorecard.load(tmp_path).write(tmp_path)
    assert not (tmp_path / "previous").exists()


def test_a_papers_table_says_in_which_tasks_runs_are_pooled():
    mixed = entry("a", team=noisy("team", 4, 1, 0), fair=noisy("fair", 1, 1, 0))
    assert "Pooled over 4 training runs: a in team." in table_of(card_of(mixed), ["a"])


def test_a_file_with_no_policy_for_the_tasks_is_not_dropped_in_silence(written, caplog):
    play({"lost": f"{written}/runs.py:by_task"}, ["fair"], 1)
    assert "'lost' has no policy for any task" in caplog.text


@pytest.mark.slow
def test_verify_checks_the_yardsticks_past_the_test_networks(tmp_path):
    card = play({"mine": "non-cooperative"}, episodes=503, lasting=False)
    ratio = card.scores("mine").mean() / card["team"].scores("switch-rule").mean()
    assert card.lead("mine", "switch-rule").value == pytest.approx(ratio - 1)
    (mine,) = card._entries
    mine.tasks["team"].yardsticks["switch-rule"][-1] /= 2
    write_entry(tmp_path / "mine.json", mine)
    result = command(
        "verify", tmp_path / "mine.json", "--policy", "non-cooperative", "--workers", 1
    )
    assert result.exit_code == 1
    assert "scores for switch-rule differ" in result.output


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
    assert "cannot play" in str(play({"m": Flaky(20)}, **how))
    card = play({"m": (again := Flaky(0))}, **how)
    assert again.episodes == 5 + 2  # the last part, and the replay
    np.testing.assert_allclose(card.scores("m"), card.scores("non-cooperative")[:, :20])


def test_the_command_saves_its_entries_without_a_report_and_tells_of_masked_actions(tmp_path):
    (tmp_path / "p.py").write_text("def forgets(observation, mask):\n    return mask.argmin()\n")
    flags = "--policy", f"m={tmp_path}/p.py:forgets", "--task", "team", "--episodes", 2
    text = succeeds("benchmark", *flags, "--workers", 1)
    assert "masked actions" in text
    saved = os.environ["XDG_CACHE_HOME"] + "/cr-coalition-env/last-benchmark"
    assert succeeds("report", saved) == text


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"about": {"other": {}}}, "unknown policy in about 'other'"),
        ({"about": {"m": {"steps": float("nan")}}}, "finite numbers"),
        ({"about": {"m": {"curves": {"team": [1, 2, 3]}}}}, "steps, score"),
        ({"against": "QMIKS"}, "unknown row 'QMIKS'"),
        ({"rows": ["m", "nobody"]}, "unknown row 'nobody'"),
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
