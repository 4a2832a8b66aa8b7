"""Payoff-blind policies, which read no payoff, gain or channel. A learner should beat them."""

import numpy as np

import cr_coalition_env as cr
from baselines.policies.base import Baseline, Shipped, Streams, new_moves


class JoinLargest(Baseline, shipped=True):
    """Join the largest coalition that consents, outside the history, if it gains partners by it."""

    observation = "offers"  # for its mask, which tells who consents

    def choose(self, observations: np.ndarray, masks: np.ndarray, streams: Streams) -> np.ndarray:
        view = cr.ObservationView(observations, masks)
        is_larger = view["size"] > view["coalition_size"][:, None]
        return (view["size"] * (is_larger & new_moves(view, masks))).argmax(axis=1)


class AskLargest(Shipped, shipped=True):
    """Ask to join the largest coalition that would make the SU's own larger, but none twice.

    It is a `cr.TeamPolicy`, in which each SU remembers only its own requests.
    """

    observation = "local"
    decentralised = True

    def __init__(self, seed: int = 0) -> None:
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._asked: set[tuple[str, bytes]] = set()

    def act(self, observations: dict, rewards: dict, infos: dict) -> dict[str, int]:
        return {
            agent: self._request(agent, observation, infos[agent]["action_mask"])
            for agent, observation in observations.items()
        }

    def _request(self, agent: str, observation: np.ndarray, mask: np.ndarray) -> int:
        view = cr.ObservationView(observation, mask)
        sizes, leaders = view["size"], view["leader"]
        options = np.flatnonzero((sizes > view["coalition_size"]) & view["first_member"] & mask)
        for action in sorted(options.tolist(), key=lambda action: -sizes[action]):
            request = agent, (leaders == leaders[action]).tobytes()
            if request not in self._asked:
                self._asked.add(request)
                return action
        return 0

    def _content(self) -> dict[str, object]:
        return {}
