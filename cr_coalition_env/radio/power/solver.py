"""The search for the maximum of eq. (9), and its public face."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cr_coalition_env.checks import real_array
from cr_coalition_env.compiled import by_reference, entry, inlined, kernel
from cr_coalition_env.radio.power.group import LEAST_SNR, SMALL, Group, new_group
from cr_coalition_env.radio.power.large_groups import search_layouts
from cr_coalition_env.radio.power.small_groups import try_every_layout
from cr_coalition_env.radio.power.water_filling import ascend, jump, sum_rate

# A layout is climbed from if its rate is at least this share of the best found so far.
_WORTH_CLIMBING = 0.97
_GREATEST_SNR = 1e45
_MOST_ENTRIES = 256 * 256


@inlined
def _best_split(near: float, far: float, crowd: float) -> tuple[float, float]:
    """One SU splits its power while the other, received at `crowd`, keeps to one channel.

    All three arguments are over their channel's noise; `near` is on the shared channel. Setting
    the derivative to zero gives a quadratic whose larger root is the only inner maximum. Returns
    exp(sum rate) and the share of power on the shared channel.
    """
    best, best_share = (1.0 + crowd) * (1.0 + far), 0.0
    span = 1.0 + near + near / far
    share = 1.0
    if span > 8.0 * crowd:
        root = 0.25 * span * (1.0 + math.sqrt(1.0 - 8.0 * crowd / span))
        share = min(1.0, max(0.0, (root - 1.0) / near))
    heard = 1.0 + near * share
    value = (heard + crowd) ** 2 * (1.0 + far * (1.0 - share)) / (heard * (1.0 + crowd))
    if value > best:
        best, best_share = value, share
    return best, best_share


@inlined
def _solve_pair(group: Group) -> None:
    """Two SUs on two channels: the best of the four edges on which one SU does not split."""
    best = -1.0
    for splitter in range(2):
        for shared in range(2):
            noise, other_noise = group.channels[shared]["noise"], group.channels[1 - shared]["noise"]
            value, share = _best_split(
                group.snr[splitter, shared] / noise,
                group.snr[splitter, 1 - shared] / other_noise,
                group.snr[1 - splitter, shared] / noise,
            )
            if value > best:
                best = value
                group.best[splitter, shared], group.best[splitter, 1 - shared] = share, 1.0 - share
                group.best[1 - splitter, shared], group.best[1 - splitter, 1 - shared] = 1.0, 0.0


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
    for i in range(size):
        owned = 0
        for k in range(width):
            owned += group.channels[k]["kept_owner"][layout] == i
        for k in range(width):
            group.power[i, k] = 1.0 / owned if group.channels[k]["kept_owner"][layout] == i else 0.0
        if owned == 0:
            group.power[i, group.layouts[layout]["crowded"]] = 1.0


@kernel
def _climb(group: Group, size: int, width: int, best: float) -> float:
    for _ in range(size):
        ascend(group, size, width)
        if not jump(group, size, width):
            break
    rate = sum_rate(group, size, width)
    if rate > best:
        _copy(group.power, group.best, size, width)
    return max(rate, best)


@kernel
def _search(group: Group, size: int, width: int) -> None:
    if size <= SMALL and width <= SMALL:
        kept = try_every_layout(group, size, width)
    else:
        kept = search_layouts(group, size, width)
    best, ceiling = -math.inf, math.inf
    while True:
        # Downwards by rate. Equal rates are one layout, found under several crowded channels.
        layout, rate = -1, -math.inf
        for other in range(kept):
            if rate < group.layouts[other]["rate"] < ceiling:
                layout, rate = other, group.layouts[other]["rate"]
        if layout < 0 or rate < _WORTH_CLIMBING * best:
            break
        _start_from(group, size, width, layout)
        best, ceiling = _climb(group, size, width, best), rate - 1e-12
    _on_found_channels(group, size, width, group.power)
    if sum_rate(group, size, width) > best:
        _climb(group, size, width, best)


@inlined
def split_power(group: Group, size: int, width: int) -> None:
    """Fill `group.best` with each SU's shares of its budget."""
    if width == 1:
        _on_found_channels(group, size, width, group.best)
    elif size == 2 and width == 2:
        _solve_pair(group)
    else:
        _search(group, size, width)


@entry
def _maximise(group: Group, size: int, width: int) -> None:
    split_power(by_reference(group), size, width)


def allocate_power(gains: ArrayLike, noise_w: ArrayLike, max_power_w: float) -> np.ndarray:
    """Maximise Σ_i Σ_k log2(1 + g_ik P_ik / (n_k + Σ_{j≠i} g_jk P_jk)), which is eq. (9).

    The problem is not convex, so this is a search; docs/model.md gives its measured accuracy. The
    result is never worse than SU i keeping to channel i.

    Args:
        gains: g, linear power gains of shape (SUs, channels).
        noise_w: n, noise plus fixed interference in watts: one number, or one for each channel.
        max_power_w: The budget in watts, which each SU spends in full.

    Returns:
        P in watts, of shape (SUs, channels).
    """
    gain = real_array("gains", gains, ("SUs", "channels"), 0, 1e30)
    size, width = gain.shape
    if gain.size > _MOST_ENTRIES:
        raise ValueError(f"gains has shape {gain.shape}; at most {_MOST_ENTRIES} entries are allowed")
    noise = real_array("noise_w", noise_w, (width,) if np.ndim(noise_w) else (), 1e-100, 1e30)
    budget = float(real_array("max_power_w", max_power_w, (), 1e-100, 1e30))
    snr = real_array("gains * max_power_w / noise_w", gain * budget / noise, gain.shape, 0, _GREATEST_SNR)
    group = new_group(size, width)
    group.snr[:] = np.maximum(snr, LEAST_SNR)
    group.channels["noise"] = 1.0
    group.members["found"] = np.arange(size) % width
    _maximise(group, size, width)
    return group.best * budget
