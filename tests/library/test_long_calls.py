"""Ctrl-C reaches compiled code, and a run says how long it will take."""

import signal
import sys
import traceback

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from baselines.registry import POLICIES
from cr_coalition_env.compiled import interrupts
from cr_coalition_env.evaluation import Progress
from cr_coalition_env.evaluation.playing import progress
from tests.helpers import alone, command, random_game


class Interrupted(BaseException):
    pass


@pytest.fixture
def interrupt_soon():
    """The calls below would otherwise take minutes, or hours."""

    def handler(*_):
        raise Interrupted

    before = signal.signal(signal.SIGALRM, handler)
    yield lambda: signal.setitimer(signal.ITIMER_REAL, 0.2)
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, before)


def test_an_interrupted_game_goes_on_giving_right_payoffs(interrupt_soon):
    game = random_game(0, n_sus=1500)
    expected = game.payoffs(alone(1500))
    for call in (
        lambda: game.switches([range(1499), [1499]], su=1499),
        lambda: game.batch_payoffs(np.zeros((600, 1500))),
    ):
        interrupt_soon()
        with pytest.raises(Interrupted):
            call()
        np.testing.assert_array_equal(game.payoffs(alone(1500)), expected)
    assert "value_block" not in {
        frame.name
        for top in sys._current_frames().values()
        for frame in traceback.extract_stack(top)
    }


def test_an_interrupted_environment_needs_a_reset(interrupt_soon):
    settings = {"n_sus": 1000, "observation": "local", "consent": False, "threads": 2}
    env = cr.vector_env(2, **settings)
    first = env.reset(seed=0)[0]
    interrupt_soon()
    with pytest.raises(Interrupted):
        env.step(np.full((2, 1000), 2))
    with pytest.raises(RuntimeError, match="cut short"):
        env.step(np.zeros((2, 1000), int))
    np.testing.assert_array_equal(env.reset(seed=0)[0], first)


def test_the_power_solver_looks_for_interrupts(monkeypatch):
    def check():
        raise Interrupted

    monkeypatch.setattr(interrupts, "check", check)
    with pytest.raises(Interrupted):
        cr.allocate_power(np.random.default_rng(0).exponential(size=(256, 256)), 1, 1)


def test_progress_guesses_advises_and_speaks_while_nothing_finishes(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01)
    with Progress("parts", 4, config=cr.Config(n_sus=100), episodes=200):
        said = ""
        while said.count("parts: 0 of 4") < 3:
            said += capsys.readouterr().err
    assert "max_coalition_size=4" in said
    assert "min to go" in said
    with Progress("parts", 4, config=cr.Config(), episodes=200):
        assert "max_coalition_size" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "words", ["evaluate", "sweep --over noise_dbm=-90,-80", "train", "solve --method best-found"]
)
def test_what_could_never_end_is_refused(words, tmp_path, monkeypatch):
    if words == "train":
        pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    assert "at most 7 days are allowed" in command(*words.split(), "--n-sus", 2048).stderr


@pytest.mark.parametrize("name", [name for name in POLICIES if POLICIES[name](0).batched])
def test_episodes_in_lockstep_score_as_they_do_one_by_one(name):
    policy = baselines.make_policy(name, 3)

    def plain(observation, mask):
        return policy(observation, mask)

    plain.reset, plain.observation = policy.reset, getattr(policy, "observation", None)
    report = cr.evaluate(
        {"together": policy, "apart": plain}, 6, n_sus=6, scenario="mobile", max_cycles=12
    )
    assert report.summary["together"]["stability_gap"] == report.summary["apart"]["stability_gap"]
    np.testing.assert_array_equal(
        report.scores("together", "by_su"), report.scores("apart", "by_su")
    )


def test_a_run_is_not_refused_for_coalitions_that_may_never_form(caplog):
    Progress("episodes", 200, shown=False, config=cr.Config(n_sus=300, consent=False), episodes=200)
    assert "this may take roughly" in caplog.text
