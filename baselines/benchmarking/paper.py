"""The scorecard's table for a paper."""

from collections.abc import Iterator, Mapping, Sequence

from baselines.benchmarking.classes import CLASSES
from baselines.benchmarking.display import (
    by_comparability,
    heading,
    name_for_a_paper,
    name_with_remarks,
    on_the_scale,
    on_the_tasks,
    percent,
)
from baselines.benchmarking.standings import Row, Standings
from baselines.benchmarking.tasks import EPISODES
from cr_coalition_env.toolkit import Cell, Table, captioned


def _cell(standings: Standings, row: Row, task: str) -> Cell:
    if (record := row.record(task)) is None:
        return Cell("n/a" if task in row.entry.tasks else "-")
    if row is standings.switch_rule:
        return Cell(f"({record.mean:.2f})")
    cell = percent(standings.lead(row, standings.switch_rule, task), as_margin=True)
    if not row.is_published and row.is_ranked(task):
        interval = standings.lead(row, standings.rival_of(row, task), task).interval
        if interval and interval[0] > 0:
            return cell._replace(mark="*")
    return cell


def _best_of(values: Mapping[Row, float | None], tasks: Sequence[str]) -> list[Row]:
    """List the ranked rows that no row of their class, or of one that is given less, surpasses."""
    ranked = {
        row: (CLASSES.index(row.class_in(tasks)), value)
        for row, value in values.items()
        if value is not None and all(map(row.is_ranked, tasks))
    }
    return [
        row
        for row, (given, value) in ranked.items()
        if not any(less <= given and other > value + 1e-7 for less, other in ranked.values())
    ]


def _paper_table(standings: Standings, rows: list[Row]) -> Table:
    header = ["policy", *standings.tasks]
    cells = {row: [Cell(name_with_remarks(row, standings.tasks))] for row in rows}
    for task in standings.tasks:
        best = _best_of({row: row.mean(task) for row in rows}, [task])
        for row in rows:
            cells[row].append(_cell(standings, row, task)._replace(is_bold=row in best))
    scores = {row: standings.overall(row) for row in rows}
    if standings.shows_overall and any(score.value is not None for score in scores.values()):
        header.append("overall")
        best = _best_of({row: scores[row].value for row in rows}, standings.overall_tasks)
        for row, score in scores.items():
            cell = Cell("(0)") if row is standings.switch_rule else percent(score, as_margin=True)
            cells[row].append(cell._replace(is_bold=row in best))
    return Table("", header, [*cells.values()])


def _verdicts(standings: Standings, rows: Sequence[Row], rivals_name: str) -> Iterator[str]:
    """State the paired leads of the user's rows, which overlapping intervals can hide."""
    against = standings.against
    for row in rows:
        tasks = [task for task in standings.tasks if row.is_ranked(task)]
        if row.is_published or row is against or not tasks:
            continue
        leads = []
        for task in tasks:
            rival = standings.rival_of(row, task)
            cell = percent(standings.lead(row, rival, task), as_margin=True)
            words = f"{task} {cell}".replace("-", "−")
            if rival is not against and rival not in rows:
                words += f" ({name_for_a_paper(rival)})"
            if rival.record(task):
                leads.append(words)
        if leads:
            names = name_for_a_paper(row), rivals_name
            yield f"Paired lead of {' over '.join(names)}, in per cent: {'; '.join(leads)}."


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


def tables(standings: Standings, rows: Sequence[Row], label: str) -> Iterator[Table]:
    """Make the tables for a paper, with only the notes that a referee needs."""
    rival = name_for_a_paper(standings.against) if standings.against else "the best published row"
    for number, (title, group) in enumerate(by_comparability(standings, rows)):
        table = _paper_table(standings, group)
        cells = [cell for row in table.rows for cell in row[1:]]
        notes = [
            *_verdicts(standings, group, rival),
            heading(standings),
            "± is the wider side of a 95% interval, which allows for networks and training runs.",
        ]
        if standings.switch_rule in group:
            notes.append("The switch rule's row gives its score in bit/s/Hz.")
        if any(cell.is_bold for cell in cells):
            notes.append("Bold is the best in a column.")
            if any(row.class_in(standings.tasks) != CLASSES[0] for row in group):
                notes.append("A row is not held against one whose policy is given more to read.")
        if any(cell.mark for cell in cells):
            notes.append(f"* marks a clear lead over {rival} in a task.")
        if standings.best_blind[0] in group:
            notes.append("A blind policy reads no payoff, and the best may differ by task.")
        if any(cell.text == "-" for cell in cells):
            notes.append("A dash means not scored.")
        if any(cell.text == "n/a" for cell in cells):
            notes.append("n/a: it cannot play the task.")
        if table.header[-1] == "overall":
            notes += on_the_scale(standings)
        notes += on_the_tasks(standings)
        notes += _on_pooling(standings, group)
        yield captioned(
            table,
            f"{label}-published" if number else label,
            "Lead in payoff over the switch rule in each task, in per cent.",
            f"{title}." if title else f"Each task has {EPISODES} test networks.",
            notes,
        )
