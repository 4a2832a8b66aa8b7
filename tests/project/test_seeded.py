"""The same seed gives what it gave in the release that first had the call."""

import pytest

from baselines.cli import main
from tests.project.seeded import CALLS, plain, stored_results
from tests.project.test_promises import exported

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


def test_every_public_function_and_command_has_a_stored_result():
    covered = {word for name in STORED for word in name.partition(":")[0].split()}
    public = {name for _, name, thing in exported() if not getattr(thing, "_is_protocol", False)}
    public.remove("__version__")  # it changes with each release
    assert public | {f"command-{name}" for name in main.commands} <= covered
    assert STORED.keys() == CALLS.keys()
