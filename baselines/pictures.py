"""Frames as PNG and GIF files."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from cr_coalition_env.files import write_whole

FORMAT_NOTE = "cr-coalition-picture, format_version 1"
_FRAME_MS, _LAST_FRAME_MS = 450, 2500


def save_png(path: Path, frame: np.ndarray) -> None:
    notes, data = PngInfo(), io.BytesIO()
    notes.add_text("Comment", FORMAT_NOTE)
    Image.fromarray(frame).save(data, "PNG", pnginfo=notes)
    write_whole(path, data.getvalue())


def save_gif(path: Path, frames: Sequence[np.ndarray]) -> None:
    first, *rest = map(Image.fromarray, frames)
    durations, data = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS], io.BytesIO()
    first.save(
        data,
        "GIF",
        save_all=True,
        append_images=rest,
        duration=durations,
        loop=0,
        comment=FORMAT_NOTE,
    )
    write_whole(path, data.getvalue())
