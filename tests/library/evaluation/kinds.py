"""A policy of each kind, and the loop that its owner would write for it."""

import gymnasium
import numpy as np

import cr_coalition_env as cr


def welfare(observation, mask):
    view = cr.ObservationView(observation, mask)
    return view["own_gain"] + view["target_gain"] + view["left_gain"]


def best(scores, mask):
    return np.where(mask, scores, -np.inf).argmax(axis=-1)


def greedy(observation, mask):
    return best(welfare(observation, mask), mask)


class Recurrent:
    """It has no `reset`, so it must be made anew for each episode."""

    def __init__(self, decay=0.8):
        self.decay, self.memory = decay, 0

    def __call__(self, observation, mask):
        self.memory = self.decay * self.memory + welfare(observation, mask)
        return best(self.memory, mask)


class Dice:
    def reset(self, seed):
        self.rng = np.random.default_rng(seed)

    def __call__(self, observation, mask):
        return best(self.rng.random(len(mask)), mask)


class ReadsRewards:
    """Every digit of what it is told decides its move."""

    def act(self, observations, rewards, infos):
        def move(agent):
            info = infos[agent]
            told = 1e6 * (rewards[agent] + 2 * info["utility"]) + info["switched"] + info["refused"]
            allowed = np.flatnonzero(info["action_mask"])
            return allowed[(int(told) + 1) % len(allowed)]

        return {agent: move(agent) for agent in observations}


class Batched:
    def act(self, observations, rewards, infos):
        masks = np.stack([info["action_mask"] for info in infos.values()])
        scores = welfare(np.stack(list(observations.values())), masks)
        return dict(zip(observations, best(scores - scores.mean(axis=0) / 2, masks), strict=True))


class ReadsState:
    def act(self, observations, rewards, infos, state):
        rng = np.random.default_rng(int(1e4 * np.abs(state).sum()))
        masks = {agent: info["action_mask"] for agent, info in infos.items()}
        return {agent: best(rng.random(len(mask)), mask) for agent, mask in masks.items()}


def central(observation, mask):
    n_sus = round((1 + len(mask)) ** 0.5) - 1
    return greedy(observation.reshape(n_sus, -1), mask.reshape(n_sus, -1))


def each_su(make):
    """A team by hand: `make(su)` gives a plain policy."""
    team = {}

    def act(observations, rewards, infos):
        for agent in observations.keys() - team.keys():
            team[agent] = make(int(agent[3:]))
        return {a: team[a](observations[a], infos[a]["action_mask"]) for a in observations}

    return act


def _seeded(policy, seed):
    policy.reset(seed)
    return policy


# name: (what `evaluate` gets, the episode's policy seed -> what the loop calls)
KINDS = {
    "shared": (lambda: greedy, lambda seed: each_su(lambda su: greedy)),
    "shared dice": (Dice, lambda seed: each_su(lambda su, one=_seeded(Dice(), seed): one)),  # noqa: B008
    "recurrent": (
        lambda: cr.per_su(lambda agent: Recurrent()),
        lambda seed: each_su(lambda su: Recurrent()),
    ),
    "separate": (
        lambda: cr.per_su(lambda agent: Recurrent(int(agent[3:]) / 4)),
        lambda seed: each_su(lambda su: Recurrent(su / 4)),
    ),
    "own dice": (
        lambda: cr.per_su({f"su_{su}": Dice() for su in range(5)}),
        lambda seed: each_su(lambda su: _seeded(Dice(), seed + su)),
    ),
    "reads rewards": (ReadsRewards, lambda seed: ReadsRewards().act),
    "each reads rewards": (
        lambda: cr.per_su(lambda agent: ReadsRewards()),
        lambda seed: ReadsRewards().act,
    ),
    "batched": (Batched, lambda seed: Batched().act),
    "reads state": (ReadsState, lambda seed: ReadsState().act),
}


def policy_seed(episode):
    return int(np.random.SeedSequence([episode, 1]).generate_state(1)[0])


def own_loop(act, mode, seed, asks=(), **settings):
    """Each SU's mean utility in one episode."""
    env = (cr.env if mode == "aec" else cr.parallel_env)(**settings)
    start, totals = env.reset(seed=seed), dict.fromkeys(env.possible_agents, 0.0)

    def ask(*told):
        return act(*told, **{n: env.state() if n == "state" else getattr(env, n) for n in asks})

    if mode == "aec":
        for agent in env.agent_iter():
            observation, reward, _, ended, info = env.last()
            totals[agent] += info["utility"]
            env.step(
                None if ended else ask({agent: observation}, {agent: reward}, {agent: info})[agent]
            )
    else:
        (observations, infos), rewards = start, dict.fromkeys(totals, 0.0)
        while env.agents:
            observations, rewards, _, _, infos = env.step(ask(observations, rewards, infos))
            totals = {agent: totals[agent] + infos[agent]["utility"] for agent in totals}
    return np.array(list(totals.values())) / env.max_cycles


def central_loop(seed, **settings):
    env, rewards, ended = gymnasium.make("cr_coalition/Central-v0", **settings), [], False
    observation, _ = env.reset(seed=seed)
    while not ended:
        mask = env.unwrapped.action_masks()
        observation, reward, _, ended, _ = env.step(central(observation, mask))
        rewards.append(reward)
    return np.mean(rewards)
