"""Each release's defaults, orders of columns and keys, files and pickles still hold."""

import io
import itertools
import json
import lzma
import pickle
import shutil

import numpy as np
import pytest

import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from tests.project import offered
from tests.project.seeded import PARTITION, SMALL, STORED

RELEASES = sorted(path.with_suffix("") for path in STORED.glob("offered-*.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def promised(part):
    for release in RELEASES:
        yield from json.loads(release.with_suffix(".json").read_text())[part].items()


def test_no_argument_or_flag_has_lost_its_place_or_its_default():
    now = offered.defaults()
    for name, defaults in promised("defaults"):
        kept = [pair for pair in now[name].items() if pair[0] in defaults]
        assert kept == list(defaults.items()), name


@pytest.mark.slow
def test_new_columns_and_keys_come_after_the_old_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = offered.orders()
    for name, order in promised("orders"):
        # A vector environment's infos are followed by Gymnasium's flags, which begin with "_".
        for is_flag in (False, True):
            new, old = (
                [k for k in keys if k.startswith("_") == is_flag] for keys in (now[name], order)
            )
            assert new[: len(old)] == old, name


@each_release
@pytest.mark.parametrize("kind", ["report", "sweep"])
@pytest.mark.slow
def test_a_stored_folder_is_known_as_ours_and_keeps_its_values(release, kind, tmp_path):
    folder = shutil.copytree(release / kind, tmp_path / kind)
    before = offered.rows_in(folder / "episodes.csv")
    Report.load(folder).write(folder)
    assert list(folder.glob("*yours*")) == []
    for now, then in zip(offered.rows_in(folder / "episodes.csv"), before, strict=True):
        assert {column: now[column] for column in then} == then


@each_release
def test_a_stored_config_and_network_are_those_that_were_saved(release):
    assert cr.Config.load(release / "config.json") == cr.SCENARIOS["mobile"]
    drawn = cr.Network.random(cr.Config(n_sus=3), 0)
    np.testing.assert_allclose(cr.Network.load(release / "network.json").gains, drawn.gains)


@each_release
def test_what_was_pickled_loads_and_does_the_same(release):
    now = offered.pickled_things()
    then = {name: pickle.loads((release / f"{name}.pickle").read_bytes()) for name in now}
    assert [name for name in now if type(then[name]) is not type(now[name])] == []
    for name in ("space", "config", "planner"):
        assert then[name] == now[name]
    assert then["utility"](2.0, 0.25, 3, 0) == now["utility"](2.0, 0.25, 3, 0)
    assert then["estimate"].reason
    np.testing.assert_allclose(then["game"].payoffs(PARTITION), now["game"].payoffs(PARTITION))
    np.testing.assert_allclose(
        then["report"].scores("local-welfare"), now["report"].scores("local-welfare")
    )
    for name in ("policy", "per_su"):
        report = cr.evaluate({"then": then[name], "now": now[name]}, 2, **SMALL)
        assert report.scores("then").tolist() == report.scores("now").tolist()


def test_environments_that_were_pickled_go_on_with_their_next_episode():
    envs = pickle.loads(lzma.decompress((RELEASES[0] / "environments.pickle.xz").read_bytes()))
    new = cr.env(n_sus=3, metrics=True)
    new.reset(seed=0)
    for env in (new, *envs.values()):
        env.reset()
    assert list(envs["env"].infos["su_0"]) == list(new.infos["su_0"])
    np.testing.assert_allclose(envs["env"].state(), new.state(), atol=1e-6)
    np.testing.assert_allclose(envs["vector_env"].state()[0], new.state(), atol=1e-6)
    assert envs["single"].step(0)[1] > 0


@pytest.mark.parametrize("path", sorted(STORED.glob("used-*.pickle.xz")), ids=lambda p: p.name)
def test_what_was_used_and_then_pickled_works_as_a_new_one_does(path):
    then = pickle.loads(lzma.decompress(path.read_bytes()))
    config = cr.Config(n_sus=4, max_cycles=5)
    observations, infos = cr.parallel_env(config).reset(seed=0)
    seen = observations["su_0"], infos["su_0"]["action_mask"]
    view = cr.ObservationView(*seen)
    for name in view.keys():  # noqa: SIM118
        np.testing.assert_allclose(then["view"][name], view[name], atol=1e-5)
    np.testing.assert_allclose(then["view"].replace(payoff=2), view.replace(payoff=2), atol=1e-5)
    policies = {name: then[name] for name in ("learned", "local-welfare")}
    now, reports = cr.evaluate(policies, 3, config=config), [then["report"]]
    if "sweep" in then:
        then["sweep"].save(io.StringIO())
        assert "learned" in str(then["sweep"])
        reports.append(then["sweep"].reports["n_sus"][4])
    for report, (name, policy) in itertools.product(reports, policies.items()):
        assert seen[1][policy(*seen)]
        assert name in report.in_full()
        np.testing.assert_allclose(report.scores(name), now.scores(name))
