"""The layers and the loss that both learners share."""

from typing import Any

import torch
from torch import Tensor, nn

from baselines.learning.weights import Layers


def perceptron(inputs: int, hidden: int, outputs: int, last_scale: float) -> nn.Sequential:
    last = nn.Linear(hidden, outputs)
    last.weight.data *= last_scale
    last.bias.data.zero_()
    return nn.Sequential(
        nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, hidden), nn.ReLU(), last
    )


class RowAgent(nn.Module):
    """An actor and a critic that read rows of features."""

    actor: Any
    mean: Tensor
    spread: Tensor

    def __init__(self, sample: Tensor) -> None:
        """Fix the scale of the inputs from `sample`, which holds rows of features."""
        super().__init__()
        self.register_buffer("mean", sample.mean(0))
        self.register_buffer("spread", sample.std(0, correction=0).clamp(min=0.05))

    def scaled(self, features: Tensor) -> Tensor:
        return (features - self.mean) / self.spread


def clipped_objective(ratio: Tensor, advantages: Tensor, clip: float) -> Tensor:
    """Compute PPO's clipped objective for each decision."""
    clipped = ratio.clamp(1 - clip, 1 + clip)
    return torch.min(ratio * advantages, clipped * advantages)


def for_numpy(agent: RowAgent) -> Layers:
    """Export the actor's linear layers, with the input scaling folded into the first."""
    linear = [layer for layer in agent.actor.modules() if isinstance(layer, nn.Linear)]
    layers = [(layer.weight.detach(), layer.bias.detach()) for layer in linear]
    weight = layers[0][0] / agent.spread
    layers[0] = weight, layers[0][1] - weight @ agent.mean
    return [(weight.numpy(), bias.numpy()) for weight, bias in layers]


def from_numpy(agent: RowAgent, layers: Layers) -> None:
    """Give the actor these layers. It is the inverse of `for_numpy`."""
    linear = [layer for layer in agent.actor.modules() if isinstance(layer, nn.Linear)]
    shapes = [tuple(layer.weight.shape) for layer in linear]
    if shapes != (given := [weight.shape for weight, _ in layers]):
        raise ValueError(
            f"the weights of --init have the shapes {given}, but this run needs {shapes}; "
            "they fit only the --mode, --observation, --memory and --hidden of their own training, "
            "and --task implies --mode aec"
        )
    for layer, (weight, bias) in zip(linear, layers, strict=True):
        layer.weight.data, layer.bias.data = torch.tensor(weight), torch.tensor(bias)
    linear[0].bias.data += linear[0].weight.data @ agent.mean
    linear[0].weight.data *= agent.spread
