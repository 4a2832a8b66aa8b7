"""A summary as tables: the cells that the terminal, the page and LaTeX all show."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tabulate import tabulate

from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate

Summary = Mapping[str, Mapping[str, Estimate]]

_COLUMNS = {
    "payoff": ("payoff, bit/s/Hz", ".3f"),
    "payoff_iqm": ("interquartile mean", ".3f"),
    "final_payoff": ("payoff, last slot", ".3f"),
    "gain": ("gain, episode", "+.1%"),
    "final_gain": ("gain, last slot", "+.1%"),
    "difference": ("difference", "+.3f"),
    "relative_difference": ("over {rival}", "+.1%"),
    "improvement": ("P(improvement)", ".2f"),
    "share": ("share of reference", ".1%"),
    "defection_gain": ("defector's gain", "+.1%"),
    "collision_rate": ("collisions with PUs", ".1%"),
    "fairness": ("Jain index", ".3f"),
    "worst_off": ("worst SU", ".3f"),
    "geometric_mean": ("geometric mean", ".3f"),
    "fairness_difference": ("Jain index", "+.3f"),
    "worst_off_difference": ("worst SU", "+.3f"),
    "geometric_mean_difference": ("geometric mean", "+.3f"),
    "below_alone": ("below alone", ".0%"),
    "mean_size": ("size", ".2f"),
    "largest_size": ("largest", ".2f"),
    "switches": ("switches", ".1f"),
    "masked": ("masked", ".3g"),
    "stable": ("stable", ".0%"),
    "stability_gap": ("gap", ".3f"),
}
_FIRST = ("payoff", "relative_difference", "fairness", "defection_gain", "collision_rate")
_FURTHER = {
    "Payoff per SU per slot, and the paired gain over non-cooperation": (
        "payoff_iqm",
        "final_payoff",
        "gain",
        "final_gain",
    ),
    "Payoff over the episode, against {rival}": ("difference", "improvement", "share"),
    "Fairness": ("worst_off", "geometric_mean", "below_alone"),
    "Fairness, less that of {rival}": (
        "fairness_difference",
        "worst_off_difference",
        "geometric_mean_difference",
    ),
    "Coalitions and stability": (
        "mean_size",
        "largest_size",
        "switches",
        "masked",
        "stable",
        "stability_gap",
    ),
}


class Cell(NamedTuple):
    text: str
    interval: str = ""


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[Cell]]
    name_columns: int = 1

    def is_text(self, column: int) -> bool:
        return column < self.name_columns or self.header[column] == "played"


def printable(name: str) -> str:
    """A name on one line, with no control character for a terminal to obey."""
    return "".join(letter if letter.isprintable() else " " for letter in name)


def row_name(method: Method) -> str:
    return printable(method.name) + " *" * method.is_reference


def cell_of(estimate: Estimate, metric: str) -> Cell:
    style = _COLUMNS[metric][1]
    if estimate.value is None:
        return Cell("-")
    if estimate.low is None:
        return Cell(f"{estimate.value:{style}}")
    bounds = (f"{bound:{style}}".strip("+%") for bound in estimate[1:])
    return Cell(f"{estimate.value:{style}}", f"[{', '.join(bounds)}]")


def _table(results: Results, summary: Summary, title: str, metrics: Sequence[str]) -> Table:
    """A column in which nothing is defined is left out."""
    shown = [key for key in metrics if any(row[key].value is not None for row in summary.values())]
    rows = [
        [Cell(row_name(method)), *(cell_of(summary[method.name][key], key) for key in shown)]
        for method in results.methods
    ]
    rival = printable(results.rival.name)
    header = ["policy", *(_COLUMNS[key][0].format(rival=rival) for key in shown)]
    return Table(title.format(rival=rival), header, rows)


def first_table(results: Results, summary: Summary, with_played: bool = True) -> Table:
    table = _table(results, summary, "", _FIRST)
    if not (with_played and results.played_otherwise):
        return table
    for row, method in zip(table.rows, results.methods, strict=True):
        row.append(Cell(printable(results.how_played(method))))
    table.header.append("played")
    return table


def further_tables(results: Results, summary: Summary) -> list[Table]:
    tables = [_table(results, summary, *part) for part in _FURTHER.items()]
    return [table for table in tables if len(table.header) > 1]


def as_text(table: Table) -> str:
    rows = [[" ".join(filter(None, cell)) for cell in row] for row in table.rows]
    sides = ["left" if table.is_text(column) else "right" for column in range(len(table.header))]
    grid = tabulate(rows, table.header, "simple", disable_numparse=True, colalign=sides)
    return f"{table.title}\n{grid}" if table.title else grid
