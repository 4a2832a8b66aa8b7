"""No score depends on the workers, and no worker outlives its run."""

import contextlib
import functools
import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from random import choice

import numba
import numpy as np
import pytest
from numpy.random import choice as numpy_choice

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import run_parts
from cr_coalition_env.evaluation.playing import parts
from tests.isolation import run_isolated

evaluate = functools.partial(cr.evaluate, episodes=7, n_sus=3, max_cycles=2, progress=False)


class Counts:
    episodes = 0

    def reset(self, seed):
        self.episodes += 1

    def __call__(self, observation, mask):
        return 0


def test_a_policy_that_is_not_portable_runs_here_and_the_user_is_told(caplog):
    evaluate({"p": (policy := Counts())}, workers=2)
    assert policy.episodes == 7
    assert "'p': running in this process. To use workers, set `portable = True`" in caplog.text


def test_a_portable_policy_that_cannot_be_pickled_runs_here(caplog):
    policy = Counts()
    policy.portable, policy.lock = True, threading.Lock()
    evaluate({"p": policy}, workers=2)
    assert policy.episodes == 7
    assert "cannot be pickled" in caplog.text


def flat(capacity, sensing_time, size, su):
    return capacity


def declared(capacity, sensing_time, size, su):
    return capacity


declared.portable = True


@pytest.mark.parametrize(
    ("utility", "is_sent"), [(flat, False), (declared, True), (numba.njit(flat), True)]
)
def test_a_utility_goes_to_workers_if_it_is_portable_or_compiled(utility, is_sent, monkeypatch):
    def refuse(count):
        raise ChildProcessError

    monkeypatch.setattr(parts, "local_workers", refuse)
    with pytest.raises(ChildProcessError) if is_sent else contextlib.nullcontext():
        evaluate({"p": baselines.make_policy("random")}, utility=utility, workers=2)


def draws(observation, mask):
    return np.random.choice(np.flatnonzero(mask))  # noqa: NPY002


def draws_in_batches(observations, masks):
    return (np.random.random(masks.shape) * masks).argmax(axis=1)  # noqa: NPY002


def holds_generators(observation, mask):
    allowed = np.flatnonzero(mask).tolist()
    return choice([choice(allowed), numpy_choice(allowed)])  # noqa: NPY002


holds_generators.portable = True
draws.portable = draws_in_batches.portable = draws_in_batches.batched = True


@pytest.mark.slow
def test_scores_are_the_same_on_any_number_of_workers(caplog):
    policies = {"one": draws, "many": draws_in_batches, "holds": holds_generators}
    policies |= {"ours": "random", "here": Counts()}
    compare = functools.partial(
        baselines.compare, policies, 45, n_sus=3, max_cycles=2, references=["optimum"]
    )
    alone, spread = compare(workers=1), compare(workers=2)
    assert [message.partition(":")[0] for message in caplog.messages] == ["'here'"]
    for name in alone.summary:
        np.testing.assert_array_equal(spread.scores(name, "by_su"), alone.scores(name, "by_su"))


@pytest.mark.slow
def test_workers_run_the_code_that_the_caller_holds(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "edited_helper.py").write_text("SCALE = 1")
    source = "import os, edited_helper\ndef f(task): return [{} * edited_helper.SCALE, os.getpid()]"

    def values():
        results = run_parts(module.f, range(2), workers=2)
        assert os.getpid() not in [process for _, process in results]
        return [value for value, _ in results]

    (tmp_path / "edited.py").write_text(source.format(2))
    module = importlib.import_module("edited")
    (tmp_path / "edited.py").write_text(source.format(3))
    assert values() == [2, 2]
    importlib.reload(module).edited_helper.SCALE = 10
    assert values() == [30, 30]


@pytest.mark.slow
def test_workers_with_another_version_of_ours_are_not_used(monkeypatch, caplog):
    monkeypatch.setattr(parts, "SOURCE_DIGEST", "edited since")
    assert set(run_parts(lambda _: os.getpid(), range(4), workers=2)) == {os.getpid()}
    assert "another version" in caplog.text


def die_once(marker, task):
    if task == 3 and not marker.exists():
        marker.touch()
        os._exit(1)
    return task**2


@pytest.mark.slow
def test_a_lost_worker_is_survived(tmp_path):
    squares = run_parts(functools.partial(die_once, tmp_path / "died"), range(6), workers=2)
    assert squares == [0, 1, 4, 9, 16, 25]
    assert (tmp_path / "died").exists()


def is_alive(process):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{process}/stat").read_text().split()[2] != "Z"
    return False


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGINT"])
@pytest.mark.slow
def test_workers_end_with_their_parent(ending):
    code = (
        "import os, signal, time; from cr_coalition_env.evaluation import run_parts\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def wait(_): os.write(1, b'%d\\n' % os.getpid()); time.sleep(999)\n"
        "run_parts(wait, range(9), workers=2)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        assert all(map(is_alive, workers))
        parent.send_signal(signal.Signals[ending])
        parent.wait(60)
    deadline = time.monotonic() + 60
    while any(map(is_alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(is_alive, workers))


@pytest.mark.trainers
def test_a_dask_cluster_gives_the_same_results(tmp_path):
    assert "same on the cluster" in run_isolated(tmp_path, "-m", "tests.library.evaluation.on_dask")


@pytest.mark.slow
def test_a_module_that_is_imported_inside_a_policy_is_the_callers(tmp_path, monkeypatch, caplog):
    (tmp_path / "late_settings.py").write_text("ACTION = 2\n")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("late_settings").ACTION = 0

    def policy(observation, action_mask):
        import late_settings

        return late_settings.ACTION

    policy.portable = True
    report = cr.evaluate({"p": policy}, 10, n_sus=3, consent=False, workers=2, progress=False)
    assert not report.scores("p", "switches").any()
    assert "it imports late_settings while it runs" in caplog.text
