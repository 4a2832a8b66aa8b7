"""A policy that has no `reset` must not carry state from one episode into the next."""

import functools

import numpy as np
import pytest

import cr_coalition_env as cr
from tests.library.evaluation import kinds

SMALL = {"n_sus": 5, "max_cycles": 4}
evaluate = functools.partial(cr.evaluate, progress=False, lasting=False, **SMALL)
REMEDY = r"keeps a memory or a random generator.*reset\(seed\)"


class Counts:
    """It goes alone once it has been asked `patience` times."""

    def __init__(self, patience=30):
        self.patience, self.calls = patience, 0

    def __call__(self, observation, mask):
        self.calls += 1
        return kinds.greedy(observation, mask) if self.calls <= self.patience else int(mask[1])


class Forgets(Counts):
    def reset(self, seed):
        self.calls = 0


def with_a_generator():
    rng = np.random.default_rng(0)
    return lambda observation, mask: rng.choice(np.flatnonzero(mask))


def shared_agents():
    agents = {f"su_{su}": Counts(6) for su in range(5)}
    return cr.per_su(lambda agent: agents[agent])


@pytest.mark.parametrize(
    "make", [Counts, kinds.Recurrent, with_a_generator, shared_agents, lambda: Forgets().__call__]
)
def test_state_that_outlives_an_episode_is_an_error(make):
    with pytest.raises(ValueError, match=REMEDY):
        evaluate({"p": make()}, 10)
    with pytest.raises(ValueError, match=REMEDY):
        cr.sweep({"p": make()}, {"noise_dbm": [-90]}, 10, workers=1, progress=False, **SMALL)


def test_a_defector_is_checked_too():
    with pytest.raises(ValueError, match=f"or its defector.*Counts {REMEDY}"):
        evaluate({"p": kinds.greedy}, 10, defector=Counts(12))


def test_the_error_comes_early_and_a_slow_learner_is_caught_at_the_end():
    quick, slow = Counts(), Counts(patience=20 * 30)
    for policy in (quick, slow):
        with pytest.raises(ValueError, match=REMEDY):
            evaluate({"p": policy}, 40)
    assert quick.calls <= 20 * 8
    assert slow.calls == 20 * 44


def test_the_check_costs_four_episodes_and_changes_no_score():
    policy = Counts(patience=np.inf)
    scores = evaluate({"p": policy}, 12).scores("p", "by_su")[0]
    assert policy.calls == 20 * (12 + 4)
    act = kinds.each_su(lambda su: kinds.greedy)
    np.testing.assert_allclose(scores, [kinds.own_loop(act, "aec", e, **SMALL) for e in range(12)])


def test_a_policy_may_clear_its_own_memory_when_an_episode_begins():
    class Clears(Counts):
        def __call__(self, observation, mask):
            self.calls %= 20
            return super().__call__(observation, mask)

    report = evaluate({"clears": Clears(10), "forgets": Forgets(10)}, 7)
    np.testing.assert_array_equal(report.scores("clears"), report.scores("forgets"))


def test_a_reset_that_does_nothing_lets_a_policy_learn_undisturbed():
    learner, by_hand = Counts(50), Counts(50)
    learner.reset = lambda seed: None
    act = kinds.each_su(lambda su: by_hand)
    expected = [kinds.own_loop(act, "aec", episode, **SMALL) for episode in range(7)]
    report = evaluate({"p": learner}, 7, defector=kinds.greedy)
    np.testing.assert_allclose(report.scores("p", "by_su")[0], expected)
    assert learner.calls == 7 * (20 + 16)
