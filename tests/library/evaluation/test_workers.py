"""No score depends on workers or on saved parts, and nothing is lost."""

import errno
import functools
import importlib
import os
import random
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import run_parts
from cr_coalition_env.evaluation.playing import parts
from tests.library.evaluation import kinds

evaluate = functools.partial(cr.evaluate, episodes=20, n_sus=3, max_cycles=2, progress=False)


class Stops:
    """Counts its episodes, and is interrupted in one of them."""

    def __init__(self, at=None, play=kinds.greedy):
        self.at, self.play, self.episodes = at, play, 0

    def reset(self, seed):
        self.episodes += 1
        if self.episodes == self.at:
            raise KeyboardInterrupt

    def __call__(self, observation, mask):
        return self.play(observation, mask)


@pytest.fixture
def interrupted(tmp_path):
    """The switch rule has finished, and `p` has three parts of four."""
    rule = baselines.make_policy("switch-rule")

    def run(policy, **keywords):
        return evaluate({"rule": rule, "p": policy}, parts=tmp_path / "parts", **keywords)

    with pytest.raises(KeyboardInterrupt):
        run(Stops(at=17))
    return run


def test_asked_to_it_goes_on(interrupted, tmp_path, caplog):
    caplog.set_level("INFO", "cr_coalition_env")
    report = interrupted(policy := Stops(), resume=True)
    assert policy.episodes == 10  # one part as a check, and the one that was missing
    assert "Going on from 5 finished parts of 6" in caplog.text
    np.testing.assert_array_equal(report.scores("p"), evaluate({"p": Stops()}).scores("p"))
    assert not (tmp_path / "parts").exists()


def test_unasked_only_shipped_policies_go_on(interrupted, caplog):
    caplog.set_level("INFO", "cr_coalition_env")
    interrupted(policy := Stops())
    assert policy.episodes == 20
    assert "'p': starting afresh" in caplog.text
    assert "Going on from 2 finished parts" in caplog.text


def test_a_policy_that_has_changed_starts_afresh(interrupted, caplog):
    assert interrupted(Stops(play=lambda *_: 0), resume=True).summary["p"]["switches"].value == 0
    assert "no longer match" in caplog.text


def test_parts_outlive_a_result_that_could_not_be_kept(interrupted, tmp_path):
    with pytest.raises(ZeroDivisionError):
        interrupted(Stops(), keep=lambda report: 1 / 0)
    assert len(list(tmp_path.glob("parts/*/*.json"))) == 6


def test_a_full_disk_costs_only_the_parts(tmp_path, monkeypatch, caplog):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert evaluate({"p": kinds.greedy}, parts=tmp_path).scores("p").shape == (1, 20)
    (notice,) = caplog.messages
    assert f"No space left on device: '{tmp_path}" in notice


def test_a_reloaded_module_and_weights_set_at_run_time_are_what_is_played(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "edited.py").write_text("def policy(o, m): return 0")
    module = importlib.import_module("edited")
    assert evaluate({"p": module.policy}, workers=2).summary["p"]["masked"].value == 0
    (tmp_path / "edited.py").write_text("ACTION = 0\ndef policy(o, m): return ACTION")
    importlib.reload(module).ACTION = 1
    assert evaluate({"p": module.policy}, workers=2).summary["p"]["masked"].value == 6


def test_a_portable_policy_that_cannot_be_pickled_plays_here(caplog):
    policy = Stops()
    policy.portable, policy.lock = True, threading.Lock()
    evaluate({"p": policy}, workers=2)
    assert policy.episodes == 20
    assert "cannot be pickled" in caplog.text


@pytest.mark.slow
def test_workers_with_other_code_are_not_used(monkeypatch, caplog):
    monkeypatch.setattr(parts, "SOURCE_DIGEST", "edited since")
    assert set(run_parts(lambda _: os.getpid(), range(4), workers=2)) == {os.getpid()}
    assert "another version" in caplog.text


def is_alive(process):
    status = Path(f"/proc/{process}/stat")
    return status.exists() and status.read_text().split()[2] != "Z"


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.slow
def test_workers_end_with_a_parent_that_is_killed():
    code = (
        "import os, time; from cr_coalition_env.evaluation import run_parts\n"
        "def wait(_): os.write(1, b'%d\\n' % os.getpid()); time.sleep(99)\n"
        "run_parts(wait, [0, 1], workers=2)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        assert all(map(is_alive, workers))
        parent.kill()
    deadline = time.monotonic() + 60
    while any(map(is_alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(is_alive, workers))


def priced(prices):
    return lambda capacity, time, size, su: capacity * (1 - time) - prices[size]


def test_parts_are_filed_by_the_values_that_a_utility_reads(tmp_path):
    prices = np.zeros(40)
    run = functools.partial(evaluate, utility=priced(prices), parts=tmp_path, resume=True)
    with pytest.raises(KeyboardInterrupt):
        run({"p": Stops(at=17)})
    prices[39] = 1  # no check could see this
    run({"p": (changed := Stops())})
    prices[39] = 0
    run({"p": (same := Stops())})
    assert (changed.episodes, same.episodes) == (20, 10)


@pytest.mark.slow
def test_a_utility_is_filed_alike_in_every_process():
    code = (
        "import numba, numpy as np; from cr_coalition_env.compiled.links import Link\n"
        "weights, price = np.ones(3), 0.3; share = numba.njit(lambda t: np.exp(-t) * price)\n"
        "print(Link(lambda c, t, s, su: weights[su] * c * share(t), 'u').portable_fingerprint())"
    )
    assert len({subprocess.check_output([sys.executable, "-c", code]) for _ in range(2)}) == 1


def test_a_change_that_one_check_finds_discredits_all_that_share_the_code(tmp_path, caplog):
    bonus = 0

    def metric(episode):  # it changes only for those who stay alone
        return bonus * (len(episode.partitions[-1]) == 3)

    def run(policy):
        evaluate({"p": policy}, metrics={"m": metric}, parts=tmp_path, resume=True)

    def joins(observation, mask):
        return np.flatnonzero(mask)[-1]

    with pytest.raises(KeyboardInterrupt):
        run(Stops(at=17, play=joins))
    bonus = 1
    run(policy := Stops(play=joins))
    assert policy.episodes == 5 + 20
    assert "using saved parts" not in caplog.text


def test_a_job_that_shares_no_code_with_a_changed_one_goes_on(tmp_path):
    def run(results, shared):
        jobs = [
            parts.Job(str(i), lambda task, i=i: results[i], [0, 1], i, unknown_code=[code])
            for i, code in enumerate([shared, shared, object()])
        ]
        saved = parts.SavedParts(tmp_path, [0, 1, 2])
        parts._resume(jobs, saved)
        for number, result in enumerate(results):
            saved.save(number, 0, result)
        return [bool(job.finished) for job in jobs]

    run([0, 0, 0], object())
    assert run([1, 0, 0], object()) == [False, False, True]


class Draws(Stops):
    def __init__(self, generator, chance, at=None, is_seeded=False):
        super().__init__(at)
        self.generator, self.chance, self.is_seeded = generator, chance, is_seeded
        generator.seed(0)

    def reset(self, seed):
        super().reset(seed)
        if self.is_seeded:
            self.generator.seed(seed)

    def __call__(self, observation, mask):
        self.last = self.generator.random()
        return np.flatnonzero(mask)[-1] if self.last < self.chance else 0


@pytest.mark.parametrize("chance", [0.002, 0.5])
@pytest.mark.parametrize("is_seeded", [False, True])
@pytest.mark.parametrize("generator", [random.Random(), np.random.RandomState(), np.random])
def test_a_policy_that_draws_scores_as_in_an_unbroken_run(
    generator, is_seeded, chance, tmp_path, caplog
):
    make = functools.partial(Draws, generator, chance, is_seeded=is_seeded)
    expected = evaluate({"p": (unbroken := make())}).scores("p")
    with pytest.raises(KeyboardInterrupt):
        evaluate({"p": make(at=17)}, parts=tmp_path)
    report = evaluate({"p": (resumed := make())}, parts=tmp_path, resume=True)
    np.testing.assert_array_equal(report.scores("p"), expected)
    assert resumed.last == unbroken.last
    assert ("using saved parts" in caplog.text) == is_seeded
