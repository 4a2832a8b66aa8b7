"""A scorecard's statistics against plain calculations, and which methods it shows and compares."""

import csv
import html
import itertools
import re

import numpy as np
import pytest
from scipy import stats

import baselines
from baselines import Scorecard
from baselines.benchmarking import paper, standings
from baselines.benchmarking.entries import Entry, published, write_entry
from baselines.benchmarking.standings import Row, Standings, leads, published_rows
from benchmarks import publish
from benchmarks.trained import training as trained
from cr_coalition_env.evaluation.reporting.latex import as_latex
from tests.helpers import succeeds

PUBLISHED = Scorecard.load()
# The switch rule's score and the exact solution's, which are frozen with each task.
ENDS = {
    "team": (1.5485, 2.4374),
    "fair": (0.9714, 1.2957),
    "local": (1.5485, 2.4374),
    "costly": (1.4538, 2.4374),
    "lasting": (1.7807, 2.1398),
    "shared": (1.9141, 2.1744),
}


def entry(name, changes=None, **scores):
    like = published_rows()["QMIX"].entry.tasks
    tasks = {
        task: like[task].model_dump()
        | {"scores": np.asarray(runs).tolist(), "episodes": len(runs[0]), **(changes or {})}
        for task, runs in scores.items()
    }
    return Entry(name=name, tasks=tasks)


def card_of(*entries, **keywords):
    tasks = [task for task in baselines.TASKS if any(task in each.tasks for each in entries)]
    return Scorecard(entries, tasks, {}, **keywords)


def noisy(task, runs=1, factor=1, seed=0):
    rng, mean = np.random.default_rng(seed), PUBLISHED.scores("QMIX", task).mean(axis=0)
    return mean * factor * rng.normal(1, 0.01, (runs, 1)) + rng.normal(0, 0.1, (runs, 500))


def tables_of(card, rows=None):
    return [*paper.tables(shown := card._standings(), shown.chosen(rows), "x")]


def cells_of(card, rows=None):
    """The cells of the paper's last table, by the text that begins their row."""
    return {name.text: cells for name, *cells in tables_of(card, rows)[-1].rows}


def labels_of(figure):
    return [label.get_text().replace("\n", " ") for label in figure.axes[0].get_yticklabels()]


def rows_in(folder):
    return list(csv.DictReader((folder / "scorecard.csv").read_text("utf-8-sig").splitlines()))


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
    shown = Standings([*entries, entry("absent", fair=ours)], ["team"])
    first, *rivals = shown.entered
    together = leads(first, rivals, "team")
    assert len({each.reason for each in together}) == 7
    for rival, lead in zip(rivals, together, strict=True):
        alone = shown.lead(first, rival, "team")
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


def test_the_overall_score_is_labelled_with_its_number_of_tasks_and_has_no_plus_sign():
    tasks = "team", "costly", "lasting"
    card = card_of(entry("a", **{task: noisy(task) for task in tasks}))
    (table,) = tables_of(card)
    assert table.header[-1] == "gap closed (3 tasks)"
    assert "Gap closed is the mean share" in table.title
    assert f"overall score, as gap closed (3 tasks): {card.overall('a').value:.1%}" in str(card)


def test_a_short_trial_on_another_task_leaves_the_overall_score_alone():
    finished = entry("mine", team=noisy("team"), costly=noisy("costly"))
    card = card_of(finished, entry("trial", fair=noisy("fair")[:, :3]))
    assert card.overall("mine").value == card_of(finished).overall("mine").value
    assert "gap closed (2 tasks)" in str(card)


@pytest.mark.parametrize("task", ["team", "local", "costly", "shared"])
def test_a_planner_faces_the_optimum_wherever_that_is_the_exact_solution(task):
    scores = PUBLISHED.scores(*baselines.TASKS[task].exact_row)
    planner = {"policy_class": "centralised", "played": "imposed"}
    card = card_of(entry("mine", planner, **{task: scores}))
    assert card.lead("mine").value == 0
    assert "mine is a planner, so" in str(card)


def test_the_answer_gives_the_rank_and_the_improvement_over_the_best_baseline():
    means = {
        each.name: each.tasks["team"].array.mean()
        for each in published()
        if "team" in each.tasks and each.tasks["team"].policy_class == "decentralised"
    }
    best = max(means, key=means.get)
    scores = PUBLISHED.scores(best, "team")
    rows = [entry("up", team=scores * 1.05 + 0.01), entry("same", team=scores)]
    card = card_of(*rows, entry("QMIX", team=noisy("team", 1, 0.5)))
    text, count, lead = " ".join(str(card).split()), len(means) + 3, card.lead("up")
    for name, rank, words in [
        ("up", 1, "significantly better than"),
        ("same", 2, "not significantly different from"),
        ("QMIX", count, "significantly worse than"),
    ]:
        place = f"rank {rank} of {count} in the decentralised class"
        assert f"{name}: team: {place}; {words} {best}, " in text
    assert f"{lead.value:+.1%} [{100 * lead.low:.1f}, {100 * lead.high:.1f}]" in text
    assert "team: up: significantly better than same" in text
    assert ("pareto" in text, "\npareto " in card.in_full()) == (False, True)


@pytest.mark.parametrize(
    ("task", "rule", "blind"),
    [
        ("team", "log-linear", "join-largest"),
        ("fair", "fair-welfare", "random"),
        ("local", "ask-largest", "ask-largest"),
        ("costly", "local-welfare", "join-largest"),
        ("lasting", "fair-welfare", "join-largest"),
        ("shared", "log-linear", "join-largest"),
    ],
)
def test_the_default_methods_include_the_best_hand_written_rule(task, rule, blind):
    card = card_of(entry("mine", **{task: noisy(task)}))
    for name in (rule, blind, "switch-rule"):
        assert name in cells_of(card)
        assert f"\n{name} " in str(card)


@pytest.mark.parametrize("tasks", [("costly", "lasting"), ("team", "fair"), ("team", "shared")])
def test_the_default_methods_include_the_best_baseline_overall(tasks):
    card = card_of(entry("mine", **{task: noisy(task) for task in tasks}))
    rows = [row for row in published_rows().values() if row.class_in(tasks) == "decentralised"]
    best = max(rows, key=lambda row: card.overall(row.name).value or -1)
    assert best.name in [name.split()[0] for name in cells_of(card)]


CLASSES = {
    "decentralised": {},
    "communicating": {"policy_class": "communicating"},
    "centralised": {"policy_class": "centralised"},
    "planner": {"policy_class": "centralised", "played": "imposed"},
}


@pytest.fixture
def one_baseline_of_each_class(monkeypatch):
    """In `team` these are better than any of a lower class, and in `costly` they are worse."""
    rows = {
        name: row
        for name, row in published_rows().items()
        if row.class_in(ENDS) in ("decentralised", "planner")
    }
    for name, factor in (("communicating", 1.1), ("centralised", 1.15)):
        scores = {"team": noisy("team", 1, factor), "costly": noisy("costly", 1, 0.9)}
        rows[name] = Row(entry(name, CLASSES[name], **scores), is_published=True)
    monkeypatch.setattr(standings, "published_rows", lambda: rows)
    monkeypatch.setattr(standings, "_best_first", standings._best_first.__wrapped__)


@pytest.mark.usefixtures("one_baseline_of_each_class")
@pytest.mark.parametrize(
    ("its_class", "task", "compared", "shown"),
    [
        ("decentralised", "team", "learned-team", []),
        ("communicating", "team", "communicating", ["communicating"]),
        ("communicating", "costly", "PPO", ["communicating"]),
        ("centralised", "team", "centralised", ["centralised"]),
        ("centralised", "costly", "PPO", ["centralised"]),
        ("planner", "team", "optimum", ["optimum"]),
    ],
)
def test_an_entry_faces_its_own_class_and_no_policy_faces_a_planner(
    its_class, task, compared, shown
):
    card = card_of(entry("mine", CLASSES[its_class], **{task: noisy(task)}))
    assert card.lead("mine") == card.lead("mine", compared)
    assert f"in the {its_class} class" in str(card)
    others = [name for name in cells_of(card) if "(" in name and not name.startswith("mine")]
    assert others == [f"{name} ({its_class})" for name in shown]


def test_bold_goes_to_no_method_that_one_which_is_given_no_more_surpasses():
    for factor, is_bold in [(0.99, False), (1.2, True)]:
        scores = PUBLISHED.scores("PPO", "costly")[:1] * factor
        card = card_of(entry("mine", CLASSES["communicating"], costly=scores))
        cells = cells_of(card, ["mine", "PPO", "QMIX"])
        bold = [name for name, (cell,) in cells.items() if cell.is_bold]
        assert bold == ["PPO ×3", "mine (communicating)"][: 1 + is_bold]


def test_a_short_trial_is_set_apart_from_the_same_methods_full_runs():
    mine = entry("mine", team=noisy("team")[:, :20], costly=PUBLISHED.scores("QMIX", "costly"))
    short, whole = (
        [row for row in table.rows if row[0].text.startswith("mine")]
        for table in tables_of(card_of(mine))
    )
    assert (short[0][2].text, whole[0][1].text, whole[0][2].text) == ("-", "-", "26.7")
    assert not any(cell.is_bold for cell in short[0] + whole[0])


def test_the_papers_table_gives_the_paired_improvement_below_each_entry():
    factors = {"main": 1.1, "ablation": 0.9, "hidden": 1.3}
    entries = [entry(name, team=noisy("team", 1, factor)) for name, factor in factors.items()]
    for against in (None, "QMIX"):
        card = card_of(*entries, against=against)
        (table,) = tables_of(card, ["main", "ablation"])
        over = f"… over {against or 'learned-team'}"
        assert [row[0].text for row in table.rows] == ["main", over, "ablation", over]
        assert [row[1].mark for row in table.rows] == ["*", "", "", ""]
        for name, row in zip(factors, table.rows[1::2], strict=False):
            assert row[1].text == f"{100 * card.lead(name, against or 'learned-team').value:.1f}"


def test_the_papers_table_names_a_best_baseline_that_it_leaves_out():
    card = card_of(entry("a", team=noisy("team"), fair=noisy("fair")))
    for rows, hidden in [
        (None, []),
        (["a", "PPO"], ["learned-team"]),
        (["a"], ["learned-team, PPO"]),
    ]:
        (table,) = tables_of(card, rows)
        assert "… over best baseline" in [row[0].text for row in table.rows]
        assert re.findall(r"not shown: (.*?)\.", " ".join(table.all_notes)) == hidden


def test_the_papers_table_gives_the_number_of_runs():
    mixed = entry("a", team=noisy("team", 4), fair=noisy("fair", 1))
    assert {"a ×1–4", "PPO ×3", "log-linear"} < cells_of(card_of(mixed)).keys()


def test_the_papers_note_is_short_however_many_entries_there_are():
    kinds = [*CLASSES.values()]
    entries = [
        entry("x" * 50 + str(n), kinds[n % 4], **{t: noisy(t, 1 + n % 5, 1.5, n) for t in ENDS})
        for n in range(12)
    ]
    entries += [entry(f"trial {n}", team=noisy("team")[:, :n]) for n in range(1, 20)]
    for table in tables_of(card_of(*entries)):
        assert len(" ".join(table.all_notes)) < 480
        assert len(table.title) < 240


@pytest.mark.parametrize(
    ("shown", "name", "task"),
    [
        ("local search", "best found", "team"),
        ("best-found (published)", "best found", "team"),
        ("best blind policy", "join-largest", "team"),
        ("best blind policy (published)", "random", "fair"),
        ("fair-optimum", "fair optimum, φ=1", "fair"),
        ("PPO, team reward (1 run)", "learned-team", "team"),
        ("switch rule (Saad et al.)", "switch-rule", "team"),
        ("QMIX (BenchMARL)", "QMIX", "team"),
        ("QMIX (baseline)", "QMIX", "team"),
        ("pooled-search (communicating)", "pooled-search", "team"),
        ("best found (planner)", "best found", "team"),
    ],
)
def test_a_baseline_is_found_by_any_name_that_was_ever_shown(shown, name, task):
    assert PUBLISHED.scores(shown, task).tolist() == PUBLISHED.scores(name, task).tolist()


def test_an_entry_that_is_named_like_a_baseline_is_told_apart_from_it():
    entries = [entry("QMIX", team=noisy("team")), entry("QMIX (baseline)", team=noisy("team", 2))]
    for count, shown in ((1, "QMIX (baseline)"), (2, "QMIX (published)")):
        card = card_of(*entries[:count])
        assert [len(card.scores(name)) for name in ("QMIX", shown, "QMIX (published)")] == [1, 3, 3]
        assert {"QMIX", f"{shown} ×3"} < cells_of(card).keys()
        assert f"\n{shown} " in str(card)


@pytest.mark.slow
def test_a_method_has_one_name_in_every_output(tmp_path):
    (card := card_of(entry("mine", team=noisy("team")))).write(tmp_path)
    in_terminal = set(re.findall(r"^(\S+) +\+?-?\d", str(card), re.M))
    in_table = {name.split()[0] for name in cells_of(card)} - {"…"}
    assert in_terminal == in_table == {*labels_of(card.figure()), "switch-rule"}
    assert "learned-team" in in_table
    page = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    assert in_table < {*re.findall(r'<th scope="row"[^>]*>(?:<strong>)?([^<]+)', page)}
    assert in_table < {row["policy"] for row in rows_in(tmp_path)}
    assert {text.get_text() for text in card.figure("curves").legends[0].texts} < in_table
    assert "published" not in str(card) + page + as_latex(tables_of(card))


@pytest.mark.slow
def test_two_peoples_entries_are_merged_and_compared_with_a_named_method(tmp_path):
    for name, factor in (("alice", 1.06), ("bob", 0.9)):
        write_entry(tmp_path / f"{name}.json", entry(name, team=noisy("team", 3, factor)))
    files = [tmp_path / f"{name}.json" for name in ("alice", "bob", "alice")]
    text = succeeds("report", *files, "--against", "QMIX", "--report", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    for words in ("better than QMIX", "worse than QMIX", "alice: significantly better than bob"):
        assert words in text
        assert words in page
    assert str(Scorecard.load(tmp_path / "out")) == str(Scorecard.load(*files))
    with pytest.raises(TypeError, match=r"paths holds \[.*each file or folder as an argument"):
        Scorecard.load(files)


def test_a_method_that_is_not_reproducible_is_flagged_and_not_compared():
    mine = entry("mine", team=noisy("team", 1, 1.5), fair=noisy("fair", 1, 1.5))
    mine.tasks["team"].finding = "its scores differed when it was run again"
    card = card_of(mine)
    assert "team: no rank, since it is flagged as not reproducible\n" in str(card)
    assert "overall score, as" not in str(card)
    assert [cell.mark for cell in cells_of(card)["mine (not reproducible)"]] == ["", "*", ""]


@pytest.mark.slow
def test_a_figure_of_many_entries_keeps_the_best_and_ours_unless_methods_are_named():
    names = [f"m{number}" for number in range(24)]
    entries = [entry(name, team=noisy("team", 1, 2 - at / 20, at)) for at, name in enumerate(names)]
    card = card_of(*entries, against="m22", ours=["m23"])

    def shown(figure):
        return [label for label in labels_of(figure) if re.match(r"m\d", label)]

    assert shown(figure := card.figure()) == [*names[:19], "m22", "m23 (ours)"]
    assert "3 of the 24 entries are omitted" in figure.get_label()
    assert len(shown(card.figure(rows=names))) == 24


@pytest.mark.slow
@pytest.mark.parametrize("steps", [300, 1_000, 20_000, 400_000, 10**9])
def test_a_curve_of_any_length_is_visible_beside_ours(steps):
    curve = [[steps * share, 1.5 + share / 4] for share in np.linspace(0, 1, 5).tolist()]
    figure = card_of(entry("mine", {"curves": [curve]}, team=noisy("team"))).figure("curves")
    figure.draw_without_rendering()
    (axes,) = figure.axes
    lines = [line for line in axes.lines if line.get_gid() == "method"]
    assert len(lines) == 3
    for line in lines:
        left, *_, right = axes.transData.transform(line.get_xydata())[:, 0]
        assert (right - left) / axes.bbox.width > 0.12
    boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert not any(left.overlaps(right) for left, right in itertools.pairwise(boxes))


def test_the_headline_says_what_is_not_run(monkeypatch):
    rows = {
        n: row for n, row in published_rows().items() if n not in ("pooled-search", "best-play")
    }
    monkeypatch.setattr(standings, "published_rows", lambda: rows)
    assert publish.headline().count("| not run |") == 6
    assert "| +30.3% [28.2, 32.5] by `learned-team` |" in publish.headline()
    rule = PUBLISHED.scores("switch-rule", "team")
    for name, factor in (("pooled-search", 1.35), ("best-play", 1.4)):
        rows[name] = Row(entry(name, team=rule * factor), is_published=True)
    text = publish.headline()
    assert (text.count("| not run |"), "| +35.0%" in text, "reaches +40.0%" in text) == (5, 1, 1)


def test_the_docs_show_todays_baselines():
    for path, text in publish.renewed_pages().items():
        assert path.read_text("utf-8") == text


def test_each_trained_run_has_its_scores_and_its_curve():
    for name in trained.ABOUT:
        for task, folders in trained.runs_of(name).items():
            record = published_rows()[name].entry.tasks[task]
            assert len(record.scores) == len(record.curves) == len(folders) >= 3
