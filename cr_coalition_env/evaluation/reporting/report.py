"""The result of an evaluation."""

import functools
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.evaluation.reporting import page
from cr_coalition_env.evaluation.reporting.latex import as_latex
from cr_coalition_env.evaluation.reporting.results import Results, load_results, save_results
from cr_coalition_env.evaluation.reporting.statistics import Estimate, summarise
from cr_coalition_env.evaluation.reporting.tables import (
    Table,
    as_text,
    first_table,
    further_tables,
    printable,
)
from cr_coalition_env.evaluation.reporting.words import heading, notes, verdicts
from cr_coalition_env.files import write_csv, write_whole
from cr_coalition_env.files.reading import PathLike


class Report:
    """Print it for the table and the verdicts. `evaluate` and `Report.load` make one."""

    def __init__(self, results: Results) -> None:
        self._results = results

    @functools.cached_property
    def summary(self) -> dict[str, dict[str, Estimate]]:
        """`summary[name][metric]` has `.value`, `.low` and `.high`. See docs/evaluation.md."""
        return {method.name: summarise(self._results, method) for method in self._results.methods}

    def scores(self, name: str, metric: str = "payoff") -> np.ndarray:
        """One policy's values, (runs, episodes); for the metric "by_su", (runs, episodes, N)."""
        methods = {method.name: method for method in self._results.methods}
        if name not in methods:
            raise unknown_name("policy", name, methods)
        method = methods[name]
        values = method.by_episode() | ({"by_su": method.by_su} if method.by_su else {})
        if metric not in values:
            raise unknown_name("metric", metric, values)
        return np.array(values[metric])

    def episodes(self) -> list[dict[str, Any]]:
        """A row for each policy, run and episode, as `pandas.DataFrame` takes them."""
        results, labels, rows = self._results, self._results.labels, []
        for method in results.methods:
            values, played = method.by_episode(), results.how_played(method)
            for run, episode in np.ndindex(len(method.by_slot), results.episodes):
                by_su = method.by_su[run][episode] if method.by_su else []
                rows.append(
                    {"policy": method.name, "run": run, "episode": episode}
                    | {metric: numbers[run][episode] for metric, numbers in values.items()}
                    | {"is_reference": method.is_reference, "played": played, **labels}
                    | {f"payoff_su_{su}": payoff for su, payoff in enumerate(by_su)}
                )
        return rows

    def _summary_rows(self) -> list[dict[str, Any]]:
        results, labels = self._results, self._results.labels
        return [
            {"policy": method.name, "metric": metric, **estimate._asdict()}
            | {"played": results.how_played(method), **labels}
            for method in results.methods
            for metric, estimate in self.summary[method.name].items()
        ]

    def _opening(self) -> dict[str, Any]:
        results = self._results
        return {
            "heading": heading(results),
            "tables": [first_table(results, self.summary)],
            "rival": printable(results.rival.name),
            "verdicts": verdicts(results, self.summary),
            "notes": notes(results),
        }

    def _text(self, further: list[Table]) -> str:
        opening = self._opening()
        said = [f"  {name}: {verdict}" for name, verdict in opening["verdicts"].items()]
        if self._results.defector is None:
            said.append("  Whether an SU would defect was not tested; give a defector for that.")
        blocks = [
            opening["heading"],
            as_text(opening["tables"][0]),
            "\n".join([f"Against {opening['rival']}:", *said]),
            *map(as_text, further),
            "\n".join(opening["notes"]),
        ]
        return "\n\n".join(blocks).rstrip()

    def __repr__(self) -> str:
        return self._text([])

    def in_full(self) -> str:
        """The text with every table."""
        return self._text(further_tables(self._results, self.summary))

    def _repr_html_(self) -> str:
        return page.fragment(**self._opening())

    def save(self, path: PathLike | TextIO) -> None:
        """Write versioned JSON: config, seed, versions, the summary and every episode."""
        summary = {
            name: {metric: estimate._asdict() for metric, estimate in row.items()}
            for name, row in self.summary.items()
        }
        save_results(path, {"summary": summary, **self._results.model_dump()})

    @classmethod
    def load(cls, path: PathLike) -> Any:
        """Read a file written by `save`, or the one in a folder. A sweep's gives a sweep."""
        from cr_coalition_env.evaluation.reporting.sweep import Sweep

        loaded = load_results(Path(path, "result.json") if Path(path).is_dir() else path)
        return cls(loaded) if isinstance(loaded, Results) else Sweep(loaded)

    def write(self, folder: PathLike) -> None:
        """Write result.json, two CSV files, table.tex, report.html and its charts."""
        from cr_coalition_env.evaluation.reporting.charts import chart_style, charts_of

        results, folder = self._results, Path(folder)
        self.save(folder / "result.json")  # first: all the rest can be made again from it
        write_csv(folder / "summary.csv", self._summary_rows())
        write_csv(folder / "episodes.csv", self.episodes())
        write_whole(folder / "table.tex", as_latex(results, self.summary))
        with chart_style():
            page.write_page(
                folder,
                charts_of(results, self.summary),
                further=further_tables(results, self.summary),
                settings=results.config | results.versions,
                **self._opening(),
            )
