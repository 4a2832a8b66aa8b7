"""The PettingZoo AEC view: SUs act one after another, as in the paper."""

from typing import Any

from pettingzoo import AECEnv

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.envs.view import AgentsView, new_metadata
from cr_coalition_env.episode.engine import Observed
from cr_coalition_env.episode.spaces import packaged
from cr_coalition_env.episode.stepping import EVERYONE


class CoalitionsAEC(AgentsView, AECEnv):
    """What `env` returns. The SUs act in a new random order in each slot."""

    # A turn changes what later SUs see, so PettingZoo must not convert this view to Parallel.
    metadata = new_metadata("cr_coalition_v0") | {"is_parallelizable": False}
    infos: dict[str, dict[str, Any]]

    def reset(self, seed: int | None = None, options: dict | None = None) -> None:
        """Start an episode on a new network.

        Args:
            seed: It chooses the network and all random draws. Without it, the last stream goes on.
            options: `{"partition": [[0, 2], [1]]}` starts from that partition, and not all alone.
        """
        self._take_in(self._engine.reset([seed], options=options))
        self.agents = list(self.possible_agents)
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self._skip_agent_selection = None
        self.agent_selection = self.possible_agents[self._engine.next_su]
        self._show()

    def observe(self, agent: str) -> Any:
        """Give what an SU sees now.

        Args:
            agent: Its name, such as "su_0".

        Returns:
            Its observation, which `ObservationView` reads by name.
        """
        if agent not in self._su_of:
            raise unknown_name("agent", agent, self._su_of)
        self._engine.require_reset()
        su = self._su_of[agent]
        if su not in self._seen:
            observed = self._engine.observe(su)
            self._seen[su] = observed.observations[0, 0], observed.masks[0, 0]
        observation, mask = self._seen[su]
        return packaged(self.config, observation.copy(), mask)

    def step(self, action: Any) -> None:
        """Play the turn of `agent_selection`. Rewards come after the last turn of a slot.

        Args:
            action: 0 stays, 1 goes alone, and 2 + j asks to join the coalition of SU j. It must be
                None once the agent is truncated.
        """
        engine = self._engine
        if engine.is_over and self.agents:
            self._was_dead_step(action)
            return
        after_pay = engine.turn == 0
        observed = engine.play_turn(action)
        actor, su = self.agent_selection, engine.next_su
        self._cumulative_rewards[actor] = 0.0
        self.agent_selection = self.possible_agents[su]
        self._seen = {su: (observed.observations[0, 0], observed.masks[0, 0])}
        self.infos[actor] = engine.su_info(self._su_of[actor], self.infos[actor]["action_mask"])
        self.infos[self.agent_selection] = engine.su_info(su, observed.masks[0, 0])
        if engine.turn == 0:
            self._pay()
        elif after_pay:
            self.rewards = dict.fromkeys(self.agents, 0.0)

    def _pay(self) -> None:
        engine = self._engine
        self.rewards = dict(zip(self.agents, engine.rewards()[0].tolist(), strict=True))
        self._accumulate_rewards()
        if engine.is_over:
            self.truncations = dict.fromkeys(self.agents, True)
            self._take_in(engine.observe(EVERYONE))
        else:
            masks = [self.infos[agent]["action_mask"] for agent in self.agents]
            self.infos = dict(zip(self.agents, engine.su_infos(masks), strict=True))
        self._show()

    def _take_in(self, observed: Observed) -> None:
        """Keep what every SU sees now."""
        self._seen = dict(enumerate(zip(observed.observations[0], observed.masks[0], strict=True)))
        infos = self._engine.su_infos(observed.masks[0].copy())
        self.infos = dict(zip(self.possible_agents, infos, strict=True))
