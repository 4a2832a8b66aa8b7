"""A report, a sweep and a folder say what was played, and no more."""

import functools
import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from cr_coalition_env.files import write_picture
from tests.helpers import alone, command, succeeds
from tests.library.evaluation import kinds

NETWORKS = [cr.Network.random(cr.Config(n_sus=4), seed) for seed in range(6)]
QUICK = {"max_cycles": 2, "progress": False, "workers": 1}
evaluate = functools.partial(cr.evaluate, {"p": kinds.greedy}, **QUICK)
sweep = functools.partial(cr.sweep, {"p": kinds.greedy}, episodes=3, **QUICK)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 6])
def test_each_pair_of_network_and_defector_gets_one_turn(count):
    met = []

    class Spy:
        def act(self, observations, rewards, infos, game):
            met.append((NETWORKS.index(game.network), *observations))
            return dict.fromkeys(observations, 0)

    report = evaluate(4 * count, 5, network=NETWORKS[:count], defector=Spy(), max_cycles=1)
    assert len(set(met)) == len(met) == 4 * count
    assert "pairs of network and SU" not in str(report)
    lone = [cr.Game(NETWORKS[number]).payoffs(alone(4))[int(su[3:])] for number, su in met]
    idle = cr.evaluate(
        {"p": lambda *_: 0}, 4 * count, 5, network=NETWORKS[:count], defector=Spy(), **QUICK
    )
    np.testing.assert_allclose(idle.scores("p", "keeping")[0], lone)


def test_a_list_that_is_not_played_evenly_says_how_far_it_got():
    short, uneven = (evaluate(n, network=NETWORKS, defector=kinds.greedy) for n in (4, 8))
    assert "on 4 of 6 given networks" in str(short)
    assert short.episodes()[0]["network"].startswith("4 of 6")
    assert "2 of the 6 given networks had one more episode" in str(uneven)
    assert "tried on 8 of the 24 pairs" in str(uneven)


def test_a_defector_that_loses_shows_nothing_of_others():
    text = str(cr.evaluate({"p": kinds.greedy}, 60, n_sus=6, defector=lambda *_: 1, max_cycles=4))
    assert "This defector loses" in text
    assert "another defector still might" in text


@pytest.mark.parametrize(
    ("over", "more"),
    [
        ({"path_loss_exponent": [2, 3]}, {}),
        ({"area_m": [3000, 5000]}, {}),
        ({"known_per_su": [3, 6]}, {}),
        ({"scenario": ["paper", "crowded"]}, {}),
        ({"speed_kmh": [0, 9]}, {"dynamics": lambda network, period, rng: network}),
    ],
)
def test_a_setting_without_effect_is_warned_of(over, more):
    with pytest.warns(UserWarning, match="has no effect"):
        assert "had no effect, since" in str(sweep(over, network=NETWORKS, **more))
    ((name, values),) = over.items()
    setting = {name: next(value for value in values if value not in (3, 3000, "paper", 0))}
    for use in (functools.partial(evaluate, 1), cr.parallel_env, cr.vector_env):
        with pytest.warns(UserWarning, match="has no effect"):
            result = use(network=NETWORKS, **setting, **more)
        assert not isinstance(result, Report) or "had no effect, since" in str(result)


@pytest.mark.filterwarnings("error")
def test_a_setting_that_moves_a_given_network_may_be_swept():
    swept = sweep(
        {"path_loss_exponent": [2, 4]}, network=NETWORKS, speed_kmh=99, slots_per_period=1
    )
    assert (
        len({report.scores("p").mean() for report in swept.reports["path_loss_exponent"].values()})
        == 2
    )


@pytest.mark.slow
def test_a_sweep_on_a_file_of_positions_is_evaluate_at_each_value(tmp_path):
    (tmp_path / "p.csv").write_text("x_m,y_m\n300,200\n-500,100\n800,-700\n")
    flags = "--network", tmp_path / "p.csv", "--episodes", 2, "--workers", 1, "--reference", "none"
    over = "path_loss_exponent=2,4", "known_per_su=1,6", "n_channels=4,9"
    swept = succeeds("sweep", *flags, *(f"--over={each}" for each in over), "--json", "-")
    for name, points in json.loads(swept)["sweep"].items():
        assert points[0][1]["alone"] != points[1][1]["alone"]
        for value, point in points:
            setting = f"--{name.replace('_', '-')}={value}"
            single = succeeds("evaluate", *flags, setting, "--policy=switch-rule", "--json", "-")
            assert {key: json.loads(single)[key] for key in point} == point
    assert "area_m has no effect" in command("sweep", *flags, "--over", "area_m=3000,4000").stderr
    cr.Network.random(cr.Config(n_sus=3), 0).save(tmp_path / "whole.json")
    assert "has no effect" in command("sweep", "--network", tmp_path, "--over", over[0]).stderr


def test_dynamics_that_never_come_into_play_are_noted():
    assert "speed_kmh had no effect, since an episode ends" in str(evaluate(1, speed_kmh=9))


@pytest.mark.slow
def test_a_folder_from_an_earlier_release_is_replaced_too(tmp_path):
    evaluate(3, n_sus=3).write(tmp_path)
    (tmp_path / ".report-files.json").unlink()
    sweep({"n_sus": [2]}).write(tmp_path)
    assert not [
        *tmp_path.glob("difference.*"),
        *tmp_path.glob("profiles*"),
        *tmp_path.glob("*yours*"),
    ]


def test_a_reference_past_the_size_cap_is_played_and_marked(caplog):
    grand = {"references": {"all": lambda game: [range(5)]}, "n_sus": 5}
    capped = evaluate(2, max_coalition_size=2, **grand)
    assert capped.scores("all").tolist() == evaluate(2, **grand).scores("all").tolist()
    for text in (str(capped), caplog.text):
        assert "all imposed coalitions larger than max_coalition_size=2" in text


@pytest.mark.slow
def test_a_folder_holds_one_run_and_keeps_the_users_files(tmp_path, caplog):
    mine = {"notes.txt": "mine", "summary.csv": "a,b\n"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    evaluate(3, n_sus=3, metrics={"m": lambda episode: 1}).write(tmp_path)
    write_picture(tmp_path / "difference-restyled.png", np.zeros((2, 2, 3), np.uint8))
    with (tmp_path / "table.tex").open("a") as table:
        table.write("% edited")
    sweep({"n_sus": [2]}).write(tmp_path)
    sweep({"n_sus": [2]}).write(tmp_path / "fresh")
    fresh = {path.name for path in (tmp_path / "fresh").iterdir()}
    kept = {
        "notes.txt",
        "summary-yours-1.csv",
        "difference-restyled.png",
        "table-yours-1.tex",
        "fresh",
    }
    assert {path.name for path in tmp_path.iterdir()} == fresh | kept
    assert (tmp_path / "summary-yours-1.csv").read_text() == "a,b\n"
    assert "kept as summary-yours-1.csv" in caplog.text


def test_the_first_figure_shows_each_difference_with_its_interval(tmp_path):
    report = baselines.compare(["random", "local-welfare"], 20, references=[], n_sus=5, **QUICK)
    (axes,) = report.figure("difference").axes
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names == ["non-cooperative", "random", "local-welfare"]
    assert axes.lines[0].get_xdata() == [0, 0]
    for name, point, bar in zip(names, axes.lines[1:], axes.collections, strict=True):
        drawn = *point.get_xdata(), *bar.get_segments()[0][:, 0]
        assert drawn == report.summary[name]["difference"]
    report.write(tmp_path)
    assert (
        (tmp_path / "report.html")
        .read_text()
        .split('<img alt="')[1]
        .startswith("Paired difference")
    )
    with pytest.raises(ValueError, match="Allowed: difference, payoff-and-fairness"):
        report.figure("other")
    sweep({"n_sus": [2, 3]}).save(tmp_path / "s.json")
    for name in ("difference", "payoff-by-n_sus"):
        assert isinstance(Report.load(tmp_path / "s.json").figure(name), Figure)
