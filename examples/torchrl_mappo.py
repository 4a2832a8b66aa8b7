"""Multi-agent PPO in TorchRL: an actor with masks for each SU, and a centralised critic."""

import sys

import numpy as np
import torch
from tensordict import TensorDict
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, PettingZooWrapper, set_exploration_type
from torchrl.modules import MaskedCategorical, MultiAgentMLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

import baselines
import cr_coalition_env as cr

updates = int(sys.argv[1]) if len(sys.argv) > 1 else 200
torch.manual_seed(0)
game = cr.parallel_env(reward_sharing=1.0)
env = PettingZooWrapper(game, categorical_actions=True, seed=0)  # its one group is "su"
n_sus, size = game.config.n_sus, game.observation_space("su_0").shape[0]


def module(outputs, key, centralized):
    network = MultiAgentMLP(
        size,
        outputs,
        n_sus,
        centralized=centralized,
        share_params=centralized,
        num_cells=64,
        depth=2,
    )
    return TensorDictModule(network, in_keys=[("su", "observation")], out_keys=[("su", key)])


actor = ProbabilisticActor(
    module(n_sus + 2, "logits", centralized=False),
    in_keys={"logits": ("su", "logits"), "mask": ("su", "action_mask")},
    out_keys=[env.action_key],
    distribution_class=MaskedCategorical,
    return_log_prob=True,
)
loss = ClipPPOLoss(actor, module(1, "state_value", centralized=True))
keys = {name: ("su", name) for name in ("reward", "action", "done", "terminated")}
loss.set_keys(value=("su", "state_value"), **keys)
loss.make_value_estimator(ValueEstimators.GAE, gamma=0.9, lmbda=0.8)
optimiser, masked = torch.optim.Adam(loss.parameters(), 3e-4), 0

for update in range(updates):
    with torch.no_grad():
        batch = env.rollout(200, actor, break_when_any_done=False)
        loss.value_estimator(batch, params=loss.critic_network_params)
    masked += int(batch["next", "su", "info", "masked"].sum())
    for _ in range(4):
        terms = loss(batch)
        optimiser.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
        optimiser.step()
    print(f"update {update}: mean reward {batch['next', 'su', 'reward'].mean():.3f}")

print(f"masked actions: {masked}")


class Trained:
    """All SUs in one batch, in which row i meets SU i's own network."""

    settings = {"mode": "parallel"}  # noqa: RUF012

    @torch.no_grad()
    @set_exploration_type(ExplorationType.DETERMINISTIC)
    def act(self, observations, rewards, infos):
        masks = np.stack([info["action_mask"] > 0 for info in infos.values()])
        sus = {"observation": np.stack(list(observations.values())), "action_mask": masks}
        actions = actor(TensorDict(su=TensorDict(sus, [n_sus])))["su", "action"]
        return dict(zip(observations, actions, strict=True))


policies = {"MAPPO": Trained()}
print(report := baselines.compare(policies, episodes=min(200, 2 * updates), seed=1))
