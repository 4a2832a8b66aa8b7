"""A PyTorch network is scored as after `eval()`, however it is reached, and is unchanged."""

import copy
import functools
import subprocess
import sys

import gymnasium
import numpy as np
import pytest

import cr_coalition_env as cr
from tests.library.evaluation import kinds

torch = pytest.importorskip("torch")
pytestmark = [pytest.mark.trainers, pytest.mark.filterwarnings("ignore:.*torch.jit")]
SMALL = {"n_sus": 5, "max_cycles": 3}


class Net(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layers = torch.nn.Sequential(torch.nn.BatchNorm1d(3), torch.nn.Dropout())

    def forward(self, rows):
        return torch.nn.functional.dropout(self.layers(rows), 0.5, self.training).sum(dim=1)


def policy_of(score):
    def policy(observation, mask):
        view = cr.ObservationView(observation, mask)
        rows = np.stack([view["own_gain"], view["target_gain"], view["left_gain"]], 1)
        return kinds.best(score(torch.tensor(rows).float()).detach().numpy(), mask)

    return policy


def scores(policy):
    report = cr.evaluate({"p": policy}, 3, progress=False, lasting=False, **SMALL)
    return report.scores("p", "by_su")[0]


@functools.cache
def in_eval_mode():
    act = kinds.each_su(lambda su: policy_of(Net().eval()))
    return [kinds.own_loop(act, "aec", episode, **SMALL) for episode in range(3)]


def flags_and_statistics(net):
    return [m.training for m in net.modules()], [each.tolist() for each in net.buffers()]


def late(net):
    calls, first = [], Net().eval()

    def score(rows):
        calls.append(rows)
        return (net if len(calls) > 20 else first)(rows)

    return score


def switching_back(net):
    def score(rows):
        scored = net.eval()(rows)
        net.train()
        return scored

    return score


def compiled(net):
    function = torch.compile(lambda rows: net(rows), backend="eager")
    function(torch.rand(7, 3))  # in training mode
    return function


WAYS = {
    "called": lambda net: net,
    "forward": lambda net: net.forward,
    "late": late,
    "calls eval": lambda net: lambda rows: net.eval()(rows),
    "calls eval and train": switching_back,
    "calls train afterwards": lambda net: lambda rows: (net(rows), net.train())[0],
}


@pytest.mark.parametrize(
    ("make", "way"),
    [
        *(pytest.param(Net, way, id=name) for name, way in WAYS.items()),
        *(
            pytest.param(lambda: torch.jit.script(Net()), way, id=f"TorchScript, {name}")
            for name, way in WAYS.items()
        ),
        pytest.param(Net, compiled, id="compiled", marks=pytest.mark.slow),
    ],
)
def test_a_network_in_training_mode_scores_as_in_eval_mode(make, way):
    net = make()
    score = way(net)
    net.load_state_dict(Net().state_dict())
    net.layers.training = False  # a mixture of flags must come back too
    before = flags_and_statistics(net)
    np.testing.assert_allclose(scores(policy_of(score)), in_eval_mode())
    assert flags_and_statistics(net) == before


def test_so_does_one_that_per_su_makes_or_copies():
    class Agent:
        def __init__(self, agent=None):
            self.net = Net().train()

        def __call__(self, observation, mask):
            return policy_of(self.net)(observation, mask)

    for policies in (Agent, {su: Agent() for su in range(5)}):
        np.testing.assert_allclose(scores(cr.per_su(policies)), in_eval_mode())


def test_a_policy_that_calls_train_gets_its_dropout():
    net, outputs = torch.nn.Dropout().eval(), []
    scores(lambda *_: outputs.append(net.train()(torch.ones(40)).min().item()) or 0)
    assert set(outputs) == {0}
    assert not net.training


@pytest.mark.parametrize("make", [Net, functools.partial(copy.deepcopy, Net())])
def test_a_network_that_a_policy_loads_keeps_the_mode_that_it_is_given(make):
    load = functools.cache(lambda: make().eval())
    np.testing.assert_allclose(scores(policy_of(lambda rows: load()(rows))), in_eval_mode())
    assert not any(flags_and_statistics(load())[0])


def test_training_goes_on_after_an_error_and_between_the_steps_of_others():
    net = Net()
    before = flags_and_statistics(net)
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        scores(policy_of(lambda rows: (net.eval()(rows), 1 / 0)))
    env = gymnasium.make("cr_coalition/SingleSU-v0", others=policy_of(net), **SMALL)
    env.reset(seed=0)
    env.step(0)
    assert flags_and_statistics(net) == before
    net(torch.rand(7, 3))
    assert flags_and_statistics(net)[1] != before[1]


def test_an_sb3_model_that_samples_repeats_and_stays_in_training_mode():
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", gymnasium.make("cr_coalition/SingleSU-v0", **SMALL))

    def policy(observations, masks):
        return model.predict(observations)[0]

    policy.batched = True
    np.testing.assert_array_equal(scores(policy), scores(policy))
    assert all(flags_and_statistics(model.policy)[0])


IMPORTS_LATE = """
import sys
import cr_coalition_env as cr

def policy(observation, mask):
    import torch
    seen.append((torch.nn.Dropout()(torch.ones(40)).min().item(), torch.rand(()).item()))
    return 0

seen = []
assert "torch" not in sys.modules
for _ in range(2):
    cr.evaluate({"p": policy}, 2, n_sus=3, max_cycles=2, progress=False)
assert seen[:12] == seen[12:] and {kept for kept, _ in seen} == {1}
assert sys.modules["torch"].nn.Dropout().training
"""


@pytest.mark.slow
def test_a_policy_may_be_the_first_to_import_pytorch():
    subprocess.run([sys.executable, "-c", IMPORTS_LATE], check=True)
