import numpy as np
import pytest
import safetensors.numpy

import baselines
import cr_coalition_env as cr
from baselines.learning.weights import load_arrays, save_arrays
from baselines.policies.learned import TRAINED
from tests.helpers import command, succeeds

SHIPPED_WEIGHTS = TRAINED / "learned.safetensors"
SMALL = "--n-sus", 4, "--num-envs", 8, "--max-cycles", 4, "--iterations", 4, "--quiet"


@pytest.mark.parametrize(
    ("change", "notes", "message"),
    [
        ({}, {"format_version": "99"}, "format_version is 99"),
        ({}, {"format": "other"}, "format is 'other'"),
        ({"0.bias": np.zeros(3, np.float32)}, {}, "its layers"),
        ({"2.bias": np.full(1, np.nan, np.float32)}, {}, "2.bias holds NaN"),
    ],
)
def test_bad_weights_are_named(change, notes, message, tmp_path):
    with safetensors.safe_open(SHIPPED_WEIGHTS, "numpy") as file:
        metadata = file.metadata() | notes
    safetensors.numpy.save_file(
        safetensors.numpy.load_file(SHIPPED_WEIGHTS) | change, tmp_path / "w", metadata
    )
    with pytest.raises(ValueError, match=message):
        baselines.make_policy(tmp_path / "w")


def test_arrays_come_back_equal_in_any_memory_order_and_give_equal_bytes(tmp_path):
    values = np.arange(12, dtype=np.float32).reshape(3, 4)
    arrays = {"transposed": values.T, "strided": values[::-1, ::2], "step": np.array(3.0)}
    saved = set()
    for _ in range(10):
        save_arrays(tmp_path / "w", "weights", arrays, {"name": "φ"})
        saved.add((tmp_path / "w").read_bytes())
    loaded, notes = load_arrays(tmp_path / "w", "weights")
    assert (len(saved), notes) == (1, {"name": "φ"})
    assert {k: v.tolist() for k, v in loaded.items()} == {k: v.tolist() for k, v in arrays.items()}


def test_cut_off_weights_are_named(tmp_path):
    (tmp_path / "w").write_bytes(SHIPPED_WEIGHTS.read_bytes()[:-9])
    with pytest.raises(ValueError, match="cut off"):
        baselines.make_policy(tmp_path / "w")


@pytest.mark.trainers
@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--observation local",
        "--mode aec --reward-sharing 1 --jain-weight 1 --second-n-sus 6",
        "--mode aec --among switch-rule",
    ],
)
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, flags):
    train = "train", *SMALL, *flags.split(), "--out"
    succeeds(*train, tmp_path / "whole")
    assert "Trained 1 of 4" in succeeds(*train, tmp_path / "broken", "--minutes", 1e-9)
    assert "already holds a run" in command(*train, tmp_path / "broken").output
    assert (
        "discount is 0.5, but"
        in command(*train, tmp_path / "broken", "--resume", "--discount", 0.5).output
    )
    succeeds(*train, tmp_path / "broken", "--resume")
    whole, broken = (tmp_path / run / "policy.safetensors" for run in ("whole", "broken"))
    assert whole.read_bytes() == broken.read_bytes()
    assert list((tmp_path / "whole").glob("tensorboard/events*"))
    assert "mine" in succeeds(
        "evaluate",
        "--n-sus",
        5,
        "--episodes",
        2,
        "--policy",
        f"mine={tmp_path}/whole/policy.safetensors",
    )


@pytest.mark.trainers
def test_numpy_plays_the_network_that_pytorch_trained(tmp_path):
    import torch
    from scipy.special import log_softmax

    from baselines.learning.by_slots.model import Agent, batch_of
    from baselines.learning.layers import for_numpy
    from baselines.learning.weights import save_weights

    observations, infos = cr.vector_env(2).reset(seed=0)
    batch = batch_of(observations, infos["action_mask"], cr.Config())
    torch.manual_seed(0)
    agent = Agent(batch.features, 16)
    agent.actor[-1].weight.data *= 300
    save_weights(
        tmp_path / "w",
        for_numpy(agent),
        {"config": {"observation": "offers"}},
    )
    scores, expected = (
        baselines.make_policy(tmp_path / "w").scores(
            batch.features.numpy(), batch.decisions.numpy()
        ),
        agent.log_probabilities(batch).detach(),
    )
    for decision in range(20):
        rows = (batch.decisions == decision).numpy()
        np.testing.assert_allclose(log_softmax(scores[rows]), expected[rows], atol=1e-4)


@pytest.mark.trainers
def test_a_short_run_learns_to_beat_the_switch_rule(tmp_path):
    succeeds(
        "train",
        "--n-sus",
        6,
        "--max-cycles",
        6,
        "--iterations",
        40,
        "--num-envs",
        64,
        "--reward-sharing",
        1,
        "--out",
        tmp_path,
    )
    policies = {
        "new": baselines.make_policy(tmp_path / "policy.safetensors"),
        "rule": baselines.make_policy("switch-rule"),
    }
    assert cr.evaluate(policies, 60, n_sus=6, progress=False).summary["new"]["difference"].low > 0
