"""Score the shipped policies on the benchmark, and publish that: `python -m benchmarks.publish`.

It runs each row's own command, writes baselines/benchmarking/published.json, and prints the tables
of docs/benchmark.md. With names, it plays only those rows and keeps the others.
"""

import shlex
import sys

from tabulate import tabulate

import baselines
from baselines.benchmarking import scores
from baselines.benchmarking.rules import YARDSTICKS
from baselines.benchmarking.scorecard import table_of

ALL = list(baselines.TASKS)
WITH_OFFERS = [task for task in ALL if task != "local"]
# Each row's text for --policy, and its tasks.
ROWS = {
    "switch-rule": ALL,
    "non-cooperative": ALL,
    "random": ALL,
    "ask-largest": ALL,
    "join-largest": WITH_OFFERS,
    "pareto": WITH_OFFERS,
    "local-welfare": WITH_OFFERS,
    "fair-welfare": WITH_OFFERS,
    "log-linear": WITH_OFFERS,
    "learned": WITH_OFFERS,
    "learned-fair": WITH_OFFERS,
    "learned-team": WITH_OFFERS,
    "learned-local": ALL,
    "local-0=benchmarks/trained-runs/local-0/policy.safetensors": ALL,
    "lasting-0=benchmarks/trained-runs/lasting-0/policy.safetensors": ["lasting"],
    **dict.fromkeys(["IPPO", "MAPPO", "QMIX"], ()),  # `python -m benchmarks.marl` publishes these
    "best-found": ["team", "local", "costly", "shared"],
    "optimum": ["team", "shared"],
    "fair-optimum": ["fair"],
    "best-stable": ["lasting"],
}


def name_of(text: str) -> str:
    return text.partition("=")[0]


def key_of(score: scores.Score) -> str:
    """Give the name by which a row is asked for, such as fair-optimum for "fair optimum, φ=1"."""
    return score.policy.partition(",")[0].replace(" ", "-")


def played(texts: list[str]) -> list[scores.Score]:
    by_name = {name_of(text): text for text in texts}
    entries = {
        name: dict.fromkeys(ROWS[text], text.rpartition("=")[2]) for name, text in by_name.items()
    }
    found = []
    for task, report in baselines.benchmark(entries, workers=None).items():
        for score in scores.scores_of(task, report):
            text = by_name.get(key_of(score))
            if text is not None:
                flags = [] if text in YARDSTICKS else ["--policy", text]
                command = shlex.join(["cr-coalition", "benchmark", "--task", task, *flags])
                found.append(score._replace(command=command))
    return found


def as_markdown(rows: list[scores.Score]) -> str:
    table = table_of("", [score._replace(command="") for score in rows], ALL)
    cells = [[" ".join(cell).strip() for cell in row] for row in table.rows]
    return tabulate(cells, table.header, "github", disable_numparse=True)


def replace(new: list[scores.Score]) -> None:
    """Publish these scores, and keep all others."""
    rows = {(score.policy, score.task): score for score in scores.published() + new}
    order = [name_of(text) for text in ROWS]

    def place(score: scores.Score) -> tuple[int, int]:
        return order.index(key_of(score)), ALL.index(score.task)

    scores.publish(sorted(rows.values(), key=place))


def main(*names: str) -> None:
    texts = [text for text in ROWS if ROWS[text] and (not names or name_of(text) in names)]
    if texts:
        replace(played(texts))
    print(as_markdown(scores.published()))


if __name__ == "__main__":
    main(*sys.argv[1:])
