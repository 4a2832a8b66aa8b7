"""What Windows, or a cluster of mixed CPUs, does differently. Both are simulated."""

import pathlib
from unittest import mock

import numpy as np
import pytest

import cr_coalition_env as cr
from cr_coalition_env.evaluation import Report, run_parts
from cr_coalition_env.radio import network as networks
from tests.helpers import command, succeeds

TRAIN = "train", "--n-sus", 3, "--max-cycles", 2, "--iterations", 6, "--num-envs", 4, "--out"


def refusing(name, error=PermissionError):
    replace = pathlib.Path.replace

    def as_on_windows(draft, target):
        if target.name == name:
            raise error(13, "Access is denied")
        return replace(draft, target)

    return mock.patch.object(pathlib.Path, "replace", as_on_windows)


@pytest.fixture
def other_rounding(monkeypatch):
    """From this call on, the last bit of each path gain differs."""
    gain = networks.path_gain
    return lambda: monkeypatch.setattr(networks, "path_gain", lambda *a: np.nextafter(gain(*a), 1))


def test_another_cpus_rounding_is_not_blamed_on_the_network(other_rounding):
    def late(observation, mask):
        other_rounding()
        return 0

    assert cr.evaluate({"p": late}, 8, n_sus=3, max_cycles=1).summary["p"]["below_alone"].value == 0


def test_saved_parts_outlive_another_cpus_rounding(tmp_path):
    with pytest.raises(ZeroDivisionError):
        run_parts(lambda task: [0.1], range(3), folder=tmp_path, workers=1, keep=lambda _: 1 / 0)
    assert (
        run_parts(lambda task: [0.1 + 1e-17 * 2], range(3), folder=tmp_path, workers=1)
        == [[0.1]] * 3
    )


def test_a_table_that_is_open_in_a_spreadsheet_does_not_cost_the_result(tmp_path):
    first, second = (cr.evaluate({name: lambda *_: 0}, 1, n_sus=2) for name in "ab")
    first.save(tmp_path / "result.json")
    with refusing("summary.csv"), pytest.raises(PermissionError, match=r"summary\.csv"):
        second.write(tmp_path)
    assert list(Report.load(tmp_path).summary) == ["b"]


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


def test_numbers_in_the_wrong_unit_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="like path loss"):
        cr.Network([[80, 95], [101, 88]], [0.5, 0.5], np.eye(2))
    with pytest.raises(ValueError, match=r"gains\[0, 0\] is -80.0.*gains in dB"):
        cr.Network([[-80, -95]], [0.5, 0.5], [[1, 1]])
    (tmp_path / "p.csv").write_text("ch0,ch1\n-80,-60\n-75,-90\n")
    for threshold, state in ((-100, "busy"), (0, "free")):
        with pytest.warns(UserWarning, match=f"every channel is always {state}"):
            cr.read_availability(tmp_path / "p.csv", threshold_db=threshold)
