"""The fixed sizes of batches and parts.

Keep them as they are. They decide which episodes share a batch, and that can decide the scores of a
batched policy. The limits follow the timings in docs/performance.md.
"""

from cr_coalition_env.config import Config

_BATCH, _PART = 40, 5
_MOST_SUS_IN_BATCHES = 30
_MOST_SUS_WITHOUT_CAP, _MOST_EAGER_SUS_WITHOUT_CAP = 35, 11


def has_large_coalitions(config: Config) -> bool:
    """Whether coalitions can grow so large that they take most of the time."""
    # They grow fast if nobody can refuse a newcomer, or if partners share their gains.
    is_eager = not config.consent or config.division != "own"
    is_unlimited = config.max_coalition_size is None and config.neighbor_range_m is None
    most_sus = _MOST_EAGER_SUS_WITHOUT_CAP if is_eager else _MOST_SUS_WITHOUT_CAP
    return is_unlimited and config.n_sus > most_sus


def batch_size(config: Config) -> int:
    """The episodes that a batched policy runs side by side. A large game gains nothing by it."""
    return 1 if config.n_sus > _MOST_SUS_IN_BATCHES or has_large_coalitions(config) else _BATCH


def episodes_by_part(config: Config, count: int, *, is_batched: bool) -> list[list[int]]:
    size = batch_size(config) if is_batched else min(_PART, batch_size(config))
    return [list(range(first, min(first + size, count))) for first in range(0, count, size)]
