"""Classifying samples as free or busy, and logging what was read from a file."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cr_coalition_env.config import MOST_CHANNELS
from cr_coalition_env.data.cells import parsed

_ASK_FOR_ONES = "say what a 1 means, with ones='busy' or ones='free' (the flag --ones)"
_ASK_FOR_THRESHOLD = "if these are powers in dB, give threshold_db (the flag --threshold-db)"
ASK_FOR_COLUMNS = "name the columns that hold samples with columns= (the flag --columns)"
_IF_SILENT = "if -inf means silence, replace it with a low power, and otherwise with NaN"
_MOST_NAMED = 20
_log = logging.getLogger("cr_coalition_env")


class Meaning(NamedTuple):
    """The user's statement of what the numbers mean. Whether 1 is busy or free is never guessed."""

    ones: str | None
    threshold_db: float | None
    takes_shares: bool = False

    def freeness(self, cell: str) -> float:
        """Read a cell as 1 for free, 0 for busy, or NaN for a gap.

        The error says what the cell should be.
        """
        value = parsed(cell)
        if isinstance(value, str):
            return float(value == "free")
        if value is not None and math.isnan(value):
            return value
        if value is not None and self.threshold_db is not None:
            return math.nan if math.isinf(value) else float(value <= self.threshold_db)
        if value is None or not (value in (0, 1) or (self.takes_shares and 0 <= value <= 1)):
            advice = (
                f"if this column is not a channel, {ASK_FOR_COLUMNS}"
                if value is None
                else _ASK_FOR_THRESHOLD
            )
            allowed = "free, busy, 0 or 1" if self.threshold_db is None else "a power in dB"
            raise ValueError(f"it must be {allowed}; {advice}")
        if self.ones is None:
            raise ValueError(_ASK_FOR_ONES)
        return value if self.ones == "free" else 1 - value

    def can_read(self, matrix: np.ndarray) -> bool:
        """Whether `tally` can count these numbers. If not, they are read cell by cell."""
        if self.threshold_db is not None:
            return True
        if self.ones is None:
            return False
        return bool(((matrix == 0) | (matrix == 1) | np.isnan(matrix)).all())

    def tally(self, matrix: np.ndarray) -> np.ndarray:
        """Count the cells of each column that are free, measured, gaps, and -inf."""
        is_measured = np.isfinite(matrix)
        if self.threshold_db is not None:
            is_free = (matrix <= self.threshold_db) & is_measured
        else:
            is_free = matrix == (1 if self.ones == "free" else 0)
        measured = is_measured.sum(axis=0)
        silent = 0 * measured if is_measured.all() else (matrix == -np.inf).sum(axis=0)
        return np.column_stack([is_free.sum(axis=0), measured, len(matrix) - measured, silent])


def check_channel_count(source: str, count: int, advice: str = "") -> None:
    if not 1 <= count <= MOST_CHANNELS:
        raise ValueError(f"{source}: {count} channels; 1 to {MOST_CHANNELS} are allowed{advice}")


def shares(
    source: str,
    shape: str,
    labels: Sequence[str],
    free: np.ndarray,
    measured: np.ndarray,
    gaps: float = 0,
    silent: float = 0,
    warnings: list[str] | None = None,
) -> np.ndarray:
    """Compute θ from each channel's free and measured samples, and log what was read.

    `silent` counts the gaps that are -inf. If they may mean silence, it adds to `warnings`.
    """
    check_channel_count(source, len(labels))
    silence = f"{silent:.0f} samples are -inf, and count as gaps; {_IF_SILENT}"
    also = f". Also, {silence}" if silent else ""
    if not measured.all():
        raise ValueError(
            f"{source}: {labels[int(measured.argmin())]} is never measured, since all its cells "
            f"are empty, NaN or infinite; fill it or leave it out{also}"
        )
    samples = " to ".join(
        dict.fromkeys(f"{count:.0f}" for count in (measured.min(), measured.max()))
    )
    mapping = [f"{label} is channel {channel}" for channel, label in enumerate(labels)]
    if len(mapping) > _MOST_NAMED:
        mapping[3:-1] = ["and so on"]
    is_renumbered = any(
        "".join(filter(str.isdigit, label)) != str(channel) for channel, label in enumerate(labels)
    )
    _log.log(
        logging.WARNING if is_renumbered and len(labels) > 1 else logging.INFO,
        "%s: read %s of %d %s%s: %s.",
        source,
        shape,
        len(labels),
        "channels" if len(labels) > 1 else "channel",
        "" if shape == "a table" else f", with {samples} samples each",
        ", ".join(mapping),
    )
    if gaps:
        said = "%s: %d cells are gaps (empty, NaN or infinite); θ is a share of the others%s."
        _log.warning(said, source, gaps, also)
    if warnings is not None and silent and (10 * silent > measured.sum() or not free.any()):
        warnings.append(silence)  # a receiver loses few samples, and hears noise in a free channel
    return free / measured
