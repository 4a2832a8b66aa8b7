"""A trained policy, run with NumPy alone."""

from pathlib import Path

import numpy as np

from baselines.learning.candidates import Candidates, candidates_of
from baselines.learning.memory import Memories
from baselines.learning.rows import Rows, rows_of
from baselines.learning.summaries import with_summaries
from baselines.learning.weights import WITH_MEMORY, load_weights
from baselines.policies.base import (
    PAPERS_UTILITY,
    Baseline,
    Shipped,
    Streams,
    view_of,
    without_mask,
)

TRAINED = Path(__file__).parents[1] / "learning" / "trained"


class Learned(Baseline, shipped=True):
    """Score each action's row with one small network, and draw from the softmax, as in training."""

    def __init__(self, seed: int, path: str | Path) -> None:
        super().__init__(seed)
        self._layers, self.observation, self._version, utility, rules, most = load_weights(path)
        self.trained_under, self.most_training_sus = rules, most
        self.trained_on = utility or PAPERS_UTILITY

    def scores(self, features: np.ndarray, decisions: np.ndarray) -> np.ndarray:
        """A score for each row. `decisions` ascends, and tells which rows belong together."""
        inputs = self._layers[0][0].shape[1]
        if features.shape[1] != inputs:
            raise ValueError(
                f"the observation gives {features.shape[1]} features, and these weights take "
                f"{inputs}; they need observation={self.observation!r} and, if that is 'local', "
                "the n_channels of their training"
            )
        for depth, (weight, bias) in enumerate(self._layers[:-1]):
            features = np.maximum(features @ weight.T + bias, 0)
            if self._version > 1 and depth == 0:
                features = with_summaries(features, decisions)
        weight, bias = self._layers[-1]
        scores = features @ weight[0] + bias[0]
        if not np.isfinite(scores).all():
            raise ValueError("the weights give this observation a score that is not finite")
        return scores

    def choose(self, observations: np.ndarray, masks: np.ndarray, streams: Streams) -> np.ndarray:
        rows = (
            candidates_of(observations, masks)
            if self._version == 1
            else rows_of(observations, masks, with_proportions=self._version > 2)
        )
        return self.draw(rows, masks, streams)

    def draw(self, rows: Candidates | Rows, masks: np.ndarray, streams: Streams) -> np.ndarray:
        counts = np.bincount(rows.decisions).tolist()
        noise = [rng.gumbel(size=count) for rng, count in zip(streams, counts, strict=True)]
        scores = np.full(masks.shape, -np.inf)
        scores[rows.decisions, rows.actions] = self.scores(
            rows.features, rows.decisions
        ) + np.concatenate(noise)
        return np.where(masks, scores, -np.inf).argmax(axis=1)


class LearnedWithMemory(Shipped, shipped=True):
    """A `cr.TeamPolicy` in which each SU reads its local observation, and its own earlier ones."""

    observation = "local"
    decentralised = True

    def __init__(self, network: Learned) -> None:
        self._network = network
        self.trained_on = network.trained_on
        self.trained_under = network.trained_under
        self.most_training_sus = network.most_training_sus
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._network.reset(seed)
        self._memories: dict[str, Memories] = {}

    def act(self, observations: dict, rewards: dict, infos: dict) -> dict[str, int]:
        return {
            agent: self._request(agent, observation, infos[agent]["action_mask"])
            for agent, observation in observations.items()
        }

    def _request(self, agent: str, observation: np.ndarray | dict, mask: np.ndarray) -> int:
        observations = without_mask(observation)[None]
        masks = np.asarray(mask, bool)[None]
        view = view_of(observations, masks, "local")
        if agent not in self._memories or view["episode_progress"][0] == 0:
            self._memories[agent] = Memories(1, int(view["n_sus"][0]), view["snr"].shape[1])
        memory = self._memories[agent]
        only_su = np.zeros(1, np.int64)
        rows = memory.rows(only_su, observations, masks)
        actions = self._network.draw(rows, masks, [self._network.rng])
        memory.note_requests(only_su, actions)
        return int(actions[0])

    def _content(self) -> dict[str, object]:
        return self._network._content()


def load_learned(seed: int, path: str | Path) -> Learned | LearnedWithMemory:
    """Make the policy in a weights file."""
    network = Learned(seed, path)
    if network._version == WITH_MEMORY:
        return LearnedWithMemory(network)
    return network
