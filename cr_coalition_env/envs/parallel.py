"""The PettingZoo Parallel interface: all SUs act at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pettingzoo import ParallelEnv

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.envs.view import AgentsView, new_metadata
from cr_coalition_env.episode.batch import Observed
from cr_coalition_env.episode.guards import checked_action
from cr_coalition_env.episode.spaces import packaged

ByAgent = dict[str, Any]


class CoalitionsParallel(AgentsView, ParallelEnv):
    """The environment that `parallel_env` returns. All SUs choose at the start of the slot.

    Their actions are applied in a random order, and each is checked again when it is applied.
    A request to join SU j follows j if it has moved. If j has meanwhile joined the SU that asks,
    the request does nothing, and does not count as refused.
    """

    metadata = new_metadata("cr_coalition_v0")

    def reset(
        self, seed: int | None = None, options: dict | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode on a new network.

        Args:
            seed: The seed of the network and of all random draws. With None, the random generator
                continues from its current state.
            options: `{"partition": [[0, 2], [1]]}` sets the starting coalitions. By default, every
                SU starts alone.

        Returns:
            The observations and the infos, each as a dict keyed by agent.
        """
        observed = self._engine.reset([seed], options=options)
        self.agents = list(self.possible_agents)
        return self._by_agent(observed)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Run one slot.

        Args:
            actions: The action of every agent: 0 to stay, 1 to go alone, or 2 + j to ask to join
                the coalition of SU j.

        Returns:
            The observations, rewards, terminations, truncations and infos, as dicts keyed by agent.
        """
        engine, agents = self._engine, self.possible_agents
        engine.require_running()
        observations, infos = self._by_agent(engine.play_slot(self._requests(actions)))
        rewards = dict(zip(agents, engine.rewards()[0].tolist(), strict=True))
        if engine.is_over:
            self.agents = []
        truncations = dict.fromkeys(agents, engine.is_over)
        return observations, rewards, dict.fromkeys(agents, False), truncations, infos

    def _requests(self, actions: Mapping[str, Any]) -> np.ndarray:
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions is a {type(actions).__name__}; it must be a dict by agent")
        if actions.keys() != self._su_of.keys():
            for agent in actions:
                if agent not in self._su_of:
                    raise unknown_name("agent", agent, self._su_of)
            missing = next(agent for agent in self._su_of if agent not in actions)
            raise ValueError(
                f"actions has no entry for {missing}; every agent needs an action (0 to stay)"
            )
        config = self.config
        return np.array(
            [checked_action(config, su, actions[agent]) for agent, su in self._su_of.items()]
        )

    def _by_agent(self, observed: Observed) -> tuple[ByAgent, ByAgent]:
        observations, masks = observed.observations[0], observed.masks[0]
        agents = self.possible_agents
        if self.config.mask_in_observation:
            observations = [
                packaged(self.config, *pair) for pair in zip(observations, masks, strict=True)
            ]
        self._show()
        info_of = self._engine.infos.of_su
        infos = {agents[su]: info_of(su, mask) for su, mask in enumerate(masks)}
        return dict(zip(agents, observations, strict=True)), infos
