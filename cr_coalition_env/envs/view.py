"""What every view of the engine shares: construction, inspection and rendering."""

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
            "With True, the infos of an episode's last step hold its payoff, fairness and other "
            "metrics. A dict of your own functions of an `Episode` adds those too, and the entry "
            '`"lasting_payoff": True` adds that.',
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
    """Expose a setting or a part of the game, so that assigning it takes effect or is refused."""

    def read(view: "Adjustable") -> object:
        if name in _OF_SOME_VIEWS:
            return getattr(view, f"_{name}")
        return getattr(view.config if name in Config.model_fields else view._engine.world, name)

    def change(view: "Adjustable", value: object) -> None:
        if name not in ADJUSTABLE:
            raise AttributeError(
                f"{name} cannot be set to {reprlib.repr(value)} once the environment is made; make "
                f"a new one. Only {', '.join(ADJUSTABLE)} and render_mode can be assigned"
            )
        view._engine.adjust(view.config.model_copy(update={name: value}))

    words = f"The setting `{name}`, which you can assign while the environment is in use."
    return property(read, change, doc=words if name in ADJUSTABLE else ":meta private:")


class Adjustable:
    """The settings as attributes. A few can be changed in use, as for a curriculum."""

    _engine: Engine

    @property
    def config(self) -> Config:
        """The settings in force."""
        return self._engine.config


for _name in EnvKeywords.__optional_keys__ - {"render_mode"} | _OF_SOME_VIEWS:
    setattr(Adjustable, _name, _setting(_name))


class DrawsFromEngine(Adjustable):
    """Makes `np_random` the generator that the engine draws its (first) copy's episodes from."""

    @property
    def np_random(self) -> np.random.Generator:
        """The generator from which episodes are drawn."""
        return self._engine.generators[0]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._engine.generators.draw_from(generator)

    @property
    def np_random_seed(self) -> int:
        """The seed of that generator, which is drawn if you gave none, or -1 if it is unknown."""
        _ = self.np_random  # it is seeded when it is first used
        return self._engine.generators.first_seed

    _np_random: Any = np_random  # Gymnasium's checker reads this


class View(DrawsFromEngine):
    """What the environments that play one episode at a time have in common.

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
        """How `render` shows the game. You can assign it."""
        return self._renderer.mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        self._renderer.mode = mode

    @property
    def network(self) -> Network:
        """The `Network` that is being played now."""
        return self._engine.network()

    @property
    def partition(self) -> Partition:
        """The coalitions as they stand, each as a tuple of SUs."""
        return self._engine.partition()

    @property
    def game(self) -> Game:
        """The `Game` on the present network, which gives the payoffs of any partition."""
        return self._engine.game()

    def state(self) -> np.ndarray:
        """Describe the whole network and partition, as a centralised critic needs them.

        Returns:
            A float32 vector, which `StateView` reads by name.
        """
        return state_of(self._engine)

    def lasting_payoff(self) -> float:
        """Find what would be left if all SUs turned selfish now. The episode is not changed.

        Returns:
            The SUs' mean payoff once the switch rule has ended. After an episode's last slot, it is
            the score of the task `lasting`.
        """
        return self._engine.lasting_payoffs().item()

    def render(self, _mode: object = None) -> Any:
        """Show the network and its coalitions in the way that `render_mode` asks for.

        Args:
            _mode: It is ignored. RLlib's wrappers pass one.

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
    """A view with one PettingZoo agent for each SU."""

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
        """Give the space of an agent's observations, which is the same for all agents.

        Args:
            agent: Its name, such as "su_0".

        Returns:
            A float32 `Box`, or a `Dict` if `mask_in_observation` is set.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        """Give the space of an agent's actions.

        Args:
            agent: Its name, such as "su_0".

        Returns:
            `Discrete(N + 2)`, in which 0 stays, 1 goes alone, and 2 + j joins the coalition of SU
            j.
        """
        return self.action_spaces[agent]
