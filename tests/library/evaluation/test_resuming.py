"""Going on from the saved parts of an interrupted run."""

import contextlib
import errno
import functools
import os
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import run_parts
from cr_coalition_env.evaluation.playing import saved

SMALL = {"n_sus": 3, "max_cycles": 2, "lasting": False, "progress": False}


def draws(observation, mask):
    return random.choice(np.flatnonzero(mask).tolist())


def stays(observation, mask):
    return 0


class Stops:
    """It counts its episodes, and is interrupted at the start of one of them."""

    def __init__(self, at=None, play=draws):
        self.at, self.play, self.episodes = at, play, 0

    def reset(self, seed):
        self.episodes += 1
        if self.episodes == self.at:
            raise KeyboardInterrupt

    def __call__(self, observation, mask):
        return self.play(observation, mask)


def scores(policy, folder=None, **keywords):
    """Those of 20 episodes, which make four parts, or None if the run is interrupted."""
    policies = {"rule": baselines.make_policy("switch-rule"), "p": policy}
    with contextlib.suppress(KeyboardInterrupt):
        return cr.evaluate(policies, 20, parts=folder, **SMALL, **keywords).scores("p").tolist()


@pytest.fixture
def folder(tmp_path, caplog):
    """The baselines have finished, and `p` has three parts of four."""
    caplog.set_level("INFO", "cr_coalition_env")
    assert scores(Stops(at=17), tmp_path / "parts") is None
    return tmp_path / "parts"


def test_asked_to_it_goes_on_and_tidies_up(folder, caplog):
    assert scores(policy := Stops(), folder, resume=True) == scores(Stops())
    assert policy.episodes == 5
    assert "Resuming: 5 of 6 batches" in caplog.text
    assert not folder.exists()


@pytest.mark.parametrize("seed", range(3))
def test_any_interruptions_leave_the_scores_as_they_are(seed, tmp_path):
    rng, resumed = np.random.default_rng(seed), None
    while resumed is None:
        resumed = scores(Stops(at=rng.integers(1, 12)), tmp_path, resume=True)
    assert resumed == scores(Stops())


def test_unasked_only_the_baselines_go_on(folder, caplog):
    assert scores(Stops(play=stays), folder) == scores(stays)
    assert "Your own code starts from the beginning" in caplog.text
    assert "Resuming: 2 of" in caplog.text


@pytest.mark.parametrize("at", [1, 7])
def test_the_parts_of_two_versions_of_a_policy_are_never_mixed(folder, at):
    scores(Stops(at, stays), folder)
    assert scores(policy := Stops(play=stays), folder, resume=True) == scores(stays)
    assert policy.episodes == 20 - 5 * (at // 5)


def test_who_forgot_to_resume_can_do_as_the_notice_says(folder, caplog):
    scores(Stops(at=7), folder)
    earlier, place = re.search("put (.*) in the place of (.*), and", caplog.text).groups()
    shutil.rmtree(place)
    Path(earlier).rename(place)
    scores(policy := Stops(), folder, resume=True)
    assert policy.episodes == 5


class Forwards(Stops):
    def __getattr__(self, name):
        return {"cache_key": "of what it wraps"}.get(name) or object.__getattribute__(self, name)


@pytest.mark.parametrize(("key", "episodes"), [("a", 5), ("b", 20)])
def test_a_cache_key_takes_the_place_of_resume(key, episodes, tmp_path):
    first, second = Stops(at=17), Stops()
    first.cache_key, second.cache_key = "a", key
    scores(first, tmp_path)
    scores(second, tmp_path)
    assert second.episodes == episodes


def test_a_cache_key_that_is_only_forwarded_does_not_count(tmp_path):
    scores(Forwards(at=17), tmp_path)
    assert scores(Forwards(play=stays), tmp_path) == scores(stays)


@pytest.mark.parametrize("change", [{"seed": 1}, {"noise_dbm": -80}, {"mode": "parallel"}])
def test_another_call_neither_uses_the_parts_nor_harms_them(folder, change):
    scores(other := Stops(), folder, resume=True, **change)
    scores(same := Stops(), folder, resume=True)
    assert (other.episodes, same.episodes) == (20, 5)


@pytest.mark.parametrize("resume", [False, True])
def test_the_same_call_meanwhile_neither_uses_the_parts_nor_harms_them(resume, tmp_path):
    meanwhile = []

    def starts_another(observation, mask):
        if first.episodes == 12 and not meanwhile:
            meanwhile.append(scores(Stops(play=stays), tmp_path, resume=resume))
        return np.flatnonzero(mask)[-1]

    scores(first := Stops(17, starts_another), tmp_path)
    assert meanwhile == [scores(stays)]
    resumed = scores(again := Stops(play=starts_another), tmp_path, resume=True)
    assert (resumed, again.episodes) == (scores(starts_another), 5)


def test_parts_of_another_release_are_left_alone(folder, monkeypatch, caplog):
    earlier = set(folder.rglob("*"))
    monkeypatch.setattr(saved, "SOURCE_DIGEST", "another")
    scores(policy := Stops(), folder, resume=True)
    assert policy.episodes == 20
    assert "are from other versions" in caplog.text
    assert set(folder.rglob("*")) == earlier


def test_parts_outlive_a_result_that_could_not_be_kept(folder, capsys):
    def full(report):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match="No space"):
        scores(Stops(), folder, resume=True, keep=full)
    assert "\np " in capsys.readouterr().out
    assert scores(Stops(at=1), folder, resume=True) == scores(Stops())


def test_a_full_disk_costs_only_the_parts(tmp_path, monkeypatch, caplog):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert scores(stays, tmp_path) == scores(stays)
    (notice,) = caplog.messages
    assert "No space left on device" in notice


def test_resume_must_be_true_or_false():
    with pytest.raises(ValueError, match="resume is 'no'; it must be True or False"):
        scores(stays, resume="no")


def test_an_interrupted_sweep_goes_on(tmp_path):
    run = functools.partial(
        cr.sweep, over={"n_sus": [2, 3]}, episodes=10, max_cycles=1, parts=tmp_path, workers=1
    )
    with pytest.raises(KeyboardInterrupt):
        run({"p": Stops(at=17)})
    run({"p": (policy := Stops())}, resume=True)
    assert policy.episodes == 5


class Squares:
    def __init__(self, stop_at=None):
        self.stop_at, self.calls = stop_at, []

    def __call__(self, task):
        if task == self.stop_at:
            raise KeyboardInterrupt
        self.calls.append(task)
        return task**2


def test_run_parts_goes_on_with_the_same_function_and_identity(tmp_path):
    run = functools.partial(run_parts, tasks=range(5), identity="a", folder=tmp_path, workers=1)
    with pytest.raises(KeyboardInterrupt):
        run(Squares(stop_at=3))
    next(tmp_path.glob("*/0-1.json")).write_text('{"resu')
    assert run(abs) == [0, 1, 2, 3, 4]
    run(other := Squares(), identity="b")
    assert run(again := Squares()) == [0, 1, 4, 9, 16]
    assert (other.calls, again.calls) == ([0, 1, 2, 3, 4], [1, 3, 4])  # one was damaged


def test_a_result_that_cannot_be_saved_is_still_returned(tmp_path):
    assert run_parts(float, ["inf", "1"], folder=tmp_path, workers=1) == [np.inf, 1]
