"""A scorecard as blocks, for the terminal and the page."""

from collections import Counter
from collections.abc import Iterator, Sequence

import cr_coalition_env as cr
from baselines.benchmarking.classes import CLASSES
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

_KEY = "The switch rule's row gives its score in bit/s/Hz, and the others their lead over it."
_OF_A_LEAD = "ahead of", "behind", "level with", "no verdict against"
_NOT_RUN, _CANNOT_PLAY = Cell("not run"), Cell("cannot play")
_ZERO = Cell("+0.0%")  # the switch rule, from which leads and the overall score are measured


def shown_name(row: Row) -> str:
    """Spell out any invisible character, so that two names cannot look alike."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in row.name)


def name_for_a_paper(row: Row) -> str:
    return row.entry.description if row.is_published else shown_name(row)


def name_with_remarks(row: Row, tasks: Sequence[str]) -> str:
    """Name a row for a paper, with what sets it apart from the other rows."""
    remarks = [] if row.is_published else ["ours"]
    remarks += {row.class_in(tasks)} - {CLASSES[0]}
    if any(record.finding for task in tasks if (record := row.record(task))):
        remarks.append("not repeatable")
    if remarks:
        return f"{name_for_a_paper(row)} ({', '.join(remarks)})"
    return name_for_a_paper(row)


def percent(estimate: Estimate, as_margin: bool = False) -> Cell:
    """Format a lead or an overall score. A dash needs no note, since the row has not played."""
    if estimate.value is None:
        return Cell("-")
    return cell_of(estimate, "z.1%" if as_margin else "+z.1%", as_margin)


def _score(record: TaskRecord) -> Cell:
    return cell_of(statistics.mean(record.array), ".3f")


def _overall(standings: Standings, row: Row) -> Cell:
    return _ZERO if row is standings.switch_rule else percent(standings.overall(row))


def heading(standings: Standings) -> str:
    tasks = ", ".join(f"{name} v{ALL_TASKS[name].version}" for name in standings.tasks)
    return f"The cr-coalition-env {cr.__version__} benchmark: {tasks}."


def _verdict(standings: Standings, row: Row, rival: Row, task: str) -> str:
    estimate = standings.lead(row, rival, task)
    if estimate.value is None:
        return f"not compared with {shown_name(rival)}, because {estimate.reason}"
    words = _OF_A_LEAD[2] if estimate.value == 0 else judged(estimate, _OF_A_LEAD)
    return f"{words} {shown_name(rival)}, {percent(estimate)}"


def _answer_in(standings: Standings, row: Row, task: str) -> str:
    record = row.record(task)
    if record is None:
        return "cannot play; the notes say why"
    if record.finding:
        return "no rank, since it does not repeat"
    if rank := standings.rank(row, task):
        place = f"rank {rank[0]} of {rank[1]} {record.policy_class}"
    elif record.episodes != EPISODES:
        place = f"no rank on {record.episodes} networks"
    else:
        place = "no rank"
    if row is standings.against:
        return place
    return f"{place}; {_verdict(standings, row, standings.rival_of(row, task), task)}"


def _answers(standings: Standings) -> Iterator[Terms]:
    """Say how each of the user's rows stands in each task, and which of them is best there."""
    for row in standings.in_order(standings.own):
        said = {t: _answer_in(standings, row, t) for t in standings.tasks if t in row.entry.tasks}
        if standings.shows_overall and all(map(row.is_ranked, standings.overall_tasks)):
            said["overall score"] = str(_overall(standings, row))
        yield Terms(shown_name(row), said)
    between = {}
    for task in standings.tasks:
        rows = [row for row in standings.own if row.is_ranked(task)]
        if len(rows) > 1:
            first, second, *_ = sorted(rows, key=lambda row: -row.mean(task))
            between[task] = f"{shown_name(first)} is {_verdict(standings, first, second, task)}"
    yield Terms("The best two of these rows", between)


def _lead_cell(standings: Standings, row: Row, task: str) -> Cell:
    if task not in row.entry.tasks:
        return _NOT_RUN
    if (record := row.record(task)) is None:
        return _CANNOT_PLAY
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
        numbers = " or ".join(map(str, sorted(counts)))
        yield f"On {numbers} networks and not {EPISODES}, so not for comparison", short
    if rest:
        yield f"On the {EPISODES} test networks" if short else "", standings.in_order(rest)


def lead_tables(standings: Standings, rows: Sequence[Row], with_intervals: bool) -> list[Table]:
    """Tabulate rows in order of merit, with their leads over the switch rule."""
    tables = []
    for title, group in by_comparability(standings, standings.in_order(rows)):
        columns = {"policy": [Cell(shown_name(row)) for row in group]}
        classes = [row.class_in(standings.tasks) for row in group]
        if with_intervals or set(classes) != {CLASSES[0]}:
            columns["class"] = [*map(Cell, classes)]
        name_columns = len(columns)
        if standings.shows_overall:
            columns["overall"] = [_overall(standings, row) for row in group]
        columns |= {t: [_lead_cell(standings, row, t) for row in group] for t in standings.tasks}
        cells = [[*row] for row in zip(*columns.values(), strict=True)]
        minor = [] if with_intervals else [range(len(columns))]
        tables.append(Table(title, [*columns], cells, name_columns, minor_columns=minor))
    return tables


def ranked_tables(standings: Standings) -> Choice:
    """Make a table of all rows for the overall score, and one for each task.

    The rank and the lead come first, so that a narrow screen shows them. The user's rows are bold.
    """
    rows, tables = standings.own + standings.published, {}
    taken = {row.name for row in standings.own}

    def named(row: Row) -> Cell:
        if row.is_published and row.entry.name not in taken:
            return Cell(row.entry.name)
        return Cell(shown_name(row), is_bold=not row.is_published)

    if standings.shows_overall:
        cells, ranked = [], Counter[str]()
        for row in standings.in_order(rows):
            if standings.overall(row).value is None:
                continue
            policy_class = row.class_in(standings.tasks)
            has_rank = row is standings.switch_rule or all(
                map(row.is_ranked, standings.overall_tasks)
            )
            ranked[policy_class] += has_rank
            place = Cell(str(ranked[policy_class]) if has_rank else "-")
            cells.append([named(row), place, _overall(standings, row), Cell(policy_class)])
        tables["overall"] = Table("", ["policy", "rank", "overall score", "class"], cells)
    for task in standings.tasks:
        alone, cells = Standings((), [task]), []
        for row in alone.in_order(row for row in rows if task in row.entry.tasks):
            if (record := row.record(task)) is None:
                cells.append([named(row), Cell("-"), _CANNOT_PLAY, *[Cell("-")] * 3])
                continue
            rank = standings.rank(row, task)
            place = Cell(str(rank[0]) if rank else "-")
            gain = _ZERO if row is standings.switch_rule else _lead_cell(standings, row, task)
            details = Cell(str(len(record.scores))), Cell(record.policy_class)
            cells.append([named(row), place, gain, _score(record), *details])
        header = ["policy", "rank", "over the switch rule", "score, bit/s/Hz", "runs", "class"]
        tables[task] = Table("", header, cells)
    return Choice(tables)


def _head_to_head(standings: Standings) -> Iterator[Table]:
    """Tabulate the lead of each of the user's rows over every other row."""
    rows = standings.in_order(standings.own + standings.published)
    names = {row: Cell(shown_name(row)) for row in rows}
    for row in standings.own:
        if tasks := [task for task in standings.tasks if row.record(task)]:
            rivals = [other for other in rows if other is not row and any(map(other.record, tasks))]
            by_rival = zip(rivals, *(leads(row, rivals, task) for task in tasks), strict=True)
            cells = [[names[rival], *map(percent, estimates)] for rival, *estimates in by_rival]
            yield Table(f"The paired lead of {shown_name(row)}", ["over", *tasks], cells)


def on_the_scale(standings: Standings) -> list[str]:
    if not standings.shows_overall:
        return []
    return [
        f"The overall score is the mean, over {', '.join(standings.overall_tasks)}, of a scale on "
        "which the switch rule is 0% and the task's exact solution is 100%."
    ]


def on_the_tasks(standings: Standings) -> list[str]:
    return [
        f"In {task}: {ALL_TASKS[task].note}" for task in standings.tasks if ALL_TASKS[task].note
    ]


def _on_the_blind_row(standings: Standings) -> str:
    tasks: dict[str, list[str]] = {}
    for task, row in standings.best_blind[1].items():
        tasks.setdefault(row.entry.name, []).append(task)
    which = "; ".join(f"{name} in {', '.join(own)}" for name, own in tasks.items())
    return f"A blind policy reads no payoff. The best is {which}."


def _on_a_row(record: TaskRecord) -> Iterator[str]:
    if record.failure:
        yield f"cannot play this task: {record.failure}."
        return
    if record.finding:
        yield f"gets no rank, because {record.finding}."
    if record.class_reason:
        yield f"is {record.policy_class}, because {record.class_reason}."
    if len(record.scores) > 1:
        yield f"pools {len(record.scores)} runs."
    yield from record.notes


def _notes(standings: Standings, rows: Sequence[Row], in_full: bool) -> list[str]:
    """Write what a reader of these rows must know. Each note names the tasks that it holds in."""
    lines = [
        "Brackets are 95% intervals, paired by network. Level means no clear difference.",
        *on_the_scale(standings),
    ]
    if not in_full:
        lines.append(_on_the_blind_row(standings))
    lines += on_the_tasks(standings)
    tasks_by_note: dict[str, list[str]] = {}
    for row in rows:
        for task in [task for task in standings.tasks if task in row.entry.tasks]:
            record = row.entry.tasks[task]
            if not row.is_published or (in_full and record.failure):
                for note in _on_a_row(record):
                    tasks_by_note.setdefault(f"{shown_name(row)} {note}", []).append(task)
    lines += [f"In {', '.join(tasks)}: {note}" for note, tasks in tasks_by_note.items()]
    return lines


def blocks(standings: Standings, in_full: bool, pictures: Sequence[Picture] = ()) -> list[Block]:
    """List a scorecard's blocks. A page, which has pictures, lets the reader choose one task."""
    rows = standings.own + standings.published if in_full else standings.short_list()
    return arranged(
        [Text([heading(standings)]), *_answers(standings)],
        [ranked_tables(standings)] if pictures else lead_tables(standings, rows, in_full),
        ([] if pictures else [_KEY]) + _notes(standings, rows, in_full),
        [*_head_to_head(standings)] if in_full else [],
        pictures,
    )


def glossary(standings: Standings) -> dict[str, str]:
    """Say what each row is, and what the author of each entry states."""
    meanings = {}
    for row in standings.own + standings.published:
        stated = [f"{key}: {value}" for key, value in row.entry.about.items() if key != "kind"]
        if words := "; ".join(filter(None, [row.entry.description, *stated])):
            meanings[shown_name(row)] = words
    return meanings
