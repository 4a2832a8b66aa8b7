"""The time that `evaluate` takes for a small PyTorch MLP, as a ratio to its time for `random`."""

import functools

import numpy as np
import torch
from torch import nn

import baselines
import cr_coalition_env as cr
from benchmarks.timing.common import seconds

EPISODES, ROUNDS = 80, 5


def main() -> None:
    torch.set_num_threads(1)
    torch.manual_seed(0)
    size = cr.parallel_env().observation_space("su_0").shape[0]
    network = nn.Sequential(
        nn.Linear(size, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 12)
    )

    @torch.no_grad()
    def one_by_one(observations, masks):
        logits = network(torch.from_numpy(observations))
        return logits.masked_fill(torch.from_numpy(masks) == 0, -torch.inf).argmax(-1)

    batched = functools.partial(one_by_one)
    batched.batched = True
    policies = {
        "random": baselines.make_policy("random"),
        "one by one": one_by_one,
        "batched": batched,
    }
    for mode in ("aec", "parallel"):
        evaluate = functools.partial(cr.evaluate, episodes=EPISODES, mode=mode, progress=False)
        report = evaluate(policies)
        times = np.array(
            [[seconds(evaluate, {n: p}) for n, p in policies.items()] for _ in range(ROUNDS)]
        )
        ratios = dict(
            zip(policies, np.median(times / times[:, :1], axis=0).round(2).tolist(), strict=True)
        )
        same = np.array_equal(
            report.scores("one by one", "by_su"), report.scores("batched", "by_su")
        )
        print(f"{mode}: {ratios}; the same scores: {same}")


if __name__ == "__main__":
    main()
