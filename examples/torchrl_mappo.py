"""Multi-agent PPO in TorchRL: an actor with masks for each SU, and a centralised critic.

It saves the model under runs/. To evaluate it later:

    cr-coalition evaluate --policy examples/torchrl_mappo.py:Trained
"""

import argparse
from pathlib import Path

import torch
from tensordict import TensorDict
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, PettingZooWrapper, set_exploration_type
from torchrl.modules import MaskedCategorical, MultiAgentMLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

import baselines
import cr_coalition_env as cr

SAVED, N_SUS = Path("runs/torchrl.pt"), 10


def module(outputs, key, centralized):
    size = cr.parallel_env(n_sus=N_SUS).observation_space("su_0").shape[0]
    network = MultiAgentMLP(
        size,
        outputs,
        N_SUS,
        centralized=centralized,
        share_params=centralized,
        num_cells=64,
        depth=2,
    )
    return TensorDictModule(network, in_keys=[("su", "observation")], out_keys=[("su", key)])


def make_actor():
    return ProbabilisticActor(
        module(N_SUS + 2, "logits", centralized=False),
        in_keys={"logits": ("su", "logits"), "mask": ("su", "action_mask")},
        out_keys=[("su", "action")],
        distribution_class=MaskedCategorical,
        return_log_prob=True,
    )


def train(updates):
    torch.manual_seed(0)
    game, actor = cr.parallel_env(n_sus=N_SUS, reward_sharing=1.0), make_actor()
    # Its one group is "su". The seed lies far from any network that `evaluate` uses.
    env = PettingZooWrapper(game, categorical_actions=True, seed=10**9)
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
    SAVED.parent.mkdir(exist_ok=True)
    torch.save([parameter.detach() for parameter in actor.parameters()], SAVED)
    return env, actor


class Trained:
    """Each SU has its own network, so this must know which SU is which.

    With the mode "central", each row holds the observations of all SUs of one episode. Each
    network still reads only its own SU's part.
    """

    batched, settings = True, {"mode": "central", "observation": "offers"}

    def __init__(self):
        self.actor = make_actor()
        for parameter, saved in zip(self.actor.parameters(), torch.load(SAVED), strict=True):
            parameter.data.copy_(saved)

    @torch.no_grad()
    @set_exploration_type(ExplorationType.DETERMINISTIC)
    def __call__(self, observations, action_masks):
        shape = len(observations), N_SUS
        sus = {"observation": observations, "action_mask": action_masks > 0}
        sus = TensorDict({key: array.reshape(*shape, -1) for key, array in sus.items()}, shape)
        return self.actor(TensorDict({"su": sus}, shape[:1]))["su", "action"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("updates", type=int, nargs="?", default=200)
    updates = parser.parse_args().updates
    env, actor = train(updates)
    print(baselines.compare({"MAPPO": Trained()}, episodes=min(200, 2 * updates), seed=1))
