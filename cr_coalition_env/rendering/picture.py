"""A partition as a picture: a map, and a row for each SU. All coordinates are pixels, y down."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps

from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import Partition
from cr_coalition_env.rendering.canvas import INK, WHITE, Canvas, Colour
from cr_coalition_env.rendering.colours import Colours, recolour
from cr_coalition_env.rendering.links import links

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARGIN = 16
_TOP = 44
_TABLE_TOP = 112
_NAMES = 48
_PAYOFFS = 130
_GRID = 322
_MOST_LABELLED_SUS = 64
_MOST_LABELLED_CHANNELS = 24
_DISC = 21
_ALONE, _LEADER_LINE = (140, 140, 140), (68, 68, 68)
_PALETTE = [
    tuple(colour)
    for name in ("tab10", "Dark2", "tab20b")
    for colour in colormaps[name](np.arange(colormaps[name].N), bytes=True)[:, :3].tolist()
    if max(colour) - min(colour) > 25
]
_STEPS = np.arange(3000)
_SPIRAL = 3 * np.sqrt(_STEPS) * np.exp(2.4j * _STEPS)


def _text_colour_on(colour: Sequence[float]) -> Colour:
    red, green, blue = colour
    return WHITE if 0.3 * red + 0.59 * green + 0.11 * blue < 148 else INK


def _spread(points: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Move each disc to the nearest place that leaves earlier ones clear. The first stays put."""
    placed = points @ (1, 1j)
    for disc in range(1, len(placed)):
        for tries in (1, 100, len(_SPIRAL)):  # most discs need not move, or not far
            near = placed[disc] + _SPIRAL[:tries]
            places = near.real.clip(low[0], high[0]) + 1j * near.imag.clip(low[1], high[1])
            room = np.minimum(np.abs(places[:, None] - placed[:disc]).min(axis=1), _DISC + 2)
            if room.max() == _DISC + 2:
                break
        placed[disc] = places[room.argmax()]
    return np.column_stack([placed.real, placed.imag])


def _tints(n_sus: int, colours: Colours) -> list[Colour]:
    numbers = {su: number for members, number in colours.items() for su in members}
    return [
        _PALETTE[numbers[su] % len(_PALETTE)] if su in numbers else _ALONE for su in range(n_sus)
    ]


def _draw_map(
    canvas: Canvas, game: Game, partition: Partition, tints: list[Colour], side: int
) -> None:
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
    canvas.box(_MARGIN, _TOP, _MARGIN + side + 1, _TOP + side + 1, (204, 204, 204))
    canvas.box(_MARGIN + 1, _TOP + 1, _MARGIN + side, _TOP + side, (246, 246, 244))
    canvas.text(
        _MARGIN, _TOP + side + 12, f"▲ base station;  {note};  hollow SUs are alone", "left"
    )
    centre = corner + side / 2
    true = centre + positions * (1, -1) / reach * (side - _DISC - 4) / 2
    labelled = n_sus <= _MOST_LABELLED_SUS
    shown = true
    if labelled:
        low, high = corner + _DISC / 2, corner + side - _DISC / 2
        shown = _spread(np.vstack([centre, true]), low, high)[1:]
        for ends in np.stack([true, shown], 1)[(true != shown).any(axis=1)]:
            canvas.line(ends, 1, _LEADER_LINE)
            canvas.marker(ends[0, 0], ends[0, 1], 4, _LEADER_LINE)
    for members in partition:
        for line in links(shown, members, _DISC / 2 + 6 if labelled else 0):
            canvas.line(line, 2.4, tints[members[0]])
    canvas.marker(centre[0], centre[1], 20, INK, corners=3)
    diameter = _DISC + 1 if labelled else 7
    for su, (x, y) in enumerate(shown.tolist()):
        # A lone SU is hollow, so that a line that finds no way round does not seem to end on it.
        fill = WHITE if tints[su] is _ALONE else tints[su]
        canvas.marker(x, y, diameter, tints[su])
        canvas.marker(x, y, diameter - 4, fill)
        if labelled:
            canvas.text(x, y, su, colour=_text_colour_on(fill))


def _draw_channels(canvas: Canvas, availability: np.ndarray, left: float) -> None:
    cell = _GRID / len(availability)
    floor = _TABLE_TOP - 18
    for k, theta in enumerate(availability.tolist()):
        start, end = left + cell * (k + 0.1), left + cell * (k + 0.9)
        canvas.box(start, floor - 40, end, floor, (236, 236, 236))
        canvas.box(start, floor - 40 * theta, end, floor, (74, 101, 114))
        if k % math.ceil(len(availability) / 16) == 0:
            canvas.text((start + end) / 2, floor + 9, k)
    canvas.text(left + _GRID / 2, _TOP, "channel availability θ, and each SU's sensing order")


def _draw_rows(
    canvas: Canvas,
    game: Game,
    partition: Partition,
    payoffs: list[float],
    tints: list[Colour],
    left: float,
    height: float,
) -> None:
    n_sus, n_channels = game.network.gains.shape
    step, cell = height / n_sus, _GRID / n_channels
    grid_left = left + _NAMES + _PAYOFFS
    labelled = n_sus <= _MOST_LABELLED_SUS
    least = min(0, *payoffs)  # the bars of negative payoffs point to the left
    scale = (_PAYOFFS - 52) / max(max(0, *payoffs) - least, 1e-12)
    canvas.box(grid_left, _TABLE_TOP, grid_left + _GRID, _TABLE_TOP + height, (247, 247, 247))
    rows = [
        (su, order)
        for members in partition
        for su, order in zip(members, game.sensing_orders(members), strict=True)
    ]
    for row, (su, order) in enumerate(rows):
        top = _TABLE_TOP + row * step
        start, end = sorted(left + _NAMES + scale * (value - least) for value in (0, payoffs[su]))
        canvas.box(start, top + 0.2 * step, max(end, start + 1), top + 0.8 * step, tints[su])
        if labelled:
            canvas.text(left, top + step / 2, f"SU {su}", "left")
            canvas.text(grid_left - 8, top + step / 2, f"{payoffs[su]:.2f}", "right")
        for rank, k in enumerate(order):
            x, strength = grid_left + int(k) * cell, 0.15 + 0.85 * 0.6**rank
            shade = tuple(round(255 - (255 - part) * strength) for part in tints[su])
            canvas.box(x, top, x + max(cell, 1), top + max(step, 1), shade)
            if labelled and n_channels <= _MOST_LABELLED_CHANNELS:
                canvas.text(x + cell / 2, top + step / 2, rank + 1, colour=_text_colour_on(shade))
    if labelled:
        for y in (_TABLE_TOP + step * np.cumsum([0, *map(len, partition)])).round().tolist():
            canvas.box(left, y, grid_left + _GRID, y + 1, (170, 170, 170))
    canvas.text(left + _NAMES, _TABLE_TOP - 9, f"payoff, {game.utility.unit}".strip(", "), "left")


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
    canvas = Canvas(width, height + 16 * max(0, len(lines) - 1))
    tints, payoffs = _tints(n_sus, colours), game.payoffs(partition)
    _draw_map(canvas, game, partition, tints, side)
    _draw_channels(canvas, game.network.availability, left + _NAMES + _PAYOFFS)
    table_height = min(_TOP + side - _TABLE_TOP, 36 * n_sus)
    _draw_rows(canvas, game, partition, payoffs.tolist(), tints, left, table_height)
    heading = f"{title}    mean payoff {payoffs.mean():.3f} {game.utility.unit}".strip()
    canvas.text(_MARGIN, 21, " ".join(heading.splitlines()), "left", size=15)
    for number, line in enumerate(lines):
        canvas.text(_MARGIN, _TOP + side + 26 + 14 * number, line, "left")
    return np.array(canvas.image)


def maps(panels: Sequence[tuple[Game, Partition, str]]) -> "Figure":
    """Draw partitions one above another, each with its title, as wide as a journal's column."""
    from matplotlib.figure import Figure

    width, side, height, scale = 348, 208, 236, 6  # 600 dots an inch
    figure = Figure(figsize=(width / 100, len(panels) * height / 100))
    grid = figure.subplots(len(panels), squeeze=False)[:, 0]
    figure.subplots_adjust(left=0, bottom=0, right=1, top=1, wspace=0, hspace=0)
    for axes, (game, partition, title) in zip(grid, panels, strict=True):
        right, bottom = _MARGIN - 2 + width, _TOP - 4 + height
        canvas = Canvas(right, bottom, scale)
        _draw_map(
            canvas, game, partition, _tints(game.network.n_sus, recolour({}, partition)), side
        )
        axes.imshow(canvas.image, extent=(0, right, bottom, 0), interpolation="none")
        payoff = f"mean payoff {game.payoffs(partition).mean():.3f} {game.utility.unit}"
        words = "\n\n".join(textwrap.fill(text, 18) for text in (title, payoff))
        axes.text(_MARGIN + side + 8, _TOP, words, size=7.5, va="top", parse_math=False)
        axes.set(xlim=(_MARGIN - 2, right), ylim=(bottom, _TOP - 4))
        axes.set_axis_off()
    return figure
