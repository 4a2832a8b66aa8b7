"""A summary as tables: the cells that the terminal, the page and LaTeX all show."""

import sys
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from tabulate import tabulate

from cr_coalition_env.evaluation.reporting.columns import (
    NOT_CHARGED,
    NOT_MEASURED,
    Column,
    Summary,
    columns_of,
)
from cr_coalition_env.evaluation.reporting.labels import quantity
from cr_coalition_env.evaluation.reporting.results import Method, Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate

Axis = Mapping[object, tuple[Results, Summary]]  # the points of a sweep along one setting

_FURTHER = {
    "payoff": "Payoff per SU per slot, and the paired gain over non-cooperation",
    "rival": "Payoff over the episode, against {rival}",
    "fairness": "Fairness",
    "differences": "Paired differences from {rival}",
    "structure": "Coalitions and stability",
    "lasting": "What lasts",
    "moves": "Paired differences from {rival} in what lasts, and what it costs",
}
_IN_PLACE_OF_A_VALUE = {"": "-", NOT_MEASURED: "-", NOT_CHARGED: "not charged"}
_BRIEF_TITLES = {"fairness": "Jain", "lasting_relative_difference": "lasting lead"}
_WIDTH_OF_A_TERMINAL = 100


class Cell(NamedTuple):
    text: str
    interval: str = ""
    is_bold: bool = False
    mark: str = ""  # a paper sets it as a superscript

    @property
    def in_one_line(self) -> str:
        return " ".join(filter(None, (self.text, self.interval)))


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[Cell]]
    name_columns: int = 1
    may_be_divided: bool = True

    def is_text(self, column: int) -> bool:
        return column < self.name_columns or self.header[column] in ("played", "class")


def printable(name: str) -> str:
    """Put a name on one line, with no control character for a terminal to obey."""
    return "".join(letter if letter.isprintable() else " " for letter in name)


def for_the_console(text: str) -> str:
    """Spell out the letters that standard output cannot encode, as φ in a Windows code page."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    spelt = {}
    for letter in set(text):
        if not letter.encode(encoding, "ignore"):
            name = unicodedata.name(letter, "").lower()
            is_greek = name.startswith("greek small letter ")
            spelt[ord(letter)] = name.split()[-1] if is_greek else ascii(letter).strip("'")
    return text.translate(spelt)


def row_name(method: Method) -> str:
    name = printable(method.name)
    return f"{name} *" if method.is_reference else name


def with_unit(words: str, results: Results) -> str:
    return printable(f"{words} ({results.utility.unit})") if results.utility.unit else words


def title_of(key: str, column: Column, results: Results) -> str:
    if column.metric in results.own_metrics:  # the user's text is no template
        return printable(column.title)
    title = printable(column.title.format(rival=results.rival.name))
    if key == "payoff" and results.utility.unit:
        return printable(f"{title}, {results.utility.unit}")
    return title


def cell_of(estimate: Estimate, column: Column) -> Cell:
    if estimate.value is None:
        return Cell(_IN_PLACE_OF_A_VALUE.get(estimate.reason, "undefined"))
    bounds = [f"{bound:{column.style}}".strip("+%") for bound in estimate[1:] if bound is not None]
    return Cell(f"{estimate.value:{column.style}}", f"[{', '.join(bounds)}]" if bounds else "")


def shown_columns(results: Results, summary: Summary, table: str) -> dict[str, Column]:
    """Choose a table's columns. One that applies to no row, or was not measured, is left out."""
    return {
        key: column
        for key, column in columns_of(results.own_metrics).items()
        if (column.table == table or (table, key) == ("first", results.score))
        and any(
            row[key].value is not None or row[key].reason not in ("", NOT_MEASURED)
            for row in summary.values()
        )
    }


def _table(results: Results, summary: Summary, table: str) -> Table:
    shown = shown_columns(results, summary, table)
    rows = [
        [Cell(row_name(m)), *(cell_of(summary[m.name][key], shown[key]) for key in shown)]
        for m in results.methods
    ]
    title = _FURTHER.get(table, "").format(rival=printable(results.rival.name))
    return Table(title, ["policy", *(title_of(key, shown[key], results) for key in shown)], rows)


def first_table(results: Results, summary: Summary, with_played: bool = True) -> Table:
    table = _table(results, summary, "first")
    if with_played and results.played_otherwise:
        table.header.append("played")
        for row, method in zip(table.rows, results.methods, strict=True):
            row.append(Cell(printable(method.played)))
    return table


def brief_table(results: Results, summary: Summary) -> Table:
    """Shorten the first table for a terminal. The leads keep their intervals, which decide."""
    table, keys = _table(results, summary, "first"), [*shown_columns(results, summary, "first")]
    for column, key in enumerate(keys, 1):
        if key not in results.own_metrics:
            table.header[column] = _BRIEF_TITLES.get(key, table.header[column])

    def drop_intervals(*unwanted: str) -> None:
        for column, key in enumerate(keys, 1):
            if key in unwanted and key not in results.own_metrics:
                for row in table.rows:
                    row[column] = Cell(row[column].text)

    drop_intervals("fairness", "enquiries")
    if _width(table, list(range(len(table.header)))) > _WIDTH_OF_A_TERMINAL:
        drop_intervals("payoff")
    return table


def further_tables(results: Results, summary: Summary) -> list[Table]:
    tables = [_table(results, summary, table) for table in _FURTHER]
    return [table for table in tables if len(table.header) > 1]


def table_along(setting: str, axis: Axis, heading: str) -> Table:
    """Join the first tables of all points of a sweep, one below another."""
    tables = {printable(str(value)): first_table(*point) for value, point in axis.items()}
    longest_first = sorted(tables.values(), key=lambda table: -len(table.header))
    header = list(dict.fromkeys(title for table in longest_first for title in table.header))
    rows = [
        [
            Cell(value),
            *(dict(zip(table.header, row, strict=True)).get(h, Cell("-")) for h in header),
        ]
        for value, table in tables.items()
        for row in table.rows
    ]
    return Table(heading, [setting, *header], rows, name_columns=2)


def key_across(results: Results, method: Method) -> str:
    """Name the column of a method's summary that `table_across` shows."""
    return "payoff" if method is results.rival else "relative_difference"


def table_across(setting: str, axis: Axis) -> Table:
    """Make a table of leads, with a row for each method and a column for each value."""
    overview = dict[str, list[Cell]]()
    for place, (results, summary) in enumerate(axis.values()):
        columns = columns_of(results.own_metrics)
        for method in results.methods:
            key = key_across(results, method)
            row = overview.setdefault(row_name(method), [Cell("-")] * len(axis))
            row[place] = cell_of(summary[method.name][key], columns[key])
    title = f"Payoff over {printable(results.rival.name)}, by {quantity(setting)}"
    if results.against is not None:
        title += f"; its own row is its {with_unit('payoff', results)}"
    by_method = [[Cell(name), *cells] for name, cells in overview.items()]
    header = ["policy", *(printable(str(value)) for value in axis)]
    return Table(f"{title}.", header, by_method, may_be_divided=False)


def _grid(table: Table, columns: list[int]) -> str:
    rows = [[for_the_console(row[column].in_one_line) for column in columns] for row in table.rows]
    sides = ["left" if table.is_text(column) else "right" for column in columns]
    header = [table.header[column] for column in columns]
    # As a row, the header gets no padding, so that the six tasks fit one terminal.
    grid = tabulate([header, *rows], (), "simple", disable_numparse=True, colalign=sides)
    rule, first, *rest, _ = grid.splitlines()
    return "\n".join([first, rule, *rest])


def _width(table: Table, columns: list[int]) -> int:
    return len(_grid(table, columns).splitlines()[1])


def as_text(table: Table) -> str:
    """Print a table. Columns that do not fit a terminal go on in a further grid below."""
    names = list(range(table.name_columns))
    groups = [names.copy()]
    for column in range(table.name_columns, len(table.header)):
        width = _width(table, [*groups[-1], column])
        if table.may_be_divided and width > _WIDTH_OF_A_TERMINAL and groups[-1] != names:
            groups.append(names.copy())
        groups[-1].append(column)
    grids = "\n\n".join(_grid(table, group) for group in groups)
    return f"{table.title}\n{grids}" if table.title else grids
