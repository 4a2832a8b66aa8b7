"""A graph network in PyTorch Geometric, trained with PPO at N=6, that works for any N.

Each SU is a node, with its own block of the observation. An edge leads from SU j to SU i if j leads
a coalition that i can ask to join, and holds that action's row. Messages pass between SUs, so the
policy is centralised.

It saves the model under runs/. To evaluate it later:

    cr-coalition evaluate --policy examples/pyg_graph_ppo.py:Trained
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch_geometric.nn import GINEConv

import baselines
import cr_coalition_env as cr

SAVED, WIDTH = Path("runs/graph.pt"), 32
NODE = "payoff", "coalition_payoff", "episode_progress", "coalition_size"


def graph_of(observations, masks):
    """From arrays of shape (networks, N, ...): one graph with a component for each network."""
    view, n_sus = cr.ObservationView(observations, masks), masks.shape[1]
    nodes = np.arcsinh(np.stack([view[name] for name in NODE], axis=-1), dtype=np.float32)
    network, su, other = np.nonzero((view["reachable"] & view["first_member"])[..., 2:])
    edges = np.stack([network * n_sus + other, network * n_sus + su])
    choices = (masks > 0) & view["first_member"]  # each distinct move counts once
    arrays = nodes, edges, view.rows[network, su, 2 + other], view.rows, choices
    return [torch.tensor(array) for array in arrays]


def mlp(inputs, outputs):
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, outputs))


class GraphActor(nn.Module):
    def __init__(self, row_size=13):
        super().__init__()
        self.embed, self.row = nn.Linear(len(NODE), WIDTH), nn.Linear(row_size, WIDTH)
        self.messages = GINEConv(mlp(WIDTH, WIDTH), edge_dim=row_size, aggr="mean")
        self.target, self.score = nn.Linear(WIDTH, WIDTH), mlp(WIDTH, 1)

    def forward(self, nodes, edges, offers, rows, choices):
        """An action is scored from its row, the SU's node and, for a join, the other SU's node."""
        own = self.messages(self.embed(nodes).flatten(0, 1), edges, offers).view(
            *nodes.shape[:2], -1
        )
        targets = nn.functional.pad(self.target(own), (0, 0, 2, 0))
        hidden = (own[:, :, None] + targets[:, None] + self.row(rows))[choices].relu()
        logits = torch.full(choices.shape, -1e9).masked_scatter(choices, self.score(hidden)[:, 0])
        return torch.distributions.Categorical(logits=logits)


def train(updates):
    torch.manual_seed(0)
    env, actor = cr.vector_env(64, n_sus=6, max_cycles=10, reward_sharing=1.0), GraphActor()
    optimiser = torch.optim.Adam(actor.parameters())
    env.reset(seed=2**100)  # far from any network that `evaluate` uses
    for update in range(updates):
        optimiser.param_groups[0]["lr"] = 3e-3 * (1 - update / updates)
        (observations, infos), steps, gains = env.reset(), [], []
        before = cr.ObservationView(observations, infos["action_mask"])["payoff"].mean(axis=1)
        for _ in range(env.max_cycles):
            with torch.no_grad():
                choice = actor(*(graph := graph_of(observations, infos["action_mask"])))
            steps.append((graph, actions := choice.sample(), choice.log_prob(actions)))
            observations, rewards, _, _, infos = env.step(actions.numpy())
            gains.append(torch.tensor(rewards[:, 0] - before).float())  # what the slot improved
            before = rewards[:, 0]
        for slot in reversed(range(len(gains) - 1)):
            gains[slot] += 0.4 * gains[slot + 1]
        for slot in torch.randperm(len(steps)).tolist():
            graph, actions, old = steps[slot]
            advantages = (gains[slot] - gains[slot].mean())[:, None] / torch.stack(gains).std()
            ratio = ((choice := actor(*graph)).log_prob(actions) - old).exp()
            gain = torch.min(ratio * advantages, ratio.clamp(0.8, 1.2) * advantages).mean()
            optimiser.zero_grad()
            (-gain - 0.003 * choice.entropy().mean()).backward()
            optimiser.step()
    SAVED.parent.mkdir(exist_ok=True)
    torch.save(actor.state_dict(), SAVED)
    return actor


class Trained:
    """With the mode "central", each row holds the observations of all SUs of one network."""

    batched, settings = True, {"mode": "central", "observation": "offers"}

    def __init__(self):
        self.actor = GraphActor()
        self.actor.load_state_dict(torch.load(SAVED))

    @torch.no_grad()
    def __call__(self, observations, action_masks):
        networks, n_sus = len(action_masks), round((1 + action_masks.shape[1]) ** 0.5) - 1
        by_su = (array.reshape(networks, n_sus, -1) for array in (observations, action_masks))
        return self.actor(*graph_of(*by_su)).mode


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("updates", type=int, nargs="?", default=400)
    updates = parser.parse_args().updates
    actor = train(updates)
    print(
        baselines.compare(
            {"graph": Trained(), "learned-team": "learned-team"},
            episodes=min(200, 2 * updates),
            seed=1,
        )
    )
