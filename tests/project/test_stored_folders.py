"""The folders of reports, configs and networks that each release wrote still open whole."""

import csv
import lzma
import pickle

import gymnasium
import numpy as np
import pytest

import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report
from tests.project.seeded import PARTITION, STORED, game

RELEASES = sorted(STORED.glob("offered-?"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def rows_in(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@each_release
@pytest.mark.parametrize("kind", ["report", "sweep"])
@pytest.mark.slow
def test_a_stored_folder_keeps_its_values(release, kind, tmp_path):
    Report.load(release / kind).write(tmp_path)
    rows = (rows_in(folder / "episodes.csv") for folder in (tmp_path, release / kind))
    for now, then in zip(*rows, strict=True):
        assert {column: now[column] for column in then} == then


@each_release
def test_a_stored_config_and_network_are_those_that_were_saved(release):
    assert cr.Config.load(release / "config.json") == cr.SCENARIOS["mobile"]
    drawn = cr.Network.random(cr.Config(n_sus=3), 0)
    np.testing.assert_allclose(cr.Network.load(release / "network.json").gains, drawn.gains)


@each_release
def test_the_pickled_parts_of_an_environment_open(release):
    then = {path.stem: pickle.loads(path.read_bytes()) for path in release.glob("*.pickle")}
    assert then["config"] == cr.SCENARIOS["mobile"]
    assert then["space"] == gymnasium.make("cr_coalition/Central-v0", n_sus=3).action_space
    np.testing.assert_allclose(then["network"].gains, game(0).network.gains)
    np.testing.assert_allclose(then["game"].payoffs(PARTITION), game(0).payoffs(PARTITION))


def test_environments_that_were_pickled_go_on_with_their_next_episode():
    envs = pickle.loads(lzma.decompress((RELEASES[0] / "environments.pickle.xz").read_bytes()))
    new = cr.env(n_sus=3, metrics=True)
    new.reset(seed=0)
    for env in (new, *envs.values()):
        env.reset()
    assert envs["env"].infos["su_0"].keys() == new.infos["su_0"].keys()
    np.testing.assert_allclose(envs["env"].state(), new.state(), atol=1e-6)
    np.testing.assert_allclose(envs["vector_env"].state()[0], new.state(), atol=1e-6)
    assert envs["single"].step(0)[1] > 0
