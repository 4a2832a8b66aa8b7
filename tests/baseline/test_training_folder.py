"""Training on a disk that fails, or in a run that is killed."""

import numpy as np
import pytest

from cr_coalition_env.radio import network as networks
from tests.helpers import command, refusing, succeeds

TRAIN = "train", "--n-sus", 3, "--max-cycles", 2, "--iterations", 6, "--num-envs", 4, "--out"


@pytest.fixture
def other_rounding(monkeypatch):
    """From this call on, the last bit of each path gain differs."""
    gain = networks.path_gain
    return lambda: monkeypatch.setattr(networks, "path_gain", lambda *a: np.nextafter(gain(*a), 1))


@pytest.mark.trainers
def test_training_outlives_a_locked_log(tmp_path):
    with refusing("curve.csv"):
        assert "without renewing its log" in command(*TRAIN, tmp_path).stderr
    assert "Trained 6 of 6" in succeeds(*TRAIN, tmp_path, "--resume")
    assert len((tmp_path / "curve.csv").read_text().splitlines()) == 7


@pytest.mark.trainers
def test_training_outlives_logs_that_cannot_be_written(tmp_path):
    (tmp_path / "curve.csv").mkdir()
    (tmp_path / "tensorboard").touch()
    result = command(*TRAIN, tmp_path)
    assert "Trained 6 of 6" in result.stdout
    assert "without its TensorBoard log" in result.stderr


@pytest.mark.trainers
@pytest.mark.parametrize(("file", "flags"), [("checkpoint", []), ("policy", ["--resume"])])
def test_a_run_that_is_killed_in_its_first_save_goes_on(file, flags, tmp_path, other_rounding):
    (tmp_path / "p.csv").write_text("x_m,y_m\n300,200\n-500,100\n800,-700\n")
    words = *TRAIN, tmp_path / "run", "--network", tmp_path / "p.csv"
    with refusing(f"{file}.safetensors", KeyboardInterrupt):
        assert command(*words).exit_code != 0
    other_rounding()
    assert "Trained 6 of 6" in succeeds(*words, *flags)
    (tmp_path / "p.csv").write_text("x_m,y_m\n300,200\n-500,100\n800,-701\n")
    assert "network_digest is" in command(*words, "--resume").stderr
