"""The same seed gives what it gave in the release that first had the call."""

import pytest

from tests.project.seeded import CALLS, plain, stored_results

STORED = stored_results()
REPRODUCE = "command-reproduce"  # it is slow, so test_paper.py runs it once for both


def assert_same(now, then, where):
    if isinstance(then, dict | list):
        assert len(now) == len(then), where
        for key in then if isinstance(then, dict) else range(len(then)):
            assert_same(now[key], then[key], f"{where}[{key!r}]")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-5, abs=1e-7), where
    else:
        assert now == then, where


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=[pytest.mark.trainers] * ("train" in n))
        for n in CALLS
        if n != REPRODUCE
    ],
)
def test_a_seeded_call_gives_what_it_gave(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_same(plain(CALLS[name]()), STORED[name], name)


def test_every_call_has_a_stored_result():
    assert STORED.keys() == CALLS.keys()
