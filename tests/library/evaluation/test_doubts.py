"""A call that gave a right result in any release still gives it, at most with a warning."""

import contextlib
import functools
import io
import json
import shutil

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import TimeLimit

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from tests.library.test_machines import refusing
from tests.project.seeded import STORED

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
    ("policy", "warning"),
    [
        (given_a_view, ""),
        (given_a_view_by_a_starred_wrapper, ""),
        (DecoratedMethod(), ""),
        (DecoratedAct(), ""),
        (cr.per_su(functools.wraps(lambda: None)(lambda agent: given_a_view)), ""),
        (having(settings={"n_sus": 5}), ""),
        (OwnGame(), "`game` of act keeps its own default"),
        (having(settings={"n_sus": 9, "learning_rate": 0.1}), "settings is not a dict of our"),
        (having(settings={"mode": "greedy"}), "settings is not a dict of our"),
        (having(report_notes=["trained on Monday"]), "report_notes does not take"),
        (having(played_by="Ada", act=lambda self, observation: 0), "played_by is neither"),
        (having(Team, batched=True), "batched = True is not read"),
    ],
)
def test_a_policy_that_once_played_still_plays(policy, warning, caplog):
    assert scores(policy) == scores(selfish)
    assert caplog.text.count(warning) == 1 if warning else not caplog.text


def test_a_wrapper_that_hands_keywords_on_still_gets_the_generators():
    def dice(observations, masks, rngs):
        return [rng.choice(np.flatnonzero(mask)) for rng, mask in zip(rngs, masks, strict=True)]

    dice.batched = True
    wrapper = functools.wraps(dice)(lambda *arguments, **keywords: dice(*arguments, **keywords))
    assert scores(wrapper) == scores(dice)


def test_the_later_of_two_names_for_an_su_plays(caplog):
    policies = dict.fromkeys(range(5), selfish) | {0: lambda *_: 1, "su_0": selfish}
    assert scores(cr.per_su(policies)) == scores(selfish)
    assert "names an SU twice" in caplog.text


@pytest.mark.parametrize("deviation", [0.01, 0.05, 1.0])
@pytest.mark.parametrize("kind", ["offers", "terms", "local"])
def test_a_noisy_observation_is_read_with_one_warning(kind, deviation, caplog):
    observations, infos = cr.parallel_env(observation=kind).reset(seed=0)
    observation, mask = observations["su_0"], infos["su_0"]["action_mask"]
    rng, payoff_place = np.random.default_rng(0), 4
    for keywords, warnings in ({"noisy": True}, 0), ({}, 1):
        for _ in range(200):
            seen = observation + rng.normal(0, deviation, observation.shape)
            view = cr.ObservationView(seen, mask, **keywords)
            assert (view.kind, view["payoff"]) == (kind, np.sinh(seen[payoff_place]))
        assert caplog.text.count("pass noisy=True") == warnings


def test_policies_that_play_alike_differ_by_exactly_nothing(tmp_path):
    report = cr.evaluate({"a": selfish, "b": given_a_view}, 12, against="a", **SMALL)
    row = report.summary["b"]
    for key in ("difference", "relative_difference", "fairness_difference", "worst_off_difference"):
        assert (row[key].value, row[key].low, row[key].high) == (0, 0, 0), key
    assert row["improvement"] == (0.5, 0.5, 0.5)
    assert "no verdict on payoff" in str(report)
    report.save(tmp_path / "result.json")
    saved = json.loads((tmp_path / "result.json").read_text())["summary"]["b"]["difference"]
    assert (saved["low"], saved["reason"]) == (0, row["difference"].reason)


@pytest.mark.parametrize("episodes", [2, 3, 8])
def test_every_interval_of_two_or_more_episodes_is_a_pair_of_numbers(episodes):
    pooled = [baselines.make_policy("random", seed) for seed in range(2)]
    report = baselines.compare({"pooled": pooled, "b": "pareto"}, episodes, **SMALL)
    for name in ("pooled", "b"):
        for key in ("payoff", "payoff_iqm", "gain", "difference", "improvement", "below_alone"):
            value, low, high = report.summary[name][key]
            assert -np.inf < low <= value <= high < np.inf, (name, key)


class Interrupted:
    """It plays `policy` for so many episodes, and counts its decisions."""

    def __init__(self, policy, episodes):
        self.policy, self.left, self.calls = policy, 15 * episodes, 0

    def __call__(self, observation, mask):
        self.calls += 1
        if self.calls > self.left:
            raise KeyboardInterrupt
        return self.policy(observation, mask)


def attempt(folder, policy, episodes, **keywords):
    counted = Interrupted(policy, episodes)
    with contextlib.suppress(KeyboardInterrupt):
        report = cr.evaluate({"p": counted}, 30, parts=folder, **SMALL, **keywords)
        return report.scores("p").tolist(), counted.calls // 15


def stays(observation, mask):
    return 0


@pytest.mark.parametrize("between", [(selfish, 1), (selfish, 7), (stays, 7)])
def test_saved_parts_outlive_a_run_that_starts_afresh(between, tmp_path):
    attempt(tmp_path, selfish, 22)
    attempt(tmp_path, *between)
    resumed, played = attempt(tmp_path, selfish, 99, resume=True)
    assert resumed == attempt(None, selfish, 99)[0]
    assert played <= 10 + 5 + 5  # what was left, and a part of each attempt as a check
    assert not tmp_path.exists()


def test_the_parts_of_two_versions_of_a_policy_are_not_mixed(tmp_path):
    attempt(tmp_path, selfish, 22)
    attempt(tmp_path, stays, 12)
    resumed, played = attempt(tmp_path, stays, 99, resume=True)
    assert (resumed, played) == (attempt(None, stays, 99)[0], 20 + 5)


def test_an_earlier_report_stays_until_the_new_one_is_whole(tmp_path):
    folder = shutil.copytree(STORED / "offered-1" / "report", tmp_path / "report")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    with refusing("result.json", OSError), pytest.raises(OSError, match=r"result\.json"):
        Report.load(STORED / "offered-1" / "sweep").write(folder)  # which has other charts
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("name", ["cr_coalition/Central-v0", "cr_coalition/SingleSU-v0"])
def test_a_time_limit_past_the_last_slot_is_warned_of(name, recwarn):
    gymnasium.make(name, max_episode_steps=50, max_cycles=50).reset()
    gymnasium.make(name, max_episode_steps=5).reset()
    assert [str(each.message) for each in recwarn if "max_cycles" in str(each.message)] == []
    for env in (
        gymnasium.make(name, max_episode_steps=50),
        TimeLimit(gymnasium.make(name), 50),
        gymnasium.make_vec(name, 2, max_episode_steps=50),
    ):
        with pytest.warns(UserWarning, match="Give max_cycles=50"):
            env.reset(seed=0)


@pytest.mark.parametrize(
    "make",
    [
        cr.env,
        cr.parallel_env,
        functools.partial(cr.vector_env, 2),
        functools.partial(cr.vector_env, 2, flat=True),
        lambda: gymnasium.make("cr_coalition/SingleSU-v0"),
    ],
)
def test_every_view_tells_its_seed(make):
    env = make().unwrapped
    assert env.np_random_seed == -1
    env.reset(seed=7)
    env.reset()
    assert env.np_random_seed == 7
    env.np_random = np.random.default_rng(1)
    assert env.np_random_seed == -1


def test_a_figure_saves_with_truetype_fonts():
    report = cr.evaluate({"a": selfish}, 3, **SMALL)
    sweep = cr.sweep({"a": selfish}, {"n_channels": [4, 5]}, 3, workers=1, **SMALL)
    for figure in (report.figure("difference"), sweep.figure("payoff")):
        for kind, type_3, truetype in ("pdf", "/Type3", "/FontFile2"), ("eps", "Type 3", "Type 42"):
            figure.savefig(saved := io.BytesIO(), format=kind)
            assert truetype.encode() in saved.getvalue()
            assert type_3.encode() not in saved.getvalue()
