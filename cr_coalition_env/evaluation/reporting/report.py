"""What `evaluate` and `sweep` return."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import numpy as np

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.config import Config
from cr_coalition_env.evaluation.reporting import tables, words
from cr_coalition_env.evaluation.reporting.blocks import (
    Block,
    Picture,
    Table,
    Terms,
    Text,
    arranged,
)
from cr_coalition_env.evaluation.reporting.columns import Axis, Summary, columns_of, summarise
from cr_coalition_env.evaluation.reporting.documents import Chart, draw, files_of, write_documents
from cr_coalition_env.evaluation.reporting.latex import check_label
from cr_coalition_env.evaluation.reporting.page import as_html
from cr_coalition_env.evaluation.reporting.result_file import load_results, save_results
from cr_coalition_env.evaluation.reporting.results import Results, SweepResults
from cr_coalition_env.evaluation.reporting.statistics import METHOD, Estimate
from cr_coalition_env.evaluation.reporting.text import as_text
from cr_coalition_env.files import output_folder, write_csv
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.scenarios import SCENARIOS

if TYPE_CHECKING:  # Matplotlib is imported only to draw
    from matplotlib.figure import Figure

Records = list[dict[str, object]]
_NEEDS = {
    "payoff-and-fairness": words.WHY_NO_FAIRNESS,
    "profiles": "It divides by a payoff that is not positive in every episode.",
    "payoff-distribution": "This result does not hold each SU's payoff.",
}
# Patterns of every chart that a report or a sweep may have.
_CHARTS = ["difference", "*-difference", "payoff-by-slot", *_NEEDS]
_CHARTS += [f"payoff-and-fairness-{scenario}" for scenario in SCENARIOS]
_CHARTS += [f"*-by-{setting}" for setting in ("scenario", *Config.model_fields)]


class Report:
    """The result of a comparison. Print it to see a table, and which differences are significant.

    `evaluate`, `baselines.compare` and `Report.load` return one.

    Args:
        results: The scores of every episode.

    Examples:
        >>> report = baselines.compare(["local-welfare"], episodes=30, n_sus=7, progress=False)
        >>> report.summary["local-welfare"]["difference"].low > 0
        True
    """

    def __init__(self, results: Results) -> None:
        self.results = results

    @functools.cached_property
    def summary(self) -> Summary:
        """The estimates. `summary[name][metric]` has `value`, `low`, `high` and `reason`."""
        return summarise(self.results)

    def scores(self, name: str, metric: str = "payoff") -> np.ndarray:
        """Return one method's score in every episode.

        Args:
            name: The method's name in the report.
            metric: The name of a metric, or "by_su" for each SU's payoff.

        Returns:
            An array of shape (runs, episodes), or (runs, episodes, N) for "by_su".
        """
        methods = {method.name: method for method in self.results.methods}
        if name not in methods:
            raise unknown_name("policy", name, methods)
        method = methods[name]
        values = {**method.by_episode(), **({"by_su": method.by_su} if method.by_su else {})}
        if metric not in values:
            raise unknown_name("metric", metric, values)
        return np.array(values[metric], float)

    def episodes(self) -> Records:
        """Return all scores as records for `pandas.DataFrame`.

        Returns:
            A dict for each method, run and episode.
        """
        results, labels, rows = self.results, self.results.labels, Records()
        for method in results.methods:
            values = method.by_episode()
            for run, episode in np.ndindex(len(method.by_slot), results.episodes):
                by_su = method.by_su[run][episode] if method.by_su else []
                rows.append(
                    {"policy": method.name, "run": run, "episode": episode}
                    | {metric: numbers[run][episode] for metric, numbers in values.items()}
                    | {"is_reference": method.is_reference, "played": method.played, **labels}
                    | {f"payoff_su_{su}": payoff for su, payoff in enumerate(by_su)}
                )
        return rows

    def _summary_rows(self) -> Records:
        labels = self.results.labels
        return [
            {"policy": method.name, "metric": metric, **_fields(estimate)}
            | {"played": method.played, **labels, "intervals": METHOD}
            for method in self.results.methods
            for metric, estimate in self.summary[method.name].items()
        ]

    def _blocks(self, in_full: bool, pictures: Sequence[Picture] = ()) -> list[Block]:
        results, summary = self.results, self.summary
        answer = [words.answer(results, summary)] if in_full and results.challengers else []
        verdicts = Terms(f"Compared with {results.rival.name}", words.verdicts(results, summary))
        opening: list[Block] = [Text([words.heading(results)]), Text(answer, "answer")]
        numbers: list[Block] = [tables.table_of(results, summary, brief=not in_full)]
        (opening if pictures else numbers).append(verdicts)  # a page has them beside its chart
        return arranged(
            opening,
            numbers,
            [words.INTERVALS if in_full else words.BRACKETS, *words.notes(results)],
            tables.further_tables(results, summary) if in_full else [],
            pictures,
        )

    def _paper_tables(self, label: str | None) -> list[Table]:
        return [tables.paper_table(self.results, self.summary, label)]

    def __repr__(self) -> str:
        return as_text(self._blocks(in_full=False))

    def in_full(self) -> str:
        """Return the report with every table. Printing it shows only the first table.

        Returns:
            The text.
        """
        return as_text(self._blocks(in_full=True))

    def _repr_html_(self) -> str:
        return as_html(self._blocks(in_full=False))

    def _charts(self) -> Mapping[str, Chart]:
        from cr_coalition_env.evaluation.reporting.charts import charts_of

        return charts_of(self.results, self.summary)

    def figure(self, name: str = "difference") -> "Figure":
        """Draw one chart, as wide as a journal's column.

        These charts are available:

        - "difference": each method's paired difference in payoff from the baseline.
        - "payoff-and-fairness": the payoff against Jain's index.
        - "payoff-by-slot": the mean payoff in each slot.
        - "payoff-distribution": the cumulative distribution of an SU's mean payoff. If the axis is
          logarithmic, the lowest 2% are left out.
        - "profiles": the share of episodes in which a method reaches each multiple of the best
          reference's payoff, or of non-cooperation's if there is no reference.
        - "METRIC-difference": the paired difference in one of your metrics. If its name has other
          characters than lowercase letters, digits and `_`, use "metric-1", "metric-2" and so on.

        Charts ignore your `rcParams` and style, so change the returned figure to restyle one. Its
        `savefig` embeds TrueType fonts, but a `PdfPages` file follows your `pdf.fonttype`. Text is
        set in a Times font at 9 points, and a missing character is written as its code point.

        Args:
            name: The name of the chart.

        Returns:
            A new Matplotlib figure. `figure.suptitle("")` removes its caption.
        """
        charts = self._charts()
        if name in _NEEDS and name not in charts:
            raise ValueError(f"the figure {name!r} cannot be drawn for this report. {_NEEDS[name]}")
        return draw(charts, name)

    def save(self, path: PathLike | TextIO) -> None:
        """Write the settings, the seed, the summary and every episode to one file.

        Args:
            path: The JSON file to write, or an open text stream.
        """
        summary = {
            name: {metric: _fields(estimate) for metric, estimate in row.items()}
            for name, row in self.summary.items()
        }
        save_results(path, {"summary": summary, "intervals": METHOD, **self.results.model_dump()})

    @classmethod
    def load(cls, path: PathLike) -> "Report | Sweep":
        """Load a saved result, without running anything.

        Args:
            path: A file that `save` wrote, or a folder that `write` filled.

        Returns:
            The report, or a `Sweep` if that is what was saved.
        """
        loaded = load_results(Path(path, "result.json") if Path(path).is_dir() else path)
        return cls(loaded) if isinstance(loaded, Results) else Sweep(loaded)

    def write(self, folder: PathLike, label: str | None = None) -> None:
        """Write a web page, a LaTeX table, two CSV files, the JSON, and each chart as a figure.

        Args:
            folder: The output folder. The files of an earlier report are moved to `previous/`.
            label: Sets the LaTeX labels to `tab:LABEL` and `fig:NAME-LABEL`. By default they are
                `tab:comparison` and `fig:NAME`, followed by any scenario and changed settings.
        """
        _write(self, Path(folder), label, self.results, swept=[])


class Sweep:
    """The result of a sweep. Print it to see a table for each swept setting.

    Args:
        points: The scores at each value of each setting.

    Attributes:
        reports: `reports[setting][value]` is the `Report` at one value.
    """

    def __init__(self, points: SweepResults) -> None:
        self._points, self._first = points, next(iter(points.values()))[0][1]
        self.reports = {
            name: {tuple(v) if isinstance(v, list) else v: Report(results) for v, results in axis}
            for name, axis in points.items()
        }

    @property
    def _axes(self) -> dict[str, Axis]:
        return {
            name: {value: (report.results, report.summary) for value, report in reports.items()}
            for name, reports in self.reports.items()
        }

    def _rows(self, records_of: Callable[[Report], Records]) -> Records:
        """Join the points' rows. Each swept setting gets a column that holds its true value."""
        rows = Records()
        for name, reports in self.reports.items():
            for report in reports.values():
                results = report.results
                world = results.settings.model_dump(mode="json") | {"scenario": results.scenario}
                swept = {"swept": name} | {setting: world[setting] for setting in self.reports}
                rows += [swept | row for row in records_of(report)]
        return rows

    def episodes(self) -> Records:
        """Return the scores at all values as records for `pandas.DataFrame`.

        Returns:
            A dict for each value, method, run and episode.
        """
        return self._rows(Report.episodes)

    def _summary_rows(self) -> Records:
        return self._rows(Report._summary_rows)

    def _blocks(self, in_full: bool, pictures: Sequence[Picture] = ()) -> list[Block]:
        axes = self._axes
        opening: list[Block] = [Text([words.heading_along(*pair) for pair in axes.items()])]
        for setting, axis in axes.items():
            title = f"Compared with {self._first.rival.name}, by {setting}"
            opening.append(Terms(title, words.verdicts_along(setting, axis)))
        return arranged(
            opening,
            [tables.table_across(*pair) for pair in axes.items()],
            [words.INTERVALS if in_full else words.BRACKETS, *words.notes_along(axes)],
            [tables.table_along(*pair) for pair in axes.items()],
            pictures,
        )

    def _paper_tables(self, label: str | None) -> list[Table]:
        axes = self._axes
        labels = {name: f"{label}-{name}" if label and len(axes) > 1 else label for name in axes}
        return [tables.paper_table_across(name, axes[name], labels[name]) for name in axes]

    def __repr__(self) -> str:
        return as_text(self._blocks(in_full=False))

    def in_full(self) -> str:
        """Return the full report for every value.

        Returns:
            The text.
        """
        reports = [report for axis in self.reports.values() for report in axis.values()]
        return "\n\n\n".join(report.in_full() for report in reports)

    def _repr_html_(self) -> str:
        return as_html(self._blocks(in_full=False))

    def _charts(self) -> Mapping[str, Chart]:
        from cr_coalition_env.evaluation.reporting.charts import charts_along

        return charts_along(self._axes)

    def figure(self, name: str = "difference") -> "Figure":
        """Draw one chart along a swept setting.

        Args:
            name: "difference", "payoff", "gain", "fairness", "defection", "collisions", "METRIC" or
                "METRIC-difference", followed by "-by-SETTING", as in "payoff-by-n_sus". You can
                omit the ending if only one setting was swept. A sweep of scenarios also has
                "payoff-and-fairness-SCENARIO".

        Returns:
            A new Matplotlib figure, as from `Report.figure`.
        """
        charts, short = self._charts(), f"{name}-by-{next(iter(self.reports))}"
        return draw(charts, short if len(self.reports) == 1 and short in charts else name)

    def save(self, path: PathLike | TextIO) -> None:
        """Write the whole sweep to one file, which `Report.load` reads.

        Args:
            path: The JSON file to write, or an open text stream.
        """
        points = {
            name: [[value, results.model_dump()] for value, results in axis]
            for name, axis in self._points.items()
        }
        save_results(path, {"sweep": points})

    def write(self, folder: PathLike, label: str | None = None) -> None:
        """Write a web page, the LaTeX tables, two CSV files, the JSON, and each chart as a figure.

        Args:
            folder: The output folder. The files of an earlier report are moved to `previous/`.
            label: Sets the LaTeX labels, as for `Report.write`. A table's default label begins with
                `tab:sweep-SETTING`. With several swept settings, it becomes `tab:LABEL-SETTING`.
        """
        _write(self, Path(folder), label, self._first, swept=list(self.reports))


def _fields(estimate: Estimate) -> dict[str, object]:
    """Give an estimate for a file. JSON has no NaN, and in CSV an empty cell stands for it."""
    low, high = estimate.interval or (None, None)
    return {"value": estimate.value, "low": low, "high": high, "reason": estimate.reason}


def _write(
    result: Report | Sweep, folder: Path, label: str | None, first: Results, swept: Sequence[str]
) -> None:
    check_label(label)
    with output_folder(folder, ["summary.csv", "episodes.csv", *files_of(_CHARTS)]):
        result.save(folder / "result.json")  # first: all the rest can be made again from it
        write_csv(folder / "summary.csv", result._summary_rows())
        write_csv(folder / "episodes.csv", result.episodes())
        columns = columns_of(first.own_metrics).items()
        utility = {"utility": str(first.utility) or first.utility.name}
        write_documents(
            folder,
            functools.partial(result._blocks, True),
            result._paper_tables(label),
            result._charts(),
            label or tables.label_of_game(first, swept),
            glossary={"SU": "A secondary user: one radio, and one agent."}
            | {tables.title_of(k, c, first): c.meaning for k, c in columns if c.meaning},
            settings={**({} if swept else first.config), **utility, **first.versions},
        )
