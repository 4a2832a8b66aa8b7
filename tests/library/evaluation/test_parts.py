import functools
import os

import pytest

from cr_coalition_env.evaluation import run_parts
from tests.isolation import run_isolated


class Squares:
    def __init__(self, stop_at=None, offset=0):
        self.stop_at, self.offset, self.calls = stop_at, offset, []

    def __call__(self, task):
        if task == self.stop_at:
            raise KeyboardInterrupt
        self.calls.append(task)
        return task**2 + self.offset


@pytest.fixture
def run(tmp_path):
    """Parts 0 to 2 of 5 are already finished."""
    call = functools.partial(
        run_parts, tasks=range(5), identity="a", folder=tmp_path / "parts", workers=1
    )
    with pytest.raises(KeyboardInterrupt):
        call(Squares(stop_at=3))
    return call


def test_an_interrupted_run_goes_on_and_tidies_up(run, tmp_path):
    next(tmp_path.glob("parts/*/1.json")).write_text('{"resu')
    assert run(again := Squares()) == [0, 1, 4, 9, 16]
    assert again.calls == [2, 1, 3, 4]  # the last replayed as a check, one damaged, two never made
    assert not (tmp_path / "parts").exists()


def test_other_settings_use_no_saved_part(run):
    run(other := Squares(), identity="b")
    assert other.calls == [0, 1, 2, 3, 4]


def test_a_change_that_no_hash_saw_uses_no_saved_part(run):
    assert run(Squares(offset=1)) == [1, 2, 5, 10, 17]


def die_once(marker, task):
    if task == 3 and not marker.exists():
        marker.touch()
        os._exit(1)
    return task**2


@pytest.mark.slow
def test_a_lost_worker_is_survived(tmp_path):
    assert run_parts(functools.partial(die_once, tmp_path / "died"), range(6), workers=2) == [
        0,
        1,
        4,
        9,
        16,
        25,
    ]
    assert (tmp_path / "died").exists()


@pytest.mark.trainers
def test_a_dask_cluster_gives_the_same_results(tmp_path):
    assert "same on the cluster" in run_isolated(tmp_path, "-m", "tests.library.evaluation.on_dask")
