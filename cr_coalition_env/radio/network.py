"""A network: the SUs' gains, known channels and positions, and the channels' availability."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cr_coalition_env.checks import flag_array, real_array, whole_number
from cr_coalition_env.config import FARTHEST_M, MOST_CHANNELS, MOST_SUS, Config
from cr_coalition_env.files.documents import read_document, write_document
from cr_coalition_env.files.reading import PathLike
from cr_coalition_env.scenarios import combine

GREATEST_GAIN = 1e12
_FORMAT_VERSION = 2  # a network without extras is written as version 1
_MOST_TYPICAL_GAIN = 5  # no channel amplifies, but gains that are scaled to a mean of 1 vary
FAR_M = 5e4  # from the base station, which hardly hears an SU there
_LARGEST = float(np.finfo(np.float64).max)
_AXES = (0, 1), ("x", "y"), ("x_m", "y_m")
ARRAYS = ("gains", "availability", "known", "positions")

Source = PathLike | ArrayLike
Origin = ArrayLike | str | None
Columns = Iterable[str | int] | Mapping[str, str | int]
# It is given K and the arguments of `from_csv`, and gives the positions and any known channels.
PositionReader = Callable[
    [Source, int, Origin, Columns | None, bool | None], tuple[np.ndarray, np.ndarray | None]
]
_read_positions: PositionReader


def set_position_reader(reader: PositionReader) -> None:
    """Supply `Network.from_csv` with its reader, so that the model need not import it."""
    global _read_positions
    _read_positions = reader


def _are_huddled(positions: np.ndarray) -> bool:
    """Whether the SUs lie far closer together than a draw around the base station puts them."""
    spread, reach = np.ptp(positions, axis=0).max(), np.abs(positions).max()
    return bool(0 < spread < reach / (10 if len(positions) > 2 else 500))


def look_like_degrees(positions: np.ndarray) -> bool:
    is_small = np.abs(positions).max() <= 180 and np.ptp(positions, axis=0).max() < 2
    return bool(is_small and _are_huddled(positions))


def look_like_map_coordinates(positions: np.ndarray) -> bool:
    return bool(np.hypot(*positions.T).min() > FAR_M / 10 and _are_huddled(positions))


def path_gain(positions: np.ndarray, exponent: float) -> np.ndarray:
    """Compute d^(-μ) as a column, with a distance below 1 m counted as 1 m."""
    return np.maximum(np.hypot(positions[..., :1], positions[..., 1:]), 1.0) ** -exponent


def draw_fading(rng: np.random.Generator, n_sus: int, n_channels: int) -> np.ndarray:
    """Draw Rayleigh amplitudes a with E[a²] = 1."""
    return rng.rayleigh(0.5**0.5, (n_sus, n_channels))


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = whole_number("seed", seed, 0)
    return np.random.default_rng(seed)


def _checked_extras(extras: object) -> dict[str, np.ndarray]:
    """Check the arrays, and sort them by name. Each keeps its dtype and its shape."""
    if not isinstance(extras, Mapping) or not all(isinstance(name, str) for name in extras):
        raise ValueError(f"extras is {reprlib.repr(extras)}; it must be a dict of arrays by name")
    arrays = {}
    for name in sorted(extras):
        try:
            array = np.asarray(extras[name])
        except ValueError:
            raise ValueError(f"extras[{name!r}] has rows of unequal length") from None
        if not np.can_cast(array.dtype, np.float64):
            raise ValueError(
                f"extras[{name!r}] has dtype {array.dtype}; it must hold booleans, integers or "
                "floats of at most 64 bits"
            )
        real_array(f"extras[{name!r}]", array, array.shape, -_LARGEST, _LARGEST)
        arrays[name] = array.astype(array.dtype.name, copy=False)  # in this machine's byte order
    return arrays


def _as_records(extras: Mapping[str, np.ndarray]) -> list[dict[str, object]]:
    """Give the arrays as plain data, for a JSON file."""
    return [
        {"name": name, "dtype": a.dtype.name, "shape": list(a.shape), "values": a.ravel().tolist()}
        for name, a in extras.items()
    ]


def _from_records(records: list[dict]) -> dict[str, np.ndarray]:
    try:
        extras = {r["name"]: np.array(r["values"], r["dtype"]).reshape(r["shape"]) for r in records}
        if _as_records(extras) == records:  # otherwise, a dtype has changed a value
            return extras
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise ValueError("extras must each have one name, a dtype, a shape and values that fit these")


def _is_frozen(values: object) -> bool:
    return (
        isinstance(values, np.ndarray) and type(values.base) is bytes and not values.flags.writeable
    )


def _frozen(array: np.ndarray) -> np.ndarray:
    """Copy an array into bytes, so that not even `setflags` can make it writable."""
    return np.ndarray(array.shape, array.dtype, array.tobytes())


def _check_units(gains: np.ndarray | None, positions: np.ndarray | None) -> None:
    otherwise = "If they are right, give check_units=False, or in a JSON file set that key to false"
    if gains is not None and 2 * (gains >= _MOST_TYPICAL_GAIN).sum() > np.count_nonzero(gains):
        raise ValueError(
            f"gains run from {gains.min():g} to {gains.max():g}, which looks like decibels or path "
            "loss. They must be linear power gains, such as 1e-9: from a path loss in dB, pass "
            f"10 ** (-loss / 10). {otherwise}"
        )
    if positions is not None and look_like_degrees(positions):
        raise ValueError(
            f"positions such as {positions[0].tolist()} look like degrees, and must be metres. "
            "From latitudes and longitudes, pass Network.from_csv(positions, origin='centre', "
            f"columns={{'lat': 0, 'lon': 1}}).positions. {otherwise}"
        )
    if positions is not None and look_like_map_coordinates(positions):
        raise ValueError(
            f"positions such as {positions[0].tolist()} look like map coordinates, and must be "
            f"metres from the base station, so subtract its coordinates. {otherwise}"
        )


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Network:
    """One radio network of N SUs and K channels. Its arrays are read-only.

    Args:
        gains: g, each SU's linear power gain to the base station on each channel, of shape (N, K).
        availability: θ, the probability that each channel is free, of shape (K,).
        known: Whether each SU knows each channel without a coalition, of shape (N, K).
        positions: The SUs' coordinates in metres from the base station, of shape (N, 2). Only
            mobility, changing fading and a neighbour range need them.
        extras: Your own arrays by name, such as `{"trust": trust}`, which your utility reads as
            `network.extras["trust"]`. They hold booleans or finite numbers, in any shape.
        check_units: If True, raise an error for gains that look like decibels, and for positions
            that look like degrees or map coordinates. Pass False if yours are correct.

    Examples:
        >>> cr.Network([[1e-9, 3e-10], [7e-10, 3e-10]], [0.8, 0.5], [[1, 0], [0, 1]])
        Network(n_sus=2, n_channels=2)
    """

    gains: np.ndarray
    availability: np.ndarray
    known: np.ndarray
    positions: np.ndarray | None
    extras: Mapping[str, np.ndarray]

    def __init__(
        self,
        gains: ArrayLike,
        availability: ArrayLike,
        known: ArrayLike,
        positions: ArrayLike | None = None,
        extras: Mapping[str, ArrayLike] | None = None,
        *,
        check_units: bool = True,
    ) -> None:
        checked = real_array("gains", gains, ("SUs", "channels"), -GREATEST_GAIN, GREATEST_GAIN)
        if checked.min() < 0:
            place = [int(index) for index in np.argwhere(checked < 0)[0]]
            raise ValueError(
                f"gains{place} is {checked[*place]}; it must be a linear power gain, from 0 to "
                f"{GREATEST_GAIN:g}. From gains in dB, pass 10 ** (gains / 10)"
            )
        n_sus = whole_number("the number of rows (SUs) in gains", len(checked), 1, MOST_SUS)
        width = whole_number("the number of channels in gains", checked.shape[1], 1, MOST_CHANNELS)
        if (names := tuple(getattr(positions, "columns", (0, 1)))) not in _AXES:
            raise ValueError(f"positions has the columns {names}; read it with Network.from_csv")
        metres = None
        if positions is not None:
            metres = real_array("positions", positions, (n_sus, 2), -FARTHEST_M, FARTHEST_M)
        theta = real_array("availability", availability, (width,), low=0, high=1)
        known = flag_array("known", known, (n_sus, width))
        own = {} if extras is None else _checked_extras(extras)
        self.__setstate__((checked, theta, known, metres, own))
        if check_units:  # the arrays of another network were drawn, stored or checked before
            _check_units(
                None if _is_frozen(gains) else checked, None if _is_frozen(positions) else metres
            )

    def __getstate__(self) -> tuple[Any, ...]:
        arrays = tuple(getattr(self, name) for name in ARRAYS)
        return (*arrays, dict(self.extras)) if self.extras else arrays

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        for name, array in zip(ARRAYS, state, strict=False):
            self.__dict__[name] = None if array is None else _frozen(array)
        extras = state[-1].items() if len(state) > len(ARRAYS) else ()
        self.__dict__["extras"] = MappingProxyType({name: _frozen(a) for name, a in extras})

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Network)
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in ARRAYS)
            and self.extras.keys() == other.extras.keys()
            and all(np.array_equal(a, other.extras[name]) for name, a in self.extras.items())
        )

    def __repr__(self) -> str:
        return f"Network(n_sus={self.n_sus}, n_channels={self.n_channels})"

    @property
    def n_sus(self) -> int:
        """The number of SUs, N."""
        return self.gains.shape[0]

    @property
    def n_channels(self) -> int:
        """The number of channels, K."""
        return self.gains.shape[1]

    @staticmethod
    def random(
        config: Config | None = None, seed: int | np.random.Generator | None = None
    ) -> Network:
        """Draw a network at random, as the environments do.

        Args:
            config: The settings from which it is drawn, such as `n_sus` and `area_m`.
            seed: A whole number, or a NumPy generator.

        Returns:
            The network that an environment with this config uses after `reset(seed=seed)`.
        """
        return draw_networks(combine(config, {}), [generator(seed)])[0]

    @staticmethod
    def from_csv(
        path: Source,
        config: Config | None = None,
        seed: int = 0,
        *,
        origin: Origin = None,
        columns: Columns | None = None,
        header: bool | None = None,
    ) -> Network:
        """Create a network from the positions of its SUs. The rest is drawn as in `random`.

        Args:
            path: A text, `.npy` or `.mat` file, or an array, or a pandas DataFrame, with a row for
                each SU. It may also list the channels that each SU knows.
            config: The settings from which the rest is drawn.
            seed: The seed for that draw.
            origin: Where the base station is: a pair in the source's own units, (x, y) or
                (latitude, longitude), or "centre" for the mean of the SUs' positions.
            columns: The columns of x and y in metres, and optionally of the known channels, by name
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
        positions, known = _read_positions(path, config.n_channels, origin, columns, header)
        return draw_around(positions[None], known, config, [generator(seed)])[0]

    @staticmethod
    def load(path: PathLike) -> Network:
        """Read a network from a file.

        Args:
            path: A JSON file that `save` wrote, or your own with the same keys.

        Returns:
            The network.
        """
        optional = "positions", "extras", "check_units", "format"
        with read_document(
            path, "network", _FORMAT_VERSION, required=ARRAYS[:3], optional=optional
        ) as fields:
            if isinstance(fields.get("extras"), list):
                fields["extras"] = _from_records(fields["extras"])
            is_saved = fields.pop("format", None) is not None  # what `save` wrote always opens
            return Network(**{"check_units": not is_saved, **fields})

    def save(self, path: PathLike) -> None:
        """Write the network to a file. `load` restores every value exactly.

        Args:
            path: The JSON file to write.
        """
        write_document(path, "network", _FORMAT_VERSION if self.extras else 1, as_lists(self))


def as_lists(network: Network) -> dict[str, Any]:
    arrays = {name: getattr(network, name) for name in ARRAYS}
    lists = {name: array.tolist() for name, array in arrays.items() if array is not None}
    return lists | ({"extras": _as_records(network.extras)} if network.extras else {})


def checked_network(network: Network) -> Network:
    """Copy a network and check its arrays: a subclass or a pickle need not have been checked."""
    arrays = network.gains, network.availability, network.known, network.positions
    return Network(*arrays, getattr(network, "extras", None), check_units=False)


@dataclass(eq=False)
class NetworkBatch:
    """Networks of one size, as arrays with a first axis. A `Network` is made only if it is needed.

    Batching keeps the reset of many copies fast, which matters since it runs on one thread.
    """

    gains: np.ndarray
    availability: np.ndarray
    known: np.ndarray
    positions: np.ndarray
    made: dict[int, Network] = field(default_factory=dict)

    @staticmethod
    def of(networks: Sequence[Network]) -> NetworkBatch:
        nowhere = np.zeros((networks[0].n_sus, 2))
        arrays = [
            (n.gains, n.availability, n.known, nowhere if n.positions is None else n.positions)
            for n in networks
        ]
        gains, availability, known, positions = map(np.array, zip(*arrays, strict=True))
        return NetworkBatch(gains, availability, known, positions, dict(enumerate(networks)))

    def __getitem__(self, place: int) -> Network:
        if place not in self.made:
            # These arrays are valid as drawn, and checking them would double the cost of a reset.
            self.made[place] = network = Network.__new__(Network)
            network.__setstate__(tuple(getattr(self, name)[place] for name in ARRAYS))
        return self.made[place]


def draw_networks(config: Config, rngs: Sequence[np.random.Generator]) -> NetworkBatch:
    """Draw one network from each generator."""
    uniform = np.array([rng.random((config.n_sus, 2)) for rng in rngs])
    return draw_around((uniform - 0.5) * config.area_m, None, config, rngs)


def draw_around(
    positions: np.ndarray,
    known: np.ndarray | None,
    config: Config,
    rngs: Sequence[np.random.Generator],
) -> NetworkBatch:
    n_sus, n_channels = positions.shape[1], config.n_channels
    fading = np.array([draw_fading(rng, n_sus, n_channels) for rng in rngs])
    # The first row is θ. Any others put the channels of each SU in a random order.
    rows = 1 + n_sus if known is None else 1
    uniform = np.array([rng.random((rows, n_channels)) for rng in rngs])
    if config.availability is not None:
        uniform[:, 0] = config.availability
    if known is None:
        known_by_copy = uniform[:, 1:].argsort(axis=2) < config.known_per_su
    else:
        known_by_copy = known[None]
    gains = fading * path_gain(positions, config.path_loss_exponent)
    return NetworkBatch(gains, uniform[:, 0], known_by_copy, positions)
