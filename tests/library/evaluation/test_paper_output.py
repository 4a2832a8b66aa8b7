"""What goes into a paper: the LaTeX tables and figures, and the page that opens with the answer."""

import csv
import re
import shutil
import subprocess
import unicodedata

import pytest
from matplotlib.text import Text
from pylatexenc.latex2text import LatexNodes2Text

import baselines
import cr_coalition_env as cr
from baselines.benchmarking.entries import Entry, published
from cr_coalition_env.evaluation import Report
from cr_coalition_env.evaluation.reporting.blocks import Cell, Table
from cr_coalition_env.evaluation.reporting.latex import as_latex, captioned
from cr_coalition_env.evaluation.reporting.latex_text import escaped, with_codes
from cr_coalition_env.evaluation.reporting.statistics import Estimate
from cr_coalition_env.evaluation.reporting.tables import label_of_game
from cr_coalition_env.evaluation.reporting.words import verdicts_along
from tests.helpers import ROOT

AWKWARD = ["runs/a_very_long/" * 4, 'é 策 $&%#{}~^\\ "x" [1] --a `b`', "W" * 40, r"\input{secret}"]
CLASSES = ["{IEEEtran}", "[12pt,draftclsnofoot,onecolumn]{IEEEtran}", "[review,12pt]{elsarticle}"]
CLASSES += ["{llncs}", "[sigconf]{acmart}"]
QUICK = {"progress": False, "workers": 1}
needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdffonts")),
    reason="it needs pdflatex, IEEEtran and pdffonts",
)


def table(rows, columns, names=()):
    names = [*names, *(f"row{row}." for row in range(rows))]
    cells = [Cell("-12.3%", "[-14.5, -10.1]")] * columns
    header = ["policy", *(f"col{column}." for column in range(columns))]
    return Table("", header, [[Cell(name), *cells] for name in names])


def captions(latex):
    return re.findall(r"\\caption\{(.*)\}\\label\{(.*)\}", latex)


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    policies = dict.fromkeys(AWKWARD, "random") | {"mine": "local-welfare"}
    baselines.compare(policies, episodes=12, n_sus=8, **QUICK).write(folder / "a report")
    over = {"n_sus": [3, 6]}
    baselines.sweep({"mine": "pareto"}, over=over, episodes=12, **QUICK).write(folder / "sweep")
    entries = {"mine": "local-welfare"}
    baselines.benchmark(entries, ["team", "local"], 12, report=folder / "scorecard", **QUICK)
    return folder


@pytest.mark.slow
def test_every_table_has_its_own_label_a_short_caption_and_the_method_below(paper):
    tables = [path.read_text() for path in paper.glob("*/table.tex")]
    found = [pair for latex in tables for pair in captions(latex)]
    assert sorted(label for _, label in found) == [
        "tab:benchmark",
        "tab:benchmark-published",
        "tab:comparison-n_sus-8",
        "tab:sweep-n_sus",
    ]
    assert max(len(caption.split()) for caption, _ in found) <= 40
    for below in "".join(tables).split(r"\parbox{\linewidth}")[1:]:
        assert "95\\%" in below.partition(r"\crend")[0]


def test_what_was_played_moves_to_the_note_if_the_caption_has_no_room():
    played = " ".join(f"setting{number}=1," for number in range(40))
    latex = as_latex([captioned(table(2, 2), "x", "What it shows.", played, ["The method."])])
    assert captions(latex) == [("What it shows.", "tab:x")]
    assert f"{played} The method." in latex.partition(r"\end{tabular}")[2]


@pytest.mark.parametrize(
    ("rows", "columns", "parts"), [(3, 2, 1), (3, 6, 1), (3, 14, 2), (80, 1, 5)]
)
def test_a_large_table_is_divided_and_loses_no_cell(rows, columns, parts):
    latex = as_latex([captioned(table(rows, columns), "x", "What.", "Played.", [])])
    assert len(captions(latex)) == parts
    assert latex.count("12.3") == rows * columns
    assert set(re.findall(r"(?:row|col)\d+", latex)) == {
        *(f"row{row}" for row in range(rows)),
        *(f"col{column}" for column in range(columns)),
    }


def test_different_games_get_different_labels():
    games = [{}, {"scenario": "mobile"}, {"switch_cost": 0.1}, {"switch_cost": 0.01}]
    games += [{"max_power_w": [0.01] * 9 + [watts]} for watts in (0.1, 0.2)]
    reports = [baselines.compare({}, episodes=1, **QUICK, **game) for game in games]
    labels = [label_of_game(report.results) for report in reports]
    assert labels[:3] == ["", "mobile", "switch_cost-0.1"]
    assert len(set(labels)) == len(games)


def run(folder, *words):
    done = subprocess.run(
        words, cwd=folder, capture_output=True, errors="replace", stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def inputs(paper):
    """Every kind of table and figure, the largest too."""
    baselines.Scorecard.load().write(paper / "six", label="six")
    baselines.Scorecard.load().write(paper / "every", [each.name for each in published()], "every")
    like = next(each for each in published() if each.name == "PPO")
    crowd = [like.model_copy(update={"name": f"run {n} of {'an ablation ' * n}"}) for n in range(3)]
    crowd += [like.model_copy(update={"name": f"m{number}"}) for number in range(25)]
    baselines.Scorecard(crowd, list(baselines.TASKS), {}).write(paper / "crowd", label="crowd")
    for number, size in enumerate([(3, 3), (45, 6), (3, 20), (70, 1)]):
        caption = f"large-{number}", "What.", " ".join(AWKWARD), AWKWARD * 10
        latex = as_latex([captioned(table(*size, AWKWARD), *caption)])
        (paper / "sweep" / f"large-{number}.tex").write_text(latex)
    (paper / "sweep" / "letters.tex").write_text(escaped(" ".join(letters_with_latex())))
    return [path.relative_to(paper).as_posix() for path in sorted(paper.glob("*/*.tex"))]


def letters_with_latex():
    return [each for each in map(chr, range(33, 0x2300)) if with_codes(each) == each]


def test_a_letter_that_is_not_written_as_its_code_means_the_same_in_latex():
    letters = [each for each in letters_with_latex() if each.isalpha()]
    assert {*"aéñßøłčşαφΩ"} <= {*letters}
    dotted = {0x131: "i", 0x237: "j"}  # an accent takes the place of the dot
    for letter in letters:
        again = LatexNodes2Text().latex_to_text(escaped(letter)).translate(dotted)
        assert unicodedata.normalize("NFKD", again) == unicodedata.normalize("NFKD", letter)
    assert escaped("Жą") == "(U+0416)(U+0105)"


@needs_latex
@pytest.mark.slow
@pytest.mark.parametrize("kind", ["{article}", *CLASSES])
def test_everything_compiles_without_overflow_or_type_3_fonts(kind, paper, inputs):
    body = "".join(rf"x\input{{{name}}}\clearpage " for name in inputs)
    (paper / "paper.tex").write_text(
        rf"\documentclass{kind}\usepackage{{graphicx}}\title{{A paper}}"
        rf"\begin{{document}}{body}\end{{document}}"
    )
    for _ in range(2):
        log = run(paper, "pdflatex", "-halt-on-error", "paper.tex")
    assert re.findall("Overfull.*|LaTeX Warning.*(?:large|defined).*", log) == []
    fonts = run(paper, "pdffonts", "paper.pdf").splitlines()[2:]
    assert any("TrueType" in font for font in fonts)
    assert [font for font in fonts if "Type 3" in font or font.split()[-5] != "yes"] == []
    assert run(paper, "pdfimages", "-list", "paper.pdf").splitlines()[2:] == []  # all is vector
    text = "".join(run(paper, "pdftotext", "-raw", "paper.pdf", "-").split())
    assert r"\input{secret}" in text
    assert "--a" in text


@pytest.mark.slow
def test_the_page_opens_with_the_verdict_and_one_chart(paper):
    openings = {
        name: (paper / name / "report.html").read_text().partition("<table>")[0]
        for name in ("a report", "sweep", "scorecard")
    }
    assert [opening.count("<img") for opening in openings.values()] == [1, 1, 1]
    assert '<img alt="Paired difference' in openings["a report"]
    summary = Report.load(paper / "a report").summary
    lead = summary["mine"]["relative_difference"]
    assert lead.low > 0
    assert "<strong>mine</strong>: significantly better in payoff" in openings["a report"]
    assert f" {lead.value:+.1%} [{100 * lead.low:.1f}," in openings["a report"]
    assert "<strong>local</strong>: cannot run" in openings["scorecard"]
    assert re.search(
        "<strong>non-cooperative</strong>: .*significant.* at n_sus = ", openings["sweep"]
    )


def test_a_sweeps_verdict_follows_the_intervals():
    results = baselines.compare(["random"], 1, n_sus=2, references=[], **QUICK).results
    differences = [Estimate(1, 0.5, 2), Estimate(1, -1, 2), Estimate(-2, -3, -1), Estimate(5)]
    axis = {
        value: (results, {method.name: {"difference": each} for method in results.methods})
        for value, each in enumerate([*differences, Estimate(3, 2, 4)])
    }
    assert verdicts_along("x", axis)["random"] == (
        "significantly better at x = 0 and 4; not significantly different at x = 1; "
        "significantly worse at x = 2; not tested for significance at x = 3."
    )


def texts_of(figure):
    figure.draw_without_rendering()
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


@pytest.mark.slow
def test_no_chart_shows_the_source_of_a_formula(paper):
    report = Report.load(paper / "a report")
    figure = report.figure("payoff-distribution")
    assert figure.axes[0].get_xscale() == "log"
    assert {"0.1", "1"} <= {text.get_text() for text in texts_of(figure)}
    texts = texts_of(figure) + texts_of(report.figure("payoff-by-slot"))
    assert [text for text in texts if "mathdefault" in text.get_text()] == []


def test_an_axis_takes_the_users_math_but_a_name_is_never_math():
    utility = cr.Utility(lambda capacity, sensing_time, size, su: capacity, "$ per $")
    report = baselines.compare({}, episodes=2, n_sus=2, utility=utility, **QUICK)
    axes = report.figure("payoff-by-slot").axes[0]
    assert (axes.xaxis.label.get_parse_math(), axes.yaxis.label.get_parse_math()) == (True, False)


@pytest.mark.slow
def test_a_scorecard_for_a_paper_explains_a_missing_interval_and_quotes_no_error(tmp_path):
    def reads_offers(observation, action_mask):
        return cr.ObservationView(observation, action_mask)["own_gain"].argmax()

    entries = {"mine": {"local": reads_offers}, "other": {"lasting": "pareto"}}
    scorecard = baselines.benchmark(entries, ["local", "lasting"], 5, **QUICK)
    assert "unknown field" in str(scorecard)
    scorecard.write(tmp_path)
    latex = (tmp_path / "table.tex").read_text()
    assert ("cannot run" in latex, "unknown field" in latex) == (True, False)
    assert "none is reliable" in latex
    rows = csv.DictReader((tmp_path / "scorecard.csv").read_text("utf-8").splitlines())
    (other,) = [row for row in rows if row["policy"] == "other"]
    assert (bool(other["lead"]), other["lead_low"], other["reason"]) == (True, "", "")
    assert other["interval_reason"].startswith("lead: ")
    assert "no bar has no interval" in scorecard.figure().get_label()


def test_a_sweep_says_what_holds_at_every_point():
    small = {"episodes": 1, "max_cycles": 1, **QUICK}
    sweep = baselines.sweep({}, over={"scenario": ["paper", "small"]}, n_sus=4, **small)
    assert "Each scenario with n_sus=4, max_cycles=1, by scenario" in str(sweep)
    over = {"n_sus": [2], "n_channels": [4]}
    tables = baselines.sweep({}, over, config=cr.Config(n_sus=3), **small)._paper_tables(None)
    assert [label for _, label in captions(as_latex(tables))] == [
        "tab:sweep-n_sus-max_cycles-1",
        "tab:sweep-n_channels-n_sus-3-max_cycles-1",
    ]


def test_an_old_results_table_has_no_column_that_was_not_measured():
    report = Report.load(ROOT / "tests/project/stored/result-3.json")
    assert "not measured" in str(report)
    rows = as_latex(report._paper_tables(None)).partition(r"\end{tabular}")[0]
    assert ("not measured" in rows, "enquiries" in rows, "Jain" in rows) == (False, False, True)


@pytest.mark.slow
def test_the_papers_table_has_the_main_rivals_and_marks_the_best_and_a_clear_lead(tmp_path):
    best = max(
        (
            e
            for e in published()
            if (r := e.tasks.get("team")) and r.policy_class == "decentralised"
        ),
        key=lambda entry: entry.tasks["team"].array.mean(),
    )
    fields = best.tasks["team"].model_dump()
    fields["scores"] = (best.tasks["team"].array * 1.1 + 0.01).tolist()
    card = baselines.Scorecard(
        [Entry(name="mine", tasks={"team": fields})], ["team"], {}, ours=["mine"]
    )
    card.write(tmp_path)
    latex = (tmp_path / "table.tex").read_text()
    rows = dict(re.findall(r"\\crname\{(.*?)\} & (.*)", latex))
    assert {"switch-rule", "join-largest", r"QMIX $\times$3"} < rows.keys()
    assert (len(rows) <= 11, best.name in rows) == (True, True)
    assert [name for name in rows if r"\textbf" in rows[name]] == ["mine (ours)"]
    assert [name for name in rows if r"\textsuperscript" in rows[name]] == ["mine (ours)"]
    labels = [each.get_text() for each in card.figure().axes[0].get_yticklabels()]
    assert {"mine (ours)", "QMIX"} < set(labels)
    card.write(tmp_path, rows=["mine", "pareto"], label="ablation")
    latex = (tmp_path / "table.tex").read_text()
    assert (captions(latex)[0][1], "QMIX" in latex, "pareto" in latex) == ("tab:ablation", 0, 1)
    assert "{fig:scorecard-ablation}" in (tmp_path / "scorecard.tex").read_text()
    assert ",QMIX," in (tmp_path / "scorecard.csv").read_text("utf-8")


@pytest.mark.slow
def test_a_sweep_takes_a_label_and_names_each_quantity_with_its_unit(tmp_path):
    over = {"speed_kmh": [10, 20], "n_sus": [2, 3]}
    sweep = baselines.sweep({}, over, 2, max_cycles=11, report=tmp_path, label="x", **QUICK)
    found = captions((tmp_path / "table.tex").read_text())
    assert [label for _, label in found] == ["tab:x-speed_kmh", "tab:x-n_sus"]
    assert "by speed (km/h)" in found[0][0]
    axes = sweep.figure("payoff-by-n_sus").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("number of SUs", "payoff per SU (bit/s/Hz)")
    assert axes.xaxis.label.get_fontsize() == 9
