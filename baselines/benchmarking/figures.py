"""The scorecard's figures, each as wide as a journal's column, with a panel for each task."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from baselines.benchmarking.display import heading
from baselines.benchmarking.standings import Row, Standings, as_names
from baselines.benchmarking.tasks import EPISODES
from cr_coalition_env.evaluation.reporting import plotting
from cr_coalition_env.evaluation.reporting.plotting import BLUE, ChartFigure, chart_style
from cr_coalition_env.toolkit import Chart

_RED = "#c0392b"
_MOST_ENTRIES = 20  # a figure with more cannot be read once it is shrunk to a page
_MOST_POINTS = 1000  # of a curve; more could not be seen
_MOST_LINEAR_RATIO = 5  # between the lengths of the curves on a linear axis


def charts_of(standings: Standings, names: Iterable[str] | None) -> dict[str, Chart]:
    """List the charts of the methods with these names, or else of the usual ones."""
    names, remark = as_names(names), ""
    rows = [row for row in standings.chosen(names) if row is not standings.switch_rule]
    entered = [row for row in rows if not row.is_published]
    entered.sort(key=lambda row: row.name not in standings.ours)  # the user's are the last to go
    if not names and (hidden := {*entered[_MOST_ENTRIES:]} - {standings.against}):
        rows = [row for row in rows if row not in hidden]
        remark = f" {len(hidden)} of the {len(entered)} entries are omitted."
    title = "Improvement over the switch rule in each task"
    found = {"scorecard": Chart(title, partial(_leads, standings, rows, remark))}
    tasks = [task for task in standings.tasks if any(_curves_of(row, task) for row in rows)]
    if tasks:
        found["curves"] = Chart("Learning curves", partial(_curves, standings, rows, tasks, remark))
    return found


def _panels(figure: Figure, tasks: Sequence[str], columns: int, share_y: bool) -> list[Axes]:
    columns = min(columns, len(tasks))
    grid = figure.subplots(math.ceil(len(tasks) / columns), columns, sharey=share_y, squeeze=False)
    for axes, task in zip(grid.flat, tasks, strict=False):
        axes.set_title(task, y=1, pad=2, size="medium", style="italic")
    for axes in grid.flat[len(tasks) :]:
        axes.remove()
    return list(grid.flat[: len(tasks)])


@chart_style()
def _leads(standings: Standings, rows: list[Row], remark: str) -> ChartFigure:
    caption = f"{heading(standings)} Bars are 95% intervals, and open marks are baselines."
    records = [record for row in rows for task in standings.tasks if (record := row.record(task))]
    if any(record.episodes != EPISODES for record in records):
        caption += f" Some entries did not use the {EPISODES} networks, so are not for comparison."
    rule = standings.switch_rule
    leads = {t: {row: standings.lead(row, rule, t) for row in rows} for t in standings.tasks}
    estimates = [each for own in leads.values() for each in own.values()]
    caption += plotting.on_missing_bars(estimates)
    if any(each.value is None for each in estimates):
        caption += " A method with no mark was not run in that task, or cannot run it."
    names = plotting.labels_of([*map(standings.label_of, rows)], width=22)
    lines = [1 + name.count("\n") for name in names]
    columns = 2 if len(standings.tasks) == 4 else 3
    height = math.ceil(len(standings.tasks) / columns) * (0.45 + 0.14 * sum(lines)) + 0.25
    figure = plotting.new_figure(caption + remark, height)
    panels = _panels(figure, standings.tasks, columns, share_y=True)
    for axes, task in zip(panels, standings.tasks, strict=True):
        marks = [(leads[task][r], BLUE if r.is_published else _RED, r.is_published) for r in rows]
        plotting.plot_intervals(axes, names, marks, scale=100, heights=lines)
        axes.locator_params("x", nbins=2 if len(standings.tasks) > 2 else 4)
    figure.supxlabel("improvement over the switch rule (%)", size="medium")
    return figure


def _curves_of(row: Row, task: str) -> list[list[list[float]]]:
    return row.entry.tasks[task].curves if task in row.entry.tasks else []


def _plot_runs(axes: Axes, index: int, curves: list[list[list[float]]], is_entry: bool) -> None:
    runs = [np.array(sorted(run)).T for run in curves]
    # Runs may be scored at different steps, so each is interpolated within its own range.
    steps = np.unique(np.concatenate([run[0] for run in runs]))
    steps = steps[np.linspace(0, len(steps) - 1, min(len(steps), _MOST_POINTS), dtype=int)]
    scores = np.array([np.interp(steps, x, y, left=np.nan, right=np.nan) for x, y in runs])
    mean = np.nanmean(scores, axis=0)
    plotting.plot_line(axes, index, steps, mean, markersize=2.5, zorder=2 + is_entry)
    band = np.nanmin(scores, axis=0), np.nanmax(scores, axis=0)
    axes.fill_between(steps, *band, color=f"C{index}", alpha=0.2, lw=0)


def _linear_range(rows: list[Row], tasks: list[str]) -> float | None:
    """Give the step at which the axis turns logarithmic, if a curve is too short to be seen."""
    curves = (_curves_of(row, task) for row in rows for task in tasks)
    ends = [end for runs in curves if runs and (end := max(max(run)[0] for run in runs)) > 0]
    if not ends or max(ends) <= _MOST_LINEAR_RATIO * min(ends):
        return None
    return 10.0 ** max(0, math.floor(math.log10(min(ends))))


@chart_style()
def _curves(standings: Standings, rows: list[Row], tasks: list[str], remark: str) -> ChartFigure:
    rows = [row for row in rows if any(_curves_of(row, task) for task in tasks)]
    caption = (
        "The score on each task's validation networks, as the mean of the training runs that "
        "reach each step. A band spans the runs, and the grey line is the switch rule. Methods "
        "with no curve on these networks are left out."
    )
    if linear := _linear_range(rows, tasks):
        caption += f" The axis is linear up to {linear:,.0f} steps, and then logarithmic."
    height = math.ceil(len(tasks) / 2) * 1.35 + 0.35 + 0.1 * (len(rows) + 1)
    figure, handles = plotting.new_figure(caption + remark, height), {}
    for axes, task in zip(_panels(figure, tasks, 2, share_y=False), tasks, strict=True):
        if linear:
            axes.set_xscale("symlog", linthresh=linear, linscale=0.6)
        for _, score in _curves_of(standings.switch_rule, task)[0][:1]:
            axes.axhline(score, color="grey", lw=0.8)
        for index, row in enumerate(rows):
            if curves := _curves_of(row, task):
                _plot_runs(axes, index, curves, is_entry=not row.is_published)
                handles[row] = axes.lines[-1]
        _, last = axes.set_xlim(left=0)
        if linear:  # Matplotlib would put a tick in the linear part, on top of the 0
            powers = 10 ** np.arange(math.log10(linear), math.log10(max(last, 2 * linear)))
            axes.set_xticks([0, *powers[:: math.ceil(len(powers) / 4)]])
            axes.minorticks_off()
        else:
            axes.locator_params("x", nbins=3)
        axes.locator_params("y", nbins=4)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    for axes in figure.axes[-2:]:
        axes.set_xlabel("training steps")
    figure.supylabel("score (bit/s/Hz)", size="medium")
    plotting.add_legend(figure, [handles[row] for row in rows], [*map(standings.label_of, rows)])
    return figure
