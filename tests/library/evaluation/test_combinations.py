"""Faults lie where features meet. Each seed draws some, and holds them against a plain loop."""

import contextlib
import math

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from examples.energy_efficiency import efficiency
from examples.formation_algorithm import MaxMin
from tests.library.evaluation import kinds

N_SUS, SLOTS, EPISODES = 5, 4, 7
CONFIG = cr.Config(n_sus=N_SUS)
NETWORKS = [cr.Network.random(CONFIG, seed) for seed in range(5)]


def drawn(rng):
    return cr.Network.random(CONFIG, rng)


def fading(network, period, rng):
    gains = network.gains * rng.exponential(size=network.gains.shape)
    return cr.Network(gains, network.availability, network.known, network.positions)


def fee(capacity, sensing_time, size, su):
    return capacity * (1 - sensing_time) - 0.1 * size * su


def first_su(episode):
    return episode.utilities[:, 0].mean()


def in_batches(observations, masks):
    return kinds.greedy(observations, masks)


in_batches.batched = True
for function in (drawn, fading, first_su, in_batches):
    function.portable = True


def shipped(seed):
    policy = baselines.make_policy("random")
    policy.reset(seed)
    return kinds.each_su(lambda su: policy)


# name: (what `evaluate` gets, the episode's policy seed -> what the loop calls, what that asks for)
FORMS = {
    **{name: (*pair, ["state"] * (name == "reads state")) for name, pair in kinds.KINDS.items()},
    "in batches": (lambda: in_batches, kinds.KINDS["shared"][1], []),
    "shipped": (lambda: baselines.make_policy("random"), shipped, []),
    "algorithm": (MaxMin, lambda seed: MaxMin().act, ["game", "partition"]),
}
DEFECTORS = "in batches", "shipped", "recurrent", "shared dice", None
# For each feature, its choices: the keywords, and what a label must then say.
FEATURES = [
    [({}, ""), ({"network": NETWORKS}, "5 given networks"), ({"network": drawn}, "function drawn")],
    [({}, ""), ({"dynamics": fading}, "dynamics fading"), ({"speed_kmh": 300}, "speed_kmh=300")],
    [({}, ""), ({"utility": efficiency}, "utility efficiency"), ({"utility": fee}, "utility fee")],
    [
        ({}, ""),
        ({"consent": False, "max_coalition_size": 3}, "consent=False"),
        ({"consent_rule": "total"}, "consent_rule=total"),
        ({"neighbor_range_m": 1800, "observation": "terms"}, "neighbor_range_m=1800"),
        ({"external_interference": "held"}, "external_interference=held"),
    ],
    [
        ({}, ""),
        ({"scenario": "imperfect"}, "Scenario imperfect"),
        ({"reward_sharing": 0.5, "switch_cost": 0.2}, "switch_cost=0.2"),
    ],
]


def by_hand(form, defector, su, mode, seed, settings):
    _, make, asks = FORMS[form]
    keeping = make(kinds.policy_seed(seed))
    defecting = defector and FORMS[defector][1](kinds.policy_seed(seed))
    is_team = form in ("batched", "reads state", "reads rewards", "algorithm")

    def act(*told, **asked):
        def of(agents):
            return [{agent: each[agent] for agent in agents} for each in told]

        own = [agent for agent in told[0] if not defector or agent != f"su_{su}"]
        actions = keeping(*of(told[0] if is_team else own), **asked) if own else {}
        return actions | (defecting(*of([f"su_{su}"])) if len(own) < len(told[0]) else {})

    return kinds.own_loop(act, mode, seed, asks, **settings)


@pytest.mark.parametrize("case", range(24))
@pytest.mark.slow
def test_a_drawn_combination_equals_a_plain_loop(case, tmp_path):
    rng = np.random.default_rng(case)

    def pick(choices):
        return choices[rng.integers(len(choices))]

    features = [*map(pick, FEATURES)]
    settings = {"n_sus": N_SUS, "max_cycles": SLOTS, "slots_per_period": 2}
    settings |= {name: value for keywords, _ in features for name, value in keywords.items()}
    form, defector, mode = (
        list(FORMS)[case % len(FORMS)],
        pick(DEFECTORS),
        pick(["aec", "parallel"]),
    )
    seed, is_swept, is_resumed = int(rng.integers(9)), rng.random() < 0.3, rng.random() < 0.3

    def run(**more):
        keywords = settings | {"mode": mode, "metrics": {"first": first_su}, "progress": False}
        keywords |= {"defector": defector and FORMS[defector][0](), "parts": tmp_path / "p", **more}
        if not is_swept:
            return cr.evaluate({"p": FORMS[form][0]()}, EPISODES, seed, **keywords)
        return cr.sweep(
            {"p": FORMS[form][0]()}, {"noise_dbm": [-80, -90]}, EPISODES, seed, **keywords
        )

    if is_resumed:  # the run is lost after its parts were saved, and so is one of those
        with contextlib.suppress(ZeroDivisionError):
            run(workers=1, keep=lambda result: 1 / 0)
        min(tmp_path.glob("p/**/*-0.json")).unlink()
    run(workers=2 if case % 12 == 9 else 1, resume=is_resumed).save(tmp_path / "result.json")
    result = Report.load(tmp_path / "result.json")
    report = result.reports["noise_dbm"][-90] if is_swept else result

    seeds = seed * 2**32 + np.arange(EPISODES, dtype=object)
    kept = np.array([by_hand(form, None, None, mode, each, settings) for each in seeds])
    np.testing.assert_allclose(report.scores("p", "by_su")[0], kept, atol=1e-12)
    np.testing.assert_allclose(report.scores("p", "first")[0], kept[:, 0], atol=1e-12)
    if defector:
        skips = math.gcd(len(NETWORKS), N_SUS) if settings.get("network") is NETWORKS else 1
        sus = [(e + e // N_SUS % skips) % N_SUS for e in range(EPISODES)]
        left = [
            by_hand(form, defector, su, mode, s, settings)[su]
            for su, s in zip(sus, seeds, strict=True)
        ]
        np.testing.assert_allclose(report.scores("p", "defecting")[0], left, atol=1e-12)
        np.testing.assert_allclose(report.scores("p", "keeping")[0], kept[range(EPISODES), sus])
    for text in (str(result), str(report)):
        heading = text.splitlines()[0]
        for choices, (_, words) in zip(FEATURES, features, strict=True):
            assert [other for _, other in choices if other and other in heading] == [words] * bool(
                words
            )
        assert ("AEC" if mode == "aec" else "Parallel") in heading
