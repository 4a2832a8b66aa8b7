"""Log-linear learning: a noisy best response whose temperature falls over the episode."""

import dataclasses

import numpy as np

from baselines.policies.base import PAPERS_UTILITY, Baseline, Streams, view_of


@dataclasses.dataclass(frozen=True)
class Search:
    """The weights of a move's score, and the temperature schedule, from benchmarks/tuning.py.

    The first four weigh its effect on Σ u, Σ √u and Σ log u over the two coalitions that it
    touches, and the rough estimate of its effect on everybody else's Σ u.
    """

    linear: float
    sqrt: float
    log: float
    outside: float
    temperature: float  # at the start
    cold_from: float  # the share of the episode after which there is no noise
    inertia: float  # the score of staying
    revisit_cost: float  # taken off a move into the SU's history


TOTAL = Search(
    1, 0, 0, outside=0.498, temperature=0.388, cold_from=0.277, inertia=-0.255, revisit_cost=-0.005
)
FAIR = Search(
    -0.011,
    1,
    0.154,
    outside=0.194,
    temperature=0.126,
    cold_from=0.568,
    inertia=-0.077,
    revisit_cost=-0.002,
)


class LogLinear(Baseline, shipped=True):
    """Sample a move that has consent from the softmax of its score for the team."""

    observation, trained_on = "terms", PAPERS_UTILITY

    def __init__(self, seed: int = 0, search: Search = TOTAL) -> None:
        super().__init__(seed)
        self._search = search

    def choose(self, observations: np.ndarray, masks: np.ndarray, streams: Streams) -> np.ndarray:
        """Sample from the softmax with the Gumbel-max trick."""
        search = self._search
        view = view_of(observations, masks, "terms" if search.sqrt or search.log else "offers")
        scores = search.outside * view["outside_gain"] - search.revisit_cost * view["in_history"]
        weights = {"gain": search.linear, "sqrt_gain": search.sqrt, "log_gain": search.log}
        for name, weight in weights.items():
            if weight:
                scores += weight * (
                    view[f"own_{name}"] + view[f"target_{name}"] + view[f"left_{name}"]
                )
        scores[:, 0] = search.inertia
        heat = search.temperature * np.maximum(0, 1 - view["episode_progress"] / search.cold_from)
        scores += heat[:, None] * np.array([rng.gumbel(size=masks.shape[1]) for rng in streams])
        return np.where(masks & view["first_member"], scores, -np.inf).argmax(axis=1)
