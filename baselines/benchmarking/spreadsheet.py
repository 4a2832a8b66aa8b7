"""The rows of scorecard.csv."""

from baselines.benchmarking.standings import Row, Standings, best_baseline, published_rows
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES
from baselines.registry import YARDSTICKS
from cr_coalition_env.toolkit import Estimate, statistics


def _csv_row(standings: Standings, row: Row, task: str) -> dict[str, object]:
    record = row.entry.tasks[task]
    value, gain, over_best = Estimate(None), Estimate(None), Estimate(None)
    rival, rank = best_baseline(task, row.level([task]), but=row), standings.rank(row, task)
    if record.scores:
        value, over_best = statistics.mean(record.array), standings.lead(row, rival, task)
        if row.name != standings.switch_rule.name:
            gain = standings.lead(row, standings.switch_rule, task)

    estimates = {"value": value, "lead": gain, "lead_over_best": over_best}
    estimates["overall"] = standings.overall(row)
    gaps = {name: e.reason for name, e in estimates.items() if e.reason and e.value is not None}

    def columns(name: str) -> dict[str, float | None]:
        low, high = estimates[name].interval or (None, None)
        prefix = "" if name == "value" else f"{name}_"
        return {name: estimates[name].value, f"{prefix}low": low, f"{prefix}high": high}

    return {
        "task": task,
        "policy": row.name,
        "episodes": record.episodes,
        "runs": len(record.scores),
        "stands_apart": row.class_in(standings.tasks) in ("centralised", "planner"),
        "played": record.played,
        **columns("value"),
        **columns("lead"),
        "reason": record.failure,
        "command": record.command if row.is_published else "",
        "version": record.version,
        "score": ALL_TASKS[task].score,
        "class": row.class_in([task]) if record.scores else "",
        "rank": rank and rank[0],
        "finding": record.finding,
        "class_is_declared": record.class_is_declared,
        "is_published": row.is_published,
        "best_published": rival.name if record.scores else "",
        **columns("lead_over_best"),
        **columns("overall"),
        "interval_reason": "; ".join(f"{name}: {reason}" for name, reason in gaps.items()),
        "overall_tasks": len(standings.overall_tasks),
    }


def csv_rows(standings: Standings) -> list[dict[str, object]]:
    """List each task's two reference baselines and its entries, and then the other baselines."""
    first, rest = [], []
    for task in standings.tasks:
        own = [row for row in standings.entered if task in row.entry.tasks]
        other = next((r for row in own if (r := row.record(task)) and r.episodes != EPISODES), None)
        for name in YARDSTICKS:
            row = published_rows()[name]
            if other:  # show them on the networks of this run too
                record = row.entry.tasks[task]
                rest.append(_csv_row(standings, row, task))
                scores = record.scores[0][: other.episodes] + other.yardsticks.get(name, [])
                record = record.with_scores(
                    [scores], episodes=other.episodes, yardsticks=other.yardsticks
                )
                row = Row(row.entry.with_tasks({task: record}))
            first.append(_csv_row(standings, row, task) | {"command": ""})
        first += [_csv_row(standings, row, task) for row in own]
        others = [row for row in standings.published if row.name not in YARDSTICKS]
        rest += [_csv_row(standings, row, task) for row in others if row.record(task)]
    return first + rest
