"""The first compilation, start-up once compiled, and what the public `njit` costs."""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing.common import seconds

HERE = Path(__file__).parents[2]
FIRST_STEP = """
import cr_coalition_env as cr
env = cr.parallel_env()
env.reset()
env.step(dict.fromkeys(env.agents, 0))
"""
THE_REST = """
import cr_coalition_env as cr
game = cr.Game(cr.Network.random(cr.Config(n_sus=1)))
game.payoffs([[0]]), game.switches([[0]]), game.sensing_orders([0]), cr.allocate_power([[1]], 1, 1)
"""
COMPARISON = "from baselines.cli import main; main(['evaluate'])"
# These two time themselves, and print the result.
FIRST_CALL = """
import baselines, cr_coalition_env as cr
from benchmarks.timing.common import seconds
config = cr.Config(n_sus=20)
def form():
    baselines.form_coalitions(cr.Game(cr.Network.random(config, 0), config))
print(seconds(form) - seconds(form))
"""
RANDOM_PLAY = """
import cr_coalition_env as cr
from benchmarks.timing.common import play_parallel, seconds
env = cr.parallel_env()
play_parallel(env)
print(sum(seconds(play_parallel, env) for _ in range(40)))
"""


def run(code: str, variables: dict[str, str], checkout: Path = HERE) -> str:
    variables = os.environ | variables | {"PYTHONPATH": str(checkout.resolve())}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(
        command, cwd=checkout, env=variables, stderr=subprocess.DEVNULL, text=True
    )


def first_step_cpu_seconds(checkout: Path) -> float:
    """Time a process from its start to its first step, with nothing compiled."""
    with tempfile.TemporaryDirectory() as cache:
        start = resource.getrusage(resource.RUSAGE_CHILDREN)
        run(FIRST_STEP, {"NUMBA_CACHE_DIR": cache}, checkout)
        end = resource.getrusage(resource.RUSAGE_CHILDREN)
    return end.ru_utime + end.ru_stime - start.ru_utime - start.ru_stime


def compare(before: Path) -> None:
    rounds = [(first_step_cpu_seconds(HERE), first_step_cpu_seconds(before)) for _ in range(2)]
    now, old = map(min, zip(*rounds, strict=True))
    print(f"first step, compiling: {now:.1f} CPU-seconds, {now / old:.2f} times as long as before")


def measure() -> None:
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as public_cache:
        usual = {"NUMBA_CACHE_DIR": cache}
        public = {"NUMBA_CACHE_DIR": public_cache, "CR_COALITION_PUBLIC_NJIT": "1"}
        for name, code, variables, repeats in [
            ("first step, compiling", FIRST_STEP, usual, 1),
            ("all other compiled code, in a second process", THE_REST, usual, 1),
            ("first step, compiled", FIRST_STEP, usual, 5),
            ("default comparison", COMPARISON, usual, 3),
            ("first step, compiling with the public njit", FIRST_STEP, public, 1),
        ]:
            times = [seconds(run, code, variables) for _ in range(repeats)]
            print(f"{name}: {statistics.median(times):.2f} s", flush=True)

        extra = [float(run(FIRST_CALL, usual)) for _ in range(5)]
        print(f"a process's first call, beyond its second: {statistics.median(extra):.2f} s")
        ratios = [
            float(run(RANDOM_PLAY, public)) / float(run(RANDOM_PLAY, usual)) for _ in range(3)
        ]
        print(f"time of random actions, public njit over usual: {statistics.median(ratios):.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--before", type=Path, help="only compare the first compilation with this checkout's"
    )
    if before := parser.parse_args().before:
        compare(before)
    else:
        measure()
