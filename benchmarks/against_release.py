"""Throughput as a ratio to an earlier release's: `python -m benchmarks.against_release`.

Each version runs in a process of its own. They take turns to play the same episodes, with the same
actions, and the table gives the ratio of the CPU time that they took. It takes a commit, and
then a text by which to choose some of the cases.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from tabulate import tabulate

ROOT, ROUNDS = Path(__file__).parents[1], 41
# The view, its keywords, the episodes in a turn, and any utility.
CASES = {
    "env, the switch rule's actions": ("replay", {}, 20, None),
    "env, offers": ("aec", {}, 6, None),
    "env, local": ("aec", {"observation": "local"}, 8, None),
    "parallel_env, offers": ("parallel", {}, 8, None),
    "parallel_env, terms": ("parallel", {"observation": "terms"}, 8, None),
    "parallel_env, local": ("parallel", {"observation": "local"}, 16, None),
    "vector_env(32), offers": ("vector", {"num_envs": 32, "threads": 1}, 1, None),
    "vector_env(64), local": ("vector", {"num_envs": 64, "observation": "local"}, 1, None),
    "parallel_env, a compiled utility": ("parallel", {}, 8, "compiled"),
    "parallel_env, a utility in Python": ("parallel", {}, 4, "plain"),
    "parallel_env, one network, after 100,000 decisions": ("parallel", {"network": 0}, 8, None),
    "the command evaluate, with its default rows": ("evaluate", {}, 40, None),
}


def same_as_eq_13(capacity, sensing_time, size, su):
    """So that both versions form the same coalitions."""
    return capacity * max(0.0, 1.0 - sensing_time)


def serve() -> None:
    """For each line of input, which names a case and a seed, print the seconds that it takes."""
    import functools

    import common

    import baselines
    import cr_coalition_env as cr

    makers = {"parallel": cr.parallel_env, "aec": cr.env, "replay": cr.env, "vector": cr.vector_env}
    utilities, envs = {"compiled": same_as_eq_13, "plain": functools.partial(same_as_eq_13)}, {}
    plays = {}
    for line in sys.stdin:
        case, seed = line.rsplit(" ", 1)
        view, keywords, episodes, utility = CASES[case]
        if view == "evaluate":
            start = time.process_time()
            str(baselines.compare(episodes=episodes, seed=int(seed), workers=1, progress=False))
            print(time.process_time() - start, flush=True)
            continue
        if case not in envs:
            if "network" in keywords:
                keywords, episodes = {"network": cr.Network.random(seed=keywords["network"])}, 500
            envs[case] = makers[view](**keywords, utility=utilities.get(utility))
            if view == "replay":
                plays[case] = common.Replay(envs[case])
            else:
                plays[case] = getattr(common, f"play_{view}")
        common.seed_play(int(seed))
        envs[case].reset(seed=int(seed))
        start = time.process_time()
        for _ in range(episodes):
            plays[case](envs[case])
        print(time.process_time() - start, flush=True)


def server(source: Path) -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def timed(process: subprocess.Popen, case: str, seed: int) -> float:
    print(case, seed, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main(commit: str = "552efd2", only: str = "") -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(
            ["git", "archive", commit, "cr_coalition_env", "baselines"], cwd=ROOT
        )
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        with server(Path(folder)) as theirs, server(ROOT) as ours:
            rows = []
            for case in [case for case in CASES if only in case]:
                turns = [
                    [timed(side, case, seed) for side in (theirs, ours)] for seed in range(ROUNDS)
                ]
                ratios = np.divide(*np.transpose(turns[1:]))  # the first compiles
                rows.append([case, *np.quantile(ratios, [0.5, 0.25, 0.75])])
    print(
        tabulate(rows, ["", f"throughput over {commit}", "lower quartile", "upper"], floatfmt=".3f")
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        main(*sys.argv[1:])
