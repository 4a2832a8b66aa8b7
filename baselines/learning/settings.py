"""The learner's settings."""

import dataclasses
from typing import Any


def _option(default: object, description: str, **more: object) -> Any:
    return dataclasses.field(default=default, metadata={"help": description, **more})


def _setting(default: float, low: float, high: float, description: str) -> Any:
    return _option(default, description, range=(low, high))


@dataclasses.dataclass(frozen=True)
class Training:
    seed: int = _setting(0, 0, 2**31, "Seed of the weights, the actions and the networks.")
    iterations: int = _setting(
        300, 1, 10**7, "How many updates to make. Each follows one episode of every copy."
    )
    num_envs: int = _setting(
        128,
        1,
        65536,
        "How many episodes run at once. With --mode aec or --task, four share each network.",
    )
    hidden: int = _setting(64, 4, 1024, "The width of the hidden layers.")
    learning_rate: float = _setting(3e-3, 0, 1, "Adam's learning rate, which falls linearly to 0.")
    epochs: int = _setting(3, 1, 100, "How many passes are made over each batch of episodes.")
    minibatches: int = _setting(8, 1, 1024, "How many gradient steps are made in each pass.")
    discount: float = _setting(0.95, 0, 0.9999, "The discount for each slot, in Parallel mode.")
    gae_lambda: float = _setting(0.5, 0, 1, "The λ of generalised advantage estimation.")
    clip: float = _setting(0.2, 0, 10, "The clipping range of PPO.")
    entropy_bonus: float = _setting(
        0.04, 0, 10, "The weight of the entropy bonus, which falls linearly to 0."
    )
    jain_weight: float = _setting(
        0.0,
        0,
        1000,
        "With --mode aec, also reward N times Jain's index of the SUs' mean payoffs, with this "
        "weight.",
    )
    geometric_weight: float = _setting(
        0.0,
        0,
        1000,
        "With --mode aec, also reward the geometric mean of those payoffs, with this weight.",
    )
    second_n_sus: int = _setting(
        0, 0, 2048, "With --mode aec, run every third iteration with this many SUs."
    )
    mode: str = _option("parallel", "Whether the SUs act at once (parallel) or take turns (aec).")
    among: str = _option("", "With --mode aec, train one SU while the others follow this policy.")
    memory: bool = _option(
        False,
        "With --mode aec and --observation local, let each SU remember who refused it and what it "
        "earned.",
    )
    lasting_reward: bool = _option(
        False, "With --mode aec, reward the lasting payoff of each slot's partition."
    )
    task: str = _option(
        "",
        "Train on this task of the benchmark, and log its validation score every 25 iterations. It "
        "sets the game, the mode and the reward.",
    )

    def __post_init__(self) -> None:
        if self.mode not in ("parallel", "aec"):
            raise ValueError(f"mode is {self.mode!r}; it must be 'parallel' or 'aec'")
        for name in ("jain_weight", "geometric_weight", "lasting_reward"):
            if getattr(self, name) and (self.mode != "aec" or self.among):
                raise ValueError(
                    f"{name} is {getattr(self, name)}; it must be 0, unless a whole team learns "
                    "in the mode 'aec'"
                )
        for name in ("among", "second_n_sus", "memory"):
            if getattr(self, name) and self.mode != "aec":
                raise ValueError(f"{name} is {getattr(self, name)!r}, which needs the mode 'aec'")
        for field in dataclasses.fields(self):
            if "range" not in field.metadata:
                continue
            low, high = field.metadata["range"]
            value = getattr(self, field.name)
            if not low <= value <= high:
                raise ValueError(f"{field.name} is {value}; it must be from {low} to {high}")


def first_network_seed(settings: Training, iteration: int) -> int:
    """Give the seed of an iteration's first network.

    It is far above any seed that `evaluate` uses, so training and test networks never overlap.
    """
    return 2**100 + (settings.seed << 64) + (iteration << 32)
