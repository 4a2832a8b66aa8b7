"""Warnings and report notes about settings that were given but have no effect."""

from __future__ import annotations

import operator
import warnings
from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from cr_coalition_env.config import Config, given_settings
from cr_coalition_env.radio.network import Network
from cr_coalition_env.scenarios import SCENARIOS, for_drawing

_OUR_DYNAMICS = ("speed_kmh", "traffic_every_s", "fading_every_s")


class _World(Protocol):
    config: Config
    scenario: str | None
    networks: tuple[Network, ...]
    idle: dict[str, str]

    @property
    def draw(self) -> object: ...
    @property
    def dynamics(self) -> object: ...


def _changing(config: Config) -> list[str]:
    return [name for name in _OUR_DYNAMICS if getattr(config, name)]


def under_own_dynamics(config: Config) -> dict[str, str]:
    """Find the settings that the user's dynamics replace, each with the reason."""
    replaced = _changing(config)
    if config.period_s != SCENARIOS["paper"].period_s:
        replaced.append("period_s")
    return dict.fromkeys(replaced, "the step between periods is given as dynamics")


def on_given_networks(
    world: _World, network: object, given: Config | None, settings: Mapping[str, object]
) -> dict[str, str]:
    """Find the settings for drawing networks that the user's networks do not follow.

    `network`, `given` and `settings` are the arguments that the world was made from.
    """
    config, default = world.config, SCENARIOS["paper"]
    moves = world.dynamics is None and config.speed_kmh
    fades = world.dynamics is None and config.fading_every_s
    asked = given_settings(SCENARIOS[world.scenario or "paper"])
    asked |= (given_settings(given) if given else {}) | dict(settings)
    usual = dict(default) | {"known_per_su": min(default.known_per_su, config.n_channels)}

    def in_all(test: Callable[[Network], bool | np.ndarray]) -> bool:
        return bool(world.networks) and all(np.all(test(each)) for each in world.networks)

    holds = {  # whether the setting is still used, or the given networks already satisfy it
        "n_sus": lambda n_sus: n_sus == config.n_sus,
        "area_m": lambda _: moves,
        "path_loss_exponent": lambda _: moves or fades,
        "known_per_su": lambda count: in_all(lambda n: n.known.sum(axis=1) == count),
        "availability": lambda theta: in_all(lambda n: np.array_equal(n.availability, theta)),
    }
    idle = {}
    for name in [name for name in holds if name in asked]:
        if np.array_equal(asked[name], usual[name]) or holds[name](asked[name]):
            continue
        if hasattr(network, "networks_for"):
            drawing = for_drawing(given, settings)
            usually = drawing.model_copy(update={name: usual[name]})
            made = (np.ravel(np.array(network.networks_for(c))) for c in (drawing, usually))
            if not any(map(operator.eq, *made)):
                continue
        idle[name] = "a network is given"
    return idle


def warn(world: _World) -> None:
    """Warn of each idle setting, and of each that will undo what the user has given."""
    config, is_own = world.config, bool(world.networks or world.draw)
    for name, reason in world.idle.items():
        warnings.warn(f"{reason}, so {name} has no effect on it.", stacklevel=4)
    if config.division == "surplus" and config.reward_fairness:
        warnings.warn(
            "division='surplus' can give a negative share, and reward_fairness then raises an "
            "error. The divisions 'equal' and 'proportional' give none.",
            stacklevel=4,
        )
    for name, what, is_given in (
        ("traffic_every_s", "θ", is_own or config.availability is not None),
        ("fading_every_s", "gains", is_own),
    ):
        if getattr(config, name) and is_given and world.dynamics is None:
            warnings.warn(
                f"{name} is {getattr(config, name):g}, so the given {what} will be drawn anew, "
                "at random, during the episode.",
                stacklevel=4,
            )


def notes(config: Config, idle: Mapping[str, str], has_own_dynamics: bool) -> list[str]:
    """Write a sentence for a report on each setting that had no effect."""
    reasons = dict(idle)
    if config.max_cycles <= config.slots_per_period:
        changing = _changing(config)
        if has_own_dynamics:
            changing.append("dynamics")
        reasons |= dict.fromkeys(changing, "an episode ends within its first period")
    if config.consent_rule != "each" and not config.consent:
        reasons["consent_rule"] = "no consent is needed"
    return [f"{name} had no effect, since {reason}." for name, reason in reasons.items()]
