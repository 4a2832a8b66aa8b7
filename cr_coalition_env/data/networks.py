"""A network's files. These become the methods `from_csv`, `load` and `save` of `Network`."""

from __future__ import annotations

from cr_coalition_env.config import Config
from cr_coalition_env.data.positions import Columns, Origin, read_positions
from cr_coalition_env.data.sources import Source
from cr_coalition_env.files.documents import read_document, write_document
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.radio.network import ARRAYS, Network, as_lists, draw_around, generator
from cr_coalition_env.scenarios import combine

_FORMAT_VERSION = 1


def from_csv(
    path: Source,
    config: Config | None = None,
    seed: int = 0,
    *,
    origin: Origin = None,
    columns: Columns | None = None,
    header: bool | None = None,
) -> Network:
    """Make a network from the positions of its SUs. The rest is drawn as in `random`.

    Args:
        path: A text, `.npy` or `.mat` file, or an array, or a pandas DataFrame, with a row for
            each SU. It may also list the channels that each SU knows.
        config: The settings from which the rest is drawn.
        seed: The seed for that draw.
        origin: Where the base station is: a pair in the source's own units, (x, y) or
            (latitude, longitude), or "centre" for the mean of the SUs' positions.
        columns: The columns of x and y in metres, and perhaps of the known channels, by name
            or by position from 0. For other units, give a dict such as `{"lat": 1, "lon": 2}`
            or `{"x_km": "east", "y_km": "north"}`.
        header: Whether the first row names the columns.

    Returns:
        The network.

    Examples:
        >>> cr.Network.from_csv([[100, 200], [-300, 50]]).n_sus
        2
    """
    config = combine(config, {})
    positions, known = read_positions(path, config.n_channels, origin, columns, header)
    return draw_around(positions[None], known, config, [generator(seed)])[0]


def load(path: PathLike) -> Network:
    """Read a network from a file.

    Args:
        path: A JSON file that `save` wrote, or your own with the same keys.

    Returns:
        The network.
    """
    with read_document(
        path, "network", _FORMAT_VERSION, required=ARRAYS[:3], optional=ARRAYS[3:]
    ) as arrays:
        return Network(**arrays)


def save(self: Network, path: PathLike) -> None:
    """Write the network to a file, from which `load` gets every value back exactly.

    Args:
        path: The JSON file to write.
    """
    write_document(path, "network", _FORMAT_VERSION, as_lists(self))


Network.from_csv = staticmethod(from_csv)
Network.load = staticmethod(load)
Network.save = save
