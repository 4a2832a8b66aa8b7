"""Log-linear learning: a noisy best response that cools over the episode."""

import dataclasses
from typing import Any

import numpy as np

import cr_coalition_env as cr
from baselines.policies.offers import view_of
from baselines.policies.seeded import SeededPolicy


@dataclasses.dataclass(frozen=True)
class Search:
    """What a move is worth, and how the noise cools. benchmarks/tuning.py finds these.

    The first four weigh its effect on Σ u, Σ √u and Σ log u over the two coalitions that it
    touches, and the rough estimate of its effect on everybody else's Σ u.
    """

    linear: float
    sqrt: float
    log: float
    outside: float
    temperature: float  # at the start
    cold_from: float  # the share of the episode after which there is no noise
    inertia: float  # what staying is worth
    revisit_cost: float  # taken off a move into the SU's history

    def scores(self, view: cr.ObservationView, mask: np.ndarray, rng: np.random.Generator) -> Any:
        """Each action's worth plus Gumbel noise: the greatest is a draw from the softmax."""
        scores = self.outside * view["outside_gain"] - self.revisit_cost * view["in_history"]
        for weight, name in (
            (self.linear, "gain"),
            (self.sqrt, "sqrt_gain"),
            (self.log, "log_gain"),
        ):
            if weight:
                scores += weight * (
                    view[f"own_{name}"] + view[f"target_{name}"] + view[f"left_{name}"]
                )
        scores[..., 0] = self.inertia
        heat = self.temperature * np.maximum(0, 1 - view["episode_progress"] / self.cold_from)
        scores += heat[..., None] * rng.gumbel(size=scores.shape)
        return np.where(np.asarray(mask, bool) & view["first_member"], scores, -np.inf)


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


class LogLinear(SeededPolicy):
    """Draw a move that has consent from the softmax of its worth to the team."""

    observation = "terms"

    def __init__(self, seed: int = 0, search: Search = TOTAL) -> None:
        super().__init__(seed)
        self._search = search

    def __call__(self, observation: Any, action_mask: np.ndarray) -> int:
        needs_terms = bool(self._search.sqrt or self._search.log)
        view = view_of(observation, action_mask, needs_terms)
        return int(self._search.scores(view, action_mask, self.rng).argmax())
