"""The scorecard's table for a paper."""

from collections.abc import Sequence

from baselines.benchmarking.classes import CLASSES
from baselines.benchmarking.display import (
    by_comparability,
    heading,
    name_for_a_paper,
    on_the_scale,
    on_the_tasks,
)
from baselines.benchmarking.standings import Row, Standings, lead, overall
from baselines.benchmarking.tasks import EPISODES
from cr_coalition_env.evaluation.reporting.latex import Caption, table_as_latex
from cr_coalition_env.evaluation.reporting.statistics import as_shown
from cr_coalition_env.evaluation.reporting.tables import Cell, Table


def _for_a_paper(standings: Standings, row: Row, task: str | None) -> Cell:
    """Give a lead or the overall score in per cent, with the wider side of its interval."""
    if task is None and row is standings.switch_rule:
        return Cell("(0)")
    if task is None:
        estimate = overall(row, standings.tasks)
    elif (record := row.record(task)) is None:
        return Cell("n/a" if task in row.entry.tasks else "-")
    elif row is standings.switch_rule:
        return Cell(f"({record.array.mean():.2f})")
    else:
        estimate = lead(row, standings.switch_rule, task)
    value, low, high = as_shown(estimate)
    if value is None:
        return Cell("-")
    margin = "" if low is None or high is None else f"±{100 * max(value - low, high - value):.1f}"
    return Cell(f"{100 * value:z.1f}", margin)


def _paper_table(standings: Standings, rows: list[Row], against: Row | None) -> Table:
    columns: list[str | None] = [*standings.tasks]
    if standings.shows_overall and any(row.is_ranked(standings.tasks[0]) for row in rows):
        columns.append(None)
    cells = {row: [_for_a_paper(standings, row, task) for task in columns] for row in rows}
    for place, task in enumerate(columns):
        tasks = standings.overall_tasks if task is None else [task]
        for policy_class in CLASSES:
            values = {
                row: overall(row, tasks).value if task is None else row.mean(task)
                for row in rows
                if all(map(row.is_ranked, tasks)) and row.class_in(tasks) == policy_class
            }
            best = max((value for value in values.values() if value is not None), default=0)
            for row, value in values.items():
                if value is not None and value >= best - 1e-7:
                    cells[row][place] = cells[row][place]._replace(is_best=True)
        for row in rows:
            if task and not row.is_published and row.is_ranked(task):
                low = as_shown(lead(row, against or standings.rival_of(row, task), task)).low
                if low is not None and low > 0:
                    cells[row][place] = cells[row][place]._replace(mark="*")
    names = {row: name_for_a_paper(row) for row in rows}
    for row in rows:
        remarks = [] if row.is_published else ["ours"]
        remarks += {row.class_in(standings.tasks)} - {CLASSES[0]}
        if any(record.finding for record in row.entry.tasks.values()):
            remarks.append("not repeatable")
        if remarks:
            names[row] += f" ({', '.join(remarks)})"
    header = ["policy", *(task or "overall" for task in columns)]
    return Table("", header, [[Cell(names[row]), *cells[row]] for row in rows])


def _on_pooling(standings: Standings, rows: Sequence[Row]) -> list[str]:
    """Say how many training runs each row pools, and in which tasks if that varies."""
    pooled: dict[int, list[str]] = {}
    for row in rows:
        runs = {task: len(r.scores) for task in standings.tasks if (r := row.record(task))}
        for count in set(runs.values()) - {1}:
            tasks = [task for task in runs if runs[task] == count]
            where = f" in {', '.join(tasks)}" if len(tasks) < len(runs) else ""
            pooled.setdefault(count, []).append(name_for_a_paper(row) + where)
    return [f"Pooled over {n} training runs: {'; '.join(pooled[n])}." for n in sorted(pooled)]


def as_latex(standings: Standings, rows: Sequence[Row], label: str, against: Row | None) -> str:
    """Write the table for a paper, with only the notes that a referee needs."""
    tables: list[str] = []
    for title, group in by_comparability(standings, standings.in_order(rows)):
        table = _paper_table(standings, group, against)
        cells = [cell for row in table.rows for cell in row[1:]]
        notes = [
            heading(standings),
            "± is the wider side of a 95% interval, which allows for networks and training runs.",
        ]
        if standings.switch_rule in group:
            notes.append("The switch rule's row gives its score in bit/s/Hz.")
        if any(cell.is_best for cell in cells):
            notes.append("Bold is the best of its class in a column.")
        if any(cell.mark for cell in cells):
            rival = name_for_a_paper(against) if against else "the best published row"
            notes.append(f"* marks a clear paired lead over {rival}.")
        if any(cell.text == "n/a" for cell in cells):
            notes.append("n/a: it cannot play the task.")
        if any(cell.text[-1].isdigit() and not cell.interval for cell in cells):
            notes.append("A score has no interval where too few episodes or runs bear on it.")
        if table.header[-1] == "overall":
            notes += on_the_scale(standings)
        notes += on_the_tasks(standings)
        notes += _on_pooling(standings, group)
        caption = Caption(
            f"{label}-published" if tables else label,
            "Lead over the switch rule in each task, in per cent.",
            f"{title}." if title else f"Each task has {EPISODES} test networks.",
            notes,
        )
        tables.append(table_as_latex(table, caption))
    return "\n".join(tables)
