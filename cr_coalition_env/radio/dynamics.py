"""How a network changes from one period to the next."""

import math

import numpy as np

from cr_coalition_env.config import Config
from cr_coalition_env.radio.network import GREATEST_GAIN, Network, draw_fading, path_gain


def changes_with_time(config: Config) -> bool:
    return bool(config.speed_kmh or config.traffic_every_s or config.fading_every_s)


def check_can_change(network: Network, config: Config) -> None:
    """Refuse, before the first slot, a user's network that cannot change as the config asks."""
    for name in ("speed_kmh", "fading_every_s"):
        if getattr(config, name) and network.positions is None:
            raise ValueError(
                f"{name} is {getattr(config, name)}, which needs a network with positions"
            )
    if config.speed_kmh and network.positions is not None:
        side = 2 * np.abs(network.positions).max()
        if side > config.area_m:
            raise ValueError(
                f"area_m is {config.area_m:g}; SUs walk inside it, so it must be at least {side:g}"
            )


def _is_due(every_s: float | None, period: int, period_s: float) -> bool:
    """Whether a multiple of `every_s` has passed since the last period began."""
    if every_s is None:
        return False
    before, now = (math.floor(p * period_s / every_s + 1e-9) for p in (period - 1, period))
    return now > before


def never_due(config: Config) -> list[str]:
    """List the settings that ask for a change which an episode is too short to see."""
    periods = (config.max_cycles - 1) // config.slots_per_period
    every_s = {"speed_kmh": config.speed_kmh and config.period_s}
    every_s |= {name: getattr(config, name) for name in ("traffic_every_s", "fading_every_s")}
    elapsed = periods * config.period_s
    return [name for name, each in every_s.items() if each and not _is_due(each, 1, elapsed)]


def _walk(positions: np.ndarray, config: Config, rng: np.random.Generator) -> np.ndarray:
    angle = rng.uniform(0, 2 * np.pi, len(positions))
    stride = config.speed_kmh / 3.6 * config.period_s
    moved = positions + stride * np.column_stack([np.cos(angle), np.sin(angle)])
    side = config.area_m
    return side / 2 - np.abs((moved + side / 2) % (2 * side) - side)  # reflects at the edges


def advance(network: Network, config: Config, period: int, rng: np.random.Generator) -> Network:
    """Make the network in `period`, which counts from 0, given the one in the period before."""
    gains = network.gains
    theta = network.availability
    positions = network.positions
    exponent = config.path_loss_exponent
    if positions is not None and config.speed_kmh:
        fading = gains / path_gain(positions, exponent)
        positions = _walk(positions, config, rng)
        gains = np.minimum(fading * path_gain(positions, exponent), GREATEST_GAIN)
    if positions is not None and _is_due(config.fading_every_s, period, config.period_s):
        gains = draw_fading(rng, *gains.shape) * path_gain(positions, exponent)
    if _is_due(config.traffic_every_s, period, config.period_s):
        theta = rng.random(network.n_channels)
    return Network(gains, theta, network.known, positions, network.extras, check_units=False)
