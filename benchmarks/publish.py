"""Evaluate the benchmark's baselines: `python -m benchmarks.publish [NAME ...] [--task TASK ...]`.

It writes their entries to baselines/benchmarking/published/, and renews the tables in the docs and
the README. With names or tasks, it runs only those and keeps the rest. If it is interrupted, the
same command resumes from its checkpoints, unless the source has changed.
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tabulate import tabulate

import baselines
from baselines.benchmarking import display, entries, recording, standings
from baselines.benchmarking.classes import classify
from baselines.benchmarking.tasks import ALL_TASKS, EPISODES, TASKS
from baselines.registry import YARDSTICKS
from benchmarks.trained import training as trained
from cr_coalition_env.evaluation.reporting.results import Results
from cr_coalition_env.players.lineup import players_of

ROOT = Path(__file__).parents[1]
KEY = 'A blank means not run, and "n/a" means that the method cannot run the task.'
HEADLINE = (
    "The table shows how much our baselines improve on the switch rule, with 95% intervals from "
    f"{EPISODES} test networks. In a *decentralised* method, each SU acts on its own "
    "observations; `learned-team` and `lasting-0` are single PPO runs of that kind. "
    "`pooled-search` is a baseline whose SUs share their observations at no cost, and plan "
    "together."
)
AIMS = {
    "team": "Maximise the mean payoff.",
    "fair": "Maximise the geometric mean, which favours weak SUs.",
    "local": "Maximise the mean payoff without seeing offers.",
    "costly": "Maximise the mean payoff when each request takes time.",
    "lasting": "Maximise the payoff that remains if the SUs return to the switch rule.",
    "shared": "Maximise the mean payoff when partners share their gains.",
}
ALL = tuple(ALL_TASKS)
RUNS = "benchmarks/trained-runs"


class Method(NamedTuple):
    description: str  # for the page's glossary; it also selects the method, so keep it
    source: str = ""  # for --policy, if that is not its name
    tasks: tuple[str, ...] = ALL
    kind: str = ""  # see Row.kind


METHODS = {
    "switch-rule": Method("switch rule (Saad et al.)", kind="rule"),
    "non-cooperative": Method("no cooperation", kind="rule"),
    "random": Method("random moves", kind="blind"),
    "ask-largest": Method("ask the largest coalition", kind="blind"),
    "join-largest": Method("join the largest coalition", kind="blind"),
    "pareto": Method("Pareto-order moves", kind="rule"),
    "local-welfare": Method("greedy local welfare", kind="rule"),
    "fair-welfare": Method("log-linear, fair welfare", kind="rule"),
    "log-linear": Method("log-linear learning", kind="rule"),
    "learned": Method("PPO, parallel play (1 run)", kind="one run"),
    "learned-fair": Method("PPO, fair reward (1 run)", kind="one run"),
    "learned-team": Method("PPO, team reward (1 run)", kind="one run"),
    "learned-local": Method("PPO, local view (1 run)", kind="one run"),
    "local-0": Method(
        "PPO, no memory (1 run)", f"{RUNS}/local-0/policy.safetensors", kind="one run"
    ),
    "lasting-0": Method(
        "PPO, lasting reward (1 run)",
        f"{RUNS}/lasting-0/policy.safetensors",
        ("lasting",),
        kind="one run",
    ),
    "pooled-search": Method("search on pooled observations"),
    "lookahead": Method("lookahead of two moves", tasks=("team",)),
    "best-play": Method("best play", tasks=("team",)),
    "merge-and-split": Method("merge-and-split"),
    "grand-coalition": Method("grand coalition"),
    "best-found": Method("local search", tasks=("team", "local", "costly", "shared")),
    "optimum": Method("optimum", tasks=("team", "shared")),
    "fair-optimum": Method("proportional-fair optimum", tasks=("fair",)),
    "best-stable": Method("best stable partition", tasks=("lasting",)),
    "PPO": Method("PPO, trained per task", "benchmarks/trained/rows.py:PPO", kind="standard"),
    "MAPPO-equivariant": Method(
        "equivariant MAPPO",
        "benchmarks/trained/rows.py:MAPPO_EQUIVARIANT",
        kind="standard",
    ),
}


def played(
    names: list[str], task: str, workers: int | None, parts: Path
) -> Iterator[entries.Entry]:
    sources = {name: METHODS[name].source or name for name in names}
    scorecard = baselines.benchmark(
        sources, [task], lasting=False, workers=workers, parts=parts, resume=True
    )
    own = {entry.name.partition(",")[0].replace(" ", "-"): entry for entry in scorecard._entries}
    for name in set(names) & set(YARDSTICKS):
        own[name] = _yardstick(name, task, scorecard[task].results)
    for name in [name for name in names if name in own]:
        entry, method, record = own[name], METHODS[name], own[name].tasks[task]
        entry.description, entry.about = method.description, trained.ABOUT.get(name, {})
        if method.kind:
            entry.about = {"kind": method.kind} | entry.about
        record.curves = trained.curves(name, task) or record.curves
        # Nine digits halve the files, and change no figure.
        record.scores = [[s and float(f"{s:.9g}") for s in run] for run in record.scores]
        yield entry


def _yardstick(name: str, task: str, results: Results) -> entries.Entry:
    """Make the entry of a baseline that is run in every benchmark, and so gets none there."""
    policy = baselines.make_policy(name)
    (method,) = [each for each in results.methods if each.name == name]
    found = classify(policy, players_of(policy, ALL_TASKS[task].config, "aec"))
    record = recording.record_of(task, results, method, found)
    record.command = recording.command_of(task, EPISODES, name, "--policy", [])
    record.curves = [[[0.0, ALL_TASKS[task].validate(name)]]]  # the line in figures of curves
    return entries.Entry(name=name, tasks={task: record})


def _sharing_the_optimum(entry: entries.Entry) -> entries.Entry:
    """Copy team's optimum to the tasks in which a planner has the same networks and payoffs."""
    tasks = dict(entry.tasks)
    for name, task in TASKS.items():
        if task.exact_row == (entry.name, "team") and "team" in tasks:
            command = recording.command_of(name, EPISODES, entry.name, "--policy", [entry.name])
            changes = {"game": entries.game_of(task), "command": command}
            tasks[name] = tasks["team"].model_copy(update=changes)
    return entry.with_tasks(tasks)


def publish(entry: entries.Entry) -> None:
    """Add an entry's tasks to the published ones of that name."""
    file = next(entries.file_names(entry.name))
    path = entries.PUBLISHED / file
    earlier = entries.read_entry(path).tasks if path.exists() else {}
    entries.write_entry(path, _sharing_the_optimum(entry.with_tasks(earlier | entry.tasks)))
    entries.published.cache_clear()
    standings.published_rows.cache_clear()


def scoreboard() -> str:
    """Write every baseline as Markdown. The site shows the page's ranked table instead."""
    every = standings.Standings((), ALL)
    (table,) = display.lead_tables(every, every.published, with_intervals=False)
    blank = "-", display.NOT_RUN.text
    rows = [
        [re.sub(r"^.+?(?= \(|$)", r"`\g<0>`", name.text, count=1)]
        + ["" if cell.text in blank else cell.text.replace("-", "−") for cell in cells]
        for name, *cells in table.rows
    ]
    return f"\n{display.KEY} {KEY}\n\n{_markdown(table.header, rows)}\n\n"


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    text = tabulate(rows, header, "github", disable_numparse=True)
    return re.sub("-{4,}", "---", re.sub(" +", " ", text))


def headline() -> str:
    """Write each task's best decentralised baseline and pooled-search, and the room to improve."""
    six = standings.Standings((), list(TASKS))

    def improvement(name: str, task: str) -> str:
        row = standings.published_rows().get(name)
        if row is None or row.record(task) is None:
            return display.NOT_RUN.text
        return str(display.percent(six.lead(row, six.switch_rule, task))).replace("-", "−")

    rows = []
    for task in TASKS:
        best = standings.best_baseline(task, level=0).name
        cells = f"{improvement(best, task)} by `{best}`", improvement("pooled-search", task)
        rows.append([f"`{task}`", AIMS[task], *cells])
    header = ["task", "goal", "best decentralised baseline", "`pooled-search`"]
    room = ""
    if "best-play" in standings.published_rows():
        room = (
            "\nThere is room to improve. On `team`, *best play* reaches "
            f"{improvement('best-play', 'team')}. It is the optimal policy for SUs that know "
            "the whole network, but still need a coalition's consent to join it.\n"
        )
    return f"\n{HEADLINE}\n\n{_markdown(header, rows)}\n{room}\n"


def renewed_pages() -> dict[Path, str]:
    """Give the text of each page that shows published figures, with today's between its marks."""
    pages = {}
    for path, write in {
        ROOT / "docs/benchmark.md": scoreboard,
        ROOT / "README.md": headline,
    }.items():
        start, end = f"<!-- {write.__name__} -->\n", f"<!-- end of {write.__name__} -->"
        text = path.read_text(encoding="utf-8")
        pages[path] = text[: text.index(start)] + start + write() + text[text.index(end) :]
    return pages


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.publish", description=__doc__)
    parser.add_argument("names", nargs="*", help="'table' only renews the tables")
    parser.add_argument("--task", action="append", choices=ALL)
    parser.add_argument("--workers", type=int, help="by default, one for each core")
    parser.add_argument(
        "--parts", type=Path, default=ROOT / "runs/publish", help="the folder for checkpoints"
    )
    parser.add_argument("--no-pages", action="store_true", help="leave the docs and README alone")
    given = parser.parse_args()
    for task in given.task or ALL:
        names = [n for n in given.names or METHODS if n != "table" and task in METHODS[n].tasks]
        for entry in played(names, task, given.workers, given.parts) if names else ():
            publish(entry)
    if not given.no_pages:
        for path, text in renewed_pages().items():
            path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
