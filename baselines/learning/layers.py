"""What both learners' networks are made of."""

from torch import Tensor, nn

from baselines.learning.weights import Layers


def perceptron(inputs: int, hidden: int, outputs: int, last_scale: float) -> nn.Sequential:
    last = nn.Linear(hidden, outputs)
    last.weight.data *= last_scale
    last.bias.data.zero_()
    return nn.Sequential(
        nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, hidden), nn.ReLU(), last
    )


def for_numpy(actor: nn.Module, mean: Tensor, spread: Tensor) -> Layers:
    """The actor's linear layers, with the input scaling folded into the first."""
    linear = [layer for layer in actor.modules() if isinstance(layer, nn.Linear)]
    layers = [(layer.weight.detach(), layer.bias.detach()) for layer in linear]
    weight = layers[0][0] / spread
    layers[0] = weight, layers[0][1] - weight @ mean
    return [(weight.numpy(), bias.numpy()) for weight, bias in layers]
