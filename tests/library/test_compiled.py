"""What may reach compiled code, and its cache."""

import copy
import os
import pickle
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest

import cr_coalition_env as cr
from cr_coalition_env.compiled import threads
from tests.helpers import play

NETWORK = cr.Network.random(cr.Config(), 0)
USERS = [
    cr.env,
    lambda config: cr.vector_env(1, config),
    lambda config: cr.parallel_env(config, scenario="earlier-held"),
    lambda config: cr.Game(NETWORK, config),
    lambda config: cr.Network.random(config),
    lambda config: cr.evaluate({"p": lambda *_: 0}, config=config),
]


def forced(**changes):
    config = cr.Config()
    vars(config).update(changes)
    return config


@pytest.mark.parametrize(
    "make",
    [
        lambda **changes: cr.Config().model_copy(update=changes),
        cr.Config.model_construct,
        forced,
        lambda **changes: pickle.loads(pickle.dumps(copy.copy(forced(**changes)))),
    ],
)
@pytest.mark.parametrize(
    "change",
    [
        {"n_sus": 0},
        {"n_channels": 0},
        {"reward": "Realized"},
        {"sensing_fraction": -3.0},
        {"consent": 1},
    ],
    ids=str,
)
def test_a_config_that_skipped_validation_is_refused(make, change):
    for use in USERS:
        with pytest.raises(ValueError, match=f"{next(iter(change))} is"):
            use(make(**change))


def test_a_misspelt_copy_is_refused():
    with pytest.raises(ValueError, match="Did you mean 'sensing_fraction'"):
        cr.Config().model_copy(update={"sensing_fracton": 0.5})


def python(code, **variables):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | variables
    )
    assert done.returncode == 0, done.stderr
    return done


def test_an_int_for_a_float_changes_no_later_environment():
    code = """
import cr_coalition_env as cr
cr.parallel_env(cr.Config.model_construct(sensing_fraction=0, neighbor_range_m=5)).reset()
env = cr.parallel_env(sensing_fraction=0.5)
env.reset(seed=0)
print(env.step(dict.fromkeys(env.agents, 0))[1]["su_0"])"""
    expected = cr.Game(NETWORK, sensing_fraction=0.5).payoffs([[su] for su in range(10)])[0]
    assert float(python(code).stdout) == expected


def test_a_network_cannot_be_changed_behind_the_checks():
    network = copy.deepcopy(NETWORK)
    with pytest.raises(ValueError, match="WRITEABLE"):
        network.gains.setflags(write=True)
    env = cr.parallel_env(network=network, max_cycles=1)
    vars(network)["availability"] = np.full(14, np.nan)
    assert np.isfinite(list(play(env)[0][1].values())).all()
    for use in (cr.Game, lambda network: cr.env(network=network)):
        with pytest.raises(ValueError, match=r"availability\[0\] is nan"):
            use(network)


ORDERS = """
import numpy as np, cr_coalition_env as cr
from cr_coalition_env.game.queries import order_channels
from cr_coalition_env.radio import arrays, sensing
network, coalition = arrays.network_at(arrays.new_networks(1, 1, 2), 0), sensing.new_coalition(1, 2)
given = cr.Network([[1, 2]], [1, 1], [[1, 1]])
arrays.load_network(network, given, cr.Config(), given.gains)
coalition.shape["size"] = 1
order_channels(network, coalition)
print(coalition.orders[0], sum(order_channels.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again_and_unchecked_code_is_never_taken_for_checked(tmp_path):
    def run(**variables):
        return python(ORDERS, NUMBA_CACHE_DIR=str(tmp_path), **variables)

    run()
    for pattern, damage in (
        ("*.nbi", lambda data: data[:30]),
        ("*.nbc", lambda data: data[:2000] + bytes([data[2000] ^ 1]) + data[2001:]),
    ):
        (file,) = tmp_path.rglob(f"queries{pattern}")
        file.write_bytes(damage(file.read_bytes()))
        done = run()
        assert done.stdout == "[1 0] 0\n"
        assert f"The cache in {tmp_path}" in done.stderr
    assert run().stdout == "[1 0] 1\n"
    assert run(NUMBA_BOUNDSCHECK="1").stdout == "[1 0] 0\n"


@pytest.mark.slow
def test_the_notice_of_compilation_promises_only_what_the_cache_keeps(tmp_path):
    def notice(code):
        logged = "import logging; logging.basicConfig(level='INFO', format='%(message)s')\n"
        return python(logged + code, NUMBA_CACHE_DIR=str(tmp_path)).stderr

    another_part = "from cr_coalition_env.game.history import rehashed\n"
    another_part += "import numpy; rehashed(numpy.ones((1, 1), 'u8'), 2)\n"
    first = notice(another_part)
    assert first.startswith("Compiling the parts of the model that this run needs")
    assert first.endswith("Each part is compiled only once.\n")
    assert notice(another_part + ORDERS) == first
    assert notice(another_part + ORDERS) == ""


@pytest.mark.skipif(sys.platform != "linux", reason="quotas are read from cgroups")
def test_a_containers_quota_caps_the_threads(monkeypatch):
    threads.available_threads()  # joblib is imported before `open` is replaced
    monkeypatch.setattr(threads, "_cores_in_quota", threads._cores_in_quota.__wrapped__)
    with (
        mock.patch("os.path.exists", lambda path: path == "/sys/fs/cgroup/cpu.max"),
        mock.patch("builtins.open", mock.mock_open(read_data="100000 100000")),
    ):
        assert threads.available_threads() == 1


CHOICE = """
import numba.core.codegen, numba.core.pythonapi, numba.cpython.tupleobj
{}
import cr_coalition_env as cr
from cr_coalition_env.compiled import BACKEND
print(BACKEND.name)
"""


@pytest.mark.parametrize(
    ("change", "is_off", "backend"),
    [
        ("del numba.core.codegen.JITCodeLibrary", "0", "public njit"),
        ("del numba.core.codegen.JITCodeLibrary", "1", "plain Python"),
        # This one is missed only when a kernel is compiled.
        ("del numba.core.pythonapi.PythonAPI.call_method", "0", "public njit"),
    ],
)
@pytest.mark.slow
def test_a_changed_internal_of_numba_is_got_round(change, is_off, backend, tmp_path):
    """`make test-fallback` checks the numbers that the public way gives."""
    done = python(CHOICE.format(change), NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DISABLE_JIT=is_off)
    assert done.stdout == f"{backend}\n"
    assert ("the first compilation is slow" in done.stderr) == (backend == "public njit")
