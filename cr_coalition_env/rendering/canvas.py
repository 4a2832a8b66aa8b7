"""Text and smooth shapes on a Pillow image, at a small part of the cost of a Matplotlib figure."""

import functools
import math
import unicodedata
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

Colour = tuple[int, ...]  # red, green and blue, from 0 to 255
INK, WHITE = (34, 34, 34), (255, 255, 255)
TEXT_SIZE = 10.5
_OVERSAMPLING = 3  # Pillow's shapes have hard edges, so they are drawn larger and then reduced
_SHARE_LEFT_OF_X = {"left": 0.0, "centre": 0.5, "right": 1.0}


@functools.cache
def _font(size: float, is_shaped: bool) -> ImageFont.FreeTypeFont:
    file = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return ImageFont.truetype(
        file, size, layout_engine=None if is_shaped else ImageFont.Layout.BASIC
    )


@functools.lru_cache(maxsize=1024)
def _glyph(character: str, size: float) -> tuple[Image.Image, float]:
    """Give a character's mask, with a margin on the left, and how far it moves the pen."""
    font = _font(size, is_shaped=len(character) > 1)
    advance = font.getlength(character)
    mask = Image.new("L", (int(advance + size), 2 * round(0.75 * size)))
    ImageDraw.Draw(mask).text((size // 2, mask.height // 2), character, 255, font, anchor="lm")
    return mask, advance


@functools.lru_cache(maxsize=1024)
def _lettering(text: str, size: float) -> tuple[Image.Image, float]:
    """Do the same for a line of text. Pillow would render each of its characters again."""
    if {"R", "AL"} & {*map(unicodedata.bidirectional, text)}:  # such letters depend on neighbours
        return _glyph(text, size)
    glyphs = [_glyph(character, size) for character in text]
    width = sum(advance for _, advance in glyphs)
    mask, pen = Image.new("L", (int(width + size), 2 * round(0.75 * size))), 0.0
    for glyph, advance in glyphs:
        mask.paste(255, (round(pen), 0), glyph)
        pen += advance
    return mask, width


@functools.cache
def _marker(diameter: int, corners: int) -> Image.Image:
    radius = diameter * _OVERSAMPLING / 2
    mask = Image.new("L", (diameter * _OVERSAMPLING,) * 2)
    ImageDraw.Draw(mask).regular_polygon((radius, radius, radius), corners, fill=255)
    return mask.reduce(_OVERSAMPLING)


class Canvas:
    """An image to draw on, with y down. One unit of all coordinates is `scale` pixels."""

    def __init__(self, width: int, height: int, scale: int = 1) -> None:
        self.image, self._scale = Image.new("RGB", (width * scale, height * scale), WHITE), scale
        self._draw = ImageDraw.Draw(self.image)

    def box(self, left: float, top: float, right: float, bottom: float, colour: Colour) -> None:
        """Fill a rectangle, on whole pixels."""
        x0, y0, x1, y1 = (round(edge * self._scale) for edge in (left, top, right, bottom))
        if x0 < x1 and y0 < y1:
            self._draw.rectangle((x0, y0, x1 - 1, y1 - 1), colour)

    def text(
        self,
        x: float,
        y: float,
        text: object,
        align: str = "centre",
        colour: Colour = INK,
        size: float = TEXT_SIZE,
    ) -> None:
        """Write one line, whose middle is at the height y."""
        size *= self._scale
        mask, width = _lettering(str(text), size)
        left = x * self._scale - _SHARE_LEFT_OF_X[align] * width - size // 2
        self._draw.bitmap((round(left), round(y * self._scale) - mask.height // 2), mask, colour)

    def marker(self, x: float, y: float, diameter: int, colour: Colour, corners: int = 60) -> None:
        """Draw a regular polygon, which with the default number of corners is a disc."""
        mask = _marker(diameter * self._scale, corners)
        left, top = (round(middle * self._scale - mask.width / 2) for middle in (x, y))
        self._draw.bitmap((left, top), mask, colour)

    def line(self, points: np.ndarray, width: float, colour: Colour) -> None:
        """Join the points. A long line is drawn in pieces, which need much smaller masks."""
        points = points * self._scale
        step = math.ceil(len(points) / (1 + np.ptp(points, axis=0).min() // 100))
        for first in range(0, len(points) - 1, step):
            self._stroke(points[first : first + step + 1], width * self._scale, colour)

    def _stroke(self, points: np.ndarray, width: float, colour: Colour) -> None:
        corner = np.floor(points.min(axis=0) - width)
        size = np.ceil(points.max(axis=0) + width - corner).astype(int) * _OVERSAMPLING
        mask = Image.new("L", tuple(size.tolist()))
        path = ((points - corner) * _OVERSAMPLING).ravel().tolist()
        ImageDraw.Draw(mask).line(path, 255, round(width * _OVERSAMPLING))
        self._draw.bitmap(corner.tolist(), mask.reduce(_OVERSAMPLING), colour)
