"""Time as a ratio to earlier releases': `python -m benchmarks.against_release [COMMITS [TEXT]]`.

Each version runs in a process of its own. They take turns to run the same whole programs, and to
play the same episodes, and the table gives the median ratio of the CPU time that they took. It
fails if a program takes over 1.5 times as long, or gives another result. COMMITS are separated by
commas, and TEXT chooses the cases whose names hold it.
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from tabulate import tabulate

ROOT = Path(__file__).parents[1]
RELEASES = "552efd2,f45e848"
WITHOUT_LASTING = "552efd2"  # it had no lasting payoff, so ours is left out beside it
ROUNDS_OF_STEPPING, ROUNDS_OF_A_PROGRAM, MOST_RATIO = 41, 7, 1.5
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
}


def same_as_eq_13(capacity, sensing_time, size, su):
    """So that both versions form the same coalitions."""
    return capacity * max(0.0, 1.0 - sensing_time)


def serve(keywords_of_programs: dict) -> None:
    """For each line of input, which names a case and a seed, print its seconds and its result."""
    import functools

    import common
    from programs import PROGRAMS

    import cr_coalition_env as cr

    makers = {"parallel": cr.parallel_env, "aec": cr.env, "replay": cr.env, "vector": cr.vector_env}
    utilities, envs = {"compiled": same_as_eq_13, "plain": functools.partial(same_as_eq_13)}, {}
    plays = {}
    for line in sys.stdin:
        case, seed = line.rsplit(" ", 1)
        if case in PROGRAMS:
            start = time.process_time()
            result = PROGRAMS[case](int(seed), keywords_of_programs)
            print(time.process_time() - start, result, flush=True)
            continue
        view, keywords, episodes, utility = CASES[case]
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
        print(time.process_time() - start, 0, flush=True)


def server(source: Path, *flags: str) -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, __file__, "--serve", *flags],
        env=os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def timed(process: subprocess.Popen, case: str, seed: int) -> list[float]:
    print(case, seed, file=process.stdin, flush=True)
    return [*map(float, process.stdout.readline().split())]


def ratios_to(commit: str, cases: list[str]) -> list[float]:
    """Give our time over the release's in each case, or NaN where the results differ."""
    flags, ratios = ["--no-lasting"] if commit == WITHOUT_LASTING else [], []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(
            ["git", "archive", commit, "cr_coalition_env", "baselines"], cwd=ROOT
        )
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        with server(Path(folder)) as theirs, server(ROOT, *flags) as ours:
            for case in cases:
                rounds = ROUNDS_OF_STEPPING if case in CASES else ROUNDS_OF_A_PROGRAM
                turns = [[timed(s, case, seed) for s in (ours, theirs)] for seed in range(rounds)]
                seconds, results = np.transpose(turns)
                ratio = np.median(seconds[0, 1:] / seconds[1, 1:])  # the first round compiles
                ratios.append(ratio if np.allclose(*results, rtol=1e-9) else math.nan)
    return ratios


def main(commits: str = RELEASES, only: str = "") -> None:
    from benchmarks.programs import PROGRAMS

    cases = [case for case in [*PROGRAMS, *CASES] if only in case]
    columns = {f"time over {commit}": ratios_to(commit, cases) for commit in commits.split(",")}
    print(tabulate({"": cases} | columns, "keys", floatfmt=".2f"))
    if not np.all(np.array([*columns.values()]) <= MOST_RATIO):
        sys.exit(f"A case takes over {MOST_RATIO} times as long, or its result differs (nan).")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--serve"]:
        serve({"lasting": False} if "--no-lasting" in sys.argv else {})
    else:
        main(*sys.argv[1:])
