"""The result of an evaluation."""

import functools
from pathlib import Path
from typing import TextIO

import numpy as np

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.evaluation.reporting.results import METRICS, Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate, summarise
from cr_coalition_env.evaluation.reporting.tables import as_latex, as_text
from cr_coalition_env.files import write_csv, write_whole
from cr_coalition_env.files.reading import PathLike


class Report:
    """Print it for the tables. `evaluate` and `Report.load` make one."""

    def __init__(self, results: Results) -> None:
        self._results = results

    @functools.cached_property
    def summary(self) -> dict[str, dict[str, Estimate]]:
        """`summary[name][metric]` has `.value`, `.low` and `.high`. See docs/evaluation.md."""
        return {method.name: summarise(self._results, method) for method in self._results.methods}

    def scores(self, name: str, metric: str = "payoff") -> np.ndarray:
        """One policy's values, (runs, episodes)."""
        methods = {method.name: method for method in self._results.methods}
        if name not in methods:
            raise unknown_name("policy", name, methods)
        if metric not in METRICS:
            raise unknown_name("metric", metric, METRICS)
        return methods[name][metric]

    def __repr__(self) -> str:
        return as_text(self._results, self.summary)

    def save(self, path: PathLike | TextIO) -> None:
        """Write versioned JSON: config, seed, versions, the summary and every episode."""
        summary = {
            name: {metric: estimate._asdict() for metric, estimate in row.items()}
            for name, row in self.summary.items()
        }
        self._results.save(path, summary)

    @classmethod
    def load(cls, path: PathLike) -> "Report":
        """Read a file written by `save`, or the one in a folder. Nothing is replayed."""
        return cls(Results.load(Path(path, "result.json") if Path(path).is_dir() else path))

    def write(self, folder: PathLike) -> None:
        """Write result.json, summary.csv, table.tex and a self-contained report.html."""
        from cr_coalition_env.evaluation.reporting.page import as_html

        results, folder = self._results, Path(folder)
        self.save(folder / "result.json")  # first: all the rest can be made again from it
        rows = [
            {"policy": method.name, "metric": metric, **estimate._asdict()}
            | {"played": results.how_played(method), **labels}
            for labels in [results.labels]
            for method in results.methods
            for metric, estimate in self.summary[method.name].items()
        ]
        write_csv(folder / "summary.csv", rows)
        write_whole(folder / "table.tex", as_latex(results, self.summary))
        write_whole(folder / "report.html", as_html(results, self.summary))
