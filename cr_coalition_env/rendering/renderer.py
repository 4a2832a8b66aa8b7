"""The render modes."""

from typing import Any

import numpy as np

from cr_coalition_env.checks import unknown_name, warn_once
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.files.pictures import own_style
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import Partition, PartitionLike, leaders_of, partition_of
from cr_coalition_env.rendering.colours import Colours, recolour

RENDER_MODES = ("ansi", "rgb_array", "human")


def draw(game: Game, partition: PartitionLike, title: str = "", caption: str = "") -> np.ndarray:
    """Draw a network and its coalitions, as the environments do.

    Args:
        game: The game, which holds the network and gives the payoffs.
        partition: The coalitions as lists of SUs, such as `[[0, 2], [1]]`.
        title: Text to put above the picture.
        caption: Text to put below it.

    Returns:
        An RGB image of shape (height, width, 3), which `PIL.Image.fromarray` can show or save.
    """
    from cr_coalition_env.rendering.picture import paint

    checked = partition_of(leaders_of(partition, game.network.n_sus))
    return paint(game, checked, recolour({}, checked), title, caption)


def _as_text(game: Game, partition: Partition, title: str) -> str:
    breakdown = game.breakdown(partition)
    lines = [f"{title}: mean payoff {breakdown.payoffs.mean():.3f} {game.utility.unit}".strip()]
    for members in partition:
        lines.append("{" + ", ".join(map(str, members)) + "}")
        for su, order in zip(members, game.sensing_orders(members), strict=True):
            mark = "~" if breakdown.estimated[su] else ""
            payoff = f"{mark}{breakdown.payoffs[su]:.3f}"
            channels = " ".join(map(str, order)) or "nothing"
            lines.append(f"  su_{su:<4} payoff {payoff:>7}  senses {channels}")
    return "\n".join(lines)


class Renderer:
    def __init__(self, mode: str | None, copy: int = 0, caption: str = "") -> None:
        self.mode = mode
        self._copy = copy
        self._caption = caption
        self._colours: Colours = {}
        self._window: Any = None

    @property
    def mode(self) -> str | None:
        return self._mode

    @mode.setter
    def mode(self, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise unknown_name("render_mode", mode, RENDER_MODES)
        self._mode = mode

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_window": None}

    def render(self, engine: Engine) -> str | np.ndarray | None:
        if self._mode is None:
            warn_once(f"render() shows nothing without a render_mode, one of {RENDER_MODES}.")
            return None
        game = engine.game(self._copy)
        partition = engine.partition(self._copy)
        title = f"Slot {engine.slot} of {engine.config.max_cycles}"
        if self._mode == "ansi":
            return _as_text(game, partition, title)
        from cr_coalition_env.rendering.picture import paint

        self._colours = recolour(self._colours, partition)
        frame = paint(game, partition, self._colours, title, self._caption)
        if self._mode == "rgb_array":
            return frame
        self._display(frame)
        return None

    def _display(self, frame: np.ndarray) -> None:
        from matplotlib import pyplot

        if self._window is None:
            size = frame.shape[1] / 100, frame.shape[0] / 100
            with own_style():
                figure = pyplot.figure(figsize=size, dpi=100)
                axes = figure.add_axes((0, 0, 1, 1))
                axes.set_axis_off()
                self._window = axes.imshow(frame)
        self._window.set_data(frame)
        if self._window.figure.canvas.required_interactive_framework:
            pyplot.pause(0.5)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)
            self._window = None
