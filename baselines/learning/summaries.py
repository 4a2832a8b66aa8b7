"""What a trained network reads of all the rows of a decision together."""

import numpy as np

from cr_coalition_env.toolkit import entry


@entry
def _summarise(out: np.ndarray, features: np.ndarray, decisions: np.ndarray) -> None:
    width, first = features.shape[1], 0
    half = (width + 1) // 2
    for end in range(1, len(out) + 1):
        if end < len(out) and decisions[end] == decisions[first]:
            continue
        summary = out[first, width:]
        for place in range(width):
            summary[place] = features[first, place]
        for row in range(first + 1, end):
            for place in range(half):
                summary[place] += features[row, place]
            for place in range(half, width):
                summary[place] = max(summary[place], features[row, place])
        for place in range(half):
            summary[place] /= end - first
        for row in range(first, end):
            for place in range(width):
                out[row, place] = features[row, place]
            for place in range(width if row > first else 0):
                out[row, width + place] = summary[place]
        first = end


def with_summaries(features: np.ndarray, decisions: np.ndarray) -> np.ndarray:
    """Append, over each decision's rows, the mean of half the features and the rest's maximum."""
    if len(decisions) != len(features):
        raise ValueError(f"there are {len(decisions)} decisions for {len(features)} rows")
    out = np.empty((len(features), 2 * features.shape[1]), features.dtype)
    _summarise(out, features, decisions)
    return out
