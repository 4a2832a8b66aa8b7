import csv
import itertools
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import baselines
import cr_coalition_env as cr
from baselines.studies.claims import CLAIMS, Claim, claims_table, verdict
from baselines.studies.measures import lives, run_study
from baselines.studies.plots import LAYOUTS
from baselines.studies.reproduction import estimate
from cr_coalition_env.evaluation import World
from tests.helpers import command, succeeds
from tests.project.seeded import CALLS, plain
from tests.project.test_seeded import REPRODUCE, STORED, assert_same

TINY = "--quick", "--networks", 2, "--workers", 1


def test_lives_by_hand():
    apart, pair = ((0,), (1,), (2,)), ((0, 1), (2,))
    # SU 2 lives 90 s, the pair 30 s twice, and SUs 0 and 1 30 s each. Only SU 2 outlives the run.
    assert lives([pair, apart, pair, apart], 30) == {"lived_s": 210, "lives": 5, "cut_off": 1}


def test_on_many_networks_estimates_are_near_the_t_interval_and_the_bootstrap():
    rng = np.random.default_rng(0)
    b = rng.exponential(size=400)
    a = 1.3 * b + rng.normal(0, 0.2, 400)
    measures = [{"a": x, "b": y} for x, y in zip(a, b, strict=True)]
    mean, gain = estimate("a", measures), estimate("+a/b", measures)
    assert (mean["low"], mean["high"]) == pytest.approx(
        tuple(stats.ttest_1samp(a, 0).confidence_interval()), rel=0.01
    )
    resampled = stats.bootstrap(
        (a, b), lambda x, y: 100 * (x.mean() / y.mean() - 1), paired=True, random_state=0
    )
    assert (gain["low"], gain["high"]) == pytest.approx(
        tuple(resampled.confidence_interval), abs=0.3
    )


def test_verdicts():
    row = {"value": 100, "low": 98, "high": 102, "run_low": 60, "run_high": 140, "networks": 40}
    found = [
        verdict(Claim("3", "", 0, value, words), row)
        for words in ("", "one run")
        for value in (99, 105, 50, 150)
    ]
    assert found == [
        "agrees",
        "within 10%",
        "ours higher",
        "ours lower",
        "typical",
        "typical",
        "unusual",
        "unusual",
    ]
    assert verdict(Claim("3", "", 0, 99, ""), row | {"high": 150}) == "too noisy to tell"
    assert verdict(Claim("2", "", 0, 50, "one run"), row | {"networks": 3}) == "too noisy to tell"


@pytest.mark.slow
def test_reproduce_writes_every_figure_with_the_stated_and_the_stored_values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_same(plain(CALLS[REPRODUCE]()), STORED[REPRODUCE], REPRODUCE)
    tmp_path /= "a"
    assert not (tmp_path / "previous").exists()
    assert "86.8" in (tmp_path / "claims.md").read_text("utf-8")
    rows = []
    for number in range(2, 11):
        assert (tmp_path / f"fig{number}.png").read_bytes().startswith(b"\x89PNG")
        rows += csv.DictReader((tmp_path / f"fig{number}.csv").read_text().splitlines())
    assert sum(row["paper"] != "" for row in rows) == 3 * len(CLAIMS)
    assert all(row["reason"] and not row["low"] for row in rows)  # two networks are too few

    # A selection gives the same numbers, and leaves the full run as it is.
    full = {file: file.read_bytes() for file in tmp_path.iterdir() if file.is_file()}
    selection = "--figure", 6, "--figure", 3, "--scenario", "earlier-held"
    succeeds("reproduce", *selection, *TINY, "--out", tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir() if file.is_file()} == full
    for number in "36":
        text = (tmp_path / f"fig3_fig6_earlier-held_quick/fig{number}.csv").read_text()
        assert [*csv.DictReader(text.splitlines())] == [
            row for row in rows if (row["figure"], row["reading"]) == (number, "earlier + held")
        ]


@pytest.mark.slow
@pytest.mark.parametrize(("figure", "more"), [(2, {"fig2-snapshot.csv"}), (4, set())])
def test_a_selection_writes_and_compares_only_what_was_run(figure, more, tmp_path):
    selection = "--figure", figure, "--scenario", "paper"
    table = succeeds("reproduce", *selection, *TINY, "--out", tmp_path).partition("\n\n")[0]
    header, _, *lines = table.splitlines()
    assert "as written" in header
    assert "earlier" not in header
    assert {line.split()[1] for line in lines} == {str(figure)}
    folder = tmp_path / f"fig{figure}_paper_quick"
    files = {f"fig{figure}.{kind}" for kind in ("csv", "png", "pdf")} | {"claims.md"} | more
    assert {file.name for file in folder.glob("[!.]*.*")} == files
    assert table in (folder / "claims.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "networks"),
    [
        ("--quick", 12),
        ("--quick --figure 3", 200),
        ("--quick --figure 9", 12),
        ("--figure 3", 500),
        ("--quick --figure 3 --networks 7", 7),
    ],
)
def test_the_default_number_of_networks(flags, networks, tmp_path):
    with mock.patch("baselines.studies.reproduction.reproduce", side_effect=ValueError) as run:
        command("reproduce", *flags.split(), "--out", tmp_path)
    assert max(point.networks for point in run.call_args.args[1]) == networks


@pytest.mark.parametrize(
    ("flag", "value", "allowed"), [("--figure", 1, "'10'"), ("--scenario", "small", "'paper'")]
)
def test_an_unknown_selection_is_an_error(flag, value, allowed, tmp_path):
    assert allowed in command("reproduce", flag, value, "--out", tmp_path / "out").stderr
    assert not (tmp_path / "out").exists()


def test_a_method_has_one_colour_in_every_panel():
    colours = {}
    for layout in LAYOUTS.values():
        for curve in itertools.chain(*layout.panels.values()):
            method = curve.series.split()[0]
            is_other = method in ("optimum", "non-cooperative")
            colours.setdefault(method if is_other else "switch rule", set()).add(curve.colour)
    assert [len(each) for each in colours.values()] == [1, 1, 1]
    assert len(set.union(*colours.values())) == 3


def test_a_percentage_gets_its_interval_on_the_same_scale():
    measures = [{"formed": 1.5 + step / 100, "alone": 1.0} for step in range(-20, 21)]
    row = estimate("+formed/alone", measures)
    assert 45 < row["low"] < row["value"] == pytest.approx(50)
    assert 50 < row["high"] < 55


def test_a_study_follows_own_channel_weights_and_claims_nothing_for_them():
    def weights(network):
        return -network.gains

    task = {"study": "formation", "settings": {"n_sus": 4}, "seeds": [3, 4]}
    (measures,) = run_study(task, World(channel_weights=weights))
    game = cr.Game(cr.Network.random(cr.Config(n_sus=4), 3), channel_weights=weights)
    assert measures["formed"] == game.payoffs(baselines.form_coalitions(game, 3).partition).mean()
    assert "with the channel weights mine" in claims_table([{"channel_weights": "mine"}])
