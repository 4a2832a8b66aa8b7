"""What a long run says while it is under way."""

import io
import sys

import pytest

import cr_coalition_env as cr
from cr_coalition_env.evaluation import Progress, evaluating
from cr_coalition_env.evaluation.playing import progress


def test_a_log_gets_lines_even_while_nothing_finishes(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01)
    with Progress("parts", 4, done=1, seconds=90) as bar:
        said = ""
        while said.count("parts: 1 of 4") < 3:
            said += capsys.readouterr().err
        bar.advance(2, "best so far 7", seconds_left=5)
    last = capsys.readouterr().err.splitlines()[-1]
    assert "about 01:30 to go" in said
    assert "\r" not in said
    assert last.startswith("parts: 3 of 4 [")
    assert last.endswith("best so far 7, about 00:05 to go]")


def test_a_terminal_gets_a_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := io.StringIO())
    terminal.isatty = lambda: True
    with Progress("parts", 2) as bar:
        bar.advance(2)
    assert terminal.getvalue().count("\n") == 1
    assert "\rparts: 2 of 2" in terminal.getvalue()


def test_nothing_is_said_unless_it_is_shown(capsys, caplog):
    with Progress("parts", 2, shown=False, config=cr.Config(n_sus=100)) as bar:
        bar.advance(note="one")
    assert (capsys.readouterr().err, caplog.text) == ("", "")
    Progress("parts", 2, config=cr.Config(n_sus=100))
    assert "max_coalition_size=4" in caplog.text


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"n_sus": 20}, []),
        ({"n_sus": 30}, ["--no-lasting"]),
        ({"n_sus": 100}, ["--max-coalition-size", "--no-lasting"]),
        ({"n_sus": 100, "lasting": False}, ["--max-coalition-size"]),
        ({"n_sus": 100, "lasting": False, "max_coalition_size": 4}, []),
        ({"n_sus": 15, "consent": False}, ["--max-coalition-size"]),
        ({"n_sus": 15, "division": "equal"}, ["--max-coalition-size"]),
    ],
)
def test_a_slow_call_says_what_would_help_before_it_compiles(settings, advice, caplog, monkeypatch):
    monkeypatch.setattr(evaluating, "AloneRun", lambda *_, **__: sys.exit())
    with pytest.raises(SystemExit):
        cr.evaluate({"p": lambda observation, mask: 0}, **settings)
    assert [message.split()[-1].rstrip(").") for message in caplog.messages] == advice


@pytest.mark.parametrize(
    ("settings", "rows"),
    [({"n_sus": 30}, 40), ({"n_sus": 31}, 1), ({"n_sus": 12, "consent": False}, 1)],
)
def test_only_a_small_game_is_run_in_batches(settings, rows):
    seen = set()

    def policy(observations, masks):
        seen.add(len(masks))
        return [0] * len(masks)

    policy.batched = True
    cr.evaluate({"p": policy}, 41, max_cycles=1, lasting=False, progress=False, **settings)
    assert max(seen) == rows
