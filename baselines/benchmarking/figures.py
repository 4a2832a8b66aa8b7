"""The scorecard's figures, each as wide as a journal's column, with a panel for each task."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.benchmarking.display import heading, name_for_a_paper, name_with_remarks
from baselines.benchmarking.standings import Row, Standings, as_names
from baselines.benchmarking.tasks import EPISODES
from cr_coalition_env.evaluation.reporting import plotting
from cr_coalition_env.evaluation.reporting.plotting import BLUE, ChartFigure, chart_style
from cr_coalition_env.toolkit import Chart

_RED = "#c0392b"
_MOST_OWN_ROWS = 20  # a figure with more cannot be read once it is shrunk to a page


def charts_of(standings: Standings, names: Iterable[str] | None) -> dict[str, Chart]:
    """List the charts of the rows with these names, or else of the usual ones."""
    names, remark = as_names(names), ""
    rows = [row for row in standings.for_a_paper(names) if row is not standings.switch_rule]
    own = [row for row in rows if not row.is_published]
    if not names and (hidden := {*own[_MOST_OWN_ROWS:]} - {standings.against}):
        rows = [row for row in rows if row not in hidden]
        remark = f" The last {len(hidden)} of our {len(own)} rows, by class and score, are omitted."
    title = "Lead over the switch rule in each task"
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
    caption = f"{heading(standings)} Bars are 95% intervals, and open marks are published rows."
    records = [record for row in rows for task in standings.tasks if (record := row.record(task))]
    if any(record.episodes != EPISODES for record in records):
        caption += f" Some rows did not play the {EPISODES} networks, and are not for comparison."
    rule = standings.switch_rule
    leads = {t: {row: standings.lead(row, rule, t) for row in rows} for t in standings.tasks}
    caption += plotting.on_missing_bars(each for own in leads.values() for each in own.values())
    names = plotting.labels_of([name_with_remarks(row, standings.tasks) for row in rows], width=28)
    row_height = 0.26 if "\n" in "".join(names) else 0.14
    columns = 2 if len(standings.tasks) == 4 else 3
    height = math.ceil(len(standings.tasks) / columns) * (0.45 + row_height * len(rows)) + 0.25
    figure = plotting.new_figure(caption + remark, height)
    panels = _panels(figure, standings.tasks, columns, share_y=True)
    for axes, task in zip(panels, standings.tasks, strict=True):
        marks = [(leads[task][r], BLUE if r.is_published else _RED, r.is_published) for r in rows]
        plotting.plot_intervals(axes, names, marks, scale=100)
        axes.locator_params("x", nbins=2 if len(standings.tasks) > 2 else 4)
    figure.supxlabel("lead over the switch rule (%)", size="medium")
    return figure


def _curves_of(row: Row, task: str) -> list[list[list[float]]]:
    return row.entry.tasks[task].curves if task in row.entry.tasks else []


@chart_style()
def _curves(standings: Standings, rows: list[Row], tasks: list[str], remark: str) -> ChartFigure:
    rows = [row for row in rows if any(_curves_of(row, task) for task in tasks)]
    caption = (
        "The score on each task's validation networks, as the mean of the training runs that "
        "reach each step. A band spans the runs, and the grey line is the switch rule. Rows that "
        "have no curve on these networks are left out."
    )
    height = math.ceil(len(tasks) / 2) * 1.35 + 0.35 + 0.1 * (len(rows) + 1)
    figure, handles = plotting.new_figure(caption + remark, height), {}
    for axes, task in zip(_panels(figure, tasks, 2, share_y=False), tasks, strict=True):
        for _, score in _curves_of(standings.switch_rule, task)[0][:1]:
            axes.axhline(score, color="grey", lw=0.8)
        for index, row in enumerate(rows):
            runs = [np.array(sorted(run)).T for run in _curves_of(row, task)]
            if not runs:
                continue
            # Runs may be scored at different steps, so each is interpolated within its own range.
            steps = np.unique(np.concatenate([run[0] for run in runs]))
            scores = np.array(
                [np.interp(steps, run[0], run[1], left=np.nan, right=np.nan) for run in runs]
            )
            plotting.plot_line(axes, index, steps / 1e6, np.nanmean(scores, axis=0), markersize=2.5)
            band = np.nanmin(scores, axis=0), np.nanmax(scores, axis=0)
            axes.fill_between(steps / 1e6, *band, color=f"C{index}", alpha=0.2, lw=0)
            handles[row] = axes.lines[-1]
        axes.set_xlim(left=0)
        axes.locator_params(nbins=4)
    for axes in figure.axes[-2:]:
        axes.set_xlabel("training steps (millions)")
    figure.supylabel("score (bit/s/Hz)", size="medium")
    plotting.add_legend(figure, [handles[row] for row in rows], [*map(name_for_a_paper, rows)])
    return figure
