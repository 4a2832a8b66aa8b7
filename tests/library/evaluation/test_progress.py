"""What a long run says while it is under way."""

import pytest

import cr_coalition_env as cr
from cr_coalition_env.evaluation import Progress
from cr_coalition_env.evaluation.playing import progress
from tests.helpers import command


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


def test_a_run_is_not_refused_for_coalitions_that_may_never_form(caplog):
    Progress("episodes", 200, shown=False, config=cr.Config(n_sus=300, consent=False), episodes=200)
    assert "this may take roughly" in caplog.text
