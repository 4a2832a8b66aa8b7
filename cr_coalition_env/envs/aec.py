"""The PettingZoo AEC interface: SUs act one after another, as in the paper."""

import numpy as np
from pettingzoo import AECEnv

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.envs.view import AgentsView, new_metadata
from cr_coalition_env.episode.batch import Observed
from cr_coalition_env.episode.infos import Info
from cr_coalition_env.episode.spaces import Observation, packaged
from cr_coalition_env.episode.stepping import EVERYONE


class CoalitionsAEC(AgentsView, AECEnv):
    """The environment that `env` returns. Each slot has a new random order of turns."""

    # A turn changes what later SUs see, so PettingZoo must not convert this to Parallel.
    metadata = new_metadata("cr_coalition_v0") | {"is_parallelizable": False}
    _seen: dict[str, tuple[np.ndarray, np.ndarray]]  # the observations and masks that are current
    _masks: dict[str, np.ndarray]  # each agent's, as of its last turn
    _infos: dict[str, Info]
    _outdated: set[str]  # the agents whose infos must be made again before they are read

    def reset(self, seed: int | None = None, options: dict | None = None) -> None:
        """Start an episode on a new network.

        Args:
            seed: The seed of the network and of all random draws. With None, the random generator
                continues from its current state.
            options: `{"partition": [[0, 2], [1]]}` sets the starting coalitions. By default, every
                SU starts alone.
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

    def observe(self, agent: str) -> Observation:
        """Return the current observation of an agent.

        Args:
            agent: The agent's name, such as "su_0".

        Returns:
            The observation. Use `ObservationView` to read its fields by name.
        """
        self._engine.require_reset()
        if agent not in self._seen:
            if agent not in self._su_of:
                raise unknown_name("agent", agent, self._su_of)
            observations, masks = self._engine.observe(self._su_of[agent])
            self._seen[agent] = observations[0, 0], masks[0, 0]
        observation, mask = self._seen[agent]
        return packaged(self._engine.config, observation.copy(), mask)

    def last(self, observe: bool = True) -> tuple[Observation | None, float, bool, bool, Info]:
        """Return the observation, reward and status of the agent that acts next.

        Args:
            observe: If False, None is returned instead of the observation.

        Returns:
            The agent's observation, the reward accumulated since its last turn, its termination and
            truncation flags, and its info.
        """
        agent = self.agent_selection
        observation = self.observe(agent) if observe else None
        if agent in self._outdated:
            self._renew_info(agent)
        reward, info = self._cumulative_rewards[agent], self._infos[agent]
        return observation, reward, self.terminations[agent], self.truncations[agent], info

    @property
    def infos(self) -> dict[str, Info]:
        """The info of each agent. Infos are built on demand, since a turn needs only one."""
        while self._outdated:
            self._renew_info(next(iter(self._outdated)))
        return self._infos

    @infos.setter
    def infos(self, infos: dict[str, Info]) -> None:
        self._infos, self._outdated = infos, set()

    def _renew_info(self, agent: str) -> None:
        self._outdated.remove(agent)
        self._infos[agent] = self._engine.infos.of_su(self._su_of[agent], self._masks[agent].copy())

    def step(self, action: object) -> None:
        """Apply the action of `agent_selection`. Rewards are paid after a slot's last turn.

        Args:
            action: 0 to stay, 1 to go alone, or 2 + j to ask to join the coalition of SU j. It must
                be None once the agent is truncated.
        """
        engine = self._engine
        if engine.is_over and self.agents:
            self._was_dead_step(action)
            return
        after_pay = engine.turn == 0
        observations, masks = engine.play_turn(action)
        actor, agent = self.agent_selection, self.possible_agents[engine.next_su]
        self._cumulative_rewards[actor] = 0.0
        self.agent_selection = agent
        self._masks[agent] = mask = masks[0, 0]
        self._seen = {agent: (observations[0, 0], mask)}
        self._outdated.add(actor)
        self._outdated.add(agent)
        if engine.turn == 0:
            self._pay()
        elif after_pay:
            self.rewards = dict.fromkeys(self.agents, 0.0)

    def _pay(self) -> None:
        engine = self._engine
        self.rewards = dict(zip(self.agents, engine.rewards().tolist()[0], strict=True))
        self._accumulate_rewards()
        if engine.is_over:
            self.truncations = dict.fromkeys(self.agents, True)
            self._take_in(engine.observe(EVERYONE))
        else:
            self._infos, self._outdated = dict(self._infos), set(self.agents)
        self._show()

    def _take_in(self, observed: Observed) -> None:
        """Keep what every SU sees now."""
        agents, masks = self.possible_agents, list(observed.masks[0])
        seen = zip(observed.observations[0], masks, strict=True)
        self._seen = dict(zip(agents, seen, strict=True))
        self._masks = dict(zip(agents, masks, strict=True))
        self._infos, self._outdated = {agent: {} for agent in agents}, set(agents)
