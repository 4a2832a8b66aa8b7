import functools
import types
import warnings

import gymnasium
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as conformance

import cr_coalition_env as cr
from tests.helpers import make_pettingzoo

pytestmark = pytest.mark.filterwarnings("error")

MATRIX = [
    {},
    {"observation": "local"},
    {"n_sus": 1, "n_channels": 1},
    {"n_sus": 6, "n_channels": 2, "consent": False, "reward_sharing": 0.5},
    {"n_sus": 5, "partner_interference": "earlier", "external_interference": "held"},
    {
        "n_sus": 5,
        "neighbor_range_m": 900,
        "max_coalition_size": 2,
        "power_allocation": "own_channel",
    },
    {
        "n_sus": 4,
        "speed_kmh": 50,
        "traffic_every_s": 30,
        "fading_every_s": 60,
        "slots_per_period": 2,
    },
    {"n_sus": 4, "reward": "realized", "known_per_su": 0, "observation": "local"},
    {"n_sus": 3, "mask_in_observation": True},
]


@pytest.mark.parametrize("settings", MATRIX, ids=str)
def test_pettingzoo(settings):
    aec, parallel = (functools.partial(make, **settings) for make in (cr.env, cr.parallel_env))
    if settings.get("mask_in_observation") and pettingzoo.__version__.startswith(
        ("1.25.", "1.26.", "1.27.")
    ):
        # Those releases advise against any Dict observation outside a list of their own games.
        warnings.filterwarnings("ignore", "Observation (space for each agent|is not a NumPy)")
    conformance.api_test(aec(), num_cycles=30)
    conformance.parallel_api_test(parallel(), num_cycles=30)
    conformance.seed_test(aec)
    conformance.parallel_seed_test(parallel)
    conformance.max_cycles_test(types.SimpleNamespace(env=aec, parallel_env=parallel))
    conformance.state_test(aec(), parallel())


def test_pettingzoo_render():
    conformance.render_test(functools.partial(cr.env, n_sus=3))


@pytest.mark.parametrize("settings", MATRIX, ids=str)
@pytest.mark.parametrize("name", ["SingleSU", "Central"])
def test_gymnasium(name, settings):
    env = gymnasium.make(f"cr_coalition/{name}-v0", **settings)
    check_env(env.unwrapped, skip_render_check=bool(settings))


@pytest.mark.parametrize(
    ("kind", "base"), [("aec", pettingzoo.AECEnv), ("parallel", pettingzoo.ParallelEnv)]
)
def test_registered(kind, base):
    env = make_pettingzoo(kind, "cr_coalition/Coalitions-v0", max_cycles=3, n_sus=2)
    assert isinstance(env, base)
    assert (env.max_cycles, env.possible_agents) == (3, ["su_0", "su_1"])
