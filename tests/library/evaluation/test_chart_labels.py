"""In a chart, each name is readable and unlike every other."""

import itertools

import pytest
from matplotlib.text import Text

import baselines
from baselines.benchmarking.standings import published_rows

QUICK = {"episodes": 3, "references": [], "progress": False, "workers": 1, "max_cycles": 2}
LONG = "mappo_shared_critic_team_{}_entropy_annealed_final"
ALIKE = [
    [LONG.format("lr1"), LONG.format("lr3")],
    [LONG.format(f"lr{rate}_{'wide' * 9}_seed{seed}") for rate in (1, 3) for seed in (0, 1)],
    ["a b", "a\tb", "a\u200bb", "a  b", "a b "],
    ["\u00e9", "e\u0301"],
]


def scorecard_figure(names):
    entries = [published_rows()["QMIX"].entry.model_copy(update={"name": name}) for name in names]
    return baselines.Scorecard(entries, ["team"], {}).figure(rows=names)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def ticks(figure):
    return [text.get_text() for text in figure.axes[0].get_yticklabels()]


@pytest.mark.parametrize("names", ALIKE)
def test_different_names_get_different_labels(names):
    policies = dict.fromkeys(names, "random")
    report = baselines.compare(policies, n_sus=3, **QUICK)
    sweep = baselines.sweep(policies, over={"n_sus": [2, 3]}, **QUICK)
    for labels, others in [
        (ticks(report.figure("difference")), 1),
        (legend(report.figure("payoff-by-slot")), 2),
        (legend(sweep.figure("payoff")), 2),
        (ticks(scorecard_figure(names)), 0),
    ]:
        assert len({tuple(label.split()) for label in labels}) == len(names) + others


@pytest.mark.parametrize("count", [2, 12])
def test_names_of_two_lines_do_not_overlap(count):
    names = [f"pooled-search-{number} (communicating)" for number in range(count)]
    report = baselines.compare(dict.fromkeys(names, "random"), n_sus=3, **QUICK)
    for figure in scorecard_figure(names), report.figure("difference"):
        figure.draw_without_rendering()
        assert sum("\n" in label for label in ticks(figure)) == count
        boxes = [text.get_window_extent() for text in figure.axes[0].get_yticklabels()]
        assert all(upper.y0 >= lower.y1 for upper, lower in itertools.pairwise(boxes))


def test_a_scorecards_figure_does_not_read_a_name_as_math():
    figure = scorecard_figure([r"$\bad{$", r"$\worse{$"])
    figure.draw_without_rendering()
    assert ticks(figure) == [r"$\bad{$", r"$\worse{$"]


def test_a_cut_name_shows_where_it_differs():
    report = baselines.compare(dict.fromkeys(ALIKE[0], "random"), n_sus=3, **QUICK)
    labels = [label.replace("\n", "") for label in ticks(report.figure("difference"))]
    assert labels[1:] == [f"…_team_lr{rate}_entropy_annealed_final" for rate in (1, 3)]


def test_different_metrics_get_different_axes():
    names = ["a b", "a\tb", f"{'m' * 90}1{'m' * 90}", f"{'m' * 90}2{'m' * 90}"]
    metrics = dict.fromkeys(names, lambda episode: 1.0)
    report = baselines.compare(["random"], n_sus=3, metrics=metrics, **QUICK)
    figures = [report.figure(f"metric-{number}-difference") for number in (1, 2, 3, 4)]
    assert len({figure.axes[0].get_xlabel() for figure in figures}) == 4


@pytest.mark.filterwarnings("error")
def test_letters_that_the_font_lacks_are_shown_as_codes(tmp_path):
    def dynamics(network, period, rng):
        return network

    dynamics.__name__ = dynamics.__qualname__ = "移动"
    report = baselines.compare(
        {"方法": "random", "αβ": "pareto"}, n_sus=3, dynamics=dynamics, slots_per_period=1, **QUICK
    )
    figure = report.figure("difference")
    figure.savefig(tmp_path / "own.png")
    assert ticks(figure)[1:] == ["(U+65B9)(U+6CD5)", "αβ"]
    assert "(U+79FB)" in "".join(text.get_text() for text in figure.findobj(Text))
    assert "移动" in figure.get_label()
