"""Training on a disk that fails, beside another run, or in a run that is killed and resumed."""

import csv
import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cr_coalition_env as cr
from baselines.benchmarking.tasks import Task
from baselines.learning.weights import load_weights
from cr_coalition_env.files import output_folder
from cr_coalition_env.radio import network as networks
from tests.helpers import command, refusing, succeeds
from tests.killing import files_in, killed_folders, lost

pytestmark = pytest.mark.trainers
SMALL = "--max-cycles", 2, "--num-envs", 4, "--hidden", 8, "--minibatches", 1, "--quiet"
TRAIN = "train", "--n-sus", 3, *SMALL, "--iterations", 6, "--out"


def curve_in(folder):
    rows = csv.DictReader((folder / "curve.csv").read_text().splitlines())
    return [row | {"seconds": None} for row in rows]


def test_training_outlives_a_locked_log(tmp_path):
    with refusing("curve.csv"):
        assert "without updating its log" in command(*TRAIN, tmp_path).stderr
    assert "Trained 6 of 6" in succeeds(*TRAIN, tmp_path, "--resume")
    assert len(curve_in(tmp_path)) == 6


def test_training_outlives_logs_that_cannot_be_written(tmp_path):
    (tmp_path / "curve.csv").mkdir()
    (tmp_path / "tensorboard").touch()
    result = command(*TRAIN, tmp_path)
    assert "Trained 6 of 6" in result.stdout
    assert "without its TensorBoard log" in result.stderr


def test_a_run_that_is_killed_at_any_file_operation_ends_as_an_unbroken_one(tmp_path, monkeypatch):
    def validate(task, weights):  # it is quick, and differs between iterations
        return float(load_weights(weights).layers[0][0].sum())

    monkeypatch.setattr(Task, "validate", validate)
    monkeypatch.setattr("baselines.learning.training._ITERATIONS_PER_VALIDATION", 5)
    whole, task = tmp_path / "whole", ("--task", "team")
    killed = killed_folders(whole, lambda: succeeds(*TRAIN, whole, *task), tmp_path / "killed")
    assert [bool(row["validation"]) for row in curve_in(whole)] == [False] * 4 + [True] * 2
    assert not (whole / "previous").exists()
    assert len(killed) > 12
    weights = (whole / "policy.safetensors").read_bytes()
    for each in killed:
        succeeds(*TRAIN, each, *task, *["--resume"] * (each / "checkpoint.safetensors").exists())
        assert (each / "policy.safetensors").read_bytes() == weights
        assert curve_in(each) == curve_in(whole)


def test_a_second_run_is_refused_while_the_first_trains(tmp_path, monkeypatch):
    from baselines.learning import training

    check, refusals = training._check_finite, []

    def start_another():
        with output_folder(tmp_path, wait=False):  # a report may be written there
            pass
        with training._claimed(tmp_path, resume=(tmp_path / "checkpoint.safetensors").exists()):
            pass

    def check_and_intrude(*arguments):
        check(*arguments)
        with ThreadPoolExecutor() as thread:
            refusals.append(str(thread.submit(start_another).exception()))

    monkeypatch.setattr(training, "_check_finite", check_and_intrude)
    succeeds(*TRAIN, tmp_path)
    assert refusals == [f"another run is using {tmp_path}; choose another folder"] * 6


def test_only_a_longer_run_replaces_a_finished_one_and_it_keeps_a_copy(tmp_path):
    succeeds(*TRAIN, tmp_path, "--minutes", 1e-9)
    succeeds(*TRAIN, tmp_path, "--resume")
    assert not (tmp_path / "previous").exists()
    before = files_in(tmp_path)
    assert "already holds a run" in command(*TRAIN, tmp_path, "--seed", 1).stderr
    assert files_in(tmp_path) == before
    succeeds(*TRAIN, tmp_path, "--resume", "--iterations", 16)
    assert lost(before, files_in(tmp_path)) == ["curve.csv"]  # which has only grown
    assert len([*tmp_path.glob("previous/*")]) == 1
    (tmp_path / "checkpoint.safetensors").unlink()
    assert "has no checkpoint" in command(*TRAIN, tmp_path).stderr


def test_a_run_resumes_only_on_the_same_networks_up_to_rounding(tmp_path, monkeypatch):
    (tmp_path / "p.csv").write_text("x_m,y_m\n300,200\n-500,100\n800,-700\n")
    words, network = (*TRAIN, tmp_path / "run"), ("--network", tmp_path / "p.csv")
    succeeds(*words, *network, "--minutes", 1e-9)
    gain = networks.path_gain
    monkeypatch.setattr(networks, "path_gain", lambda *a: np.nextafter(gain(*a), 1))
    assert "Trained 6 of 6" in succeeds(*words, *network, "--resume")
    (tmp_path / "p.csv").write_text("x_m,y_m\n300,200\n-500,100\n800,-701\n")
    for flags in (network, ()):
        assert "--network differs" in command(*words, *flags, "--resume").stderr


def test_a_run_resumes_only_on_the_same_extras(tmp_path):
    file, network = tmp_path / "n.json", cr.Network.random(cr.Config(n_sus=3), 0)
    words = *TRAIN, tmp_path / "run", "--network", file
    dataclasses.replace(network, extras={"trust": [1.0, -2.0]}).save(file)
    succeeds(*words, "--minutes", 1e-9)
    dataclasses.replace(network, extras={"trust": [-1.0, 2.0]}).save(file)
    assert "--network differs" in command(*words, "--resume").stderr


@pytest.mark.parametrize(
    ("flag", "source"),
    [
        ("--utility", "def f(capacity, sensing_time, size, su): return {} * capacity"),
        ("--channel-weights", "def f(network): return network.gains ** {}"),
    ],
)
def test_a_run_resumes_only_with_the_same_code_of_the_users(flag, source, tmp_path):
    for number in (1, 2):
        (tmp_path / f"code{number}.py").write_text(source.format(number))
    words, same = (*TRAIN, tmp_path / "run"), (flag, f"{tmp_path}/code1.py:f")
    succeeds(*words, *same, "--minutes", 1e-9)
    for other in ((flag, f"{tmp_path}/code2.py:f"), (), (*same, "--init", "learned")):
        assert "was made with" in command(*words, *other, "--resume").stderr
    assert "Trained 6 of 6" in succeeds(*words, *same, "--resume")
    assert b"code1.py" not in (tmp_path / "run" / "policy.safetensors").read_bytes()


def test_the_first_command_resumes_its_run_and_a_discount_that_does_nothing_is_refused(tmp_path):
    words = "train", "--init", "learned-team", "--num-envs", 4, "--n-sus", 3, "--out", tmp_path
    assert "--discount has no effect" in command(*words, "--discount", 0.5).stderr
    succeeds(*words, "--iterations", 2, "--minutes", 1e-9)
    assert "Trained 2 of 2" in succeeds(*words, "--resume")
