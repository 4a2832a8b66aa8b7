"""Time every feature beside its floor: `python -m benchmarks.timing [PATTERN]`.

A feature, its floor and any earlier source take turns on the same seeds, so that a machine's slow
spells fall on all alike. Each ratio is one of total times over those seeds.
"""

import argparse
import contextlib
import json
import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.timing.features import FEATURES

ROOT = Path(__file__).parents[2]
Timer = Callable[[str, str, int, int], dict]


@contextlib.contextmanager
def timer_for(source: Path) -> Iterator[Timer]:
    """Start a process that imports this source, and works in a scratch folder."""
    command = [sys.executable, "-m", "benchmarks.timing.worker", source.resolve()]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"PYTHONPATH": str(ROOT), "XDG_CACHE_HOME": folder}
        variables |= {"SDL_VIDEODRIVER": "dummy", "OMP_NUM_THREADS": "1"}
        with subprocess.Popen(command, cwd=folder, env=variables, text=True, **pipes) as worker:

            def time(*case: object) -> dict:
                print(json.dumps(case), file=worker.stdin, flush=True)
                return json.loads(worker.stdout.readline())

            yield time


def row(name: str, size: int, seeds: range, clock: str, turns: list[tuple[Timer, str]]) -> str:
    rounds = [[time(name, which, size, seed) for time, which in turns] for seed in seeds]
    now, floor, *before = zip(*rounds, strict=True)
    if errors := [each["error"] for each in now + floor if "error" in each]:
        raise RuntimeError(f"{name}: {errors[0]}")

    def seconds(answers: tuple[dict, ...]) -> float:
        return sum(answer[clock] for answer in answers) / len(answers)

    feature = FEATURES[name]
    cells = [name, f"{feature.size_name}={size}", f"{seconds(now):.3g}", feature.floor_name]
    cells.append(f"{seconds(now) / seconds(floor):.3g}")
    for answers in before:
        if "error" in answers[0]:
            cells.append("absent")
            continue
        pairs = zip(now, answers, strict=True)
        agree = all(math.isclose(a["result"], b["result"], rel_tol=1e-6) for a, b in pairs)
        cells.append(f"{seconds(answers) / seconds(now):.2f}" + ("" if agree else ", DIFFERS"))
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="a regular expression for names")
    parser.add_argument("--before", type=Path, help="a checkout of an earlier commit to compare")
    parser.add_argument("--seed", type=int, default=100, help="the first seed")
    parser.add_argument("--rounds", type=int, default=3, help="the number of seeds")
    parser.add_argument("--clock", choices=("wall", "cpu"), default="wall")
    given = parser.parse_args()
    seeds = range(given.seed, given.seed + given.rounds)
    header = ["feature", "size", "seconds", "floor", "over the floor"]
    with contextlib.ExitStack() as stack:
        now = stack.enter_context(timer_for(ROOT))
        turns = [(now, "case"), (now, "floor")]
        if given.before:
            turns.append((stack.enter_context(timer_for(given.before)), "case"))
            header.append("speed-up")
        print("| " + " | ".join(header) + " |\n" + "| --- " * len(header) + "|")
        for name in filter(re.compile(given.pattern).search, FEATURES):
            # This first turn imports and compiles.
            first = [time(name, which, FEATURES[name].sizes[0], 0) for time, which in turns]
            if missing := first[0].get("missing") or first[1].get("missing"):
                print(f"| {name} | left out, since {missing} is not installed |", flush=True)
                continue
            for size in FEATURES[name].sizes:
                print(row(name, size, seeds, given.clock, turns), flush=True)


if __name__ == "__main__":
    main()
