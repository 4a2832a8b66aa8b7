"""What a sample says about its channel, and θ as the share of samples that are free."""

from collections.abc import Sequence

import numpy as np

from cr_coalition_env.checks import log, warn_once
from cr_coalition_env.config import MOST_CHANNELS
from cr_coalition_env.data.cells import BUSY, FREE, TEXT, as_numbers
from cr_coalition_env.data.tables import Block, Table, advice

# The rounding noise of a simulation lies near -320 dB. Codes for a gap, such as -999, lie below.
LEAST_DB, MOST_DB = -400, 200
ASK_FOR_THRESHOLD = "give the power above which a channel is busy as threshold_db (--threshold-db)"
ASK_FOR_MEANING = (
    f"say what a 1 means, with {advice(ones='busy')} or {advice(ones='free')}. For powers in dB, "
    + ASK_FOR_THRESHOLD
)
_IF_SILENT = "if -inf means silence, replace it with a low power, and otherwise with NaN"


class Samples:
    """Reads a table's samples as the user declared them. Whether 1 is busy is never guessed.

    Attributes:
        takes_shares: Whether a sample may lie between 0 and 1.
        scale: What a number is divided by, which is 100 for per cent.
    """

    def __init__(self, table: Table, ones: str | None, threshold_db: float | None) -> None:
        self.table, self.ones, self.threshold_db = table, ones, threshold_db
        self.takes_shares, self.scale = False, 1
        self.gaps = self.silent = 0
        self._lowest, self._highest = np.inf, -np.inf

    def is_valid(self, values: np.ndarray) -> np.ndarray:
        if self.threshold_db is not None:
            is_valid = ((values >= LEAST_DB) & (values <= MOST_DB)) | np.isinf(values)
        elif self.ones is None:
            is_valid = np.zeros(values.shape, bool)
        elif self.takes_shares:
            is_valid = (values >= 0) & (values <= self.scale)
        else:
            is_valid = (values == 0) | (values == 1)
        return is_valid if is_valid.all() else is_valid | np.isnan(values) | _is_word(values)

    def read(self, block: Block, columns: Sequence[int]) -> np.ndarray:
        """Check the samples, and give them as numbers, FREE or BUSY, with NaN for a gap."""
        cells = block.cells if self.scale == 1 else np.char.rstrip(block.cells.astype(str), "% ")
        values = as_numbers(cells)
        if not (is_valid := self.is_valid(values)).all():
            self.table.check(block, columns, ~is_valid, self._allowed(values[~is_valid][0]))
        if values.dtype.kind == "f" and not (is_finite := np.isfinite(values)).all():
            self.gaps += int((~is_finite).sum())
            self.silent += int(np.isneginf(values).sum())
            values = np.where(is_finite, values, np.nan)
        if self.threshold_db is not None:
            self._lowest = np.fmin(self._lowest, np.fmin.reduce(values, axis=None))
            self._highest = np.fmax(self._highest, np.fmax.reduce(values, axis=None))
        return values

    def _allowed(self, value: float) -> str:
        otherwise = (
            "If this column holds no samples, list those that do in columns= (--columns). If this "
            f"row names the columns, give {advice(header=True)}"
        )
        if self.threshold_db is not None:
            allowed = f"a power in dB, from {LEAST_DB} to {MOST_DB}"
            return f"it must be {allowed}. Write a gap as an empty cell or NaN. {otherwise}"
        if self.ones is None and value != TEXT:
            return ASK_FOR_MEANING
        if self.takes_shares:
            return "it must be from 0 to 1, or from 0% to 100%"
        return f"it must be free, busy, 0 or 1. For powers, {ASK_FOR_THRESHOLD}. {otherwise}"

    def freeness(self, block: Block, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Give how free each sample is, from 0 to 1, and whether it was measured."""
        values = self.read(block, columns)
        is_measured = ~np.isnan(values)
        if self.threshold_db is not None:
            return values <= self.threshold_db, is_measured
        if values.dtype.kind != "f" and self.scale == 1:
            return values == (self.ones == "free"), is_measured
        shares = np.where(_is_word(values), 0, values) / self.scale
        if self.ones == "busy" or self.scale != 1:  # so that 1 - 0.9 is exactly 0.1
            shares = (1 - shares if self.ones == "busy" else shares).round(15)
        return np.where(_is_word(values) | ~is_measured, values == FREE, shares), is_measured

    def check_count(self, channels: int) -> None:
        if channels > MOST_CHANNELS:
            raise self.table.error(
                f"there are {channels} channels or more, and at most {MOST_CHANNELS} are allowed. "
                "If they are frequency bins, merge them with channel_hz (--channel-hz). If they "
                "are time steps, change channels_in (--channels-in)"
            )

    def shares(self, labels: Sequence[str], free: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """Compute θ from each channel's free and measured samples, and log what was read."""
        table = self.table
        # A receiver loses few samples, and hears noise in a free channel.
        if self.silent and (10 * self.silent > measured.sum() or not free.any()):
            raise table.error(f"{self.silent} samples are -inf; {_IF_SILENT}")
        if not measured.all():
            raise table.error(
                f"{labels[int(measured.argmin())]} is never measured, since all its cells are "
                "empty, NaN or infinite; fill it or leave it out"
            )
        if (self.threshold_db or 0) < 0 <= self._lowest and 0 < self._highest <= 1:
            raise table.error(
                "every sample lies from 0 to 1, so these are not powers in dB. For states, give "
                "ones (--ones) in place of threshold_db. From watts, pass 10 * np.log10(watts)"
            )
        mapping = [f"{label} is channel {channel}" for channel, label in enumerate(labels)]
        if len(mapping) > 20:
            mapping[3:-1] = ["and so on"]
        counts = " to ".join(dict.fromkeys(f"{n:.0f}" for n in (measured.min(), measured.max())))
        theta = free / measured
        if self.threshold_db is not None and not theta.any():
            warn_once(
                f"{table.source}: no channel is ever free, as threshold_db is "
                f"{self.threshold_db:g} and the samples run from {self._lowest:g} to "
                f"{self._highest:g}."
            )
        log.info(
            f"{table.source}: read {len(labels)} channels, with {counts} samples each, "
            f"{self.gaps} gaps, and θ from {theta.min():.3g} to {theta.max():.3g}: "
            f"{', '.join(mapping)}."
        )
        return theta


def _is_word(values: np.ndarray) -> np.ndarray:
    return (values == FREE) | (values == BUSY)
