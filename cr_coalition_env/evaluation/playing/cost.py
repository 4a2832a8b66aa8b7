"""A rough guess at how long play takes, before any has been timed.

The constants are fitted to random play on one core (docs/performance.md). A policy that settles
is several times faster.
"""

import math

from cr_coalition_env.checks import warn_once
from cr_coalition_env.config import Config

_MOST_DAYS = 7
_MOST_SECONDS_TO_SETTLE = 10  # see episode/lasting.py
_CAP_TO_SUGGEST = 4


def _seconds_to_value(size: float, config: Config) -> float:
    """Guess the time to value one coalition.

    Its outcome tree triples with each member, until it is sampled or has all 2^K states.
    """
    outcomes = min(max(config.max_outcomes, 1024), 2.0 ** min(config.n_channels, 64))
    width = min(size, config.n_channels)
    full_tree = 1.2e-6 * outcomes * size * (1 + size / 100) * max(1, width / 14) ** 2
    return min(1.3e-7 * 3.2 ** min(size, 64), full_tree)


def _neighbours(config: Config) -> float:
    """Guess how many SUs are in range of one, counting itself."""
    reach = 1.0
    if config.neighbor_range_m is not None:
        reach = min(1.0, math.pi * (config.neighbor_range_m / config.area_m) ** 2)
    return 1 + (config.n_sus - 1) * reach


def seconds_an_episode(config: Config) -> float:
    neighbours = _neighbours(config)
    largest = 1.8 * math.log(neighbours) + 0.3 if config.consent else 0.6 * neighbours + 1
    if config.division != "own":  # partners who share consent more often
        largest = max(largest, 4.7 * math.log(neighbours) - 4.9)
    largest = min(largest, config.max_coalition_size or config.n_sus)
    small_offers = neighbours / 2 * (8e-6 + 2e-8 * config.n_sus)
    offers = small_offers + _seconds_to_value(largest, config) * (1 + neighbours / 100)
    if config.observation == "local":  # only the move that is asked for is valued
        offers /= max(1, neighbours / 4) if config.consent else neighbours
    return config.max_cycles * config.n_sus * (2e-5 + offers)


def seconds_to_settle(config: Config, rounds: int | None = None) -> float:
    """Guess the time to find an episode's lasting payoff, if the switch rule takes so many rounds.

    By default they are guessed too. They grow with N, and with the coalitions that an SU can reach.
    """
    if rounds is None:
        rounds = math.ceil(config.n_sus * _neighbours(config) / (20 if config.consent else 4))
    one_round = seconds_an_episode(config.replace(max_cycles=1, observation="offers"))
    return min(_MOST_SECONDS_TO_SETTLE, rounds * one_round)


def in_words(seconds: float) -> str:
    for unit, length in (("years", 3.156e7), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"


def advice(config: Config) -> str:
    """Name the cap on coalitions, where that would save most of the time."""
    capped = config.replace(max_coalition_size=_CAP_TO_SUGGEST)
    factor = seconds_an_episode(config) / seconds_an_episode(capped)
    if factor < 3:
        return ""
    return (
        f"Large coalitions take most of the time: max_coalition_size={_CAP_TO_SUGGEST} "
        f"(--max-coalition-size) would be roughly {factor:.0f} times as fast."
    )


def least_seconds_an_episode(config: Config) -> float:
    """Guess the time of an episode in which no coalition forms, which no policy can beat."""
    return seconds_an_episode(config.replace(max_coalition_size=2))


def refuse_if_endless(seconds: float, least_seconds: float, config: Config) -> None:
    """Refuse a run that is too long whatever the policies do, and warn of one that may be."""
    if seconds <= _MOST_DAYS * 86400:
        return
    size = f"n_sus={config.n_sus} and max_cycles={config.max_cycles}"
    remedy = advice(config) or "Ask for fewer episodes or SUs, or set neighbor_range_m."
    if least_seconds > _MOST_DAYS * 86400:
        raise ValueError(
            f"with {size}, this would take roughly {in_words(seconds)}; at most {_MOST_DAYS} days "
            f"are allowed. {remedy}"
        )
    warn_once(f"With {size}, this may take roughly {in_words(seconds)}. {remedy}")
