"""What every interface to the engine shares: construction, inspection and rendering."""

import reprlib
from typing import Annotated, Any, Unpack

import numpy as np
from gymnasium import spaces

from cr_coalition_env.arguments import GameKeywords, Keyword, takes
from cr_coalition_env.config import Config
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.infos import Logged
from cr_coalition_env.episode.spaces import observation_space
from cr_coalition_env.episode.state import state_of, state_space
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import Partition
from cr_coalition_env.game.world import World
from cr_coalition_env.radio.network import Network
from cr_coalition_env.rendering.renderer import RENDER_MODES, Renderer


class EnvKeywords(GameKeywords, total=False):
    metrics: Annotated[
        Logged,
        Keyword(
            False,
            "If True, the infos of an episode's last step include its payoff, fairness and other "
            "metrics. Pass a dict of functions of an `Episode` to add your own metrics, and "
            'include `"lasting_payoff": True` in it to add the lasting payoff.',
        ),
    ]
    render_mode: Annotated[
        str | None,
        Keyword(None, '"ansi" for text, "rgb_array" for a picture, or "human" for a window.'),
    ]


def new_metadata(name: str) -> dict[str, Any]:
    return {"name": name, "render_modes": list(RENDER_MODES), "render_fps": 2}


ADJUSTABLE = ("max_cycles", "reward_sharing", "reward_fairness")
_OF_SOME_VIEWS = {"su", "others", "mode", "threads"}


def _setting(name: str) -> property:
    """Expose a setting or a part of the game, so that assigning it takes effect or raises."""

    def read(view: "Adjustable") -> object:
        if name in _OF_SOME_VIEWS:
            return getattr(view, f"_{name}")
        return getattr(view.config if name in Config.model_fields else view._engine.world, name)

    def change(view: "Adjustable", value: object) -> None:
        if name not in ADJUSTABLE:
            raise AttributeError(
                f"{name} cannot be set to {reprlib.repr(value)} on an existing environment; create "
                f"a new one. Only {', '.join(ADJUSTABLE)} and render_mode can be assigned"
            )
        view._engine.adjust(view.config.model_copy(update={name: value}))

    words = f"The setting `{name}`, which can be changed at any time."
    return property(read, change, doc=words if name in ADJUSTABLE else ":meta private:")


class Adjustable:
    """The settings as attributes. A few can be changed in use, as for a curriculum."""

    _engine: Engine

    @property
    def config(self) -> Config:
        """The current settings."""
        return self._engine.config


for _name in EnvKeywords.__optional_keys__ - {"render_mode"} | _OF_SOME_VIEWS:
    setattr(Adjustable, _name, _setting(_name))


class DrawsFromEngine(Adjustable):
    """Makes `np_random` the generator that the engine draws its (first) copy's episodes from."""

    @property
    def np_random(self) -> np.random.Generator:
        """The random generator from which episodes are drawn."""
        return self._engine.generators[0]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._engine.generators.draw_from(generator)

    @property
    def np_random_seed(self) -> int:
        """The seed of `np_random`, or -1 if it is unknown. If you gave no seed, one is drawn."""
        _ = self.np_random  # it is seeded when it is first used
        return self._engine.generators.first_seed

    _np_random: Any = np_random  # Gymnasium's checker reads this


class View(DrawsFromEngine):
    """The base class of the environments that run one episode at a time.

    It takes the arguments of `parallel_env`.
    """

    metadata: dict[str, Any]

    @takes(EnvKeywords)
    def __init__(self, config: Config | None = None, **keywords: Unpack[EnvKeywords]) -> None:
        metrics, render_mode = keywords.pop("metrics"), keywords.pop("render_mode")
        world = World(config, **keywords)
        self._engine = Engine(world, logged=metrics, is_long_lived=True)
        self._renderer = Renderer(render_mode)
        self.metadata = dict(self.metadata)
        self.state_space = state_space(self.config)
        self._set_spaces()

    def _set_spaces(self) -> None:
        raise NotImplementedError

    @property
    def render_mode(self) -> str | None:
        """The render mode, which can be changed at any time."""
        return self._renderer.mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        self._renderer.mode = mode

    @property
    def network(self) -> Network:
        """The current `Network`."""
        return self._engine.network()

    @property
    def partition(self) -> Partition:
        """The current coalitions, each as a tuple of SUs."""
        return self._engine.partition()

    @property
    def game(self) -> Game:
        """The `Game` on the current network, which computes the payoffs of any partition."""
        return self._engine.game()

    def state(self) -> np.ndarray:
        """Return the global state, for use by a centralised critic.

        Returns:
            A float32 vector. Use `StateView` to read its fields by name.
        """
        return state_of(self._engine)

    def lasting_payoff(self) -> float:
        """Compute the lasting payoff of the current partition, without changing the episode.

        Returns:
            The mean payoff after all SUs follow the switch rule to its end. At the end of an
            episode, this is the score of the benchmark task `lasting`.
        """
        return self._engine.lasting_payoffs().item()

    def render(self, _mode: object = None) -> Any:
        """Render the network and its coalitions according to `render_mode`.

        Args:
            _mode: Ignored. It is accepted because RLlib's wrappers pass it.

        Returns:
            Text for "ansi", an array of shape (height, width, 3) for "rgb_array", and otherwise
            None.
        """
        return self._renderer.render(self._engine)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._renderer.close()

    def _show(self) -> None:
        if self._renderer.mode == "human":
            self.render()


class AgentsView(View):
    """An interface with one PettingZoo agent for each SU."""

    def _set_spaces(self) -> None:
        self.possible_agents = [f"su_{su}" for su in range(self.config.n_sus)]
        self.agents: list[str] = []
        self._su_of = {agent: su for su, agent in enumerate(self.possible_agents)}
        # One object for all: at N=1000, the bounds of a space each would take 200 MB.
        self.observation_spaces = dict.fromkeys(self._su_of, observation_space(self.config))
        self.action_spaces = {
            agent: spaces.Discrete(self.config.n_sus + 2) for agent in self._su_of
        }

    def observation_space(self, agent: str) -> spaces.Space:
        """Return an agent's observation space, which is the same for all agents.

        Args:
            agent: The agent's name, such as "su_0".

        Returns:
            A float32 `Box`, or a `Dict` if `mask_in_observation` is set.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        """Return an agent's action space.

        Args:
            agent: The agent's name, such as "su_0".

        Returns:
            `Discrete(N + 2)`: 0 to stay, 1 to go alone, or 2 + j to join the coalition of SU j.
        """
        return self.action_spaces[agent]
