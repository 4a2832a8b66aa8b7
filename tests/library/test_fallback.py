"""The model under Numba's public `njit`. It compiles for minutes: run `make test-fallback`."""

import os
import signal
import subprocess
import sys
import threading

import numba
import numpy as np
import pytest

import cr_coalition_env as cr
from cr_coalition_env.compiled import BACKEND
from tests.helpers import ROOT, play

pytestmark = pytest.mark.skipif(
    not os.environ.get("CR_COALITION_PUBLIC_NJIT"), reason="it needs CR_COALITION_PUBLIC_NJIT=1"
)


def energy(capacity, sensing_time, size, su):
    return capacity * max(0.0, 1 - sensing_time) / (1 + 0.1 * size)


def by_partners(coalition):
    return coalition.sensing_time * coalition.members.sum()


def numbers():
    found = []
    for settings in [
        {},
        {"observation": "terms", "utility": energy, "scenario": "earlier-held-total"},
        {"utility": numba.njit(energy), "switch_cost": 0.1},
        {"utility": cr.Utility(by_partners, per_coalition=True, uses_rates=False)},
        {"observation": "local", "scenario": "imperfect", "consent": False, "max_outcomes": 16},
    ]:
        for observations, rewards, *_ in play(cr.parallel_env(n_sus=7, **settings), seed=0):
            found += [*observations.values(), list(rewards.values())]
    return np.concatenate(found)


def test_it_gives_the_numbers_of_the_fast_way(tmp_path):
    code = "import sys, numpy, tests.library.test_fallback as t; assert t.BACKEND.name == 'fast'"
    subprocess.run(
        [sys.executable, "-c", f"{code}; numpy.save(sys.argv[1], t.numbers())", tmp_path / "f.npy"],
        env=os.environ | {"CR_COALITION_PUBLIC_NJIT": "0"},
        cwd=ROOT,
        check=True,
    )
    assert BACKEND.name == "public njit"
    np.testing.assert_array_equal(numbers(), np.load(tmp_path / "f.npy"))


@pytest.fixture
def ctrl_c_is_heard():
    """Restore Python's handler, since a shell's background job starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_a_long_step(ctrl_c_is_heard):
    cr.parallel_env(n_sus=2).reset()
    env = cr.parallel_env(n_sus=1000, consent=False, observation="local")
    env.reset(seed=0)
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        env.step(dict.fromkeys(env.agents, 2))
