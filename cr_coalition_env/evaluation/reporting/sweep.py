"""The result of a sweep."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO

from cr_coalition_env.config import Config
from cr_coalition_env.evaluation.reporting import page
from cr_coalition_env.evaluation.reporting.report import Report
from cr_coalition_env.evaluation.reporting.results import Points, Results, save_results
from cr_coalition_env.evaluation.reporting.statistics import Estimate
from cr_coalition_env.evaluation.reporting.tables import (
    Cell,
    Table,
    as_text,
    cell_of,
    first_table,
    printable,
    row_name,
)
from cr_coalition_env.evaluation.reporting.words import notes
from cr_coalition_env.files import write_csv
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.labels import changed_settings

# metric: its file's name, its axis, and what its values are multiplied by
_CHARTS = {
    "payoff": ("payoff", "payoff per SU, bit/s/Hz", 1),
    "gain": ("gain", "gain over non-cooperation, %", 100),
    "fairness": ("fairness", "Jain's fairness index", 1),
    "defection_gain": ("defection", "defector's gain, %", 100),
    "collision_rate": ("collisions", "SU-slots that collide with a PU, %", 100),
}


class Sweep:
    """Print it for a table. `reports[setting][value]` is the Report at one point."""

    def __init__(self, points: Points) -> None:
        self._points = points
        self.reports = {
            name: {tuple(v) if isinstance(v, list) else v: Report(results) for v, results in axis}
            for name, axis in points.items()
        }

    def _rows(self, rows_of: Callable[[Report], list[dict[str, Any]]]) -> list[dict[str, Any]]:
        """Each swept setting gets a column, which holds its true value in every row."""
        rows = []
        for name, reports in self.reports.items():
            for report in reports.values():
                world = report._results.config | {"scenario": report._results.scenario}
                swept = {"swept": name} | {setting: world[setting] for setting in self.reports}
                rows += [swept | row for row in rows_of(report)]
        return rows

    def episodes(self) -> list[dict[str, Any]]:
        """The rows of every report, as `pandas.DataFrame` takes them."""
        return self._rows(Report.episodes)

    def _heading(self, name: str) -> str:
        """It names all that differs from the scenario at some point, but the swept setting."""
        points = [results for _, results in self._points[name]]
        first = points[0]
        start = f"Scenario {first.scenario}" if first.scenario else "The defaults"
        changes = [change for results in points for change in _changes_beside(name, results)]
        shared = [
            change for change in dict.fromkeys(changes) if changes.count(change) == len(points)
        ]
        some = [
            f"{change} at some points" for change in dict.fromkeys(changes) if change not in shared
        ]
        given = first.labels["network"]
        return printable(
            ("Each scenario" if name == "scenario" else start)
            + f" with {', '.join(shared + some)}" * bool(changes)
            + f", on {given}" * bool(given)
            + f", along {name}: {first.episodes} episodes a point, "
            + f"{first.rules}, seed {first.seed}."
        )

    def _table(self, name: str) -> Table:
        tables = {
            value: first_table(report._results, report.summary)
            for value, report in self.reports[name].items()
        }
        header = max((table.header for table in tables.values()), key=len)
        rows = []
        for value, table in tables.items():
            for row in table.rows:
                cells = dict(zip(table.header, row, strict=True))
                rows.append(
                    [Cell(printable(str(value))), *(cells.get(h, Cell("-")) for h in header)]
                )
        return Table(self._heading(name), [name, *header], rows, name_columns=2)

    def _overview(self, name: str) -> Table:
        """A row for each method, and a column for each value."""
        reports, rows = list(self.reports[name].values()), dict[str, list[Cell]]()
        for place, report in enumerate(reports):
            for method in report._results.methods:
                metric = "payoff" if method is report._results.rival else "relative_difference"
                row = rows.setdefault(row_name(method), [Cell("-")] * len(reports))
                row[place] = cell_of(report.summary[method.name][metric], metric)
        rival = reports[0]._results.rival
        title = f"Payoff over {printable(rival.name)}, by {name}"
        return Table(
            title + "; its own row is in bit/s/Hz" * (row_name(rival) in rows) + ".",
            ["policy", *(printable(str(value)) for value in self.reports[name])],
            [[Cell(method), *cells] for method, cells in rows.items()],
        )

    def _tables(self) -> list[Table]:
        return [make(name) for name in self.reports for make in (self._table, self._overview)]

    def _notes(self) -> list[str]:
        """A note that holds at every point is said once."""
        by_point = {
            f"{name}={value}": notes(results)
            for name, axis in self._points.items()
            for value, results in axis
        }
        lines = [
            note if all(note in others for others in by_point.values()) else f"At {point}: {note}"
            for point, own in by_point.items()
            for note in own
        ]
        return [
            "Brackets and bands are 95% bootstrap intervals.",
            *dict.fromkeys(map(printable, lines)),
        ]

    def __repr__(self) -> str:
        return "\n\n".join([*map(as_text, self._tables()), "\n".join(self._notes())])

    def in_full(self) -> str:
        """The whole report of every point."""
        reports = [report for axis in self.reports.values() for report in axis.values()]
        return "\n\n\n".join(report.in_full() for report in reports)

    def _repr_html_(self) -> str:
        return page.fragment(heading="", tables=self._tables(), verdicts={}, notes=self._notes())

    def save(self, path: PathLike | TextIO) -> None:
        """Write versioned JSON, which `Report.load` reads."""
        points = {
            name: [[value, results.model_dump()] for value, results in axis]
            for name, axis in self._points.items()
        }
        save_results(path, {"sweep": points})

    def _lines(self, name: str, metric: str, factor: float) -> dict[str, list[Estimate]]:
        reports, lines = list(self.reports[name].values()), dict[str, list[Estimate]]()
        can_collide = any(report._results.config["missed_detection"] for report in reports)
        for place, report in enumerate(reports):
            for method in report._results.methods:
                estimate = report.summary[method.name][metric]
                if metric == "collision_rate" and estimate.value is None and can_collide:
                    estimate = Estimate(0, 0, 0)  # with perfect sensing
                if estimate.value is not None:
                    line = lines.setdefault(row_name(method), [Estimate(None)] * len(reports))
                    line[place] = Estimate(*(None if v is None else factor * v for v in estimate))
        return lines

    def write(self, folder: PathLike) -> None:
        """Write result.json, two CSV files, report.html, and each chart as PDF and PNG."""
        from cr_coalition_env.evaluation.reporting.charts import (
            Chart,
            chart_style,
            curves,
            payoff_and_fairness,
        )

        folder, first = Path(folder), next(iter(self._points.values()))[0][1]
        self.save(folder / "result.json")  # first: all the rest can be made again from it
        write_csv(folder / "summary.csv", self._rows(Report._summary_rows))
        write_csv(folder / "episodes.csv", self.episodes())
        with chart_style():
            charts = [
                Chart(
                    f"{file_name}-by-{name}",
                    f"{y_label[0].upper()}{y_label[1:]}, by {name}",
                    curves(name, list(reports), lines, y_label, self._heading(name)),
                )
                for name, reports in self.reports.items()
                for metric, (file_name, y_label, factor) in _CHARTS.items()
                if (lines := self._lines(name, metric, factor))
            ]
            for scenario, report in self.reports.get("scenario", {}).items():
                charts.append(
                    Chart(
                        f"payoff-and-fairness-{scenario}",
                        f"Payoff against fairness, in {scenario}",
                        payoff_and_fairness(report._results, report.summary),
                    )
                )
            page.write_page(
                folder,
                charts,
                heading=" ".join(map(self._heading, self.reports)),
                tables=[],
                verdicts={},
                notes=self._notes(),
                further=self._tables(),
                settings=first.versions,
            )


def _changes_beside(name: str, results: Results) -> list[str]:
    changes = changed_settings(Config(**results.config), results.scenario).split(", ")
    return [change for change in changes if change and not change.startswith(f"{name}=")]
