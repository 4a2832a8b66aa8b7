"""What a policy is: its two forms, and the settings that it can have."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Literal, Protocol, SupportsIndex, runtime_checkable

import numpy as np

from cr_coalition_env.checks import unknown_name

Mode = Literal["aec", "parallel", "central"]
MODES = ("aec", "parallel", "central")
# These change what a policy is shown or paid, and not the world.
OWN_SETTINGS = (
    "observation",
    "mask_in_observation",
    "observation_key",
    "reward_sharing",
    "reward_fairness",
)


@runtime_checkable
class Policy(Protocol):
    """The type of a function from one SU's observation and action mask to its action.

    The action is an integer, or an array or tensor that holds one. In a PyTorch module, the
    parameters of `forward` count as the policy's, so `rngs` goes there.

    The same function controls every SU. docs/policies.md explains the optional attributes
    `reset(seed)`, `settings`, `batched` and `played_by`, and docs/advanced.md the rarer ones.

    For the episode that starts from `reset(seed=s)`, the four numbers of
    `np.random.SeedSequence([s, 1]).generate_state(4)` seed the policy's `reset` and the global
    generators of NumPy, Python and PyTorch. In `per_su`, the `reset` of SU i receives the first
    number plus i, modulo 2**32. A batch uses the global seeds of its first episode. If the policy
    draws from them, whole batches are run, so that no score depends on the number of episodes.

    Examples:
        >>> def selfish(observation, action_mask):
        ...     gains = cr.ObservationView(observation, action_mask)["own_gain"]
        ...     return (gains * action_mask).argmax()
        >>> isinstance(selfish, cr.Policy)
        True
    """

    def __call__(self, observation: np.ndarray, action_mask: np.ndarray, /) -> SupportsIndex: ...


@runtime_checkable
class TeamPolicy(Protocol):
    """The type of an object that chooses the actions of all SUs that act now."""

    def act(
        self, observations: Any, rewards: Any, infos: Any, /, *args: Any, **kwargs: Any
    ) -> Mapping[str, SupportsIndex]:
        """Choose the action of one SU in AEC mode, or of all SUs in Parallel mode.

        Args:
            observations: The observations of the SUs that act, as a dict by agent.
            rewards: Their last rewards, as a dict by agent. They are 0 at first.
            infos: Their infos, which hold the action masks, as a dict by agent.
            *args: Nothing more is passed by position.
            **kwargs: `state`, `game`, `partition`, `config` and `score`, each only if you name it
                as a parameter. `game` and `partition` may have no default other than None.

        Returns:
            The actions, as a dict with the same keys. The action of an SU that another policy
            controls, such as a defector, is ignored.
        """


AnyPolicy = Policy | TeamPolicy | Callable[..., object]


def check_mode(mode: object) -> None:
    if mode not in MODES:
        raise unknown_name("mode", mode, MODES)
