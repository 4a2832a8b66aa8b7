"""Labels, saved parts and the habits of the command line."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

import cr_coalition_env as cr
from baselines.cli import main
from tests.helpers import command, succeeds

TINY = "--n-sus", 3, "--max-cycles", 2, "--workers", 1, "--reference", "none"
EVALUATE = "evaluate", *TINY, "--episodes", 2


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def in_a_process(*words, **keywords):
    start = [sys.executable, "-B", "-c", "from baselines.cli import main; main()"]
    return subprocess.run([*start, *map(str, words)], text=True, stderr=subprocess.PIPE, **keywords)


def test_every_output_names_what_differs_from_the_scenario(tmp_path):
    (tmp_path / "c.json").write_text('{"noise_dbm": -80}')
    cr.Network.random(cr.Config(n_sus=3), 0).save("n.json")
    model = "--config", "c.json", "--scenario", "mobile", "--network", "n.json"
    result = command(*EVALUATE, *model, "--report", "r")
    changed = "n_sus=3, noise_dbm=-80, max_cycles=2"
    label = f"Scenario mobile with {changed}, on one given network ("
    assert result.stdout.startswith(label)
    assert label in (tmp_path / "r/report.html").read_text()
    assert label.replace("_", r"\_") in (tmp_path / "r/table.tex").read_text()
    for row in csv.DictReader((tmp_path / "r/summary.csv").read_text().splitlines()):
        assert (row["scenario"], row["changed_settings"]) == ("mobile", changed)
        assert row["network"].startswith("one given network")
    assert label in succeeds("solve", *model, "--max-cycles", 2)


def test_under_held_the_optimum_is_called_no_ceiling():
    flags = "evaluate", "--n-sus", 3, "--episodes", 1, "--workers", 1
    assert "not an upper bound" in succeeds(*flags, "--scenario", "earlier-held")
    assert "not an upper bound" not in succeeds(*flags)


def test_a_users_policy_is_never_pooled_into_a_baseline(tmp_path):
    (tmp_path / "lazy.py").write_text("def policy(o, m): return 0")
    result = command(*EVALUATE, "--policy", "switch-rule=lazy.py:policy", "--json", "-")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "rename yours" in result.stderr


def test_files_of_one_name_keep_their_own_helpers(tmp_path):
    for action in (0, 1):
        (folder := tmp_path / f"lr={action}").mkdir()
        (folder / "its_helper.py").write_text(f"ACTION = {action}")
        (folder / "policy.py").write_text(
            "from its_helper import ACTION\nprint('loaded')\ndef play(o, m): return ACTION"
        )
    policies = "--policy", "lr=0/policy.py:play", "--policy", "lr=1/policy.py:play"
    methods = json.loads(succeeds(*EVALUATE, *policies, "--json", "-"))["methods"]
    assert [method["metrics"]["masked"] for method in methods[2:]] == [[[0, 0]], [[6, 6]]]
    (tmp_path / "lr=0/policy.py").write_text(
        "def play(o, m):\n import its_helper\n return its_helper.ACTION"
    )
    assert "imports 'its_helper' inside a function" in command(*EVALUATE, *policies).stderr
    methods = json.loads(succeeds(*EVALUATE, *policies[:2], "--json", "-"))["methods"]
    assert methods[2]["metrics"]["masked"] == [[0, 0]]


STOPS = """
import os
calls = 0
def policy(o, m):
    global calls
    calls += 1
    if os.environ["STOP"] and calls > 6 * 12: raise KeyboardInterrupt
    return {action}
"""


def test_resume_goes_on_only_from_the_parts_of_the_same_file(tmp_path, monkeypatch):
    def run(action, *more, stop=""):
        (tmp_path / f"p{action}.py").write_text(STOPS.format(action=action))
        monkeypatch.setenv("STOP", stop)
        policy = "--policy", f"mine=p{action}.py:policy"
        return command("evaluate", *TINY, "--episodes", 20, *policy, *more)

    assert run(0, stop="yes").exit_code != 0
    assert "took 120 masked actions" in run(1, "--resume").stdout
    assert "Resuming: 5 of 7 batches" in run(0, "--resume").stderr
    assert not (tmp_path / "cache/cr-coalition-env/parts").exists()


@pytest.mark.parametrize(
    ("words", "file"),
    [
        (EVALUATE, "cache/cr-coalition-env/last/result.json"),
        ((*EVALUATE, "--json", "out/r.json"), "out/r.json"),
        (("sweep", *EVALUATE[1:], "--over", "consent=true", "--json", "r.json"), "r.json"),
        (("solve", "--n-sus", 3, "--json", "s.json"), "s.json"),
        (("solve", "--n-sus", 3, "--save-network", "n.json"), "n.json"),
        pytest.param(
            ("solve", "--n-sus", 3, "--picture", "s.png"), "s.png", marks=pytest.mark.slow
        ),
        pytest.param(
            ("watch", "--n-sus", 2, "--max-cycles", 1), "episode.gif", marks=pytest.mark.slow
        ),
    ],
)
def test_a_file_that_is_replaced_is_kept(words, file, tmp_path):
    succeeds(*words)
    first = (path := tmp_path / file).read_bytes()
    succeeds(*words, "--seed", 1)
    assert path.read_bytes() != first
    assert [kept.read_bytes() for kept in path.parent.glob(f"previous/*/{path.name}")] == [first]


@pytest.mark.slow
def test_a_closed_pipe_costs_nothing(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    for words in (
        [*EVALUATE, "--json", "r.json"],
        ["solve", "--json", "s.json"],
    ):
        assert "Traceback" not in in_a_process(*words, stdout=writer).stderr
    os.close(writer)
    assert succeeds("report", "r.json") == succeeds(
        "report", tmp_path / "cache/cr-coalition-env/last"
    )
    assert (tmp_path / "s.json").exists()


def test_an_unwritable_cache_costs_only_the_cache(tmp_path):
    (tmp_path / "cache").touch()
    result = command(*EVALUATE)
    assert result.exit_code == 0
    assert f"{tmp_path}/cache/cr-coalition-env/parts" in result.stderr


def test_small_habits():
    listing = " ".join(succeeds("-h").split())
    for name, each in main.commands.items():
        assert f"{name} {each.help.splitlines()[0]}" in listing
        assert each.help.splitlines()[0].endswith(".")
        assert succeeds(name, "-h") == succeeds(name, "--help")
    solved = command(
        "solve", "--availability", "0.5,0.25", "--n-sus", 5, "--n-sus", 2, "--json", "-"
    )
    config = json.loads(solved.stdout)["config"]
    assert (config["n_channels"], config["n_sus"]) == (2, 2)
    assert solved.stderr == "--n-sus is given 2 times; the last value is used.\n"
    progress = command(*EVALUATE).stderr
    assert "\r" not in progress
    assert re.search(r"batches: 7 of 7 \[.*\]\n$", progress)


@pytest.mark.slow
def test_the_default_comparison_fits_one_screen_and_warns_of_nothing(tmp_path):
    (tmp_path / "p.py").write_text("def stay(observation, mask):\n    return 0\n")
    result = command("evaluate", "--episodes", 60, "--quiet", "--workers", 1)
    lines = result.stdout.splitlines()
    assert len(lines) <= 26
    assert max(map(len, lines)) <= 100
    assert sum(line.startswith("---") for line in lines) == 1
    assert all(words in lines[2] for words in ("vs. switch-rule", "lasting", "enquiries"))
    shutil.rmtree(tmp_path / "cache")
    own = command("evaluate", "--policy", f"{tmp_path}/p.py:stay", "--episodes", 3, "--quiet")
    assert (result.stderr, own.stderr) == ("", "")


def test_help_begins_with_the_main_flags():
    text = succeeds("evaluate", "--help")
    order = "Main options", "--policy", "--seed", "--n-sus", "More options", "--metric"
    assert sorted(order, key=text.index) == list(order)
    assert text.partition("More options")[0].count("\n  --") <= 8


@pytest.mark.parametrize("name", main.commands)
def test_help_is_short_and_leads_to_every_flag(name):
    def printed(*words):
        return CliRunner().invoke(main, words, terminal_width=78).stdout  # as at 80 columns

    text = printed(name, "--help")
    assert len(text.splitlines()) <= 80
    assert max(map(len, text.splitlines())) <= 80
    flags = {word for flag in main.commands[name].params for word in flag.opts if word[0] == "-"}
    assert ("`cr-coalition settings`" in text) == ("--area-m" in flags)
    if "--area-m" in flags:
        text += printed("settings")
        assert name in printed("settings").splitlines()[0]
    assert flags <= set(re.findall(r"^  (--[\w-]+)", text, re.M))


@pytest.mark.parametrize("name", ["evaluate", "sweep", "solve", "watch", "train"])
@pytest.mark.parametrize(
    ("typed", "meant"),
    [("--n-chanels", "--n-channels"), ("--alpha", "--sensing-fraction"), ("--orign", "--origin")],
)
def test_a_flag_that_the_help_leaves_out_is_still_suggested(name, typed, meant):
    assert meant in command(name, typed, 1).stderr.partition("Did you mean")[2]
