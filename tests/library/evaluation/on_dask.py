"""Run by test_parts.py, inside a loopback-only network namespace."""

import functools
import os
import time
from pathlib import Path

from distributed import LocalCluster

from cr_coalition_env.evaluation import run_parts
from tests.helpers import succeeds
from tests.library.evaluation.test_parts import die_once


def process_id(_task):
    time.sleep(0.2)
    return os.getpid()


def check(address):
    workers = set(run_parts(process_id, range(20), scheduler=address))
    assert len(workers - {os.getpid()}) == 2
    evaluate = "evaluate", "--scenario", "small", "--episodes", 12
    assert succeeds(*evaluate, "--scheduler", address) == succeeds(*evaluate, "--workers", 1)
    reproduce = "reproduce", "--quick", "--networks", 2
    assert succeeds(*reproduce, "--scheduler", address) == succeeds(*reproduce, "--workers", 1)
    marker = Path("died").absolute()
    assert run_parts(functools.partial(die_once, marker), range(5), scheduler=address) == [
        0,
        1,
        4,
        9,
        16,
    ]
    assert marker.exists()
    print("same on the cluster")


if __name__ == "__main__":
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        check(cluster.scheduler_address)
