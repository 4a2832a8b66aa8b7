"""The first compilation, start-up once compiled, and what the public `njit` costs."""

import os
import statistics
import subprocess
import sys
import tempfile

from benchmarks.timing.common import seconds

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


def run(code: str, variables: dict[str, str]) -> str:
    command = [sys.executable, "-c", code]
    return subprocess.check_output(
        command, env=os.environ | variables, stderr=subprocess.DEVNULL, text=True
    )


def main() -> None:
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
        print(f"random play's time, public njit over usual: {statistics.median(ratios):.1f}")


if __name__ == "__main__":
    main()
