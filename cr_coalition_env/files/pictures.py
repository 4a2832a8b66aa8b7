"""Frames and figures as PNG, PDF and GIF files."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.files.writing import write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.transforms import Bbox

_NOTE = "cr-coalition-picture, format_version 1"
_FRAME_MS, _LAST_FRAME_MS = 450, 2500


@contextmanager
def own_style(changes: Mapping[str, object] | None = None) -> Iterator[None]:
    """Set the user's Matplotlib settings aside, while a figure is made, drawn or saved.

    Fonts are embedded as TrueType. Matplotlib's default is Type 3, which publishers refuse.
    """
    import matplotlib.style

    fonts = {"pdf.fonttype": 42, "ps.fonttype": 42}
    with matplotlib.style.context(["default", {**fonts, **(changes or {})}]):
        yield


def write_figure(path: Path, figure: "Figure", box: "Bbox | None" = None) -> None:
    """Write a figure as .png or .pdf, or only the part of it within `box`."""
    kind = path.suffix[1:].lower()
    notes = {"Subject": _NOTE, "CreationDate": None} if kind == "pdf" else {"Comment": _NOTE}
    data = io.BytesIO()
    with own_style():
        figure.savefig(data, format=kind, metadata=notes, bbox_inches=box)
    write_whole(path, data.getvalue())


def write_picture(path: PathLike, picture: Any) -> None:
    """Write a picture to a file atomically.

    Args:
        path: The file to write. Its extension selects the format.
        picture: A Matplotlib figure for .png or .pdf, an RGB array for .png, or a list of such
            arrays for .gif.
    """
    from PIL import Image, PngImagePlugin

    if hasattr(picture, "savefig"):
        write_figure(Path(path), picture)
        return
    data = io.BytesIO()
    kind = Path(path).suffix[1:].lower()
    if kind == "gif":
        first, *rest = map(Image.fromarray, picture)
        timing = {"duration": [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS], "loop": 0}
        first.save(data, "GIF", save_all=True, append_images=rest, comment=_NOTE, **timing)
    else:
        text = PngImagePlugin.PngInfo()
        text.add_text("Comment", _NOTE)
        Image.fromarray(picture).save(data, "PNG", pnginfo=text)
    write_whole(path, data.getvalue())
