"""The scorecard's table for a paper. Its note does not grow with the number of methods."""

from collections.abc import Iterator, Mapping, Sequence

from baselines.benchmarking.display import by_comparability, overall_title, percent
from baselines.benchmarking.standings import Row, Standings
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES
from cr_coalition_env import __version__
from cr_coalition_env.toolkit import Cell, Estimate, Table, captioned

_ON_THE_OVERALL_SCORE = (
    " Gap closed is the mean share (%) of the gap between that rule and each task's exact solution."
)


def _number(estimate: Estimate) -> Cell:
    return percent(estimate, "z.1%", as_margin=True)._replace(reason="")  # the CSV file has that


def _name(standings: Standings, row: Row) -> Cell:
    runs = [len(record.scores) for task in standings.tasks if (record := row.record(task))] or [1]
    pooled = "–".join(map(str, sorted({min(runs), max(runs)})))
    return Cell(standings.label_of(row) + (f" ×{pooled}" if max(runs) > 1 else ""))


def _paired(standings: Standings, row: Row, task: str) -> Estimate:
    """Estimate an entry's improvement over its competitor, which two rows' intervals can hide."""
    if row.is_published or row is standings.against or not row.is_ranked(task):
        return Estimate(None)
    return standings.lead(row, standings.rival_of(row, task), task)


def _rivals(standings: Standings, row: Row) -> list[Row]:
    """List the methods over which an entry has a paired improvement, in any task."""
    tasks = [task for task in standings.tasks if _paired(standings, row, task).value is not None]
    return [*dict.fromkeys(standings.rival_of(row, task) for task in tasks)]


def _cell(standings: Standings, row: Row, task: str) -> Cell:
    if (record := row.record(task)) is None:
        return Cell("n/a" if task in row.entry.tasks else "-")
    if row is standings.switch_rule:
        return Cell(f"({record.mean:.2f})")
    cell = _number(standings.lead(row, standings.switch_rule, task))
    interval = _paired(standings, row, task).interval
    return cell._replace(mark="*") if interval and interval[0] > 0 else cell


def _best_of(values: Mapping[Row, float | None], tasks: Sequence[str]) -> list[Row]:
    """List the ranked methods that none of their class, or of one that is given less, surpasses."""
    ranked = {
        row: (row.level(tasks), value)
        for row, value in values.items()
        if value is not None and all(map(row.is_ranked, tasks))
    }
    return [
        row
        for row, (given, value) in ranked.items()
        if not any(less <= given and other > value + 1e-7 for less, other in ranked.values())
    ]


def _paper_table(standings: Standings, rows: list[Row]) -> Table:
    header = ["method", *standings.tasks]
    cells = {row: [_name(standings, row)] for row in rows}
    for task in standings.tasks:
        best = _best_of({row: row.mean(task) for row in rows}, [task])
        for row in rows:
            cells[row].append(_cell(standings, row, task)._replace(is_bold=row in best))
    scores = {row: standings.overall(row) for row in rows}
    if standings.shows_overall and any(score.value is not None for score in scores.values()):
        header.append(overall_title(standings))
        best = _best_of({row: scores[row].value for row in rows}, standings.overall_tasks)
        for row, score in scores.items():
            cell = Cell("0") if row is standings.switch_rule else _number(score)
            cells[row].append(cell._replace(is_bold=row in best))
    lines = []
    for row in rows:
        lines.append(cells[row])
        paired = [_paired(standings, row, task) for task in standings.tasks]
        if rivals := _rivals(standings, row):
            rival = standings.name_of(rivals[0]) if len(rivals) == 1 else "best baseline"
            line = [Cell(f"… over {rival}"), *map(_number, paired), Cell("")]
            lines.append(line[: len(header)])
    return Table("", header, lines)


def _notes(standings: Standings, rows: Sequence[Row], table: Table) -> list[str]:
    cells = [cell for row in table.rows for cell in row[1:]]
    numbers = [cell for cell in cells if "." in cell.text and "(" not in cell.text]
    tasks = [ALL_TASKS[task] for task in standings.tasks]
    versions = "/".join(sorted({f"v{task.version}" for task in tasks}))
    scores = [
        f"{name}: {task.score.replace('_', ' ')}"
        for name, task in zip(standings.tasks, tasks, strict=True)
        if task.score != "payoff"
    ]
    single = [standings.name_of(row) for row in rows if row.is_published and row.kind == "one run"]
    classes = {row.class_in(standings.tasks) for row in rows}
    unnamed = [rivals for row in rows if len(rivals := _rivals(standings, row)) > 1]
    hidden = [standings.name_of(row) for rivals in unnamed for row in rivals if row not in rows]
    is_charged = any(task.config.enquiry_cost or task.config.switch_cost for task in tasks)
    notes = {
        f"cr-coalition-env {__version__}, tasks {versions}.": True,
        "Score: mean payoff" + (f" ({'; '.join(scores)})." if scores else "."): True,
        "Parentheses: score in bit/s/Hz.": standings.switch_rule in rows,
        "±: 95% interval.": True,
        "No ±: none is reliable.": not all(cell.interval for cell in numbers),
        "×: training runs.": any(len(r.scores) > 1 for e in rows for r in e.entry.tasks.values()),
        f"One PPO run: {', '.join(single)}.": single,
        "Bold: best row with the same information or less.": any(c.is_bold for c in cells),
        f"Best baselines not shown: {', '.join(dict.fromkeys(hidden))}.": hidden,
        "*: significantly better, by the paired row below.": any(cell.mark for cell in cells),
        "–: no score.": any(cell.text == "-" for cell in cells),
        "n/a: cannot run.": any(cell.text == "n/a" for cell in cells),
        "Messages are not charged.": "communicating" in classes,
        "Central control is exempt from some costs.": is_charged
        and classes & {"centralised", "planner"},
    }
    return [note for note, is_needed in notes.items() if is_needed]


def tables(standings: Standings, rows: Sequence[Row], label: str) -> Iterator[Table]:
    """Make the tables for a paper, with only the notes that a referee needs."""
    for number, (title, group) in enumerate(by_comparability(standings, rows)):
        table = _paper_table(standings, group)
        what = "Improvement over the switch rule in each task (%)."
        if table.header[-1] == overall_title(standings):
            what += _ON_THE_OVERALL_SCORE
        yield captioned(
            table,
            f"{label}-published" if number else label,
            what,
            f"{title}." if title else f"{EPISODES} test networks per task.",
            _notes(standings, group, table),
        )
