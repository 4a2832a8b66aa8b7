"""Training in odd networks."""

import numpy as np
import pytest
import safetensors.numpy

import baselines
import cr_coalition_env as cr
from tests.helpers import command, succeeds


def without_channels(seed):
    drawn = cr.Network.random(cr.Config(n_sus=4), seed)
    known = drawn.known & [[False], [True], [True], [True]]
    return cr.Network(drawn.gains, drawn.availability, known)


TRAIN = "train --num-envs 4 --hidden 8 --minibatches 2 --iterations 2 --max-cycles 4 --quiet"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["learned", "learned-fair", "learned-team", "learned-local"])
def test_an_su_that_knows_no_channel_asks_to_join(name):
    networks = [*map(without_channels, range(10))]
    report = baselines.compare([name], 10, network=networks, references=[], progress=False)
    assert report.scores("non-cooperative", "by_su")[0, :, 0].max() == 0
    assert report.scores(name, "by_su")[0, :, 0].max() > 0


@pytest.mark.trainers
def test_training_beside_an_su_that_knows_no_channel_stays_finite(tmp_path):
    without_channels(0).save(tmp_path / "n.json")
    flags = f"{TRAIN} --mode aec --observation local --reward-sharing 1 --memory"
    succeeds(*flags.split(), "--network", tmp_path / "n.json", "--out", tmp_path)
    for name in ("policy", "checkpoint"):
        arrays = safetensors.numpy.load_file(tmp_path / f"{name}.safetensors")
        assert all(np.isfinite(array).all() for array in arrays.values())


@pytest.mark.trainers
@pytest.mark.filterwarnings("ignore")
def test_training_that_overflows_fails_and_saves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(cr.Config, "rewards", lambda config, utilities: 1e60 * utilities)
    flags = "--n-sus", 4, "--out", tmp_path / "run"
    result = command(*TRAIN.split(), *flags)
    assert result.exit_code == 1
    assert "NaN or infinity" in result.output
    assert not [*tmp_path.rglob("*.safetensors")]
