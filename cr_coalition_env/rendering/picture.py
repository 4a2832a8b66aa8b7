"""A partition as a picture: a map, and a row for each SU. All coordinates are pixels, y down."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from cr_coalition_env.files.pictures import own_style
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import Partition
from cr_coalition_env.rendering.colours import Colours, recolour
from cr_coalition_env.rendering.links import links

_MARGIN = 16
_TOP = 44
_TABLE_TOP = 112
_NAMES = 48
_PAYOFFS = 130
_GRID = 322
_MOST_LABELLED_SUS = 64
_MOST_LABELLED_CHANNELS = 24
_DISC = 21
_ALONE = to_rgb("#8c8c8c")
_PALETTE = [
    colour
    for name in ("tab10", "Dark2", "tab20b")
    for colour in colormaps[name](np.linspace(0, 1, colormaps[name].N))[:, :3]
    if np.ptp(colour) > 0.1
]


def _text(
    axes: Axes, x: float, y: float, text: object, align: str = "center", colour: str = "#222"
) -> None:
    axes.text(
        x, y, str(text), ha=align, va="center_baseline", size=7.5, color=colour, parse_math=False
    )


def _text_colour_on(colour: np.ndarray) -> str:
    return "white" if colour @ (0.3, 0.59, 0.11) < 0.58 else "#222"


def _spread(points: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Move each disc to the nearest place that leaves earlier ones clear. The first stays put."""
    turns = np.arange(3000)
    spiral = (
        3 * np.sqrt(turns)[:, None] * np.column_stack([np.cos(2.4 * turns), np.sin(2.4 * turns)])
    )
    placed = points[:1]
    for point in points[1:]:
        places = (point + spiral).clip(low, high)
        room = np.linalg.norm(places[:, None] - placed, axis=2).min(axis=1)
        placed = np.vstack([placed, places[np.minimum(room, _DISC + 2).argmax()]])
    return placed


def _tints(n_sus: int, colours: Colours) -> np.ndarray:
    tints = np.tile(_ALONE, (n_sus, 1))
    for members, number in colours.items():
        tints[list(members)] = _PALETTE[number % len(_PALETTE)]
    return tints


def _draw_map(axes: Axes, game: Game, partition: Partition, tints: np.ndarray, side: int) -> None:
    n_sus = game.network.n_sus
    positions = game.network.positions
    corner = np.array([_MARGIN, _TOP])
    reach = game.config.area_m / 2
    if positions is None:
        angles = 2 * np.pi * np.arange(n_sus) / n_sus
        positions = 0.8 * reach * np.column_stack([np.sin(angles), np.cos(angles)])
        note = "positions unknown"
    else:
        reach = max(reach, np.abs(positions).max())
        note = f"{2 * reach:.0f} m across"
    axes.add_patch(Rectangle((_MARGIN, _TOP), side, side, fc="#f6f6f4", ec="#ccc", zorder=0))
    _text(
        axes, _MARGIN, _TOP + side + 12, f"▲ base station;  {note};  hollow SUs are alone", "left"
    )
    centre = corner + side / 2
    true = centre + positions * (1, -1) / reach * (side - _DISC - 4) / 2
    labelled = n_sus <= _MOST_LABELLED_SUS
    shown = true
    if labelled:
        low, high = corner + _DISC / 2, corner + side - _DISC / 2
        shown = _spread(np.vstack([centre, true]), low, high)[1:]
        axes.add_collection(LineCollection(list(np.stack([true, shown], 1)), color="#444", lw=0.6))
        axes.scatter(true[:, 0], true[:, 1], s=4, c="#444", zorder=2)
    is_alone = np.zeros(n_sus, bool)
    for members in partition:
        is_alone[members[0]] = len(members) == 1
        if len(members) > 1:
            lines = links(shown, members, _DISC / 2 + 6 if labelled else 0)
            axes.add_collection(LineCollection(lines, color=tints[members[0]], lw=1.8, zorder=1))
    axes.scatter(centre[0], centre[1], marker="^", s=130, c="#222", zorder=3)
    # A lone SU is hollow, so that even a line that finds no way round does not seem to end on it.
    fills = np.where(is_alone[:, None], 1.0, tints)
    size = (_DISC * 0.68) ** 2 if labelled else 14
    axes.scatter(
        shown[:, 0], shown[:, 1], s=size, c=fills, edgecolors=tints.tolist(), lw=1.2, zorder=3
    )
    if labelled:
        for su in range(n_sus):
            _text(axes, shown[su, 0], shown[su, 1], su, colour=_text_colour_on(fills[su]))


def _draw_channels(axes: Axes, availability: np.ndarray, left: float) -> None:
    cell = _GRID / len(availability)
    floor = _TABLE_TOP - 18
    centres = left + cell * (np.arange(len(availability)) + 0.5)
    axes.bar(centres, -40, 0.8 * cell, bottom=floor, color="#ececec")
    axes.bar(centres, -40 * availability, 0.8 * cell, bottom=floor, color="#4a6572")
    _text(axes, left + _GRID / 2, _TOP, "channel availability θ, and each SU's sensing order")
    for k in range(0, len(availability), math.ceil(len(availability) / 16)):
        _text(axes, centres[k], floor + 9, k)


def _draw_rows(
    axes: Axes, game: Game, partition: Partition, tints: np.ndarray, left: float, height: float
) -> None:
    n_sus, n_channels = game.network.gains.shape
    payoffs = game.payoffs(partition)
    step = height / n_sus
    grid_left = left + _NAMES + _PAYOFFS
    labelled = n_sus <= _MOST_LABELLED_SUS
    rows = [
        (su, order)
        for members in partition
        for su, order in zip(members, game.sensing_orders(members), strict=True)
    ]
    cells = np.full((n_sus, n_channels, 3), 0.97)
    for row, (su, order) in enumerate(rows):
        y = _TABLE_TOP + (row + 0.5) * step
        cells[row, order] = (
            1 - (1 - tints[su]) * (0.15 + 0.85 * 0.6 ** np.arange(len(order)))[:, None]
        )
        if labelled:
            _text(axes, left, y, f"SU {su}", "left")
            _text(axes, grid_left - 8, y, f"{payoffs[su]:.2f}", "right")
        if labelled and n_channels <= _MOST_LABELLED_CHANNELS:
            for rank, k in enumerate(order):
                x = grid_left + (k + 0.5) * _GRID / n_channels
                _text(axes, x, y, rank + 1, colour=_text_colour_on(cells[row, k]))
    sus = [su for su, _ in rows]
    least = min(0, payoffs.min())  # the bars of negative payoffs point to the left
    scale = (_PAYOFFS - 52) / max(max(0, payoffs.max()) - least, 1e-12)
    middles = _TABLE_TOP + (np.arange(n_sus) + 0.5) * step
    axes.barh(
        middles, scale * payoffs[sus], 0.6 * step, left + _NAMES - scale * least, color=tints[sus]
    )
    extent = (grid_left, grid_left + _GRID, _TABLE_TOP + height, _TABLE_TOP)
    axes.imshow(cells, extent=extent, aspect="auto", interpolation="nearest")
    if labelled:
        ends = _TABLE_TOP + step * np.cumsum([0, *map(len, partition)])
        axes.hlines(ends, left, grid_left + _GRID, color="#999", lw=0.6)
    _text(axes, left + _NAMES, _TABLE_TOP - 9, f"payoff, {game.utility.unit}".strip(", "), "left")


@own_style()
def paint(
    game: Game, partition: Partition, colours: Colours, title: str, caption: str
) -> np.ndarray:
    """Paint a partition as an RGB image.

    The size depends on N and the caption alone, so that all frames of a video match.
    """
    n_sus = game.network.n_sus
    side = 16 * int(np.clip(np.ceil((14 * n_sus + _TABLE_TOP - _TOP) / 16), 25, 61))
    left = 2 * _MARGIN + side + 4
    width, height = left + _NAMES + _PAYOFFS + _GRID + 24, _TOP + side + 36
    lines = textwrap.wrap(caption, width // 6)
    height += 16 * max(0, len(lines) - 1)
    figure = Figure(figsize=((width + 0.1) / 100, (height + 0.1) / 100), dpi=100, facecolor="white")
    canvas = FigureCanvasAgg(figure)
    axes = figure.add_axes((0, 0, 1, 1))
    tints = _tints(n_sus, colours)
    _draw_map(axes, game, partition, tints, side)
    _draw_channels(axes, game.network.availability, left + _NAMES + _PAYOFFS)
    _draw_rows(axes, game, partition, tints, left, height=min(_TOP + side - _TABLE_TOP, 36 * n_sus))
    heading = f"{title}    mean payoff {game.payoffs(partition).mean():.3f}"
    heading = f"{heading} {game.utility.unit}".strip()
    axes.text(_MARGIN, 22, heading, fontsize=11, va="center", parse_math=False)
    axes.text(_MARGIN, _TOP + side + 21, "\n".join(lines), fontsize=7.5, va="top", parse_math=False)
    axes.set(xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def maps(panels: Sequence[tuple[Game, Partition, str]]) -> Figure:
    """Draw partitions one above another, each with its title, as wide as a journal's column."""
    width, side, height = 348, 208, 236
    figure = Figure(figsize=(width / 100, len(panels) * height / 100))
    grid = figure.subplots(len(panels), squeeze=False)[:, 0]
    figure.subplots_adjust(left=0, bottom=0, right=1, top=1, wspace=0, hspace=0)
    for axes, (game, partition, title) in zip(grid, panels, strict=True):
        _draw_map(axes, game, partition, _tints(game.network.n_sus, recolour({}, partition)), side)
        payoff = f"mean payoff {game.payoffs(partition).mean():.3f} {game.utility.unit}"
        words = "\n\n".join(textwrap.fill(text, 18) for text in (title, payoff))
        axes.text(_MARGIN + side + 8, _TOP, words, size=7.5, va="top", parse_math=False)
        axes.set(xlim=(_MARGIN - 2, _MARGIN - 2 + width), ylim=(_TOP - 4 + height, _TOP - 4))
        axes.set_axis_off()
    return figure
