"""What is played: the settings, the networks, their dynamics and the utility, resolved once."""

from __future__ import annotations

import copy
import operator
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np

from cr_coalition_env.config import Config, given_settings
from cr_coalition_env.game.utility import ModelError, UtilityLike, as_utility
from cr_coalition_env.radio import dynamics as our_dynamics
from cr_coalition_env.radio.network import Network, NetworkBatch, checked_network, draw_networks
from cr_coalition_env.scenarios import SCENARIOS, combine


class NetworkMaker(Protocol):
    """Networks that depend on the settings, such as those drawn around a file of positions."""

    def networks_for(self, config: Config) -> Network | Sequence[Network]: ...


Draw = Callable[[np.random.Generator], Network]
Networks = Network | Sequence[Network] | Draw | NetworkMaker | None
Dynamics = Callable[[Network, int, np.random.Generator], Network] | None
_OUR_DYNAMICS = ("speed_kmh", "traffic_every_s", "fading_every_s")


def config_for(network: object, config: Config | None, settings: Mapping[str, object]) -> Config:
    """Combine the settings. A network overrides N, K and θ."""
    if not isinstance(network, Network):
        raise ValueError(
            f"network is {network!r}; it must be a Network, such as Network.random(seed=0) or "
            "Network.load(path)"
        )
    network = checked_network(network)
    fixed: dict[str, int | None] = {"n_sus": network.n_sus, "n_channels": network.n_channels}
    for name, size in fixed.items():
        if settings.get(name, size) != size:
            raise ValueError(
                f"{name} is {settings[name]!r}, but the network has {size}; leave it out"
            )
    if settings.get("availability") is not None:
        raise ValueError("availability is given, but the network has its own; leave it out")
    if isinstance(config, Config):
        fixed["availability"] = None
        if Config.replace(config).known_per_su > network.n_channels:
            fixed["known_per_su"] = network.n_channels
    combined = combine(config, {**settings, **fixed})
    if network.positions is None and combined.neighbor_range_m is not None:
        raise ValueError(
            f"neighbor_range_m is {combined.neighbor_range_m}, which needs a network with positions"
        )
    return combined


class World:
    """The settings, networks, dynamics and utility that are played, combined and checked once.

    Args:
        config: A `Config` to start from. Settings that you give as keywords override it.
        network: Your own networks, as for `parallel_env`.
        dynamics: Your own change of the network between periods, as for `parallel_env`.
        utility: What an SU earns in place of its throughput: a `Utility`, or its bare function.
        **settings: `scenario`, and any field of `Config`.

    Attributes:
        config: All settings, combined and checked.
        scenario: The name of the scenario that they start from, or None.
        networks: The given networks. There are none if networks are drawn.
        utility: The `Utility` in force.
        idle: The settings that were asked for and have no effect, each with the reason.

    Examples:
        >>> cr.evaluation.World(scenario="mobile", n_sus=6).config.speed_kmh
        36.0
    """

    def __init__(
        self,
        config: Config | None = None,
        *,
        network: Networks = None,
        dynamics: Dynamics = None,
        utility: UtilityLike = None,
        **settings: object,
    ) -> None:
        if dynamics is not None and not callable(dynamics):
            raise ValueError(
                f"dynamics is {dynamics!r}; it must be a function (network, period, rng) -> Network"
            )
        self.dynamics, self.utility = dynamics, as_utility(utility)
        self.networks: tuple[Network, ...] = ()
        self.draw: Draw | None = None
        self._numbers: dict[int, int] | None = None
        if network is None:
            self.config = combine(config, settings)
        elif hasattr(network, "networks_for"):
            made = network.networks_for(combine(config, settings))
            self._take(made, config, {**settings, "availability": None})
        elif callable(network):  # it is called once now, for N and K
            sample, self.draw = _as_network(network(np.random.default_rng(0))), network
            self.config = config_for(sample, config, settings)
            self._checked(sample, "what network(rng) returned")
        else:
            self._take(network, config, settings)
        self.scenario = str(settings["scenario"]) if settings.get("scenario") else None
        self.idle = self._idle_settings(network, config, settings)
        self._warn()

    def _take(self, given: object, config: Config | None, settings: Mapping[str, object]) -> None:
        named = {"network": given}
        if isinstance(given, list | tuple) and given:
            named = {f"network[{place}]": network for place, network in enumerate(given)}
        self.config = config_for(next(iter(named.values())), config, settings)
        self.networks = tuple(self._checked(network, name) for name, network in named.items())

    def with_config(self, config: Config) -> World:
        """Make a copy that has the same networks and utility.

        Args:
            config: Settings that differ only in what an SU is shown or how it is rewarded.

        Returns:
            The copy.
        """
        world = copy.copy(self)
        world.config = config
        return world

    def number_of(self, network: Network) -> int | None:
        """Find a network among the given ones.

        Args:
            network: The very object, and not an equal one.

        Returns:
            Its place among them, or None.
        """
        if self._numbers is None:
            self._numbers = {id(given): place for place, given in enumerate(self.networks)}
        return self._numbers.get(id(network))

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_numbers": None}

    def is_same(self, other: World) -> bool:
        """Tell whether two worlds play the same.

        Args:
            other: One that was made from the same arguments, but for its settings.

        Returns:
            Whether their settings, scenarios and networks are equal.
        """
        ours, theirs = ((w.config, w.scenario, w.networks) for w in (self, other))
        return ours == theirs

    @property
    def changes_with_time(self) -> bool:
        """Whether the network changes between periods."""
        return self.dynamics is not None or our_dynamics.changes_with_time(self.config)

    def first_network(self, rng: np.random.Generator, seed: int | None) -> Network:
        """Choose or draw the network on which an episode starts.

        Args:
            rng: The episode's generator.
            seed: The episode's seed. Successive seeds go round a list of networks evenly, and with
                None one is picked at random.

        Returns:
            The network.
        """
        if self.draw is not None:
            return self._checked(self.draw(rng), "what network(rng) returned")
        if (count := len(self.networks)) > 1:
            return self.networks[rng.integers(count) if seed is None else seed % count]
        return self.networks[0] if self.networks else draw_networks(self.config, [rng])[0]

    def first_networks(
        self, rngs: Sequence[np.random.Generator], seeds: Sequence[int | None]
    ) -> NetworkBatch:
        """Do the same as `first_network` for many episodes at once.

        Args:
            rngs: The generator of each episode.
            seeds: The seed of each episode.

        Returns:
            The networks, which can be indexed by episode.
        """
        if self.draw is None and not self.networks:
            return draw_networks(self.config, rngs)
        return NetworkBatch.of([*map(self.first_network, rngs, seeds)])

    def next_network(self, network: Network, period: int, rng: np.random.Generator) -> Network:
        """Change a network from one period to the next.

        Args:
            network: The network of the period that has ended.
            period: The number of the period that begins, from 1.
            rng: The generator of the episode's changes.

        Returns:
            The network of the new period.
        """
        if self.dynamics is None:
            return our_dynamics.advance(network, self.config, period, rng)
        following = self.dynamics(network, period, rng)
        return self._checked(following, f"what dynamics returned for period {period}")

    def _checked(self, network: object, what: str) -> Network:
        config = self.config
        try:
            network = _as_network(network)
            if network.gains.shape != (config.n_sus, config.n_channels):
                raise ValueError(
                    f"it has {network.n_sus} SUs and {network.n_channels} channels; all must have "
                    f"{config.n_sus} and {config.n_channels}"
                )
            if network.positions is None and config.neighbor_range_m is not None:
                raise ValueError(
                    f"neighbor_range_m is {config.neighbor_range_m}, which needs positions"
                )
            if self.dynamics is None:
                our_dynamics.check_can_change(network, config)
        except ValueError as error:
            raise ModelError(f"{what}: {error}") from None
        return network

    def _idle_settings(
        self, network: Networks, given: Config | None, settings: Mapping[str, object]
    ) -> dict[str, str]:
        config, default, idle = self.config, SCENARIOS["paper"], {}
        moves = self.dynamics is None and config.speed_kmh
        fades = self.dynamics is None and config.fading_every_s
        if self.dynamics is not None:
            replaced = [name for name in _OUR_DYNAMICS if getattr(config, name)]
            replaced += ["period_s"] * (config.period_s != default.period_s)
            idle = dict.fromkeys(replaced, "the step between periods is given as dynamics")
        if network is None:
            return idle
        asked = given_settings(SCENARIOS[self.scenario or "paper"])
        asked |= (given_settings(given) if given else {}) | dict(settings)
        usual = dict(default) | {"known_per_su": min(default.known_per_su, config.n_channels)}
        holds = {  # whether it is used, or is true of the given networks all the same
            "n_sus": lambda n_sus: n_sus == config.n_sus,
            "area_m": lambda _: moves,
            "path_loss_exponent": lambda _: moves or fades,
            "known_per_su": lambda count: self._all(lambda n: n.known.sum(axis=1) == count),
            "availability": lambda theta: self._all(
                lambda n: np.array_equal(n.availability, theta)
            ),
        }
        for name in [name for name in holds if name in asked]:
            if np.array_equal(asked[name], usual[name]) or holds[name](asked[name]):
                continue
            if hasattr(network, "networks_for"):
                drawing = combine(given, settings)
                usually = drawing.model_copy(update={name: usual[name]})
                made = (np.ravel(np.array(network.networks_for(c))) for c in (drawing, usually))
                if not any(map(operator.eq, *made)):
                    continue
            idle[name] = "a network is given"
        return idle

    def notes(self) -> list[str]:
        """Say which of the changed settings had no effect, since a report's heading names them.

        Returns:
            A sentence for each.
        """
        config, reasons = self.config, dict(self.idle)
        if config.max_cycles <= config.slots_per_period:
            changing = [name for name in _OUR_DYNAMICS if getattr(config, name)]
            changing += ["dynamics"] * (self.dynamics is not None)
            reasons |= dict.fromkeys(changing, "an episode ends within its first period")
        if config.consent_rule != "each" and not config.consent:
            reasons["consent_rule"] = "no consent is needed"
        return [f"{name} had no effect, since {reason}." for name, reason in reasons.items()]

    def _all(self, test: Callable[[Network], bool | np.ndarray]) -> bool:
        return bool(self.networks) and all(np.all(test(network)) for network in self.networks)

    def _warn(self) -> None:
        config, is_own = self.config, bool(self.networks or self.draw)
        for name, reason in self.idle.items():
            warnings.warn(f"{reason}, so {name} has no effect on it.", stacklevel=4)
        for name, what, is_given in (
            ("traffic_every_s", "θ", is_own or config.availability is not None),
            ("fading_every_s", "gains", is_own),
        ):
            if getattr(config, name) and is_given and self.dynamics is None:
                warnings.warn(
                    f"{name} is {getattr(config, name):g}, so the given {what} will be drawn anew, "
                    "at random, during the episode.",
                    stacklevel=4,
                )


def _as_network(network: object) -> Network:
    if not isinstance(network, Network):
        raise ModelError(f"network gave a {type(network).__name__}; it must be a Network")
    return checked_network(network)
