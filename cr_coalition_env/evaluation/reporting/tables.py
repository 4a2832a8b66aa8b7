"""The tables of a report and of a sweep."""

from collections.abc import Sequence

from cr_coalition_env.evaluation.reporting import words
from cr_coalition_env.evaluation.reporting.blocks import Cell, Table, cell_of
from cr_coalition_env.evaluation.reporting.columns import (
    NOT_CHARGED,
    NOT_MEASURED,
    Axis,
    Column,
    Summary,
    columns_of,
)
from cr_coalition_env.evaluation.reporting.labels import fingerprint, quantity
from cr_coalition_env.evaluation.reporting.latex import captioned
from cr_coalition_env.evaluation.reporting.latex_text import as_label
from cr_coalition_env.evaluation.reporting.results import Results
from cr_coalition_env.evaluation.reporting.statistics import Estimate

_FURTHER = {
    "payoff": "Payoff per SU per slot, and gain over non-cooperation",
    "rival": "Payoff compared with {rival}",
    "fairness": "Fairness",
    "differences": "Paired differences from {rival}",
    "structure": "Coalitions and stability",
    "lasting": "Lasting payoff and convergence",
    "moves": "Paired differences from {rival} in coalitions, lasting payoff and overhead",
}
_IN_PLACE_OF_A_VALUE = {"": "-", NOT_MEASURED: "-", NOT_CHARGED: "n/a"}
_SHORT_TITLES = {"fairness": "fairness", "lasting_relative_difference": "lasting improvement"}
_MINOR = ("fairness", "enquiries"), ("payoff",)  # improvements always keep their intervals
_LONGEST_LABEL = 40


def title_of(key: str, column: Column, results: Results) -> str:
    if column.metric in results.own_metrics:  # the user's text is no template
        return column.title
    if key == "payoff" and results.utility.unit:
        return f"{column.title}, {results.utility.unit}"
    return column.title.format(rival=results.rival.name)


def _cell(estimate: Estimate, column: Column) -> Cell:
    cell = cell_of(estimate, column.style)
    if not cell.has_value:
        return cell._replace(text=_IN_PLACE_OF_A_VALUE.get(estimate.reason, "undefined"))
    if column.metric == "enquiries" and not column.other and estimate.value == 0:
        return cell._replace(reason="")  # that nobody asked needs no interval
    return cell


def table_of(results: Results, summary: Summary, name: str = "first", brief: bool = False) -> Table:
    """Make one table. A column that applies to no row, or was not measured, is left out."""
    columns = {
        key: column
        for key, column in columns_of(results.own_metrics).items()
        if (column.table == name or (name, key) == ("first", results.score))
        and any(
            row[key].value is not None or row[key].reason not in ("", NOT_MEASURED)
            for row in summary.values()
        )
    }
    titles = {key: title_of(key, column, results) for key, column in columns.items()}
    rows = [
        [Cell(method.starred_name), *(_cell(summary[method.name][k], columns[k]) for k in columns)]
        for method in results.methods
    ]
    ours = {
        k: at for at, k in enumerate(columns, 1) if columns[k].metric not in results.own_metrics
    }
    if brief:
        titles |= {key: title for key, title in _SHORT_TITLES.items() if key in ours}
    return Table(
        _FURTHER.get(name, "").format(rival=results.rival.name),
        ["method", *titles.values()],
        rows,
        notes=[*words.notes_on_columns(results, summary, ours)],
        minor_columns=[[ours[key] for key in keys if key in ours] for keys in _MINOR if brief],
    )


def further_tables(results: Results, summary: Summary) -> list[Table]:
    tables = [table_of(results, summary, name) for name in _FURTHER]
    return [table for table in tables if len(table.header) > 1]


def table_along(setting: str, axis: Axis) -> Table:
    """Join the first tables of all points of a sweep, one below another."""
    tables = {str(value): table_of(*point) for value, point in axis.items()}
    longest_first = sorted(tables.values(), key=lambda table: -len(table.header))
    header = list(dict.fromkeys(title for table in longest_first for title in table.header))
    rows = []
    for value, table in tables.items():
        for row in table.rows:
            cells = dict(zip(table.header, row, strict=True))
            rows.append([Cell(value), *(cells.get(title, Cell("-")) for title in header)])
    notes = words.said_once({f"{setting}={value}": each.notes for value, each in tables.items()})
    return Table(f"Main metrics, by {quantity(setting)}", [setting, *header], rows, 2, notes)


def table_across(setting: str, axis: Axis) -> Table:
    """Make a table of improvements, with a row for each method and a column for each value."""
    overview = dict[str, list[Cell]]()
    for place, (results, summary) in enumerate(axis.values()):
        columns = columns_of(results.own_metrics)
        for method in results.methods:
            key = "payoff" if method is results.rival else "relative_difference"
            row = overview.setdefault(method.starred_name, [Cell("-")] * len(axis))
            row[place] = _cell(summary[method.name][key], columns[key])
    title = f"Improvement in payoff over {results.rival.name}, by {quantity(setting)}"
    if results.against is not None:
        title += f". The baseline's row shows its {results.with_unit('payoff')}"
    rows = [[Cell(name), *cells] for name, cells in overview.items()]
    return Table(f"{title}.", ["method", *map(str, axis)], rows)


def label_of_game(results: Results, swept: Sequence[str] = ()) -> str:
    """Name what differs from the defaults, so that a paper's tables have different labels."""
    changes = [text for name, text in results.changes.items() if name not in swept]
    scenario = "" if "scenario" in swept else results.scenario or ""
    utility = results.utility.name if str(results.utility) else ""
    parts = [scenario, *changes, utility, results.channel_weights, results.networks_played]
    label = as_label(*parts)
    if len(label) > _LONGEST_LABEL or not "".join(parts).isascii():
        return fingerprint(parts)
    return label


def paper_table(results: Results, summary: Summary, label: str | None) -> Table:
    return captioned(
        table_of(results, summary),
        label or as_label("comparison", label_of_game(results)),
        "Mean payoff per SU per slot, with 95% confidence intervals.",
        words.heading(results),
        [words.INTERVALS, *words.notes(results)],
    )


def paper_table_across(setting: str, axis: Axis, label: str | None) -> Table:
    first, _ = next(iter(axis.values()))
    table = table_across(setting, axis)
    return captioned(
        table,
        label or as_label("sweep", setting, label_of_game(first, [setting])),
        f"Improvement in mean payoff by {quantity(setting)}, with 95% confidence intervals.",
        words.heading_along(setting, axis),
        [table.title, words.INTERVALS, *words.notes_along({setting: axis})],
    )
