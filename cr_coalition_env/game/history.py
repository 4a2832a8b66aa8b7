"""The coalitions that each SU has joined or left, as one open-addressed hash set."""

import numpy as np

from cr_coalition_env.compiled import entry, kernel
from cr_coalition_env.radio.streams import scramble


@kernel
def history_entry(su: int, coalition_key: np.uint64) -> np.uint64:
    """Hash an SU and a coalition. It is never 0, which marks an empty place.

    Pickled environments hold these hashes, so neither this nor `su_key` may change.
    """
    return scramble(coalition_key + np.uint64(su)) | np.uint64(1 << 63)


@kernel
def _place(history: np.ndarray, visit: np.uint64) -> int:
    last = len(history) - 1
    place = np.int64(visit & np.uint64(last))
    while history[place] != 0 and history[place] != visit:
        place = (place + 1) & last
    return place  # type: ignore[return-value]


@kernel
def remembers(history: np.ndarray, visit: np.uint64) -> bool:
    return history[_place(history, visit)] != 0


@kernel
def remember(history: np.ndarray, visit: np.uint64) -> None:
    history[_place(history, visit)] = visit


@entry
def _move_entries(histories: np.ndarray, larger: np.ndarray) -> None:
    for row in range(len(histories)):
        for place in range(histories.shape[1]):
            if histories[row, place] != 0:
                remember(larger[row], histories[row, place])


def with_room(histories: np.ndarray, more: int) -> np.ndarray:
    """Grow the hash sets, one a row, so that they are at most half full after `more` entries."""
    needed = 2 * (int(np.count_nonzero(histories, axis=1).max()) + more)
    if needed <= histories.shape[1]:
        return histories
    return rehashed(histories, 2 ** needed.bit_length())


def rehashed(entries: np.ndarray, size: int | None = None) -> np.ndarray:
    """Make a set from the entries in each row. Its size is a power of 2, by default the row's."""
    histories = np.zeros((len(entries), size or entries.shape[1]), np.uint64)
    _move_entries(np.array(entries), histories)  # a copy, since unpickled arrays may be read-only
    return histories
