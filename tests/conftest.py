import matplotlib
import pytest

import cr_coalition_env as cr
from cr_coalition_env.checks import warn_once

matplotlib.use("Agg")


def pytest_sessionstart(session):
    """Compile once, before the test workers start, so that they all read the cache."""
    if not hasattr(session.config, "workerinput"):
        env = cr.parallel_env(n_sus=2)
        env.reset(seed=0)
        env.game.payoffs(env.partition)
        env.game.switches(env.partition)


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture(autouse=True)
def nothing_warned_of_yet():
    warn_once.cache_clear()
