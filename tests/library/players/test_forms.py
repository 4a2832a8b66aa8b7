"""The forms that a policy may take."""

import functools
import types

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr

SMALL = {"n_sus": 5, "max_cycles": 3, "progress": False}


def selfish(observation, mask):
    return (cr.ObservationView(observation, mask)["own_gain"] * mask).argmax()


def scores(policy, **keywords):
    return cr.evaluate({"p": policy}, 4, **SMALL, **keywords).scores("p").tolist()


def of_a_view(view):
    return (view["own_gain"] * view["consent"]).argmax()


@functools.wraps(of_a_view)
def given_a_view(observation, mask):
    return of_a_view(cr.ObservationView(observation, mask))


@functools.wraps(of_a_view)
def given_a_view_by_a_starred_wrapper(*arguments, **keywords):
    return of_a_view(cr.ObservationView(*arguments, **keywords))


class DecoratedMethod:
    @functools.wraps(lambda self, view: None)
    def __call__(self, observation, mask):
        return selfish(observation, mask)


class Team:
    def act(self, observations, rewards, infos):
        return {a: selfish(seen, infos[a]["action_mask"]) for a, seen in observations.items()}


class DecoratedAct:
    @functools.wraps(lambda self, views, state: None)
    def act(self, observations, rewards, infos):
        return Team().act(observations, rewards, infos)


class OwnGame:
    def act(self, observations, rewards, infos, game="chess"):
        assert game == "chess"
        return Team().act(observations, rewards, infos)


def having(base=None, **attributes):
    if base is None:
        attributes["__call__"] = lambda self, observation, mask: selfish(observation, mask)
    return type("Mine", (base or object,), attributes)()


@pytest.mark.parametrize(
    "policy",
    [
        given_a_view,
        given_a_view_by_a_starred_wrapper,
        DecoratedMethod(),
        DecoratedAct(),
        cr.per_su(functools.wraps(lambda: None)(lambda agent: given_a_view)),
        having(settings={"n_sus": 5}),
        having(played_by="call", act=lambda self, observation: 0),
    ],
)
def test_a_policy_is_called_as_its_outermost_function_asks(policy, caplog):
    assert scores(policy) == scores(selfish)
    assert not caplog.text


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (OwnGame(), "`game` of act has a default. Remove that"),
        (having(settings={"observation": "terms", "learning_rate": 0.1}), "'learning_rate'.*Move"),
        (having(settings={"mode": "greedy"}), "unknown mode 'greedy'"),
        (having(settings=types.SimpleNamespace(mode="parallel")), "it must be a dict"),
        (having(observation="term"), "Did you mean 'terms'"),
        (having(played_by="Ada", act=lambda self, observation: 0), "`played_by`.* it is 'Ada'"),
        (having(Team, batched=True), "Remove `batched`"),
    ],
)
def test_a_declaration_that_cannot_take_effect_is_refused(policy, message):
    with pytest.raises(ValueError, match=message):
        scores(policy)


def test_a_wrapper_that_hands_keywords_on_still_gets_the_generators():
    def dice(observations, masks, rngs):
        return [rng.choice(np.flatnonzero(mask)) for rng, mask in zip(rngs, masks, strict=True)]

    dice.batched = True
    wrapper = functools.wraps(dice)(lambda *arguments, **keywords: dice(*arguments, **keywords))
    assert scores(wrapper) == scores(dice)


def test_two_names_for_one_su_are_refused():
    with pytest.raises(ValueError, match="names an SU twice"):
        cr.per_su({0: selfish, "su_0": selfish})


def test_an_iterator_of_policies_is_played():
    card = baselines.benchmark(iter(["pareto"]), iter(["team"]), 2, progress=False)
    compared = baselines.compare(["pareto"], 2, baselines.TASKS["team"].seed, progress=False)
    np.testing.assert_array_equal(card["team"].scores("pareto"), compared.scores("pareto"))


def test_agents_in_per_su_are_never_pickled():
    class Agent:
        def __reduce_ex__(self, protocol):
            pickled.append(self)
            raise TypeError

        def __call__(self, observation, mask):
            return 0

    pickled, agent = [], Agent()
    cr.evaluate({"mine": cr.per_su(lambda name: agent)}, 5, **SMALL)
    assert pickled == []
