"""Estimates, tables and figures as a report shows them."""

import functools
import io
import json

import matplotlib.style
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from cr_coalition_env.evaluation.reporting.blocks import Cell, Heading, Table, Terms, Text, cell_of
from cr_coalition_env.evaluation.reporting.latex import as_latex
from cr_coalition_env.evaluation.reporting.page import as_html
from cr_coalition_env.evaluation.reporting.statistics import Estimate, withheld
from cr_coalition_env.evaluation.reporting.text import as_text
from tests.library.evaluation import kinds

SMALL = {"n_sus": 5, "max_cycles": 3, "progress": False}


def selfish(observation, mask):
    return (cr.ObservationView(observation, mask)["own_gain"] * mask).argmax()


def of_a_view(view):
    return (view["own_gain"] * view["consent"]).argmax()


@functools.wraps(of_a_view)
def given_a_view(observation, mask):
    return of_a_view(cr.ObservationView(observation, mask))


QUICK = {"max_cycles": 2, "progress": False, "workers": 1}


sweep = functools.partial(cr.sweep, {"p": kinds.greedy}, episodes=3, **QUICK)


def test_policies_that_play_alike_differ_by_exactly_nothing(tmp_path):
    report = cr.evaluate({"a": selfish, "b": given_a_view}, 12, against="a", **SMALL)
    row = report.summary["b"]
    for key in ("difference", "relative_difference", "fairness_difference", "worst_off_difference"):
        assert (row[key].value, row[key].interval) == (0, None), key
    assert row["improvement"].value == 0.5
    assert "not tested for significance in payoff" in str(report)
    report.save(tmp_path / "result.json")
    saved = json.loads((tmp_path / "result.json").read_text())["summary"]["b"]["difference"]
    assert (saved["low"], saved["reason"]) == (None, row["difference"].reason)


@pytest.mark.parametrize("episodes", [2, 8])
def test_an_interval_is_either_shown_everywhere_or_nan_with_a_reason(episodes, tmp_path):
    pooled = [baselines.make_policy("random", seed) for seed in range(2)]
    report = baselines.compare({"pooled": pooled, "b": "pareto"}, episodes, **SMALL)
    report.save(tmp_path / "result.json")
    saved = json.loads((tmp_path / "result.json").read_text())["summary"]
    records = {(row["policy"], row["metric"]): row for row in report._summary_rows()}
    shown = set()
    for name in ("pooled", "b"):
        for key in ("payoff", "payoff_iqm", "gain", "difference", "improvement", "below_alone"):
            value, low, high = estimate = report.summary[name][key]
            if estimate.reason:
                assert np.isnan([low, high]).all(), (name, key)
            else:
                assert low <= value <= high, (name, key)
            expected = (None, None, estimate.reason) if estimate.reason else (low, high, "")
            for fields in (saved[name][key], records[name, key]):
                assert (fields["low"], fields["high"], fields["reason"]) == expected
            shown.add(not estimate.reason)
    assert shown == ({False} if episodes == 2 else {False, True})
    assert "nan" not in report.in_full() + report._repr_html_()


@pytest.mark.parametrize(
    ("estimate", "style", "as_margin", "text"),
    [
        (Estimate(1.5, 1.25, 2), ".3f", False, "1.500 [1.250, 2.000]"),
        (Estimate(0.1, -0.02, 0.3), "+.1%", False, "+10.0% [-2.0, 30.0]"),
        (Estimate(-1e-4, -2e-4, -1e-5), "+z.1%", False, "+0.0% [-0.0, -0.0]"),
        (Estimate(0.1, -0.02, 0.3), ".1%", True, "10.0 ±20.0"),
        (withheld(0.1, "why"), ".1%", True, "10.0"),
        (withheld(None, "why"), ".1%", False, "-"),
    ],
)
def test_an_estimate_is_formatted(estimate, style, as_margin, text):
    assert str(cell_of(estimate, style, as_margin)) == text


def test_every_renderer_says_why_a_cell_has_no_interval_and_keeps_text_as_text():
    name, cell = "<b>\\x\x1b\n", cell_of(withheld(1.0, "it rains"), ".1f")
    table = Table(name, ["policy", name], [[Cell(name), cell]], notes=[name], label="x")
    blocks = [Heading(name), Text([name]), Terms(name, {name: name}), table]
    text, html, latex = as_text(blocks), as_html(blocks), as_latex([table])
    assert ["where it rains." in each for each in (text, html, latex)] == [True] * 3
    assert text.count("<b>\\x") == 10
    assert (html.count("&lt;b&gt;\\x"), html.count("<b>")) == (10, 0)
    assert ("\x1b" in text + html + latex, "\\x" in latex) == (False, False)


def test_a_terminal_leaves_out_minor_intervals_only_until_a_table_fits():
    def shown(columns):
        cells = [Cell("1.000", f"[{column}.000, 9.000]") for column in range(columns)]
        table = Table("", ["x"] * (1 + columns), [[Cell("x"), *cells]], minor_columns=[[1], [2]])
        return as_text([table])

    assert [shown(columns).count("[") for columns in (4, 5, 6)] == [4, 4, 4]
    assert max(map(len, shown(9).splitlines())) <= 100
    assert shown(9).count("1.000") == 9


def test_the_default_comparison_fits_one_screen():
    lines = str(baselines.compare(episodes=30, max_cycles=6, progress=False)).splitlines()
    assert len(lines) <= 24
    assert sum(line.startswith("method ") for line in lines) == 1


@pytest.mark.slow
def test_no_chart_depends_on_the_users_matplotlib_settings(tmp_path):
    report = cr.evaluate({"α": selfish}, 12, **SMALL)

    def drawn(folder):
        baselines.Scorecard.load().write(folder, rows=["QMIX"])
        (figure := report.figure("payoff-by-slot")).savefig(folder / "own.png")
        (canvas := FigureCanvasAgg(figure)).draw()
        files = [*folder.glob("*.p??"), folder / "report.html"]
        return {path.name: path.read_bytes() for path in files}, bytes(canvas.buffer_rgba())

    plain = drawn(tmp_path / "plain")
    theirs = {"text.usetex": True, "pdf.use14corefonts": True, "font.family": "monospace"}
    theirs |= {"savefig.bbox": "tight", "figure.autolayout": True, "figure.dpi": 50}
    with matplotlib.style.context(["dark_background", theirs]):
        assert drawn(tmp_path / "theirs") == plain
        assert matplotlib.rcParams["text.usetex"]


def test_a_user_can_make_an_axis_logarithmic_and_names_stay_text():
    figure = cr.evaluate({r"$\bad{$": selfish, r"$\worse{$": selfish}, 3, **SMALL).figure()
    figure.axes[0].set(xscale="log", xlim=(0.01, 1e4))
    figure.savefig(io.BytesIO())
    assert all(label.get_parse_math() for label in figure.axes[0].get_xticklabels(which="both"))


def test_a_figure_can_be_a_page_of_the_users_own_pdf(tmp_path):
    figure = cr.evaluate({"a": selfish}, 3, **SMALL).figure()
    for fonttype, kind in (3, b"/Type3"), (42, b"/FontFile2"):
        with matplotlib.rc_context({"pdf.fonttype": fonttype}), PdfPages(tmp_path / "a.pdf") as pdf:
            pdf.savefig(figure)
        assert kind in (tmp_path / "a.pdf").read_bytes()


def test_a_figure_saves_with_truetype_fonts():
    report = cr.evaluate({"a": selfish}, 3, **SMALL)
    sweep = cr.sweep({"a": selfish}, {"n_channels": [4, 5]}, 3, workers=1, **SMALL)
    for figure in (report.figure("difference"), sweep.figure("payoff")):
        for kind, type_3, truetype in ("pdf", "/Type3", "/FontFile2"), ("eps", "Type 3", "Type 42"):
            figure.savefig(saved := io.BytesIO(), format=kind)
            assert truetype.encode() in saved.getvalue()
            assert type_3.encode() not in saved.getvalue()


def test_the_first_figure_shows_each_difference_with_its_interval(tmp_path):
    report = baselines.compare(["random", "local-welfare"], 20, references=[], n_sus=5, **QUICK)
    (axes,) = report.figure("difference").axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names == ["non-cooperative", "random", "local-welfare"]
    assert axes.lines[0].get_xdata() == [0, 0]
    _, bars, points = axes.collections
    for row, name in enumerate(names):
        drawn = np.vstack([points.get_offsets()[row], bars.get_segments()[row]])
        assert drawn.tolist() == [[x, row] for x in report.summary[name]["difference"]]
    with pytest.raises(ValueError, match="Allowed: difference, payoff-and-fairness"):
        report.figure("other")
    sweep({"n_sus": [2, 3]}).save(tmp_path / "s.json")
    for name in ("difference", "payoff-by-n_sus"):
        assert isinstance(Report.load(tmp_path / "s.json").figure(name), Figure)
