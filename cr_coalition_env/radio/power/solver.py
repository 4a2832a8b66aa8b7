"""The search for the maximum of eq. (9), and the public `allocate_power`."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from cr_coalition_env.checks import real_array
from cr_coalition_env.compiled import by_reference, entry, inlined, kernel
from cr_coalition_env.radio.power.group import (
    LEAST_SNR,
    NOBODY,
    SMALL,
    Group,
    is_over_the_crowd,
    new_group,
    unrolled,
)
from cr_coalition_env.radio.power.large_groups import search_layouts
from cr_coalition_env.radio.power.pairs import solve_pair
from cr_coalition_env.radio.power.small_groups import try_every_layout
from cr_coalition_env.radio.power.water_filling import ascend, jump, sum_rate

# A layout is climbed from if its rate is at least this share of the best found so far.
_WORTH_CLIMBING = 0.985
_UNKNOWN = -math.inf
_GREATEST_SNR = 1e45
_MOST_ENTRIES = 256 * 256


@inlined
def _on_found_channels(group: Group, size: int, width: int, power: np.ndarray) -> None:
    for i in range(size):
        for k in range(width):
            power[i, k] = 1.0 if k == group.members[i]["found"] else 0.0


@inlined
def _copy(source: np.ndarray, target: np.ndarray, size: int, width: int) -> None:
    for i in range(size):
        for k in range(width):
            target[i, k] = source[i, k]


@inlined
def _start_from(group: Group, size: int, width: int, layout: int) -> None:
    """Overwrite `group.power` with a kept layout. The ascent corrects any dry channel."""
    channels = group.channels
    for i in range(size):
        group.members[i]["owned"], group.members[i]["water"] = 0, 1.0
        for k in range(width):
            group.power[i, k] = 0.0
    for k in range(width):
        owner = channels[k]["kept_owner"][layout]
        if owner != NOBODY:
            channels[k]["floor"] = channels[k]["noise"] / group.snr[owner, k]
            group.members[owner]["owned"] += 1
            group.members[owner]["water"] += channels[k]["floor"]
    for i in range(size):
        member = group.members[i]
        if member["owned"] == 0:
            group.power[i, group.layouts[layout]["crowded"]] = 1.0
            continue
        level, spent = member["water"] / member["owned"], 0.0
        for k in range(width):
            if channels[k]["kept_owner"][layout] == i:
                group.power[i, k] = max(0.0, level - channels[k]["floor"])
                spent += group.power[i, k]
        for k in range(width):
            # Floors far above the budget can round every share to 0.
            group.power[i, k] = group.power[i, k] / spent if spent > 0.0 else 1.0 / width


@kernel
def _climb(group: Group, size: int, width: int, rate: float, best: float) -> float:
    """Climb from `group.power`, whose exact `rate` may be known, and return the new best rate.

    A peak higher than `best` is copied to `group.best`.
    """
    moved = ascend(group, size, width)
    if moved or rate == _UNKNOWN:
        for _ in range(size):
            if not jump(group, size, width):
                break
            ascend(group, size, width)
        rate = sum_rate(group, size, width)
    if rate > best:
        _copy(group.power, group.best, size, width)
    return max(rate, best)


@inlined
def _best_layout_below(group: Group, kept: int, ceiling: float) -> int:
    best, best_rate = NOBODY, -math.inf
    for layout in range(kept):
        if best_rate < group.layouts[layout]["rate"] < ceiling:
            best, best_rate = layout, group.layouts[layout]["rate"]
    return best


@unrolled
def _search(group: Group, size: int, width: int) -> None:
    """Search for the best powers, by steps 1 to 3 of the package's docstring."""
    is_small = size <= SMALL and width <= SMALL
    kept = try_every_layout(group, size, width) if is_small else search_layouts(group, size, width)
    best, layout = -math.inf, _best_layout_below(group, kept, math.inf)
    while layout != NOBODY and group.layouts[layout]["rate"] >= _WORTH_CLIMBING * best:
        rate = group.layouts[layout]["rate"]
        _start_from(group, size, width, layout)
        is_exact = is_small and not is_over_the_crowd(layout)
        best = _climb(group, size, width, rate if is_exact else _UNKNOWN, best)
        # Equal rates are one layout, found under several crowded channels.
        layout = _best_layout_below(group, kept, rate - 1e-12)
    if size != width or not is_small:  # otherwise "each on its own channel" was among the layouts
        _on_found_channels(group, size, width, group.power)
        if sum_rate(group, size, width) > best:
            _climb(group, size, width, _UNKNOWN, best)


@inlined
def split_power(group: Group, size: int, width: int) -> None:
    """Overwrite `group.best` with the answer. Rows and columns may move: read their labels."""
    if width == 1:
        _on_found_channels(group, size, width, group.best)
    elif size == 2 and width == 2:
        snr, first, second = group.snr, group.channels[0]["noise"], group.channels[1]["noise"]
        shares = solve_pair(
            snr[0, 0] / first, snr[0, 1] / second, snr[1, 0] / first, snr[1, 1] / second
        )
        for i in range(2):
            group.best[i, 0], group.best[i, 1] = shares[i], 1.0 - shares[i]
    else:
        _search(group, size, width)


@entry
def _maximise(group: Group, size: int, width: int) -> None:
    split_power(by_reference(group), size, width)


def allocate_power(gains: ArrayLike, noise_w: ArrayLike, max_power_w: ArrayLike) -> np.ndarray:
    """Maximise Σ_i Σ_k log2(1 + g_ik P_ik / (n_k + Σ_{j≠i} g_jk P_jk)), which is eq. (9).

    The problem is not convex, so this is a search; docs/model.md gives its measured accuracy. The
    result is never worse than SU i keeping to channel i.

    Args:
        gains: g, linear power gains of shape (SUs, channels).
        noise_w: n, noise plus fixed interference in watts: one number, or one for each channel.
        max_power_w: The budget in watts, which each SU spends in full: one, or one for each SU.

    Returns:
        P in watts, of shape (SUs, channels).
    """
    gain = real_array("gains", gains, ("SUs", "channels"), low=0, high=1e30)
    size, width = gain.shape
    if gain.size > _MOST_ENTRIES:
        raise ValueError(
            f"gains has shape {gain.shape}; at most {_MOST_ENTRIES} entries are allowed"
        )
    noise = real_array("noise_w", noise_w, (width,) if np.ndim(noise_w) else (), 1e-100, 1e30)
    shape = (size,) if np.ndim(max_power_w) else ()
    budget = real_array("max_power_w", max_power_w, shape, low=1e-100, high=1e30)[..., None]
    snr = real_array(
        "gains * max_power_w / noise_w", gain * budget / noise, gain.shape, 0, _GREATEST_SNR
    )
    group = new_group(size, width)
    group.snr[:] = np.maximum(snr, LEAST_SNR)
    group.channels["noise"] = 1.0
    group.members["found"] = np.arange(size) % width
    group.members["label"] = np.arange(size)
    group.channels["label"] = np.arange(width)
    _maximise(group, size, width)
    return (
        budget
        * group.best[np.ix_(group.members["label"].argsort(), group.channels["label"].argsort())]
    )
