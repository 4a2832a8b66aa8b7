"""The first compilation, then start-up and the default comparison once compiled."""

import os
import statistics
import subprocess
import sys
import tempfile

from benchmarks.common import seconds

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


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:

        def run(code: str) -> None:
            variables = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run(
                [sys.executable, "-c", code], env=variables, check=True, capture_output=True
            )

        for name, code, repeats in [
            ("first step, compiling", FIRST_STEP, 1),
            ("all other compiled code, in a second process", THE_REST, 1),
            ("first step, compiled", FIRST_STEP, 5),
            ("default comparison", COMPARISON, 3),
        ]:
            print(f"{name}: {statistics.median(seconds(run, code) for _ in range(repeats)):.2f} s")


if __name__ == "__main__":
    main()
