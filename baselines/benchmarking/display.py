"""A scorecard as blocks, for the terminal and the page."""

from collections import Counter
from collections.abc import Iterator, Sequence

import cr_coalition_env as cr
from baselines.benchmarking.entries import TaskRecord
from baselines.benchmarking.standings import Row, Standings, leads
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES
from cr_coalition_env.toolkit import (
    Block,
    Cell,
    Choice,
    Estimate,
    Picture,
    Table,
    Terms,
    Text,
    arranged,
    cell_of,
    judged,
    statistics,
)

KEY = (
    "The switch rule's row gives its score in bit/s/Hz, and the other rows give the improvement "
    "over it."
)
_COMPARISONS = (
    "significantly better than",
    "significantly worse than",
    "not significantly different from",
    "not tested for significance against",
)
NOT_RUN, _NOT_APPLICABLE, _DASH = Cell("not run"), Cell("n/a"), Cell("-")


def percent(estimate: Estimate, style: str = "+z.1%", as_margin: bool = False) -> Cell:
    """Format an estimate. A dash needs no note, since the method has no scores."""
    return _DASH if estimate.value is None else cell_of(estimate, style, as_margin)


def _score(record: TaskRecord) -> Cell:
    return cell_of(statistics.mean(record.array), ".3f")


def _overall(standings: Standings, row: Row) -> Cell:
    if row is standings.switch_rule:
        return Cell("0.0%")
    return percent(standings.overall(row), "z.1%")


def overall_title(standings: Standings) -> str:
    return f"gap closed ({len(standings.overall_tasks)} tasks)"


def heading(standings: Standings) -> str:
    tasks = ", ".join(f"{name} v{ALL_TASKS[name].version}" for name in standings.tasks)
    return f"The cr-coalition-env {cr.__version__} benchmark: {tasks}."


def _comparison(standings: Standings, row: Row, rival: Row, task: str) -> str:
    estimate, name = standings.lead(row, rival, task), standings.name_of(rival)
    if estimate.value is None:
        return f"not compared with {name}, because {estimate.reason}"
    words = _COMPARISONS[2] if estimate.value == 0 else judged(estimate, _COMPARISONS)
    return f"{words} {name}, {percent(estimate)}"


def _answer_in(standings: Standings, row: Row, task: str) -> str:
    record = row.record(task)
    if record is None:
        return "cannot run this task; the notes say why"
    if record.finding:
        return "no rank, since it is flagged as not reproducible"
    if rank := standings.rank(row, task):
        place = f"rank {rank[0]} of {rank[1]} in the {row.class_in([task])} class"
    elif record.episodes != EPISODES:
        place = f"no rank on {record.episodes} networks"
    else:
        place = "no rank"
    if row is standings.against:
        return place
    return f"{place}; {_comparison(standings, row, standings.rival_of(row, task), task)}"


def _answers(standings: Standings) -> Iterator[Terms]:
    """Say how each entry stands in each task, and which entry is best there."""
    for row in standings.in_order(standings.entered):
        said = {t: _answer_in(standings, row, t) for t in standings.tasks if t in row.entry.tasks}
        if standings.shows_overall and all(map(row.is_ranked, standings.overall_tasks)):
            said[f"overall score, as {overall_title(standings)}"] = str(_overall(standings, row))
        yield Terms(standings.name_of(row), said)
    between = {}
    for task in standings.tasks:
        rows = [row for row in standings.entered if row.is_ranked(task)]
        if len(rows) > 1:
            first, second, *_ = sorted(rows, key=lambda row: -row.mean(task))
            words = _comparison(standings, first, second, task)
            between[task] = f"{standings.name_of(first)}: {words}"
    yield Terms("The best two entries", between)


def _lead_cell(standings: Standings, row: Row, task: str) -> Cell:
    if (record := row.record(task)) is None:
        return _NOT_APPLICABLE if task in row.entry.tasks else NOT_RUN
    if row is standings.switch_rule:
        return _score(record)
    return percent(standings.lead(row, standings.switch_rule, task))


def by_comparability(standings: Standings, rows: Sequence[Row]) -> Iterator[tuple[str, list[Row]]]:
    """Set apart the scores that are not from the 500 networks, and give each group a title."""
    short, rest, counts = [], [], set()
    for row in rows:
        records = {
            task: row.entry.tasks[task] for task in standings.tasks if task in row.entry.tasks
        }
        trials = {task: r for task, r in records.items() if r.episodes != EPISODES}
        counts |= {record.episodes for record in trials.values()}
        if not trials:
            rest.append(row)
            continue
        short.append(Row(row.entry.with_tasks(trials)))
        if whole := {task: r for task, r in records.items() if task not in trials}:
            rest.append(Row(row.entry.with_tasks(whole)))
    if short:
        numbers = " to ".join(map(str, sorted({min(counts), max(counts)})))
        yield f"On {numbers} networks and not {EPISODES}, so not for comparison", short
    if rest:
        yield f"On the {EPISODES} test networks" if short else "", standings.in_order(rest)


def lead_tables(standings: Standings, rows: Sequence[Row], with_intervals: bool) -> list[Table]:
    """Tabulate methods in order of merit, with their improvements over the switch rule."""
    tables = []
    for title, group in by_comparability(standings, standings.in_order(rows)):
        columns = {"method": [Cell(standings.label_of(row)) for row in group]}
        columns |= {t: [_lead_cell(standings, row, t) for row in group] for t in standings.tasks}
        if standings.shows_overall:
            columns[overall_title(standings)] = [_overall(standings, row) for row in group]
        cells = [[*row] for row in zip(*columns.values(), strict=True)]
        minor = [] if with_intervals else [range(len(columns))]
        tables.append(Table(title, [*columns], cells, minor_columns=minor))
    return tables


def ranked_tables(standings: Standings) -> Choice:
    """Make a table of all methods for the overall score, and one for each task.

    The rank and the improvement come first, so that a narrow screen shows them. Entries are bold.
    """
    rows, tables = standings.entered + standings.published, {}
    names = {row: Cell(standings.name_of(row), is_bold=not row.is_published) for row in rows}
    if standings.shows_overall:
        cells, ranked = [], Counter[str]()
        for row in standings.in_order(r for r in rows if standings.overall(r).value is not None):
            its_class = row.class_in(standings.tasks)
            has_rank = row is standings.switch_rule or all(
                map(row.is_ranked, standings.overall_tasks)
            )
            ranked[its_class] += has_rank
            place = Cell(str(ranked[its_class])) if has_rank else _DASH
            cells.append([names[row], place, _overall(standings, row), Cell(its_class)])
        header = ["method", "rank in class", overall_title(standings), "class"]
        note = "Only a method with scores in all these tasks has an overall score."
        tables["overall"] = Table("", header, cells, notes=[note])
    for task in standings.tasks:
        cells = []
        for row in Standings((), [task]).in_order(row for row in rows if task in row.entry.tasks):
            if (record := row.record(task)) is None:
                cells.append([names[row], _DASH, _NOT_APPLICABLE, *[_DASH] * 3])
                continue
            rank = standings.rank(row, task)
            place = Cell(str(rank[0])) if rank else _DASH
            gain = _lead_cell(standings, row, task) if row is not standings.switch_rule else _DASH
            details = Cell(str(len(record.scores))), Cell(row.class_in([task]))
            cells.append([names[row], place, gain, _score(record), *details])
        header = ["method", "rank in class", "over the switch rule", "score, bit/s/Hz", "runs"]
        absent = "; ".join(names[row].text for row in rows if task not in row.entry.tasks)
        notes = [f"Not run in this task: {absent}."] if absent else []
        tables[task] = Table("", [*header, "class"], cells, notes=notes)
    return Choice(tables)


def _head_to_head(standings: Standings) -> Iterator[Table]:
    """Tabulate the improvement of each entry over every other method."""
    rows = standings.in_order(standings.entered + standings.published)
    names = {row: Cell(standings.name_of(row)) for row in rows}
    for row in standings.entered:
        if tasks := [task for task in standings.tasks if row.record(task)]:
            rivals = [other for other in rows if other is not row and any(map(other.record, tasks))]
            by_rival = zip(rivals, *(leads(row, rivals, task) for task in tasks), strict=True)
            cells = [[names[rival], *map(percent, estimates)] for rival, *estimates in by_rival]
            yield Table(f"The paired improvement of {names[row]}", ["over", *tasks], cells)


def _on_a_row(record: TaskRecord) -> Iterator[str]:
    if record.failure:
        yield f"cannot run this task: {record.failure}."
        return
    if record.finding:
        yield f"gets no rank, because {record.finding}."
    if record.is_planner:
        yield "is a planner, so its partition is imposed without consent."
    elif record.class_reason:
        yield f"is {record.policy_class}, because {record.class_reason}."
    if len(record.scores) > 1:
        yield f"pools {len(record.scores)} runs."
    yield from record.notes


def _notes(standings: Standings, rows: Sequence[Row], in_full: bool) -> Iterator[str]:
    """Write what a reader of these rows must know. Each note names the tasks that it holds in."""
    yield "Brackets are 95% intervals, paired by network."
    if standings.entered and not standings.against:
        yield "An entry is compared with the best baseline that gets the same information or less."
    if standings.shows_overall:
        yield (
            "Gap closed is the overall score. It goes from 0% at the switch rule to 100% at each "
            f"task's exact solution, and is averaged over {', '.join(standings.overall_tasks)}."
        )
    if any(row.class_in(standings.tasks) == "communicating" for row in rows):
        yield "The benchmark does not charge for the messages of a communicating method."
    yield from (f"In {t}: {ALL_TASKS[t].note}" for t in standings.tasks if ALL_TASKS[t].note)
    tasks_by_note: dict[str, list[str]] = {}
    for row in rows:
        for task in [task for task in standings.tasks if task in row.entry.tasks]:
            record = row.entry.tasks[task]
            if not row.is_published or (in_full and record.failure):
                for note in _on_a_row(record):
                    tasks_by_note.setdefault(f"{standings.name_of(row)} {note}", []).append(task)
    yield from (f"In {', '.join(tasks)}: {note}" for note, tasks in tasks_by_note.items())


def blocks(standings: Standings, in_full: bool, pictures: Sequence[Picture] = ()) -> list[Block]:
    """List a scorecard's blocks. A page, which has pictures, lets the reader choose one task."""
    rows = standings.entered + standings.published if in_full else standings.chosen()
    return arranged(
        [Text([heading(standings)]), *_answers(standings)],
        [ranked_tables(standings)] if pictures else lead_tables(standings, rows, in_full),
        [*([] if pictures else [KEY]), *_notes(standings, rows, in_full)],
        [*_head_to_head(standings)] if in_full else [],
        pictures,
    )


def glossary(standings: Standings) -> dict[str, str]:
    """Say what each method is, and what the author of each entry states."""
    meanings = {}
    for row in standings.entered + standings.published:
        stated = [f"{key}: {value}" for key, value in row.entry.about.items() if key != "kind"]
        if words := "; ".join(filter(None, [row.entry.description, *stated])):
            meanings[standings.name_of(row)] = words
    return meanings
