"""From the switch rule up to the optimum: `python -m benchmarks.ladder [FOLDER]`.

With a folder, each column's result is kept there, and one that is there already is not run again.
"""

import sys
from pathlib import Path

from tabulate import tabulate

import baselines
from cr_coalition_env.evaluation import Report, estimate
from examples.energy_efficiency import utility

EPISODES, SEED = 200, 2026
LEARNERS = ["learned-fair", "log-linear", "learned-team"]
RUNGS = [*LEARNERS, "lookahead-1", "lookahead", "lookahead-3", "best-play"]
CEILINGS = ["best-stable", "best-reachable", "optimum"]
COLUMNS = {
    "consent of each": (RUNGS, CEILINGS, {"n_sus": 8}),
    "consent by total": (RUNGS, CEILINGS, {"n_sus": 8, "consent_rule": "total"}),
    "energy utility": (RUNGS, CEILINGS, {"n_sus": 8, "utility": utility}),
    "N=10": (RUNGS[:5], [], {"n_sus": 10}),
}


def played(column: str, folder: str | None) -> Report:
    policies, references, keywords = COLUMNS[column]
    path = folder and Path(folder, f"{column}.json")
    if path and path.exists():
        return Report.load(path)
    report = baselines.compare(
        policies, EPISODES, SEED, references=references, workers=None, **keywords
    )
    if path:
        report.save(path)
    return report


def cell(row: dict | None) -> str:
    if row is None:
        return ""
    if row["relative_difference"].value is None:
        return "{:.3f} [{:.3f}, {:.3f}]".format(*row["payoff"])
    return "{:+.1f}% [{:.1f}, {:.1f}]".format(*(100 * each for each in row["relative_difference"]))


def main(folder: str | None = None) -> None:
    reports = {column: played(column, folder) for column in COLUMNS}
    first = reports["consent of each"].summary
    names = sorted(first, key=lambda name: first[name]["payoff"].value)
    rows = [
        [name, *(cell(report.summary.get(name)) for report in reports.values())] for name in names
    ]
    print(tabulate(rows, ["", *COLUMNS], "github"))
    for column, report in reports.items():
        shares = {name: report.summary[name]["share_of_best_play"].value for name in RUNGS[2:5:2]}
        lead = estimate(report.scores("lookahead"), report.scores("learned-team"))
        print(f"{column}: shares of best play {shares}; lookahead over learned-team {lead}")


if __name__ == "__main__":
    main(*sys.argv[1:])
