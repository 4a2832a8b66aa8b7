"""One episode of every copy in AEC mode, and the learner's decisions in it."""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike

from baselines.learning.by_turns.model import Agent, batch_of
from baselines.learning.memory import Memories
from baselines.learning.rows import Rows, rows_of

ROLLOUTS_PER_NETWORK = 4


class Decisions(NamedTuple):
    """The learner's decisions, in the order of play.

    `steps` counts the learner's turns within each copy.
    """

    steps: np.ndarray
    copies: np.ndarray
    actions: np.ndarray
    log_probabilities: np.ndarray
    summaries: np.ndarray  # the actor's


class Rollout(NamedTuple):
    rows: Rows
    decisions: Decisions
    payoffs: np.ndarray  # (steps, envs, N): every SU's, before the decision
    current_rewards: np.ndarray  # (steps, envs, SUs that learn): the rewards for `payoffs`
    current_utilities: np.ndarray
    rewards: np.ndarray  # (slots, envs, SUs that learn)
    utilities: np.ndarray


def _choose(
    agent: Agent | None, rows: Rows, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """Sample actions, and return them with their log-probabilities and the actor's summaries.

    With no agent, all allowed actions are equally likely.
    """
    options = rows.decisions[rows.allowed], rows.actions[rows.allowed]
    scores = np.full(shape, -np.inf, np.float32)
    summaries = np.zeros(shape[0])
    scores[options] = 0
    if agent is not None:
        scores[options], summaries = (tensor.numpy() for tensor in agent(batch_of(rows)))
    actions = (scores + rng.gumbel(size=shape)).argmax(axis=1)
    return actions, scores[np.arange(len(actions)), actions], summaries


@torch.no_grad()
def play(
    env: Any,
    agent: Agent | None,
    others: object,
    seed: int,
    with_proportions: bool,
    with_memory: bool = False,
) -> Rollout:
    """Play one episode of every copy.

    All SUs learn. If `others` is given, one SU learns, and it is a different one on each network.
    """
    config = env.config
    copies = np.arange(env.num_envs)
    rng = np.random.default_rng([seed, 1])
    networks = copies // ROLLOUTS_PER_NETWORK
    if others is None:
        learns = np.ones((env.num_envs, config.n_sus), bool)
    else:
        learns = networks[:, None] % config.n_sus == np.arange(config.n_sus)

    def learners(by_su: ArrayLike) -> np.ndarray:
        by_su = np.asarray(by_su, float)
        return by_su[..., learns].reshape(*by_su.shape[:-1], -1)

    observations, infos = env.reset(seed=[seed + int(number) for number in networks])
    if others is not None:
        # Seeded runs depend on this: only a policy with a `reset` draws from the learner's stream.
        source = rng if hasattr(others, "reset") else np.random.default_rng([seed, 2])
        others_seed = int(source.integers(2**32))
        ask_others = env.delegate(others, ~learns, others_seed)
    memories = Memories(learns.size, config.n_sus, config.n_channels) if with_memory else None
    steps = np.zeros(env.num_envs, np.int64)
    payoffs = np.zeros((config.max_cycles * learns[0].sum(), env.num_envs, config.n_sus))
    all_rows = []
    decisions = []
    paid = []
    for turn in range(config.max_cycles * config.n_sus):
        masks = infos["action_mask"]
        own = learns[copies, infos["su"]]
        actions = np.zeros(env.num_envs, np.int64)
        if own.any():
            who = (copies * config.n_sus + infos["su"])[own]
            if memories:
                rows = memories.rows(who, observations[own], masks[own])
            else:
                rows = rows_of(observations[own], masks[own], with_proportions)
            actions[own], *rest = _choose(agent, rows, masks[own].shape, rng)
            if memories:
                memories.note_requests(who, actions[own])
            all_rows.append(rows._replace(decisions=rows.decisions + steps.sum()))
            decisions.append((steps[own], copies[own], actions[own], *rest))
            payoffs[steps[own], own] = infos["payoff"][own]
            steps += own
        if not own.all():
            actions[~own] = ask_others()[~own]
        observations, rewards, _, _, infos = env.step(actions)
        if (turn + 1) % config.n_sus == 0:
            paid.append((rewards, infos["utility"].copy()))
    slot_rewards, slot_utilities = map(learners, zip(*paid, strict=True))
    return Rollout(
        rows=Rows(*map(np.concatenate, zip(*all_rows, strict=True))),
        decisions=Decisions(*map(np.concatenate, zip(*decisions, strict=True))),
        payoffs=payoffs,
        current_rewards=learners(config.rewards(payoffs)),
        current_utilities=learners(payoffs),
        rewards=slot_rewards,
        utilities=slot_utilities,
    )
