"""Run by test_workers.py, inside a loopback-only network namespace."""

import functools
import importlib
import os
import sys
import time
from pathlib import Path

from distributed import LocalCluster

from cr_coalition_env.evaluation import run_parts
from tests.helpers import succeeds
from tests.library.evaluation.test_workers import die_once


def process_id(_task):
    time.sleep(0.2)
    return os.getpid()


def check_an_edited_module(address):
    """The cluster's workers outlive a call, and must not keep its code."""
    sys.path.insert(0, str(Path.cwd()))
    sys.dont_write_bytecode = True
    for value in (1, 22):
        Path("edited.py").write_text(f"import os\ndef f(task): return [{value}, os.getpid()]")
        importlib.invalidate_caches()
        module = importlib.reload(importlib.import_module("edited"))
        for result, process in run_parts(module.f, range(4), scheduler=address):
            assert result == value
            assert process != os.getpid()


def check(address):
    workers = set(run_parts(process_id, range(20), scheduler=address))
    assert len(workers - {os.getpid()}) == 2
    check_an_edited_module(address)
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
